"""The Python interface: `epviewer.open(path)` and what it returns. docs/scripting.md has an example.

docs/python-reference.md is made from these docstrings, and the tests run their examples.
Units are mV, ms, mm and m/s; times count from the file's first sample; waves count from 1; unknown is NaN.
"""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.api_results import Floats, Map, Marks, Singularities, Table
from epviewer.errors import InputError
from epviewer.findings import Finding
from epviewer.formats.options import ReadOptions
from epviewer.geometry.layout import read_only
from epviewer.lat.marks import Status
from epviewer.maps.recovery import intervals_ms
from epviewer.maps.scope import Scope, Span, region_named
from epviewer.phase.analysis import phase_of
from epviewer.phase.sense import sign_in_file
from epviewer.report.contents import QUICK_MAPS, lat_by_wave, summary_of
from epviewer.report.map_files import MAP_SUFFIXES, check_window, file_positions_mm, view_of, write_map
from epviewer.report.pdf import write_report
from epviewer.report.provenance import Provenance, check_destination
from epviewer.report.results import RESULTS_SUFFIXES, write_results
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.study import waves_table
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import audit_state, marks_model
from epviewer.study.opening import open_analysis
from epviewer.study.reviewing import review_of
from epviewer.study.settings_file import as_dict, read_settings, with_values

