"""Marks grouped into waves, each of which crosses the array once and makes one map."""

import statistics
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.fronts import cluster_in_time, follow_fronts
from epviewer.settings import Section, setting

_BUCKET_MS = 200.0
_LEAST_FREE = 0.6  # a front joins a wave only if this share of its channels has no mark there yet
_STRAY_SHARE = 0.15  # of the channels: a wave with fewer marks makes no map of its own
_STRAY_SPAN_MS = 500.0


@dataclass(frozen=True)
class WaveSettings(Section):
    NAME: ClassVar[str] = "waves"
    TITLE: ClassVar[str] = "Waves"

    slowest_m_per_s: float = setting(
        0.12,
        "Slowest front",
        "Neighbours are on one front if it passed between them at this speed or more.",
        unit="m/s",
        limits=(0.01, 5.0),
    )
    longest_pause_ms: float = setting(
        80.0,
        "Longest pause",
        "Parts of the array that activate within this time of each other may share a wave.",
        unit="ms",
        limits=(1.0, 1000.0),
    )


@dataclass(eq=False)
class _Wave:
    mark_on: dict[int, int] = field(default_factory=dict)  # channel: index of the mark
    start_ms: float = np.inf
    end_ms: float = -np.inf


class _Grouping:
    """Waves that take in fronts, the largest first, wherever they have channels free."""

    def __init__(self, marks: Marks, layout: Layout | None, settings: WaveSettings) -> None:
        self.waves: list[_Wave] = []
        self._channel, self._time_ms = marks.channel.tolist(), marks.lat_ms.tolist()
        self._neighbours = None if layout is None else layout.neighbours.tolist()
        self._pause_ms = settings.longest_pause_ms
        self._by_time: defaultdict[int, dict[_Wave, None]] = defaultdict(dict)

    def open(self, members: list[int]) -> _Wave:
        self.waves.append(_Wave())
        self._add(self.waves[-1], members)
        return self.waves[-1]

    def take(self, front: list[int]) -> None:
        while front:
            offers = [offer for wave in self._near(front) if (offer := self._offer(wave, front))]
            if not offers:
                self.open(front)
                return
            _, wave, free = min(offers, key=lambda offer: offer[0])
            self._add(wave, free)
            front = sorted(set(front) - set(free))

    def settle_strays(self, least_marks: float) -> None:
        """Let the marks of tiny waves displace ones that fit worse, and gather those that are left."""
        tiny = [wave for wave in self.waves if len(wave.mark_on) < least_marks]
        self.waves = [wave for wave in self.waves if len(wave.mark_on) >= least_marks]
        strays = [list(wave.mark_on.values()) for wave in tiny]
        for wave in tiny:
            wave.mark_on.clear()
        strays = [[left for mark in group if (left := self._exchange(mark)) is not None] for group in strays]
        pool = _Wave()
        for group in sorted(filter(None, strays), key=lambda group: self._span_ms(group)[0]):
            is_free = not any(self._channel[mark] in pool.mark_on for mark in group)
            if pool.mark_on and is_free and self._span_ms(group)[1] - pool.start_ms <= _STRAY_SPAN_MS:
                self._add(pool, group)
            else:
                pool = self.open(group)

    def _exchange(self, mark: int) -> int | None:
        """Put a mark in the wave that it fits best; return the mark that is then without one."""
        channel = self._channel[mark]
        fits = [(self._misfit_ms(wave, mark), wave) for wave in self._near([mark]) if wave.mark_on]
        for misfit_ms, wave in sorted(fits, key=lambda fit: fit[0]):
            holder = wave.mark_on.get(channel)
            if misfit_ms <= self._pause_ms and (holder is None or misfit_ms < self._misfit_ms(wave, holder)):
                self._add(wave, [mark])
                return holder
        return mark

    def _span_ms(self, members: list[int]) -> tuple[float, float]:
        times_ms = [self._time_ms[mark] for mark in members]
        return min(times_ms), max(times_ms)

    def _add(self, wave: _Wave, members: list[int]) -> None:
        start_ms, end_ms = self._span_ms(members)
        wave.mark_on.update((self._channel[mark], mark) for mark in members)
        wave.start_ms, wave.end_ms = min(wave.start_ms, start_ms), max(wave.end_ms, end_ms)
        for bucket in _buckets(wave.start_ms, wave.end_ms):
            self._by_time[bucket][wave] = None

    def _near(self, members: list[int]) -> list[_Wave]:
        start_ms, end_ms = self._span_ms(members)
        start_ms, end_ms = start_ms - self._pause_ms, end_ms + self._pause_ms
        waves = dict.fromkeys(wave for bucket in _buckets(start_ms, end_ms) for wave in self._by_time[bucket])
        return [wave for wave in waves if wave.start_ms <= end_ms and wave.end_ms >= start_ms]

    def _offer(self, wave: _Wave, front: list[int]) -> tuple[float, _Wave, list[int]] | None:
        free = [mark for mark in front if self._channel[mark] not in wave.mark_on]
        if len(free) < _LEAST_FREE * len(front):
            return None
        delays_ms = [delay for mark in free for delay in self._delays_ms(wave, mark)]
        if delays_ms:
            misfit_ms = statistics.median(delays_ms)
        else:
            misfit_ms = min(self._misfit_ms(wave, mark) for mark in free)
        # A tiny wave nearby is no better a home than a full one a little further off.
        return misfit_ms + self._pause_ms / len(wave.mark_on) ** 0.5, wave, free

    def _delays_ms(self, wave: _Wave, mark: int) -> list[float]:
        if self._neighbours is None:
            return []
        others = (wave.mark_on.get(channel) for channel in self._neighbours[self._channel[mark]])
        return [abs(self._time_ms[other] - self._time_ms[mark]) for other in others if other is not None]

    def _misfit_ms(self, wave: _Wave, mark: int) -> float:
        """How far a mark lies from its neighbours in a wave or, if it has none there, from the wave."""
        if delays_ms := self._delays_ms(wave, mark):
            return statistics.median(delays_ms)
        time_ms = self._time_ms[mark]
        beyond_ms = max(wave.start_ms - time_ms, time_ms - wave.end_ms, 0)
        return self._pause_ms / 4 + beyond_ms / 2 + abs(time_ms - (wave.start_ms + wave.end_ms) / 2) / 10


