"""The one way to open a recording with its audit and settings: for commands, scripts and the window."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from epviewer.audit.annotations import Signature
from epviewer.audit.audit import Audit
from epviewer.conditioning.pipeline import Conditioned
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.assembly import NO_UNIT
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
from epviewer.study.signing import settings_for
from epviewer.study.stored_settings import store_settings, stored_settings


@dataclass(eq=False)
class Study:
    """An opened recording, not yet analysed."""

    recording: Recording
    audit: Audit
    settings: Settings
    name: str
    path: Path | None = None  # None for a recording in memory, of which nothing is stored
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: tuple[str, ...] = ()
    own_settings: bool = False  # whether the window has stored settings for this recording
    usual_settings: Settings = field(default_factory=Settings)  # what the window would use without flags
    conditioned: Conditioned | None = None  # made ahead, for the window's pipeline to take

    @property
    def is_bare_matrix(self) -> bool:
        """Whether neither the file nor the user has said what the numbers are or where they were measured."""
        no_unit = any(note.startswith(NO_UNIT) for note in self.recording.notes)
        return no_unit and self.recording.layout is None and self.options == ReadOptions()

    def store_change(self, before: Settings) -> None:
        """Store what the user has changed since `before`, but not what flags or a script had set."""
        self.usual_settings = with_values(self.usual_settings, differences(before, self.settings))
        if self.path is not None:
            store_settings(self.recording, self.usual_settings)
            self.own_settings = True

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
) -> Study:
    """A study for a command or a script, which never use the window's stored settings.

    Raises InputError if a journal is refused, since the results would lack its edits.
    """
    name, path = path.name, recording_file(path, options)
    recording, audit = _read(path, options, edits, progress, author)
    audit.require_complete()
    settings = settings_for(audit.edits, settings or Settings())
    notes = (*recording.notes, *filter(None, [recomputed_notice(audit, recording, settings)]))
    return Study(recording, audit, settings, name, path, options, notes)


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
) -> Study:
    """A study for the window. It stores nothing.

    Its settings are the `given` ones, else the stored ones, else those of a signed audit, else `fallback`.
    Settings that cannot be used give way to the defaults, with a note.
    """
    name, path = path.name, recording_file(path, options)
    recording, audit = _read(path, options, True, progress, None)
    notes, stored = list(recording.notes), None
    try:
        stored = stored_settings(recording)
    except InputError as error:
        notes += [] if given else [f"The stored settings are not used: {error}."]
    is_signed = bool(audit.edits.of_kind(Signature))
    usual = stored or (None if is_signed else fallback) or settings_for(audit.edits, Settings())
    settings = usual if given is None else settings_for(audit.edits, given)
    try:
        chosen_estimator(settings, recording.layout)
    except NotAvailableError as error:
        settings = settings.having(EstimatorChoice())
        notes.append(f"The default estimator is used: {error}.")
    notes += filter(None, [recomputed_notice(audit, recording, settings)])
    return Study(recording, audit, settings, name, path, options, tuple(notes), stored is not None, usual)


def study_in_memory(recording: Recording, name: str, settings: Settings | None = None) -> Study:
    return Study(recording, Audit.open(None, recording), settings or Settings(), name, notes=recording.notes)


def _read(
    path: Path, options: ReadOptions, edits: bool, progress: Progress, author: str | None
) -> tuple[Recording, Audit]:
    recording = read_recording(path, options, progress)
    return recording, Audit.open(path if edits else None, recording, author, options)
