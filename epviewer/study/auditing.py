"""An audit of an analysis: making its steps, checking and signing it, and saying where it stands."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from epviewer.audit.annotations import Exclusion, Signature
from epviewer.audit.audit import Audit, PreparedStep, timestamp
from epviewer.audit.edits import AnnotationChange, Edits, State, Step
from epviewer.audit.spot_check import SpotCheck, rounded_up_percent
from epviewer.audit.steps import Editor, counted
from epviewer.errors import InputError
from epviewer.lat import consensus, rhythm
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Status
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study import signing
from epviewer.study.analysis import Analysis
from epviewer.study.choice import AUTOMATIC, EstimatorChoice, chosen_estimator
from epviewer.study.settings_file import as_dict
from epviewer.times import format_span
from epviewer.version import __version__


class AuditStatus(StrEnum):
    NEW = "new"
    IN_PROGRESS = "in progress"
    SIGNED = "signed off"
    OUT_OF_DATE = "signature out of date"


@dataclass(frozen=True)
class AuditState:
    """Where an audit stands, for the window, the report and the batch table."""

    status: AuditStatus
    sentence: str  # for a paper's methods
    signature: Signature | None
    error_bound: float | None  # errors that remain per activation, at 95%; None without a finished spot check
    patient: str
    site: str

    @property
    def cells(self) -> dict[str, str | float | None]:
        """Its columns of the batch table."""
        signature, bound = self.signature, self.error_bound
        return {
            "patient": self.patient,
            "site": self.site,
            "audit": self.status.value,
            "signed_by": signature.who if signature else "",
            "signed_at": signature.when if signature else "",
            "error_bound_percent": None if bound is None else rounded_up_percent(bound),
            "audit_statement": self.sentence,
        }


def model_of(estimator: Estimator, settings: Settings) -> str:
    """The checksum of the model behind an estimator's marks; empty for an estimator without one."""
    return (
        consensus.model_id(settings.of(consensus.ConsensusSettings))
        if estimator is consensus.ESTIMATOR
        else ""
    )


def marks_model(analysis: Analysis) -> str:
    """The checksum of the model that made an analysis' marks, which for signed ones may be an earlier one."""
    signed = signing.signature_of_all_marks(analysis.edits, analysis.recording, analysis.settings)
    return signed.model if signed else model_of(analysis.estimator, analysis.settings)


def editor_of(analysis: Analysis) -> Editor:
    """The editor that makes steps on an analysis' marks."""
    blanking_ms = getattr(analysis.settings.of(analysis.estimator.settings), "blanking_ms", None)
    # While marking blind, no marks are on view from which the editor could take the rhythm.
    cycle_ms = rhythm.cycle_ms(analysis.automatic) if analysis.edits.hides_automatic else np.nan
    return Editor(analysis.edits, analysis.marks, analysis.recording.channel_names, blanking_ms, cycle_ms)


_recorded = lru_cache(maxsize=1)(as_dict)  # every edit asks again


def apply_step(audit: Audit, step: Step, analysis: Analysis, prepared: PreparedStep | None = None) -> bool:
    """Save a step, with the estimator, settings and model of the marks that it was made on."""
    return audit.apply(
        step, analysis.estimator.name, _recorded(analysis.settings), marks_model(analysis), prepared
    )


def recomputed_notice(audit: Audit, recording: Recording, settings: Settings) -> str:
    """What to tell the user if the audit was made on the marks of another release, model or estimator."""
    latest = audit.history.latest_audit_step
    if latest is None or signing.signature_of_all_marks(audit.edits, recording, settings):
        return ""
    if latest.model is None:
        origin = "an earlier release of epviewer"
    else:
        try:
            estimator = chosen_estimator(settings, recording)
            model = model_of(estimator, settings)
        except InputError:  # the analysis will say why
            return ""
        if latest.estimator == estimator.name and latest.model != model:
            origin = f"another model ({latest.model}; now {model})"
        elif latest.estimator != estimator.name and settings.of(EstimatorChoice).estimator == AUTOMATIC:
            origin = f"another estimator ({latest.estimator}; now {estimator.name})"
        else:
            return ""
    return (
        f"This audit was made on the marks of {origin}, so its automatic marks were recomputed. "
        "All its edits are kept; marks that nobody checked may have moved."
    )


def _marking_of(analysis: Analysis) -> str:
    """A hash of all that makes the automatic marks, by which a spot check knows its own."""
    recording, settings = analysis.recording, analysis.settings
    signed = signing.signature_of_all_marks(analysis.edits, recording, settings)
    if signed and signed.span_ms == (recording.start_ms, recording.end_ms):
        return signed.marking
    sections = [settings.of(kind) for kind in signing.marking_sections(analysis.estimator.name)]
    made_by = __version__, analysis.estimator.name, marks_model(analysis), sections
    return hashlib.sha256(
        repr((made_by, float(recording.start_ms), float(recording.end_ms))).encode()
    ).hexdigest()[:12]


def _good(analysis: Analysis) -> np.ndarray:
    """Which channels are good. A verdict counts at once, before the signals are conditioned again."""
    judged_bad = [analysis.edits.is_good.get(name) is False for name in analysis.recording.channel_names]
    return analysis.signals.good & ~np.array(judged_bad)


