"""The one way to open a recording with its audit and settings: for commands, scripts and the window."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from epviewer.audit.audit import Audit
from epviewer.conditioning.pipeline import Conditioned
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.registry import recording_file
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study.analysis import Analysis, analyse
from epviewer.study.auditing import recomputed_notice
from epviewer.study.choice import EstimatorChoice, chosen_estimator
from epviewer.study.settings_file import differences, with_values
from epviewer.study.signing import leading_signature, restored_settings, signed_settings, with_signed_settings
from epviewer.study.stored_settings import store_settings, stored_settings


@dataclass(eq=False)
class OpenedRecording:
    """An opened recording, not yet analysed."""

    recording: Recording
    audit: Audit
    settings: Settings
    name: str
    path: Path | None = None  # None for a recording in memory, of which nothing is stored
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: tuple[str, ...] = ()
    usual_settings: Settings = field(default_factory=Settings)  # what the window would use without flags
    conditioned: Conditioned | None = None  # made ahead, for the window's pipeline to take

    @property
    def is_bare_matrix(self) -> bool:
        """Whether neither the file nor the user has said what the numbers are or where they were measured."""
        return self.recording.lacks_unit and self.recording.layout is None and self.options == ReadOptions()

    def store_change(self, before: Settings) -> None:
        """Store what the user has changed since `before`, but not what flags or a script had set."""
        self.usual_settings = with_values(self.usual_settings, differences(before, self.settings))
        if self.path is not None:
            store_settings(self.recording, self.usual_settings)

    def analyse(self, progress: Progress = no_progress, cached: bool = False) -> Analysis:
        """`cached` uses and fills the cache that the window reads."""
        return analyse(self.recording, self.settings, self.audit.edits, progress, cached)


def read_study(
    path: Path,
    options: ReadOptions = ReadOptions(),
    settings: Settings | None = None,
    edits: bool = True,
    progress: Progress = no_progress,
    author: str | None = None,
) -> OpenedRecording:
    """A study for a command or a script, which never use the window's stored settings.

    Raises InputError if a journal is refused, since the results would lack its edits.
    """
    name, path = path.name, recording_file(path, options)
    recording, audit = _read(path, options, edits, progress, author)
    audit.require_complete()
    given = settings or Settings()
    settings = with_signed_settings(given, audit.edits, recording)
    notes = (
        _settings_note("The settings that were signed", given, settings),
        recomputed_notice(audit, recording, settings),
    )
    return OpenedRecording(
        recording, audit, settings, name, path, options, (*recording.notes, *filter(None, notes))
    )


def open_analysis(
    path: Path,
    options: ReadOptions = ReadOptions(),
    settings: Settings | None = None,
    edits: bool = True,
    progress: Progress = no_progress,
    tell: Callable[[str], None] = lambda notice: None,
) -> tuple[Analysis, Audit | None]:
    """Read and analyse in one call. `tell` takes the audit's notices; without edits there is no audit."""
    study = read_study(path, options, settings, edits, part(progress, 0, 0.1))
    for notice in (*study.notes[len(study.recording.notes) :], *study.audit.take_notices()):
        tell(notice)
    return study.analyse(part(progress, 0.1, 1)), study.audit if edits else None


def open_study(
    path: Path,
    options: ReadOptions,
    given: Settings | None = None,
    progress: Progress = no_progress,
    fallback: Settings | None = None,
) -> OpenedRecording:
    """A study for the window. It stores nothing.

    Its settings are the first there are of: the `given` ones, the signed ones, the stored ones, those of the
    audit's latest step, and `fallback`. Settings that cannot be used give way to the defaults, with a note.
    """
    name, path = path.name, recording_file(path, options)
    recording, audit = _read(path, options, True, progress, None)
    notes, stored = list(recording.notes), None
    try:
        stored = stored_settings(recording)
    except InputError as error:
        notes += [] if given else [f"The stored settings are not used: {error}."]
    audited = _settings_of_latest_step(audit)
    if signature := leading_signature(audit.edits, recording):
        is_reopened = signature in audit.edits.outdated_signatures
        usual = (audited if is_reopened else None) or signed_settings(signature)
    else:
        usual = stored or audited or fallback or Settings()
    if given is None and usual is audited:
        notes += filter(None, [_settings_note("The settings of the latest edit", Settings(), usual)])
    elif given is None and usual is fallback:
        expected = Settings().having(usual.of(EstimatorChoice))  # the toolbar shows the estimator
        notes += filter(None, [_settings_note("The settings of the recording before", expected, usual)])
    settings = usual if given is None else with_signed_settings(given, audit.edits, recording)
    try:
        chosen_estimator(settings, recording)
    except NotAvailableError as error:
        settings = settings.having(EstimatorChoice())
        notes.append(f"The default estimator is used: {error}.")
    notes += filter(None, [recomputed_notice(audit, recording, settings)])
    return OpenedRecording(recording, audit, settings, name, path, options, tuple(notes), usual)


def _settings_of_latest_step(audit: Audit) -> Settings | None:
    latest = audit.history.latest_audit_step
    # The steps of release 0.1 record no model, and their settings repeat defaults that have changed.
    if latest is None or latest.model is None or latest.settings_id not in audit.history.settings:
        return None
    return restored_settings(audit.history.settings[latest.settings_id])


def _settings_note(which: str, expected: Settings, used: Settings) -> str:
    """A sentence that lists the values of `used` which the user would not expect; empty without any."""
    changed = differences(expected, used).items()
    values = ", ".join(f"{name}.{key} = {value}" for name, own in changed for key, value in own.items())
    return values and f"{which} apply: {values}."


def study_in_memory(recording: Recording, name: str, settings: Settings | None = None) -> OpenedRecording:
    return OpenedRecording(
        recording, Audit.open(None, recording), settings or Settings(), name, notes=recording.notes
    )


def _read(
    path: Path, options: ReadOptions, edits: bool, progress: Progress, author: str | None
) -> tuple[Recording, Audit]:
    recording = read_recording(path, options, progress)
    return recording, Audit.open(path if edits else None, recording, author, options)
