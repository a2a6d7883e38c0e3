"""The Python interface: `epviewer.open(path)` and what it returns. docs/scripting.md has an example.

The classes here are apart from the program's own, which may change. Later versions only add to these.
Units are mV, ms, mm and m/s; times count from the file's first sample; waves count from 1; unknown is NaN.
"""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epviewer.errors import InputError
from epviewer.formats.options import ReadOptions
from epviewer.lat.marks import Status
from epviewer.phase.analysis import phase_of
from epviewer.report.contents import QUICK_MAPS, lat_by_wave, summary_of
from epviewer.report.map_files import MAP_SUFFIXES, view_of, write_map
from epviewer.report.pdf import write_report
from epviewer.report.provenance import Provenance, check_destination
from epviewer.report.results import RESULTS_SUFFIXES, write_results
from epviewer.settings import Settings
from epviewer.study.analysis import Analysis
from epviewer.study.opening import open_analysis
from epviewer.study.settings_file import as_dict, read_settings, with_values

PathLike = str | os.PathLike[str]
Floats = NDArray[np.floating]
Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Marks:
    """One entry for each activation, sorted by channel and then by time. A bad channel has none."""

    channel: Integers  # the row of `Study.signals_mv`, and the index into `Study.channel_names`
    wave: Integers  # from 1; 0 for a mark that is in no wave
    lat_ms: Floats
    confidence: Floats  # 0 to 1
    manual: NDArray[np.bool_]  # an auditor accepted, moved or added it

    def __len__(self) -> int:
        return len(self.lat_ms)


@dataclass(frozen=True, eq=False)
class Map:
    """A value for each point. The points are the electrodes, in order, or the cells of a tissue model."""

    title: str
    unit: str
    positions_mm: Floats  # points × 2, or × 3 on a surface
    values: Floats
    columns: dict[str, NDArray[Any]]  # more values for each point, as in the map's CSV
    classes: tuple[str, ...]  # for a map of classes: the names of the values 0, 1, 2, ...
    caption: str


@dataclass(frozen=True, eq=False)
class Singularities:
    """One entry for each phase singularity and moment, in order of time."""

    time_ms: Floats
    positions_mm: Floats  # entries × 2, or × 3 on a surface
    charge: Integers  # +1 or -1
    track: Integers  # from 1
    kind: NDArray[np.str_]  # "rotor", "block" or "transient"
    warnings: tuple[str, ...]  # why this recording may mislead

    def __len__(self) -> int:
        return len(self.time_ms)


