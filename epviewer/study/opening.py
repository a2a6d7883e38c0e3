"""The one way to open a recording with its audit and settings: for commands, scripts and the window."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from epviewer.audit.audit import Audit
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.assembly import NO_UNIT
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study.analysis import Analysis, analyse
from epviewer.study.choice import EstimatorChoice, chosen_estimator
from epviewer.study.stored_settings import stored_settings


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

    @property
    def is_bare_matrix(self) -> bool:
        """Whether neither the file nor the user has said what the numbers are or where they were measured."""
        no_unit = any(note.startswith(NO_UNIT) for note in self.recording.notes)
        return no_unit and self.recording.layout is None and self.options == ReadOptions()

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
    study = _read(path, options, settings, edits, progress, author)
    study.audit.require_complete()
    return study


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
    for notice in study.audit.take_notices():
        tell(notice)
    return study.analyse(part(progress, 0.1, 1)), study.audit if edits else None


def open_study(
    path: Path,
    options: ReadOptions,
    given: Settings | None = None,
    progress: Progress = no_progress,
    fallback: Settings | None = None,
) -> Study:
    """A study for the window, with the `given` settings, else the stored ones, else `fallback`.

    It stores nothing. Settings that cannot be used give way to the defaults, with a note.
    """
    study = _read(path, options, given or fallback, True, progress, None)
    try:
        stored = stored_settings(study.recording)
    except InputError as error:
        stored = None
        study.notes += () if given else (f"The stored settings are not used: {error}.",)
    study.own_settings = stored is not None
    if given is None and stored is not None:
        study.settings = stored
    try:
        chosen_estimator(study.settings, study.recording.layout)
    except NotAvailableError as error:
        study.settings = study.settings.having(EstimatorChoice())
        study.notes += (f"The default estimator is used: {error}.",)
    return study


def study_in_memory(recording: Recording, name: str, settings: Settings | None = None) -> Study:
    return Study(recording, Audit.open(None, recording), settings or Settings(), name, notes=recording.notes)


def _read(
    path: Path,
    options: ReadOptions,
    given: Settings | None,
    edits: bool,
    progress: Progress,
    author: str | None,
) -> Study:
    recording = read_recording(path, options, progress)
    audit = Audit.open(path if edits else None, recording, author)
    return Study(recording, audit, given or Settings(), path.name, path, options, recording.notes)
