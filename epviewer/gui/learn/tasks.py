"""What a lesson asks the learner to do in the window, and how that is checked against the truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epviewer.cmm.fibres import FibreSettings
from epviewer.gui.learn.accuracy import WRONG_MS
from epviewer.gui.learn.step_data import StepData
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.lat.marks import NO_WAVE
from epviewer.study.choice import EstimatorChoice

_CLOSE_MS = 1.5
_EDGE_MS = 180.0
_RIM_MM = 3.0
_BREAKTHROUGH_SHOWN_MS = 6.0


class Task:
    """Its methods are called only while the step's scene is open and fully marked."""

    def begin(self, window: Window, data: StepData) -> None:
        """Put the selection where the learner starts."""

    def is_done(self, window: Window, data: StepData) -> bool:
        raise NotImplementedError

    def show(self, window: Window, data: StepData) -> None:
        """Do it for the learner."""
        raise NotImplementedError


def _places(data: StepData) -> np.ndarray:
    return present(data.scene.simulation.recording.layout).positions_mm


def _distances_mm(data: StepData, place: np.ndarray) -> np.ndarray:
    return np.linalg.norm(_places(data) - place, axis=1)


def _true_ms(data: StepData) -> np.ndarray:
    return data.scene.simulation.truth.lat_ms[:, 0]


def _marked(window: Window, data: StepData) -> np.ndarray:
    """The electrodes that have a true activation, and unless most marks were deleted, a mark."""
    active = np.unique(data.scene.simulation.true_marks.channel)
    marked = np.intersect1d(window.session.marks.channel, active)
    return marked if 2 * len(marked) > len(active) else active


def go_to(window: Window, channel: int) -> None:
    session = window.session
    own = session.marks.on_channel(channel)
    if session.mark_index[channel] < 0 and own.stop == own.start + 1:
        session.select_mark(own.start)  # its one mark is so far off that it lies in another wave
    else:
        session.select(channel=channel)


