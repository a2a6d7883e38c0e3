"""What a lesson asks the learner to do in the window, and how that is checked against the truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epviewer.cmm.fibres import FibreSettings
from epviewer.gui.learn.accuracy import WRONG_MS
from epviewer.gui.learn.desk import StepData
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.lat.marks import NO_WAVE
from epviewer.study.choice import EstimatorChoice

_CLOSE_MS = 1.5
_EDGE_MS = 180.0
_BREAKTHROUGH_SHOWN_MS = 6.0


class Task:
    """Its methods are called only while the step's scene is open and fully marked."""

    def begin(self, window: Window, desk: StepData) -> None:
        """Put the selection where the learner starts."""

    def is_done(self, window: Window, desk: StepData) -> bool:
        raise NotImplementedError

    def show(self, window: Window, desk: StepData) -> None:
        """Do it for the learner."""
        raise NotImplementedError


def _places(desk: StepData) -> np.ndarray:
    return present(desk.scene.known.recording.layout).positions_mm


def _distances_mm(desk: StepData, place: np.ndarray) -> np.ndarray:
    return np.linalg.norm(_places(desk) - place, axis=1)


def _true_ms(desk: StepData) -> np.ndarray:
    return desk.scene.known.truth.lat_ms[:, 0]


def _marked(window: Window, desk: StepData) -> np.ndarray:
    """The electrodes that have a true activation, and unless most marks were deleted, a mark."""
    active = np.unique(desk.scene.known.marks.channel)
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

    def begin(self, window: Window, desk: StepData) -> None:
        marked = _marked(window, desk)
        others = marked[self.merit(desk)[marked] < 0]
        go_to(window, others[len(others) // 5])

    def is_done(self, window: Window, desk: StepData) -> bool:
        return bool(self.merit(desk)[window.session.selection.channel] >= 0)

    def show(self, window: Window, desk: StepData) -> None:
        marked = _marked(window, desk)
        go_to(window, marked[np.nanargmax(self.merit(desk)[marked])])


@dataclass(frozen=True)
class Cursor(Task):
    """Put the time cursor at a moment of one electrode."""

    moment_ms: Callable[[StepData, int], float]

    @staticmethod
    def _channel(window: Window, desk: StepData) -> int:
        """One that the wave has to travel to, and that is not at the array's edge."""
        marked, origin_mm = _marked(window, desk), _origin_mm(desk)
        inwards = _places(desk).mean(axis=0) - origin_mm
        return int(
            marked[_distances_mm(desk, origin_mm + 10 * inwards / np.linalg.norm(inwards))[marked].argmin()]
        )

    def begin(self, window: Window, desk: StepData) -> None:
        channel = self._channel(window, desk)
        window.session.select(channel=channel, time_ms=_true_ms(desk)[channel] - 9)

    def is_done(self, window: Window, desk: StepData) -> bool:
        channel, selection = self._channel(window, desk), window.session.selection
        return selection.channel == channel and abs(selection.time_ms - self.moment_ms(desk, channel)) <= 0.8

    def show(self, window: Window, desk: StepData) -> None:
        channel = self._channel(window, desk)
        window.session.select(channel=channel, time_ms=self.moment_ms(desk, channel))


class Correct(Task):
    """Bring a mark that the standard estimator got wrong to the true time."""

    def _channel(self, window: Window, desk: StepData) -> int:
        off_ms, selected = desk.off_ms("standard"), window.session.selection.channel
        return selected if off_ms[selected] > WRONG_MS else int(np.nanargmax(off_ms))

    def begin(self, window: Window, desk: StepData) -> None:
        go_to(window, self._channel(window, desk))

    def is_done(self, window: Window, desk: StepData) -> bool:
        marks = window.session.marks
        near = np.abs(marks.lat_ms - _true_ms(desk)[marks.channel]) <= _CLOSE_MS
        return bool((near & (marks.key < 0) & (desk.off_ms("standard")[marks.channel] > WRONG_MS)).any())

    def show(self, window: Window, desk: StepData) -> None:
        channel = self._channel(window, desk)
        own, true_ms = window.session.marks.on_channel(channel), float(_true_ms(desk)[channel])
        if own.stop > own.start:
            window.auditor.move({int(window.session.marks.key[own.start]): true_ms})
        else:
            window.auditor.add([(channel, true_ms)])


class FindLowerLayer(Task):
    """Select a mark that lies on the lower layer's activation, far from any of the upper layer's."""

    @staticmethod
    def _misplaced(window: Window, desk: StepData) -> np.ndarray:
        """For each mark, whether it is such a one."""
        marks, truth = window.session.marks, desk.scene.known.truth
        upper_ms, lower_ms = (
            np.fmin.reduce(np.abs(lat_ms[marks.channel] - marks.lat_ms[:, None]), axis=1, initial=np.inf)
            for lat_ms in (truth.lat_ms, truth.more["lower_lat_ms"])
        )
        return np.isfinite(upper_ms) & (upper_ms > 2 * WRONG_MS) & (lower_ms <= WRONG_MS)

    def _in_worst_wave(self, window: Window, desk: StepData, misplaced: bool) -> np.ndarray:
        """The marks, misplaced or not, of the wave that has the most misplaced ones."""
        wave, chosen = window.session.marks.wave, self._misplaced(window, desk)
        counted = chosen & (wave != NO_WAVE) & _is_well_inside(desk, window.session.marks.lat_ms)
        worst = np.bincount(wave[counted], minlength=1).argmax()
        return np.flatnonzero((wave == worst) & (chosen == misplaced))

    def begin(self, window: Window, desk: StepData) -> None:
        self._select(window, self._in_worst_wave(window, desk, misplaced=False))

    def is_done(self, window: Window, desk: StepData) -> bool:
        return window.session.mark is not None and bool(self._misplaced(window, desk)[window.session.mark])

    def show(self, window: Window, desk: StepData) -> None:
        self._select(window, self._in_worst_wave(window, desk, misplaced=True))

    @staticmethod
    def _select(window: Window, index: np.ndarray) -> None:
        if len(index):
            window.session.select_mark(int(index[len(index) // 2]))


class FindBreakthrough(Pick):
    """Starts just after a wave has come up from the lower layer."""

    def begin(self, window: Window, desk: StepData) -> None:
        super().begin(window, desk)
        time_ms, *place_mm = _breakthrough(desk)
        marks = window.session.marks
        first = int(marks.nearest(int(_distances_mm(desk, np.array(place_mm)).argmin()), time_ms))
        wave = int(marks.wave[first]) if first >= 0 and marks.wave[first] != NO_WAVE else None
        window.session.select(wave=wave, time_ms=time_ms + _BREAKTHROUGH_SHOWN_MS)


@dataclass(frozen=True)
class UseEstimator(Task):
    name: str

    def is_done(self, window: Window, desk: StepData) -> bool:
        return present(window.session.analysis).estimator.name == self.name

    def show(self, window: Window, desk: StepData) -> None:
        window.session.set_settings(window.session.settings.having(EstimatorChoice(self.name)))


class TellFibres(Task):
    """Give the maps the tissue's true anisotropy."""

    def is_done(self, window: Window, desk: StepData) -> bool:
        told = window.session.settings.of(FibreSettings)
        return bool(np.abs(told.tensor - self._true(desk).tensor).max() <= 0.06)

    def show(self, window: Window, desk: StepData) -> None:
        window.session.set_settings(window.session.settings.having(self._true(desk)))

    @staticmethod
    def _true(desk: StepData) -> FibreSettings:
        return FibreSettings(float(desk.scene.known.truth.more["anisotropy"]))


class AuditListed(Task):
    """Move or accept the mark of every electrode on the list."""

    def begin(self, window: Window, desk: StepData) -> None:
        go_to(window, desk.scene.asked[0])

    def is_done(self, window: Window, desk: StepData) -> bool:
        return not len(desk.unaudited(window.session.marks))

    def show(self, window: Window, desk: StepData) -> None:
        marks, waiting = window.session.marks, desk.unaudited(window.session.marks)
        if keys := marks.key[np.isin(marks.channel, waiting)].tolist():
            window.auditor.edit(lambda editor: editor.accept(keys))
        if unmarked := np.setdiff1d(waiting, marks.channel).tolist():
            steepest = np.diff(present(window.session.analysis).signals.mv).argmin(axis=1)
            times_ms = present(window.session.analysis).signals.times_ms
            window.auditor.add([(channel, times_ms[steepest[channel]]) for channel in unmarked])


def _origin_mm(desk: StepData) -> np.ndarray:
    true_ms = _true_ms(desk)
    return _places(desk)[true_ms <= np.nanmin(true_ms) + 0.5].mean(axis=0)


def _peak_ms(desk: StepData, channel: int) -> float:
    recording = desk.scene.known.recording
    return float(recording.signals_mv[channel].argmax() * 1000 / recording.rate_hz)


def _across_the_fibres(desk: StepData) -> np.ndarray:
    along_mm, across_mm = np.abs(_places(desk) - _origin_mm(desk)).T
    return np.minimum(across_mm - along_mm, across_mm - 3)


def _in_a_slow_patch(desk: StepData) -> np.ndarray:
    truth = desk.scene.known.truth
    column, row = (
        np.abs(present(axis) - mm[:, None]).argmin(axis=1)
        for axis, mm in zip((truth.x_mm, truth.y_mm), _places(desk).T, strict=True)
    )
    return 0.5 - present(truth.conductivity)[row, column]


def _at_the_pivot(desk: StepData) -> np.ndarray:
    """The free end of a line of block that comes in from the sheet's border."""
    truth = desk.scene.known.truth
    row, column = np.nonzero(present(truth.conductivity) == 0)
    end = -1 if row[0] == 0 else 0
    return 3.5 - _distances_mm(
        desk, np.array([present(truth.x_mm)[column[end]], present(truth.y_mm)[row[end]]])
    )


def _at_the_core(desk: StepData) -> np.ndarray:
    return 4.5 - _distances_mm(desk, present(desk.scene.known.truth.singularities)[:, 1:3].mean(axis=0))


def _is_well_inside(desk: StepData, times_ms: np.ndarray) -> np.ndarray:
    """Waves near the recording's ends are cut off, and make poor examples."""
    return (times_ms > _EDGE_MS) & (times_ms < desk.scene.known.recording.end_ms - _EDGE_MS)


def _breakthrough(desk: StepData) -> np.ndarray:
    """The time, x and y of the one that leads the electrodes round it by the most."""
    known = desk.scene.known
    rows, true = known.truth.more["breakthroughs"], known.marks

    def lead_ms(time_ms: float, *place_mm: float) -> float:
        ring = np.flatnonzero(np.abs(_distances_mm(desk, np.array(place_mm)) - 5) < 1.5)
        return float(np.nanpercentile(true.times_at(true.nearest(ring, time_ms)) - time_ms, 15))

    return max(rows[_is_well_inside(desk, rows[:, 0])], key=lambda row: lead_ms(*row))


def _mended_by_tv(desk: StepData) -> np.ndarray:
    return np.where(desk.off_ms("tv") <= WRONG_MS, desk.off_ms("standard") - WRONG_MS, -1)


def _badly_fitted(desk: StepData) -> np.ndarray:
    """The worst fifth of the electrodes."""
    fit = present(desk.udl_fit)
    return np.nanpercentile(fit, 20) - fit


TASKS: dict[str, Task] = {
    "peak": Cursor(_peak_ms),
    "upstroke": Cursor(lambda desk, channel: float(_true_ms(desk)[channel])),
    "focus": Pick(lambda desk: 2.5 - _distances_mm(desk, _origin_mm(desk))),
    "wrong": Pick(lambda desk: desk.off_ms("standard") - WRONG_MS),
    "correct": Correct(),
    "use-tv": UseEstimator("tv"),
    "mended": Pick(_mended_by_tv),
    "use-udl": UseEstimator("udl"),
    "bad-fit": Pick(_badly_fitted),
    "across": Pick(_across_the_fibres),
    "fibres": TellFibres(),
    "patch": Pick(_in_a_slow_patch),
    "pivot": Pick(_at_the_pivot),
    "core": Pick(_at_the_core),
    "lower-layer": FindLowerLayer(),
    "breakthrough": FindBreakthrough(lambda desk: 3 - _distances_mm(desk, _breakthrough(desk)[1:])),
    "paced-site": Pick(lambda desk: 25 - _distances_mm(desk, _origin_mm(desk))),
    "audit": AuditListed(),
}