PathLike = str | os.PathLike[str]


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
        """The name of each channel."""
        return self._analysis.recording.channel_names

    @property
    def rate_hz(self) -> float:
        """The sampling rate."""
        return self._analysis.recording.rate_hz

    @property
    def times_ms(self) -> Floats:
        """The time of each sample."""
        return self._analysis.signals.times_ms

    @property
    def signals_mv(self) -> Floats:
        """Channels × samples, as recorded. Read-only. For a long recording, use `traces`."""
        return read_only(self._analysis.recording.signals_mv, np.float32)

    @property
    def conditioned_mv(self) -> Floats:
        """Channels × samples, as the estimator saw them; NaN on a bad channel and in a gap."""
        signals = self._analysis.signals
        return _measured_mv(signals.between(signals.start_ms, signals.end_ms))

    @property
    def positions_mm(self) -> Floats | None:
        """Channels × 2, or × 3, as the file gives them; None if they are unknown. Read-only."""
        layout = self._analysis.recording.layout
        return None if layout is None else layout.as_given.positions_mm

    @property
    def bad_channels(self) -> dict[str, str]:
        """The channels that get no marks: the reason for each, by name."""
        return {
            self.channel_names[channel]: why
            for channel, why in sorted(self._analysis.conditioned.bad.items())
        }

    @property
    def simulated(self) -> bool:
        """Whether the file says that it is simulated."""
        return self._analysis.recording.simulated

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out, such as a unit that the file does not give."""
        return (*self._analysis.recording.notes, *self._analysis.conditioned.notes)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What you must know before you trust the maps. A clean recording has none."""
        return self._analysis.findings

    @property
    def audit_statement(self) -> str:
        """How the marks were made, audited and signed off, in a few sentences for a paper."""
        return audit_state(self._analysis).sentence

    @property
    def estimator(self) -> str:
        """The name of the estimator that made the marks."""
        return self._analysis.estimator.name

    @property
    def model(self) -> str:
        """The checksum of the model that made the marks; empty for an estimator without one."""
        return marks_model(self._analysis)

    @property
    def settings(self) -> dict[str, dict[str, Any]]:
        """Every setting by section, as `open` takes them."""
        return as_dict(self._analysis.settings)

    def traces(self, start_ms: float, end_ms: float, *, conditioned: bool = True) -> tuple[Floats, Floats]:
        """Read a stretch of the signals. Of a long recording, only this stretch comes into memory.

        Parameters
        ----------
        start_ms, end_ms : float
            In ms from the file's first sample; both ends are included.
        conditioned : bool
            True for the signals as the estimator saw them, false for them as recorded.

        Returns
        -------
        times_ms : ndarray
            The time of each sample.
        mv : ndarray
            Channels × samples, in mV; NaN in a gap and, if conditioned, on a bad channel.

        Examples
        --------
        >>> times_ms, mv = study.traces(100, 200)
        >>> len(times_ms), len(mv) == len(study.channel_names)
        (101, True)
        """
        check_window(self._analysis, (start_ms, end_ms))
        signals = self._analysis.signals
        stretch, kept = signals.between(start_ms, end_ms), signals.samples_between(start_ms, end_ms)
        mv = _measured_mv(stretch) if conditioned else self._analysis.recording.signals_mv[:, kept].copy()
        return stretch.times_ms, mv

    def marks(self) -> Marks:
        """Give every activation, with the saved edits applied.

        Returns
        -------
        Marks
            Parallel arrays, as in the table of `epviewer lat`.

        Examples
        --------
        >>> marks = study.marks()
        >>> cycles_ms = np.diff(marks.lat_ms[marks.channel == 0])
        >>> bool(100 < np.median(cycles_ms) < 300)
        True
        """
        marks = self._analysis.marks
        manual = marks.status != Status.AUTOMATIC
        return Marks(
            marks.channel.copy(), marks.wave + 1, marks.lat_ms.copy(), marks.confidence.copy(), manual
        )

    def recovery(self) -> Floats:
        """Measure each mark's activation-recovery interval, as `epviewer lat --recovery` does.

        Returns
        -------
        ndarray
            In ms, in the order of `marks`; NaN where there is no T wave to read, as in fibrillation.

        Examples
        --------
        >>> len(study.recovery()) == len(study.marks())
        True
        """
        return intervals_ms(self._analysis.request(), np.arange(len(self._analysis.marks)))

    def waves(self) -> Floats:
        """Arrange the activation times by wave.

        Returns
        -------
        ndarray
            Waves × channels, in ms; NaN where a wave did not reach a channel. Row 0 is wave 1.

        Examples
        --------
        >>> study.waves().shape[1] == len(study.channel_names)
        True
        """
        return lat_by_wave(self._analysis)

    def wave_table(self, *, wave_kind: str | None = None, region: Iterable[str] | None = None) -> Table:
        """Give the kind and the figures of each wave, as `epviewer waves` does.

        Parameters
        ----------
        wave_kind, region
            As for `summary`.

        Returns
        -------
        dict of ndarray
            The table's columns by name, each with its unit in its name. `pandas.DataFrame` takes it as it is.

        Examples
        --------
        >>> list(study.wave_table())[:4]
        ['wave', 'start_ms', 'stop_ms', 'kind']
        """
        return waves_table.columns(self._analysis, scope=self._scope(None, None, wave_kind, region))

    def review(self) -> Table:
        """List the unchecked marks and the places that may lack one, as `epviewer review` does.

        Returns
        -------
        dict of ndarray
            The riskiest place first: `channel` (the index into `channel_names`), `time_ms`, `kind` ("mark" or
            "gap"), `risk` (from 0 to 1) and `wave` (from 1; 0 for none).

        Examples
        --------
        >>> risk = study.review()["risk"]
        >>> bool(risk[0] == risk.max())
        True
        """
        found = review_of(self._analysis)
        found = found.where(found.riskiest_first)
        kind = np.where(found.is_gap, "gap", "mark")
        return {
            "channel": found.channel,
            "time_ms": found.time_ms,
            "kind": kind,
            "risk": found.risk,
            "wave": found.wave + 1,
        }

    def map(
        self,
        kind: str,
        *,
        wave: int | None = None,
        window_ms: Span | None = None,
        time_ms: float | None = None,
        wave_kind: str | None = None,
        region: Iterable[str] | None = None,
    ) -> Map:
        """Compute a map of one wave, of a time window, or with neither of the whole recording.

        Parameters
        ----------
        kind : str
            As `epviewer map` names it, such as "activation", "velocity" or "phase".
        wave : int, optional
            Counted from 1.
        window_ms : (float, float), optional
            A start and an end, in ms. Each electrode's first mark in this time is mapped.
        time_ms : float, optional
            For a map that moves, such as phase: the moment, in ms. The default is its middle.
        wave_kind, region
            As for `summary`.

        Returns
        -------
        Map
            Its values are in its `unit`.

        Examples
        --------
        >>> speed = study.map("velocity", wave=3)
        >>> speed.unit, bool(0.1 < np.nanmedian(speed.values) < 1)
        ('m/s', True)
        """
        scope = self._scope(wave, window_ms, wave_kind, region)
        view, _ = view_of(self._analysis, kind, time_ms=time_ms, scope=scope)
        data, values = view.data, np.array(view.values, float)
        columns = {name: np.array(column) for name, column in view.columns.items()}
        positions_mm = np.array(file_positions_mm(self._analysis, data.layout))
        return Map(
            data.title,
            data.unit,
            positions_mm,
            values,
            columns,
            data.classes,
            data.caption,
            data.over,
            data.warnings,
        )

    def singularities(self) -> Singularities:
        """Find the phase singularities and their tracks, as `epviewer singularities` does.

        Returns
        -------
        Singularities
            Parallel arrays, with times in ms and positions in mm.

        Examples
        --------
        >>> found = study.singularities()
        >>> len(set(found.track[found.kind == "rotor"]))
        1
        """
        phase = phase_of(self._analysis.request())
        tracks = phase.tracks
        times_ms = np.concatenate([np.empty(0), *(track.times_ms for track in tracks)])
        places_mm = np.concatenate([phase.layout.positions_mm[:0], *(track.positions_mm for track in tracks)])
        order = np.argsort(times_ms, kind="stable")
        owner = np.repeat(np.arange(len(tracks)), [len(track.times_ms) for track in tracks])[order]
        return Singularities(
            times_ms[order],
            phase.layout.in_file_coordinates(places_mm[order]),
            np.array([track.charge for track in tracks], np.int64)[owner] * sign_in_file(phase.layout),
            np.array([track.number for track in tracks], np.int64)[owner],
            np.array([track.kind for track in tracks], str)[owner],
            phase.warnings,
        )

    def summary(
        self, *, wave_kind: str | None = None, region: Iterable[str] | None = None
    ) -> dict[str, float]:
        """Give the figures of the recording, named as the columns of a batch's table.

        Parameters
        ----------
        wave_kind : str, optional
            Only the waves of this kind: "regular", "premature", "paced" or "fibrillation".
        region : iterable of str, optional
            Only the channels with these names.

        Returns
        -------
        dict of float
            Each figure has its unit in its name; one that the recording cannot give is NaN.

        Examples
        --------
        >>> study.summary()["duration_ms"]
        1000.0
        """
        rows = summary_of(self._analysis, scope=self._scope(None, None, wave_kind, region))
        return {row.key: float(row.value) for row in rows}

    def save_map(
        self,
        kind: str,
        path: PathLike,
        *,
        wave: int | None = None,
        window_ms: Span | None = None,
        time_ms: float | None = None,
        wave_kind: str | None = None,
        region: Iterable[str] | None = None,
    ) -> None:
        """Write a map as a table, a figure or a mesh.

        Parameters
        ----------
        path : path
            Ending in .csv, .png, .svg, .pdf, .vtk or .vtu.
        kind, wave, window_ms, time_ms, wave_kind, region
            As for `map`.

        Examples
        --------
        >>> study.save_map("activation", "wave-3.csv", wave=3)
        """
        out, scope = self._destination(path, MAP_SUFFIXES), self._scope(wave, window_ms, wave_kind, region)
        write_map(out, self._analysis, *view_of(self._analysis, kind, time_ms=time_ms, scope=scope))

    def save_results(
        self, path: PathLike, *, maps: Sequence[str] = QUICK_MAPS, identifiers: bool = False
    ) -> None:
        """Write the signals, marks, maps and summary to one file.

        Parameters
        ----------
        path : path
            Ending in .h5 or .mat; or, for the maps alone, in .vtk or .vtu.
        maps : sequence of str
            The kinds of map to include. The default is those that are quick to compute.
        identifiers : bool
            Whether to include the patient details of the file's header.

        Examples
        --------
        >>> study.save_results("results.h5", maps=["voltage"])
        """
        provenance = dataclasses.replace(self._provenance, identifiers=identifiers)
        write_results(self._destination(path, RESULTS_SUFFIXES), self._analysis, provenance, maps)

    def save_report(self, path: PathLike, *, identifiers: bool = False) -> None:
        """Write the report.

        Parameters
        ----------
        path : path
            Ending in .pdf.
        identifiers : bool
            Whether to include the patient details of the file's header.

        Examples
        --------
        >>> study.save_report("report.pdf")
        """
        provenance = dataclasses.replace(self._provenance, identifiers=identifiers)
        write_report(self._destination(path, (".pdf",)), self._analysis, provenance)

    def show(self) -> None:
        """Show the recording in the window, with these settings, and return when the window is closed.

        The window saves its edits as always. Open the file again to have them here. The settings that
        the window has stored for the recording stay as they are. Only this call loads Qt.

        Examples
        --------
        >>> study.show()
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

    def _scope(
        self, wave: int | None, window_ms: Span | None, kind: str | None, region: Iterable[str] | None
    ) -> Scope:
        names = [region] if isinstance(region, str) else region
        channels = None if names is None else region_named(list(names), self.channel_names)
        span_ms = None if window_ms is None else (window_ms[0], window_ms[1])
        return Scope(None if wave is None else wave - 1, span_ms, kind, channels)

    def _destination(self, path: PathLike, suffixes: Sequence[str]) -> Path:
        check_destination(Path(path), suffixes, self._path, self._provenance.options)
        return Path(path)


def _measured_mv(signals: Signals) -> Floats:
    known = signals.good[:, None] if signals.gaps is None else signals.good[:, None] & ~signals.gaps
    return np.where(known, signals.mv, np.float32(np.nan))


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

    Parameters
    ----------
    path : path
        A recording in any format that epviewer reads.
    rate_hz : float, optional
        The sampling rate, in Hz. This and the next five give what the file may not say, as the flags do.
    unit : str, optional
        Of the file's values: "uV", "mV" or "V".
    layout : str or path, optional
        Rows by columns such as "8x24", the name of a built-in layout, or a file of positions.
    pitch_mm : float, optional
        The distance between neighbouring electrodes, in mm.
    channels : str, optional
        Those to read, counted from 1 or by name, such as "1-64,70".
    variable : str, optional
        The variable, data set, stream or sheet that holds the signals.
    start_ms, duration_ms : float, optional
        The part to read, in ms. Times still count from the file's first sample.
    reading : mapping, optional
        The rarer reading options by name, such as `{"wiring": "columns"}`.
    estimator : str, optional
        It overrides the one in the settings.
    settings : path or mapping, optional
        A settings file, or values by section, such as `{"conduction": {"block_ms": 15}}`.
    edits : bool
        False leaves the saved edits out.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If the file or a setting cannot be used. The message gives the cause and the remedy.

    Examples
    --------
    >>> study = epviewer.open("sample_data/rotor.h5", duration_ms=1000)
    >>> study.simulated, study.rate_hz
    (True, 1000.0)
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