class Study:
    """A recording with its marks and the edits that were saved when `epviewer.open` made it.

    What a recording cannot support raises `NotAvailableError`, and any other bad request `InputError`.
    """

    def __init__(self, path: Path, analysis: Analysis, provenance: Provenance) -> None:
        self._path, self._analysis, self._provenance = path, analysis, provenance

    def __repr__(self) -> str:
        return f"<Study of {self._path.name}: {len(self.channel_names)} channels, {len(self.marks())} marks>"

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self._analysis.recording.channel_names

    @property
    def rate_hz(self) -> float:
        return self._analysis.recording.rate_hz

    @property
    def times_ms(self) -> Floats:
        """Of each sample."""
        return self._analysis.signals.times_ms

    @property
    def signals_mv(self) -> Floats:
        """Channels × samples, as recorded. Read-only."""
        return self._analysis.recording.signals_mv

    @property
    def conditioned_mv(self) -> Floats:
        """Channels × samples, as the estimator saw them; NaN on a bad channel and in a gap."""
        signals = self._analysis.signals
        known = signals.good[:, None] if signals.gaps is None else signals.good[:, None] & ~signals.gaps
        return np.where(known, signals.mv, np.float32(np.nan))

    @property
    def positions_mm(self) -> Floats | None:
        """Channels × 2, or × 3 on a surface; None if they are unknown. Read-only."""
        layout = self._analysis.recording.layout
        return None if layout is None else layout.positions_mm

    @property
    def bad_channels(self) -> dict[str, str]:
        """The reason for each, by name."""
        return {
            self.channel_names[channel]: why
            for channel, why in sorted(self._analysis.conditioned.bad.items())
        }

    @property
    def simulated(self) -> bool:
        return self._analysis.recording.simulated

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out, such as a unit that the file does not give."""
        return (*self._analysis.recording.notes, *self._analysis.conditioned.notes)

    @property
    def estimator(self) -> str:
        """The one that made the marks."""
        return self._analysis.estimator.name

    @property
    def settings(self) -> dict[str, dict[str, Any]]:
        """Every setting by section, as `open` takes them."""
        return as_dict(self._analysis.settings)

    def marks(self) -> Marks:
        marks = self._analysis.marks
        manual = marks.status != Status.AUTOMATIC
        return Marks(
            marks.channel.copy(), marks.wave + 1, marks.lat_ms.copy(), marks.confidence.copy(), manual
        )

    def waves(self) -> Floats:
        """The times of the marks as waves × channels. Row 0 is wave 1."""
        return lat_by_wave(self._analysis)

    def map(
        self,
        kind: str,
        *,
        wave: int | None = None,
        window_ms: tuple[float, float] | None = None,
        time_ms: float | None = None,
    ) -> Map:
        """A map as `epviewer map` names it: of a wave, a time window, or with neither the whole recording.

        `time_ms` picks the moment of a map that moves, such as phase.
        """
        view, _ = view_of(self._analysis, kind, _from_zero(wave), window_ms, time_ms)
        data = view.data
        columns = {name: np.array(column) for name, column in view.columns.items()}
        positions_mm, values = np.array(data.layout.positions_mm), np.array(view.values, float)
        return Map(data.title, data.unit, positions_mm, values, columns, data.classes, data.caption)

    def singularities(self) -> Singularities:
        phase = phase_of(self._analysis.request())
        tracks = phase.tracks
        times_ms = np.concatenate([np.empty(0), *(track.times_ms for track in tracks)])
        places_mm = np.concatenate([phase.layout.positions_mm[:0], *(track.positions_mm for track in tracks)])
        order = np.argsort(times_ms, kind="stable")
        owner = np.repeat(np.arange(len(tracks)), [len(track.times_ms) for track in tracks])[order]
        return Singularities(
            times_ms[order],
            places_mm[order],
            np.array([track.charge for track in tracks], np.int64)[owner],
            np.array([track.number for track in tracks], np.int64)[owner],
            np.array([track.kind for track in tracks], str)[owner],
            phase.warnings,
        )

    def summary(self) -> dict[str, float]:
        """The figures of the whole recording, named as the columns of a batch's table."""
        return {row.key: float(row.value) for row in summary_of(self._analysis)}

    def save_map(
        self,
        kind: str,
        path: PathLike,
        *,
        wave: int | None = None,
        window_ms: tuple[float, float] | None = None,
        time_ms: float | None = None,
    ) -> None:
        """Write what `map` gives as .csv, .png, .svg, .pdf, .vtk or .vtu."""
        out = self._destination(path, MAP_SUFFIXES)
        write_map(out, self._analysis, *view_of(self._analysis, kind, _from_zero(wave), window_ms, time_ms))

    def save_results(
        self, path: PathLike, *, maps: Sequence[str] = QUICK_MAPS, identifiers: bool = False
    ) -> None:
        """Write everything as .h5 or .mat, or the maps as .vtk or .vtu; patient details only on request."""
        provenance = dataclasses.replace(self._provenance, identifiers=identifiers)
        write_results(self._destination(path, RESULTS_SUFFIXES), self._analysis, provenance, maps)

    def save_report(self, path: PathLike, *, identifiers: bool = False) -> None:
        """Write the PDF report; patient details only on request."""
        provenance = dataclasses.replace(self._provenance, identifiers=identifiers)
        write_report(self._destination(path, (".pdf",)), self._analysis, provenance)

    def show(self) -> None:
        """Show the recording in the window, with these settings, and return when the window is closed.

        The window saves its edits as always. Open the file again to have them here.
        """
        from epviewer.gui import display

        if obstacle := display.obstacle():
            raise InputError(f"no window can be shown: {obstacle}")
        if missing := display.missing_packages(display.FOR_QT):
            raise InputError(display.install_line(missing))
        from epviewer.gui import application
        from epviewer.gui.assembly import make_window

        application.start()
        window = make_window()
        window.opener.open(self._path, self._provenance.options, self._analysis.settings)
        application.run_until_closed(window)

    def _destination(self, path: PathLike, suffixes: Sequence[str]) -> Path:
        check_destination(Path(path), suffixes, self._path, self._provenance.options)
        return Path(path)


def _from_zero(wave: int | None) -> int | None:
    return None if wave is None else wave - 1


def open(
    path: PathLike,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    layout: PathLike | None = None,
    pitch_mm: float | None = None,
    channels: str | None = None,
    variable: str | None = None,
    start_ms: float | None = None,
    duration_ms: float | None = None,
    reading: Mapping[str, Any] | None = None,
    estimator: str | None = None,
    settings: PathLike | Mapping[str, Mapping[str, Any]] | None = None,
    edits: bool = True,
) -> Study:
    """Read a recording, mark its activations and lay the saved edits over them. Nothing is written.

    `rate_hz` to `duration_ms` give what the file may not say, as the command line's flags do, and `reading`
    takes the rarer of those by name, such as {"wiring": "columns"}. `settings` is a settings file, or
    values by section, such as {"conduction": {"block_ms": 15}}; `estimator` overrides the one named there.
    """
    given = {
        "rate_hz": rate_hz,
        "unit": unit,
        "layout": None if layout is None else os.fspath(layout),
        "pitch_mm": pitch_mm,
        "channels": channels,
        "variable": variable,
        "start_ms": start_ms,
        "duration_ms": duration_ms,
    }
    options = _options(
        {**(reading or {}), **{name: value for name, value in given.items() if value is not None}}
    )
    if settings is None or isinstance(settings, Mapping):
        chosen = with_values(Settings(), settings or {})
    else:
        chosen = read_settings(Path(settings))
    if estimator is not None:
        chosen = with_values(chosen, {"lat": {"estimator": estimator}})
    path = Path(path).absolute()
    notices: list[str] = []
    analysis, audit = open_analysis(path, options, chosen, edits, tell=notices.append)
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return Study(path, analysis, Provenance.of(path.name, options, audit))


def _options(values: Mapping[str, Any]) -> ReadOptions:
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    if unknown := [name for name in values if name not in known]:
        raise InputError(f"there is no reading option {unknown[0]!r}; choose from {', '.join(known)}")
    return ReadOptions(**values)
