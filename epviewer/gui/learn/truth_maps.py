"""The truth of a simulation as kinds of map, to be shown beside the estimates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.gui.learn.accuracy import WRONG_MS, errors_ms
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.lat.estimator import needs_positions
from epviewer.maps.activation import colour_range_ms
from epviewer.maps.data import MapData, Movie, Trail
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import select
from epviewer.progress import Progress
from epviewer.simulation.tips import TIP_EVERY_MS

_JUMP_MS = 12.0
_TIP_STEP_MM = 8.0  # a true tip moves less than this between two of its rows
_ROTOR_MS = 300.0
_ERROR_LIMIT_MS = 15.0


_Draw = Callable[[SimulatedCase, MapRequest], MapData]


def _activation(simulation: SimulatedCase, request: MapRequest) -> MapData:
    if simulation.truth.cell_lat_ms is not None:
        layout, under = simulation.cells
        values, caption = (
            simulation.truth.cell_lat_ms[under].ravel().astype(float),
            "Every cell; hatched is scar.",
        )
    else:
        layout, true = request.layout, simulation.true_marks
        if request.window_ms:
            index = true.index_between(*request.window_ms, len(layout))
        else:
            index = true.index_nearest(request.lat_ms, np.inf)
        values, caption = true.times_at(index), "The true times that go with the marks."
    if not np.isfinite(values).any():
        raise NotAvailableError("nothing was truly activated here")
    # The same zero and colours as the estimated map has, so that the two can be read against each other.
    origin_ms = float(np.fmin.reduce(request.lat_ms, initial=np.inf))
    origin_ms = origin_ms if np.isfinite(origin_ms) else float(np.nanmin(values))
    jump = None if layout.is_surface else _JUMP_MS if layout is request.layout else _JUMP_MS / 3
    limits = colour_range_ms(select(request).marks) if np.isfinite(request.lat_ms).any() else None
    return MapData(
        "True activation",
        "ms",
        layout,
        values,
        "time",
        limits,
        origin_ms=origin_ms,
        jump=jump,
        caption=caption,
    )


def _error(simulation: SimulatedCase, request: MapRequest) -> MapData:
    values = errors_ms(request.lat_ms, simulation.true_marks)
    wrong, scored = (np.abs(values) > WRONG_MS).sum(), np.isfinite(values).sum()
    return MapData(
        "Error of the marks",
        "ms",
        request.layout,
        values,
        "signed",
        (-_ERROR_LIMIT_MS, _ERROR_LIMIT_MS),
        jump=WRONG_MS,
        caption=f"Mark minus truth. {wrong} of {scored} are over {WRONG_MS:g} ms off.",
    )


def _conductivity(simulation: SimulatedCase, request: MapRequest) -> MapData:
    assert simulation.truth.conductivity is not None
    layout, under = simulation.cells
    values = simulation.truth.conductivity[under].ravel().astype(float)
    caption = "1 is healthy, 0 is scar."
    return MapData("True conductivity", "relative", layout, values, "tissue", (0, 1.2), caption=caption)


def _trails(tips: np.ndarray) -> tuple[Trail, ...]:
    """Each tip continues the nearest path of its charge that was there a moment before."""
    paths: list[list[np.ndarray]] = []
    running: list[list[np.ndarray]] = []
    for tip in tips[np.argsort(tips[:, 0], kind="stable")]:
        running = [path for path in running if tip[0] - path[-1][0] < 3.5 * TIP_EVERY_MS]
        free = [path for path in running if path[-1][3] == tip[3] and path[-1][0] < tip[0]]
        distances_mm = [float(np.hypot(*(path[-1] - tip)[1:3])) for path in free]
        if min(distances_mm, default=np.inf) < _TIP_STEP_MM:
            free[int(np.argmin(distances_mm))].append(tip)
        else:
            paths.append([tip])
            running.append(paths[-1])
    return tuple(
        Trail(p[:, 0], p[:, 1:3], int(p[0, 3]), "rotor" if np.ptp(p[:, 0]) > _ROTOR_MS else "transient")
        for p in map(np.array, paths)
    )


def _phase(simulation: SimulatedCase, request: MapRequest) -> MapData:
    tips, recording, true = simulation.truth.singularities, simulation.recording, simulation.true_marks
    assert tips is not None
    times_ms = np.arange(recording.start_ms, recording.end_ms, TIP_EVERY_MS)
    frames = np.full((recording.channels, len(times_ms)), np.nan, np.float32)
    for channel in np.unique(true.channel):
        beats_ms = true.lat_ms[true.on_channel(channel)]
        if len(beats_ms) > 1:  # one more cycle at each end covers the start and the end of the recording
            beats_ms = np.pad(beats_ms, 1, "reflect", reflect_type="odd")
        turns = np.interp(times_ms, beats_ms, np.arange(len(beats_ms)), np.nan, np.nan)
        frames[channel] = 2 * np.pi * (turns - np.round(turns))
    positions_mm = request.layout.positions_mm
    under = ((tips[:, 1:3] >= positions_mm.min(axis=0)) & (tips[:, 1:3] <= positions_mm.max(axis=0))).all(
        axis=1
    )
    return MapData(
        "True phase",
        "rad",
        request.layout,
        frames[:, len(times_ms) // 2],
        "cyclic",
        movie=Movie(frames, recording.start_ms, TIP_EVERY_MS),
        trails=_trails(tips[under]),
        caption="With the true spiral tips."
        if under.any()
        else "There is no true spiral tip under the array.",
    )


# Name, title, summary, scope, the field of the truth that it needs, and how it is drawn.
_KINDS = (
    ("true-activation", "True activation", "When the tissue really fired.", "wave", "lat_ms", _activation),
    ("error", "Error of the marks", "Each mark minus the true time.", "wave", "lat_ms", _error),
    (
        "true-conductivity",
        "True conductivity",
        "The tissue as it was simulated.",
        "recording",
        "conductivity",
        _conductivity,
    ),
    (
        "true-phase",
        "True phase",
        "Phase from the true times, with the true spiral tips.",
        "recording",
        "singularities",
        _phase,
    ),
)


def truth_kinds(simulation: SimulatedCase | None, absent: str) -> list[MapKind]:
    """The same kinds for every recording. Each says why it cannot be shown, where it cannot."""
    return [_kind(simulation, absent, *row) for row in _KINDS]


def _kind(
    simulation: SimulatedCase | None,
    absent: str,
    name: str,
    title: str,
    summary: str,
    scope: Any,
    needed: str,
    draw: _Draw,
) -> MapKind:
    def unsupported(layout: Layout | None) -> str | None:
        if simulation is None or layout is not simulation.recording.layout:
            return absent or "the truth is being read"
        if getattr(simulation.truth, needed) is None or not len(simulation.true_marks):
            return "this simulation's truth does not hold it"
        return needs_positions(layout)

    def compute(request: MapRequest, progress: Progress) -> MapData:
        assert simulation is not None
        return draw(simulation, request)

    return MapKind(name, title, summary, compute, scope, unsupported=unsupported)