def spot_check_of(analysis: Analysis) -> SpotCheck:
    """The spot check of an analysis' marks, which may have no draw yet."""
    recording = analysis.recording
    span_ms = recording.start_ms, recording.end_ms
    return SpotCheck(
        analysis.edits,
        analysis.marks,
        recording.channel_names,
        _good(analysis),
        span_ms,
        _marking_of(analysis),
    )


def counts_of(analysis: Analysis) -> dict[str, int]:
    """The marks by what was done to them, within the channels and time that were read."""
    recording, status = analysis.recording, analysis.marks.status
    names = set(recording.channel_names)
    states = Counter(
        edit.state
        for name, edit in analysis.edits.each_mark()
        if name in names and recording.start_ms <= edit.lat_ms <= recording.end_ms
    )
    return {
        "marks": len(status),
        "accepted": int((status == Status.CHECKED).sum()),
        "edited": int((status == Status.EDITED).sum()),
        "deleted": states[State.DELETED],
        "dismissed": states[State.DISMISSED],
        "exclusions": len(analysis.edits.of_kind(Exclusion)),
        "bad_channels": int((~_good(analysis)).sum()),
    }


def sign_off(analysis: Analysis, who: str) -> Step:
    """The step that signs the audit as it stands, with its marks."""
    if analysis.edits.hides_automatic:
        raise InputError("a stretch is still being marked blind; finish that first")
    recording, names, good = analysis.recording, analysis.recording.channel_names, _good(analysis)
    automatic = signing.with_signed_marks(analysis.automatic, analysis.edits, recording, analysis.settings)
    check, span_ms = spot_check_of(analysis), (float(recording.start_ms), float(recording.end_ms))
    marks = signing.signed_marks(automatic, analysis.marks, names, good)
    bad_channels = tuple(name for name in names if name not in marks)
    signature = Signature(
        who,
        timestamp(),
        *span_ms,
        analysis.estimator.name,
        marks_model(analysis),
        __version__,
        check.marking,
        as_dict(analysis.settings),
        counts_of(analysis),
        check.result.bound,
        check.result.sentence,
        analysis.edits.digest_for_signing(span_ms, (*marks, *bad_channels)),
        bad_channels,
        marks,
    )
    # Signing replaces only a signature of the same time and channels.
    channels = zlib.crc32(repr(sorted(names)).encode(errors="replace"))
    key = f"signature {signature.start_ms!r} {signature.end_ms!r} {channels:08x}"
    return Step("sign", "Sign off", (AnnotationChange(key, analysis.edits.annotations.get(key), signature),))


def audit_status(
    edits: Edits, recording: Recording, settings: Settings
) -> tuple[AuditStatus, Signature | None]:
    """The audit's status, and the signature that it refers to. It needs no marks."""
    signature = signing.latest_covering(signing.signatures_on(edits, recording), recording)
    if signature is None:
        begun = len(edits) > bool(edits.patient) + bool(edits.site)
        return AuditStatus.IN_PROGRESS if begun else AuditStatus.NEW, None
    holds = signature not in edits.outdated_signatures and signing.has_signed_settings(signature, settings)
    return AuditStatus.SIGNED if holds else AuditStatus.OUT_OF_DATE, signature


def audit_state(analysis: Analysis) -> AuditState:
    """The audit's status, with its statement and its bound on the errors."""
    edits = analysis.edits
    status, signature = audit_status(edits, analysis.recording, analysis.settings)
    if status is AuditStatus.NEW:
        return AuditState(
            status, "Not audited: every mark is automatic.", None, None, edits.patient, edits.site
        )
    if signature and status is AuditStatus.SIGNED:
        made = _how_marked(signature.program, signature.estimator, signature.model, signature.counts)
        sentence = f"{made} {signature.spot_check} Signed off by {signature.who} on {signature.when[:10]}."
        # The bound is an average over all that was signed, and need not hold for a part of it.
        recording, signed_channels = analysis.recording, len(signature.channels)
        is_part = signature.span_ms != (recording.start_ms, recording.end_ms)
        is_part |= signed_channels != recording.channels
        if is_part:
            signed = f"{counted(signed_channels, 'channel')} from {format_span(*signature.span_ms)}"
            sentence += f" That is of {signed}, of which this is a part."
        return AuditState(
            status, sentence, signature, None if is_part else signature.error_bound, edits.patient, edits.site
        )
    result = spot_check_of(analysis).result
    made = _how_marked(__version__, analysis.estimator.name, marks_model(analysis), counts_of(analysis))
    ending = "Not signed off."
    if signature:
        cause = (
            "the edits have"
            if signing.has_signed_settings(signature, analysis.settings)
            else "the settings have"
        )
        signed = f"{signature.who} on {signature.when[:10]}"
        ending = f"The signature of {signed} is out of date: {cause} changed since."
    return AuditState(
        status, f"{made} {result.sentence} {ending}", signature, result.bound, edits.patient, edits.site
    )


def _how_marked(program: str, estimator: str, model: str, counts: Mapping[str, int]) -> str:
    count = Counter(counts)
    excluded = (
        f", and {counted(count['exclusions'], 'period')} of time excluded" if count["exclusions"] else ""
    )
    method = f"{estimator}, model {model}" if model else estimator
    return (
        f"Activations were marked by epviewer {program} ({method}) and audited: of "
        f"{counted(count['marks'], 'final mark')}, {count['accepted']:,} were checked and accepted and "
        f"{count['edited']:,} moved or added, with {count['deleted']:,} more deleted{excluded}."
    )
