"""The recordings of a folder as a day's work: opening each with what carries over, and where each stands."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from epviewer.audit.doubtful import DoubtSettings
from epviewer.audit.reading import audited_options
from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.remembered import remembered_options
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Settings
from epviewer.study.auditing import AuditStatus, audit_status
from epviewer.study.opening import OpenedRecording, open_study
from epviewer.study.reviewing import alternative_marks, review_of

_OF_THE_LAYOUT = ("layout", "pitch_mm", "wiring", "flip", "turn", "channels", "aux")


@dataclass(frozen=True)
class CarriedOver:
    """The settings and layout for the recordings that have none of their own."""

    settings: Settings = field(default_factory=Settings)
    options: ReadOptions | None = None  # with the layout that the user confirmed for the folder


@dataclass(frozen=True)
class RecordingState:
    """What the worklist shows of one recording."""

    status: AuditStatus | None = None  # None until it is known
    left: int | None = None  # places in its queue; None until it is analysed
    findings: tuple[str, ...] = ()  # their kinds
    problem: str = ""  # why it cannot be opened or analysed
    is_long: bool = False


def open_listed(path: Path, carried: CarriedOver, progress: Progress = no_progress) -> OpenedRecording:
    """Open a recording with its own options and settings, or else with those that carry over."""

    def opened(options: ReadOptions) -> OpenedRecording:
        return open_study(path, options, None, progress, carried.settings)

    own = remembered_options(path) or next(iter(audited_options(path)), ReadOptions())
    if carried.options is None or own.layout:
        return opened(own)
    layout = {name: getattr(own, name) or getattr(carried.options, name) for name in _OF_THE_LAYOUT}
    try:
        study = opened(own)
    except MissingInformationError:  # a bare table, like the one that the layout was confirmed on
        return opened(replace(carried.options, start_ms=None, duration_ms=None, ignore_bad_flags=None))
    if study.recording.layout is not None:
        return study
    try:
        return opened(replace(own, **layout, unit=carried.options.unit if study.is_bare_matrix else own.unit))
    except InputError as error:
        return replace(study, notes=(*study.notes, f"The folder's layout is not used: {error}."))


def recording_state(
    path: Path, carried: CarriedOver, analysed: bool, progress: Progress = no_progress
) -> RecordingState:
    """A recording's state. With `analysed` its queue too, which fills the cache so that it opens at once."""
    try:
        study = open_listed(path, carried, part(progress, 0, 0.1))
        study.audit.require_complete()  # or else an audit whose journal is refused would be listed as new
    except InputError as error:
        return RecordingState(problem=str(error))
    status, _ = audit_status(study.audit.edits, study.recording, study.settings)
    state = RecordingState(status, is_long=study.recording.on_disk)
    if not analysed:
        return state
    try:
        analysis = study.analyse(part(progress, 0.1, 0.6), cached=True)
        alternatives = alternative_marks(analysis, part(progress, 0.6, 0.95), cached=True)
        risk = review_of(analysis, part(progress, 0.95, 1), alternatives).risk
    except InputError as error:
        return replace(state, problem=str(error))
    left = int((risk >= study.settings.of(DoubtSettings).least_risk).sum())
    return replace(state, left=left, findings=tuple(finding.kind for finding in analysis.findings))
