"""The audited recordings below a folder, each read and conditioned as it was for its audit."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from epviewer.audit.comparison import ComparisonSettings
from epviewer.audit.evidence import audit_evidence
from epviewer.audit.store import journals_beside
from epviewer.cohort.batch import find_recordings
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.errors import InputError
from epviewer.formats.options import ReadOptions
from epviewer.lab.agreement import Agreement, EvidenceKind, between_auditors
from epviewer.lab.reference import ReferenceMarks
from epviewer.progress import Progress, part
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.study.analysis import conditioned_for, no_good_channel
from epviewer.study.settings_file import differences, with_values
from epviewer.study.signing import restored_settings

HOW_TO_AUDIT = (
    "check marks in the window, or bring in finished ones with `epviewer audit FILE --import CSV --complete`"
)


@dataclass(frozen=True, eq=False)
class AuditedRecording:
    """What one recording's audit says. It holds no signals, so a large folder fits in memory."""

    name: str  # the path below the folder
    patient: str
    fingerprint: str
    simulated: bool
    channel_names: tuple[str, ...]
    reference: ReferenceMarks  # the audit as it stands
    authors: Mapping[str, ReferenceMarks]  # each one's own last word
    proposers: frozenset[str]  # the estimators whose marks were accepted
    is_repeat: bool  # an earlier file has the same signals and the same edits


class SecondOpinion(NamedTuple):
    """Two audits of the same signals: by two people, or in two copies of the file."""

    names: tuple[str, str]  # of the files
    authors: tuple[str, str]
    agreement: dict[EvidenceKind, Agreement]


class AuditFolder:
    """Reads one recording at a time, and keeps what the audits say.

    The `reading` options apply to a recording whose audit does not say how it was read.
    """

    def __init__(self, folder: Path, settings: Settings, reading: ReadOptions) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder; give the folder that holds the audited recordings")
        self._folder, self._settings, self._reading = folder, settings, reading
        self._names, unlisted = find_recordings(folder)
        self._seen: set[tuple[str, str]] = set()
        self.recordings: list[AuditedRecording] = []
        self.left_out = {each.name: each.error for each in unlisted}  # why, by name
        self.unaudited = 0

    def read(self, progress: Progress) -> Iterator[tuple[AuditedRecording, Signals, Progress]]:
        """Each audited recording with its signals, and the progress for the caller's work on it."""
        # A recording without a journal is only read, which is quick.
        weights = [1.0 if journals_beside(self._folder / name) else 0.05 for name in self._names]
        done, total = 0.0, sum(weights)
        for name, weight in zip(self._names, weights, strict=True):
            own, done = part(progress, done / total, (done + weight) / total), done + weight
            own(0.0)
            try:
                found = self._read(name, part(own, 0, 0.15))
            except InputError as error:
                # Without a journal, a file that cannot be read is likelier a table of marks than an audit.
                if journals_beside(self._folder / name):
                    self.left_out[name] = str(error)
                continue
            if found is None:
                self.unaudited += 1
                continue
            self.recordings.append(found[0])
            yield *found, part(own, 0.15, 1)
        if not self.recordings:
            raise InputError(self._why_none())

    def _read(self, name: str, progress: Progress) -> tuple[AuditedRecording, Signals] | None:
        evidence = audit_evidence(self._folder / name, part(progress, 0, 0.4), self._reading)
        recording, edits, authors = evidence.recording, evidence.edits, evidence.authors
        reference = ReferenceMarks.by(authors.values()).still_standing(edits, recording.channel_names)
        if reference.extent_ms is None:
            return None
        as_audited = Settings().having(restored_settings(evidence.settings).of(ConditioningSettings))
        settings = with_values(as_audited, differences(Settings(), self._settings))
        conditioned = conditioned_for(recording, settings, edits, part(progress, 0.4, 1))
        if not conditioned.signals.good.any():
            raise InputError(no_good_channel(conditioned))
        is_repeat = (recording.fingerprint, edits.digest) in self._seen
        self._seen.add((recording.fingerprint, edits.digest))
        return AuditedRecording(
            # A file's name need not be valid Unicode.
            name.encode(errors="backslashreplace").decode(),
            edits.patient,
            recording.fingerprint,
            recording.simulated,
            recording.channel_names,
            reference,
            {who: ReferenceMarks.by([own]) for who, own in authors.items()},
            frozenset().union(*(own.estimators for own in authors.values())),
            is_repeat,
        ), conditioned.signals

    def _why_none(self) -> str:
        if self.left_out:
            name, why = next(iter(self.left_out.items()))
            return f"no audit below {self._folder} can be used; the first is {name}: {why}"
        if not self._names:
            return f"there are no recordings, and so no audits, below {self._folder}; check the path"
        return f"no recording below {self._folder} has an audit with marks; {HOW_TO_AUDIT}"

    @property
    def notes(self) -> list[str]:
        repeats = [each.name for each in self.recordings if each.is_repeat]
        return [
            *(f"{name} is left out: {why}" for name, why in self.left_out.items()),
            *(f"{name} repeats another file's signals and audit, so they count once" for name in repeats),
        ]


def groups_of(recordings: Sequence[AuditedRecording]) -> dict[str, str]:
    """Group the recordings that share a patient code or their signals: each name to its group's first."""
    group: dict[str, str] = {}
    first_with: dict[tuple[str, str], str] = {}
    for each in recordings:
        keys = [("signals", each.fingerprint), *([("patient", each.patient)] if each.patient else [])]
        group[each.name] = each.name
        joined = {group[first_with.setdefault(key, each.name)] for key in keys} | {each.name}
        first = next(name for name in group if name in joined)
        group.update({name: first for name, own in group.items() if own in joined})
    return group


def second_opinions(
    recordings: Sequence[AuditedRecording], settings: ComparisonSettings
) -> list[SecondOpinion]:
    """Every two audits that speak of the same activations."""
    audits = defaultdict(list)
    for each in recordings:
        for who, marks in () if each.is_repeat else each.authors.items():
            audits[each.fingerprint, each.channel_names].append((each.name, who, marks))
    opinions = (
        SecondOpinion((one[0], other[0]), (one[1], other[1]), between_auditors(one[2], other[2], settings))
        for same in audits.values()
        for one, other in combinations(same, 2)
    )
    return [each for each in opinions if Agreement.total(each.agreement.values()).marks]
