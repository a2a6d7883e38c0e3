"""Fine-tuning a trained network on a lab's own marks, in small random crops of its recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epviewer.lat.consensus.fitting import AROUND_TICKS, Example, Optimiser
from epviewer.lat.consensus.inputs import BLOCK, FRAME, SIZE_REACH
from epviewer.lat.consensus.model import Network
from epviewer.lat.consensus.neighbourhood import Neighbourhood
from epviewer.lat.consensus.stretches import Stretch, neighbourhoods, traces_of
from epviewer.lat.marks import Marks
from epviewer.progress import Progress
from epviewer.signals import Signals

VALUES_IN_STEP = 60_000  # electrodes × ticks
_CROP_ELECTRODES, _PATCHES = 60, 24
_CROP_BLOCKS, _BIPOLAR_CROP_BLOCKS = 8, 32  # a bipole is judged by its rhythm, and not by its neighbours
_MOST_CROPS_IN_STEP = 16
_RATE, _WARMING_STEPS = 0.004, 10
_GAIN_SPREAD, _NOISE_SHARE = 0.06, 0.008  # at most


@dataclass(frozen=True, eq=False)
class LabelledSignals:
    """Signals in memory, with what the network is to learn of them."""

    signals: Signals
    tick_ms: float
    activations: Marks  # without the network's shift
    known: np.ndarray  # rows of channel, start and end in ms, and weight; a later row overrides an earlier
    places: Marks  # on good channels: crops are taken round these

    @cached_property
    def patches(self) -> list[Neighbourhood]:
        """Overlapping parts of the array that hold all the places. A step on a whole array would be slow."""
        signals, patches = self.signals, list[Neighbourhood]()
        for whole in neighbourhoods(signals):
            channels, wanted = whole.channels, np.intersect1d(whole.channels, self.places.channel)
            if len(channels) <= _CROP_ELECTRODES:
                patches += [whole] if len(wanted) else []
                continue
            layout = signals.layout if whole.fullness.any() else None
            positions = np.arange(len(signals.good))[:, None] if layout is None else layout.positions_mm
            covered = np.zeros(len(signals.good), bool)
            for number, centre in enumerate(np.random.default_rng(0).permutation(wanted)):
                if number < _PATCHES or not covered[centre]:
                    apart = np.linalg.norm(positions[channels] - positions[centre], axis=1)
                    near = channels[np.argsort(apart, kind="stable")[:_CROP_ELECTRODES]]
                    covered[near] = True
                    patches.append(Neighbourhood.of(layout, near, signals.good))
        return patches

    def example(self, random: np.random.Generator) -> Example:
        """A random crop round one of the places, with its labels."""
        place = random.integers(len(self.places))
        holding = [each for each in self.patches if self.places.channel[place] in each.channels]
        around = holding[random.integers(len(holding))]
        stretch = self._crop(around, self.places.lat_ms[place], random)
        row_of = np.full(len(self.signals.good), -1)
        row_of[around.channels] = np.arange(len(around.channels))
        row, tick = (
            row_of[self.activations.channel],
            self.activations.lat_ms / self.tick_ms - stretch.first_tick,
        )
        near = (row >= 0) & (tick > -AROUND_TICKS) & (tick < stretch.traces.mv.shape[1] + AROUND_TICKS)
        return Example(stretch.inputs(), around, row[near], tick[near], self._weights(stretch, row_of))

    def _crop(self, around: Neighbourhood, time_ms: float, random: np.random.Generator) -> Stretch:
        """A stretch that holds this time, with varied gains and noise, and frames at a random phase."""
        blocks = _BIPOLAR_CROP_BLOCKS if self.signals.bipolar else _CROP_BLOCKS
        start_ms = time_ms - random.uniform(0.1, 0.9) * blocks * BLOCK * self.tick_ms
        start_ms = max(
            min(start_ms, self.signals.end_ms - blocks * BLOCK * self.tick_ms), self.signals.start_ms
        )
        wide = self.signals.between(
            *start_ms + self.tick_ms * np.array([-SIZE_REACH, blocks * BLOCK + SIZE_REACH])
        )
        mv = wide.mv[around.channels]
        mv *= random.lognormal(0, random.uniform(0, _GAIN_SPREAD), (len(mv), 1)).astype(np.float32)
        noise_mv = random.uniform(0, _NOISE_SHARE) * float(np.median(np.ptp(mv, axis=1)))
        mv += noise_mv * random.standard_normal(mv.shape, np.float32)
        phase = int(random.integers(BLOCK))
        varied = replace(
            wide,
            mv=mv,
            gaps=None if wide.gaps is None else wide.gaps[around.channels],
            start_ms=wide.start_ms + phase * self.tick_ms,
            ventricular_ms=None
            if wide.ventricular_ms is None
            else wide.ventricular_ms + phase * self.tick_ms,
        )
        first_tick, traces = traces_of(varied, np.arange(len(mv)), self.tick_ms)
        first_tick -= phase
        first = max(
            min(round((start_ms / self.tick_ms - first_tick) / BLOCK), traces.size.shape[1] - blocks), 0
        )
        crop = traces.blocks(first, first + blocks)
        return Stretch(
            crop, around, wide.bipolar, first_tick + first * BLOCK, np.ones(crop.mv.shape[1], bool)
        )

    def _weights(self, stretch: Stretch, row_of: np.ndarray) -> np.ndarray:
        weights = np.zeros(stretch.traces.mv.shape, np.float32)
        rows = row_of[self.known[:, 0].astype(int)]
        ticks = np.rint(self.known[:, 1:3] / self.tick_ms - stretch.first_tick)
        ticks = ticks.clip(0, stretch.traces.mv.shape[1]).astype(int)
        for index in np.flatnonzero((rows >= 0) & (ticks[:, 0] < ticks[:, 1])):
            weights[rows[index], slice(*ticks[index])] = self.known[index, 3]
        return weights * np.repeat(stretch.traces.missing == 0, FRAME, axis=1)


def fine_tuned(
    network: Network, labelled: Sequence[LabelledSignals], steps: int, progress: Progress
) -> Network:
    """The network after `steps` steps of training on random crops. The same input gives the same result.

    An excerpt's share of the crops grows with the square root of its number of audited places.
    """
    random, optimiser = np.random.default_rng(0), Optimiser(network.design, network.weights)
    shares = np.sqrt([len(each.places) for each in labelled])

    def crops(step: int) -> Iterator[Example]:
        values = 0
        for _ in range(_MOST_CROPS_IN_STEP):
            progress((step + values / VALUES_IN_STEP) / steps)
            example = labelled[random.choice(len(labelled), p=shares / shares.sum())].example(random)
            yield example
            if (values := values + example.known.size) >= VALUES_IN_STEP:
                return

    for step in range(steps):
        optimiser.step(crops(step), _RATE * min((step + 1) / _WARMING_STEPS, 1 - step / steps))
    return replace(network, weights=optimiser.weights)


def blended(start: Network, tuned: Network, share: float) -> Network:
    """The network with weights this share of the way from `start` to `tuned`, rounded as in a file."""
    weights = {
        name: values + share * (tuned.weights[name] - values) for name, values in start.weights.items()
    }
    return replace(
        tuned,
        weights={name: values.astype(np.float16).astype(np.float32) for name, values in weights.items()},
    )