def group_into_waves(marks: Marks, layout: Layout | None, settings: WaveSettings = WaveSettings()) -> Marks:
    """The same marks, each in a wave. Waves are numbered by their first marks."""
    grouping = _Grouping(marks, layout, settings)
    for front in _fronts(marks, layout, settings):
        grouping.take(front)
    grouping.settle_strays(_STRAY_SHARE * len(np.unique(marks.channel)))
    members = [list(wave.mark_on.values()) for wave in grouping.waves]
    numbers = np.full(len(marks), NO_WAVE)
    for number, index in enumerate(sorted(members, key=lambda index: marks.lat_ms[index].min())):
        numbers[index] = number
    return replace(marks, wave=numbers)


def place_in_waves(marks: Marks, layout: Layout | None, settings: WaveSettings = WaveSettings()) -> Marks:
    """Give a wave to each mark that has none. Other marks keep their waves, and these keep their numbers
    unless a new wave has to go before them."""
    loose = np.flatnonzero(marks.wave == NO_WAVE)
    if len(loose) == 0:
        return marks
    if len(loose) == len(marks):
        return group_into_waves(marks, layout, settings)
    grouping = _Grouping(marks, layout, settings)
    known = {
        grouping.open(np.flatnonzero(marks.wave == number).tolist()): number
        for number in _waves_near(marks, marks.lat_ms[loose], settings.longest_pause_ms)
    }
    for front in _fronts(marks.where(loose), layout, settings):
        grouping.take(loose[front].tolist())
    numbers, starts_ms = marks.wave.copy(), marks.wave_spans_ms[:, 0].copy()
    for wave, number in known.items():
        numbers[list(wave.mark_on.values())] = number
    for wave in (wave for wave in grouping.waves if wave not in known):
        number = int(np.flatnonzero(starts_ms <= wave.start_ms).max(initial=-1)) + 1
        if number < len(starts_ms) and np.isnan(starts_ms[number]):
            starts_ms[number] = wave.start_ms  # the number of a wave whose marks were all deleted
        else:
            numbers[numbers >= number] += 1
            starts_ms = np.insert(starts_ms, number, wave.start_ms)
        numbers[list(wave.mark_on.values())] = number
    return replace(marks, wave=numbers)


def _fronts(marks: Marks, layout: Layout | None, settings: WaveSettings) -> list[list[int]]:
    if layout is None or len(layout.edges) == 0:
        fronts = cluster_in_time(marks, settings.longest_pause_ms)
    else:
        fronts = follow_fronts(marks, layout, settings.slowest_m_per_s)
    return sorted(fronts, key=len, reverse=True)


def _waves_near(marks: Marks, times_ms: np.ndarray, reach_ms: float) -> list[int]:
    ordered_ms, (starts_ms, ends_ms) = np.sort(times_ms), marks.wave_spans_ms.T
    before = np.searchsorted(ordered_ms, starts_ms - reach_ms)
    return np.flatnonzero(np.searchsorted(ordered_ms, ends_ms + reach_ms, side="right") > before).tolist()


def _buckets(start_ms: float, end_ms: float) -> range:
    return range(int(start_ms // _BUCKET_MS), int(end_ms // _BUCKET_MS) + 1)