@dataclass(frozen=True)
class Pick(Task):
    """Select an electrode whose merit is not negative."""

    merit: Callable[[StepData], np.ndarray]

    def begin(self, window: Window, data: StepData) -> None:
        marked = _marked(window, data)
        others = marked[self.merit(data)[marked] < 0]
        go_to(window, others[len(others) // 5])

    def is_done(self, window: Window, data: StepData) -> bool:
        return bool(self.merit(data)[window.session.selection.channel] >= 0)

    def show(self, window: Window, data: StepData) -> None:
        marked = _marked(window, data)
        go_to(window, marked[np.nanargmax(self.merit(data)[marked])])


@dataclass(frozen=True)
class Cursor(Task):
    """Put the time cursor at a moment of one electrode."""

    moment_ms: Callable[[StepData, int], float]

    @staticmethod
    def _channel(window: Window, data: StepData) -> int:
        """One that the wave has to travel to, and that is not at the array's edge."""
        marked, origin_mm = _marked(window, data), _origin_mm(data)
        inwards = _places(data).mean(axis=0) - origin_mm
        return int(
            marked[_distances_mm(data, origin_mm + 10 * inwards / np.linalg.norm(inwards))[marked].argmin()]
        )

    def begin(self, window: Window, data: StepData) -> None:
        channel = self._channel(window, data)
        window.session.select(channel=channel, time_ms=_true_ms(data)[channel] - 9)

    def is_done(self, window: Window, data: StepData) -> bool:
        channel, selection = self._channel(window, data), window.session.selection
        return selection.channel == channel and abs(selection.time_ms - self.moment_ms(data, channel)) <= 0.8

    def show(self, window: Window, data: StepData) -> None:
        channel = self._channel(window, data)
        window.session.select(channel=channel, time_ms=self.moment_ms(data, channel))


class Correct(Task):
    """Bring a mark that the standard estimator got wrong to the true time."""

    def _channel(self, window: Window, data: StepData) -> int:
        off_ms, selected = data.off_ms("standard"), window.session.selection.channel
        return selected if off_ms[selected] > WRONG_MS else int(np.nanargmax(off_ms))

    def begin(self, window: Window, data: StepData) -> None:
        go_to(window, self._channel(window, data))

    def is_done(self, window: Window, data: StepData) -> bool:
        marks = window.session.marks
        near = np.abs(marks.lat_ms - _true_ms(data)[marks.channel]) <= _CLOSE_MS
        return bool((near & (marks.key < 0) & (data.off_ms("standard")[marks.channel] > WRONG_MS)).any())

    def show(self, window: Window, data: StepData) -> None:
        channel = self._channel(window, data)
        own, true_ms = window.session.marks.on_channel(channel), float(_true_ms(data)[channel])
        if own.stop > own.start:
            window.auditor.move({int(window.session.marks.key[own.start]): true_ms})
        else:
            window.auditor.add([(channel, true_ms)])


class FindLowerLayer(Task):
    """Select a mark that lies on the lower layer's activation, far from any of the upper layer's."""

    @staticmethod
    def _misplaced(window: Window, data: StepData) -> np.ndarray:
        """For each mark, whether it is such a one."""
        marks, truth = window.session.marks, data.scene.simulation.truth
        upper_ms, lower_ms = (
            np.fmin.reduce(np.abs(lat_ms[marks.channel] - marks.lat_ms[:, None]), axis=1, initial=np.inf)
            for lat_ms in (truth.lat_ms, truth.more["lower_lat_ms"])
        )
        return np.isfinite(upper_ms) & (upper_ms > 2 * WRONG_MS) & (lower_ms <= WRONG_MS)

    def _in_worst_wave(self, window: Window, data: StepData, misplaced: bool) -> np.ndarray:
        """The marks, misplaced or not, of the wave that has the most misplaced ones."""
        wave, chosen = window.session.marks.wave, self._misplaced(window, data)
        counted = chosen & (wave != NO_WAVE) & _is_well_inside(data, window.session.marks.lat_ms)
        worst = np.bincount(wave[counted], minlength=1).argmax()
        return np.flatnonzero((wave == worst) & (chosen == misplaced))

    def begin(self, window: Window, data: StepData) -> None:
        self._select(window, self._in_worst_wave(window, data, misplaced=False))

    def is_done(self, window: Window, data: StepData) -> bool:
        return window.session.mark is not None and bool(self._misplaced(window, data)[window.session.mark])

    def show(self, window: Window, data: StepData) -> None:
        self._select(window, self._in_worst_wave(window, data, misplaced=True))

    @staticmethod
    def _select(window: Window, index: np.ndarray) -> None:
        if len(index):
            window.session.select_mark(int(index[len(index) // 2]))


class FindBreakthrough(Pick):
    """Starts just after a wave has come up from the lower layer."""

    def begin(self, window: Window, data: StepData) -> None:
        super().begin(window, data)
        time_ms, *place_mm = _breakthrough(data)
        marks = window.session.marks
        first = int(marks.nearest(int(_distances_mm(data, np.array(place_mm)).argmin()), time_ms))
        wave = int(marks.wave[first]) if first >= 0 and marks.wave[first] != NO_WAVE else None
        window.session.select(wave=wave, time_ms=time_ms + _BREAKTHROUGH_SHOWN_MS)


@dataclass(frozen=True)
class UseEstimator(Task):
    name: str

    def is_done(self, window: Window, data: StepData) -> bool:
        return present(window.session.analysis).estimator.name == self.name

    def show(self, window: Window, data: StepData) -> None:
        window.session.set_settings(window.session.settings.having(EstimatorChoice(self.name)))


class SetFibres(Task):
    """Give the maps the tissue's true anisotropy."""

    def is_done(self, window: Window, data: StepData) -> bool:
        chosen = window.session.settings.of(FibreSettings)
        return bool(np.abs(chosen.tensor - self._true(data).tensor).max() <= 0.06)

    def show(self, window: Window, data: StepData) -> None:
        window.session.set_settings(window.session.settings.having(self._true(data)))

    @staticmethod
    def _true(data: StepData) -> FibreSettings:
        return FibreSettings(float(data.scene.simulation.truth.more["anisotropy"]))


class AuditListed(Task):
    """Move or accept the mark of every electrode on the list."""

    def begin(self, window: Window, data: StepData) -> None:
        go_to(window, data.scene.asked[0])

    def is_done(self, window: Window, data: StepData) -> bool:
        return not len(data.unaudited(window.session.marks))

    def show(self, window: Window, data: StepData) -> None:
        marks, waiting = window.session.marks, data.unaudited(window.session.marks)
        if keys := marks.key[np.isin(marks.channel, waiting)].tolist():
            window.auditor.edit(lambda editor: editor.accept(keys))
        if unmarked := np.setdiff1d(waiting, marks.channel).tolist():
            steepest = np.diff(present(window.session.analysis).signals.mv).argmin(axis=1)
            times_ms = present(window.session.analysis).signals.times_ms
            window.auditor.add([(channel, times_ms[steepest[channel]]) for channel in unmarked])


def _origin_mm(data: StepData) -> np.ndarray:
    true_ms = _true_ms(data)
    return _places(data)[true_ms <= np.nanmin(true_ms) + 0.5].mean(axis=0)


def _peak_ms(data: StepData, channel: int) -> float:
    recording = data.scene.simulation.recording
    return float(recording.signals_mv[channel].argmax() * 1000 / recording.rate_hz)


def _across_the_fibres(data: StepData) -> np.ndarray:
    along_mm, across_mm = np.abs(_places(data) - _origin_mm(data)).T
    return np.minimum(across_mm - along_mm, across_mm - 3)


def _in_a_slow_patch(data: StepData) -> np.ndarray:
    truth = data.scene.simulation.truth
    column, row = (
        np.abs(present(axis) - mm[:, None]).argmin(axis=1)
        for axis, mm in zip((truth.x_mm, truth.y_mm), _places(data).T, strict=True)
    )
    return 0.5 - present(truth.conductivity)[row, column]


def _at_the_pivot(data: StepData) -> np.ndarray:
    """The free end of a line of block that comes in from the sheet's border."""
    truth = data.scene.simulation.truth
    row, column = np.nonzero(present(truth.conductivity) == 0)
    end = -1 if row[0] == 0 else 0
    return 3.5 - _distances_mm(
        data, np.array([present(truth.x_mm)[column[end]], present(truth.y_mm)[row[end]]])
    )


def _at_the_core(data: StepData) -> np.ndarray:
    return 4.5 - _distances_mm(data, present(data.scene.simulation.truth.singularities)[:, 1:3].mean(axis=0))


def _is_well_inside(data: StepData, times_ms: np.ndarray) -> np.ndarray:
    """Waves near the recording's ends are cut off, and make poor examples."""
    return (times_ms > _EDGE_MS) & (times_ms < data.scene.simulation.recording.end_ms - _EDGE_MS)


def _breakthrough(data: StepData) -> np.ndarray:
    """Return the time, x and y of the plainest breakthrough: clear of the rim, and most ahead of its ring."""
    simulation = data.scene.simulation
    rows, true = simulation.truth.more["breakthroughs"], simulation.true_marks

    def lead_ms(time_ms: float, *place_mm: float) -> float:
        ring = np.flatnonzero(np.abs(_distances_mm(data, np.array(place_mm)) - 5) < 1.5)
        return float(np.nanpercentile(true.times_at(true.nearest(ring, time_ms)) - time_ms, 15))

    def is_clear_of_rim(place_mm: np.ndarray) -> bool:
        return min(*(place_mm - _places(data).min(axis=0)), *(_places(data).max(axis=0) - place_mm)) > _RIM_MM

    rows = rows[_is_well_inside(data, rows[:, 0])]
    return max(rows, key=lambda row: (is_clear_of_rim(row[1:]), lead_ms(*row)))


def _mended_by_tv(data: StepData) -> np.ndarray:
    return np.where(data.off_ms("tv") <= WRONG_MS, data.off_ms("standard") - WRONG_MS, -1)


def _badly_fitted(data: StepData) -> np.ndarray:
    """The worst fifth of the electrodes."""
    fit = present(data.udl_fit)
    return np.nanpercentile(fit, 20) - fit


TASKS: dict[str, Task] = {
    "peak": Cursor(_peak_ms),
    "upstroke": Cursor(lambda data, channel: float(_true_ms(data)[channel])),
    "focus": Pick(lambda data: 2.5 - _distances_mm(data, _origin_mm(data))),
    "wrong": Pick(lambda data: data.off_ms("standard") - WRONG_MS),
    "correct": Correct(),
    "use-tv": UseEstimator("tv"),
    "mended": Pick(_mended_by_tv),
    "use-udl": UseEstimator("udl"),
    "bad-fit": Pick(_badly_fitted),
    "across": Pick(_across_the_fibres),
    "fibres": SetFibres(),
    "patch": Pick(_in_a_slow_patch),
    "pivot": Pick(_at_the_pivot),
    "core": Pick(_at_the_core),
    "lower-layer": FindLowerLayer(),
    "breakthrough": FindBreakthrough(lambda data: 3 - _distances_mm(data, _breakthrough(data)[1:])),
    "paced-site": Pick(lambda data: 25 - _distances_mm(data, _origin_mm(data))),
    "audit": AuditListed(),
}
