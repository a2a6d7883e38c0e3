"""The estimator, from signals to marks."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.chunks import mark_in_chunks
from epviewer.lat.consensus.beliefs import belief_of
from epviewer.lat.consensus.choice import choose
from epviewer.lat.consensus.echoes import without_echoes
from epviewer.lat.consensus.geometry import Geometry
from epviewer.lat.consensus.network import MODEL_FILE, Model, load_model
from epviewer.lat.consensus.settings import ConsensusSettings
from epviewer.lat.consensus.tempo import natural_tick_ms
from epviewer.lat.consensus.traces import MARGIN, Traces
from epviewer.lat.deflections import in_gap
from epviewer.lat.estimator import needs_positions
from epviewer.lat.marks import Marks
from epviewer.lat.picking import supported_layout
from epviewer.progress import Progress, no_progress, part
from epviewer.signals import Signals

CONTEXT_TICKS = 200  # on each side of a stretch
_CHUNK_TICKS = 2000
_MOST_TICKS_IN_CHUNK = 4_000_000  # over all channels, which bounds the memory


def unsupported(layout: Layout | None) -> str | None:
    if layout is not None and layout.is_surface:
        return "its model knows only flat arrays on a sheet of tissue, not surfaces"
    if layout is not None and not layout.pitch_mm > 0:
        return "it needs electrodes at two places or more"
    return needs_positions(layout)


@dataclass(frozen=True, eq=False)
class Judge:
    """The model, set up for one recording."""

    model: Model
    geometry: Geometry
    settings: ConsensusSettings
    tick_ms: float

    @classmethod
    def of(cls, signals: Signals, settings: ConsensusSettings, model: Model | None = None) -> "Judge":
        layout = supported_layout(signals, unsupported, "consensus")
        tick_ms = settings.tick_ms or natural_tick_ms(signals)
        return cls(model or load_model(), Geometry.of(layout, signals.good), settings, tick_ms)

    def belief(self, stretch: Signals, progress: Progress = no_progress) -> np.ndarray:
        traces = Traces.of(stretch, self.geometry, self.tick_ms, part(progress, 0, 0.2))
        return belief_of(traces, self.geometry, self.model.rounds, part(progress, 0.2, 0.95))

    def time_ms(self, stretch: Signals, tick: np.ndarray) -> np.ndarray:
        return stretch.start_ms + (tick - MARGIN) * self.tick_ms

    def marks(self, stretch: Signals, progress: Progress) -> Marks:
        belief = self.belief(stretch, progress)
        progress(0.95)
        choice = choose(belief, self.settings.blanking_ms / self.tick_ms, self.settings.least_belief)
        lat_ms = self.time_ms(stretch, choice.tick)
        confidence = np.interp(choice.certainty, *self.model.calibration)
        kept = (lat_ms >= stretch.start_ms) & (lat_ms <= stretch.end_ms - stretch.step_ms)
        kept &= ~in_gap(stretch, choice.channel, lat_ms)
        return Marks.of(choice.channel[kept], lat_ms[kept], confidence[kept])


def consensus(
    signals: Signals,
    settings: ConsensusSettings = ConsensusSettings(),
    progress: Progress = no_progress,
    model: Model | None = None,
) -> Marks:
    """Mark each electrode's likeliest local activations. `model` replaces the one that ships."""
    supported_layout(signals, unsupported, "consensus")
    if not signals.good.any() or signals.mv.shape[1] < 3:
        return Marks.joined([])
    judge = Judge.of(signals, settings, model)
    length_ticks = min(_CHUNK_TICKS, max(_MOST_TICKS_IN_CHUNK / len(signals.good), CONTEXT_TICKS))
    margin_ms = max(CONTEXT_TICKS * judge.tick_ms, settings.blanking_ms)
    marks = mark_in_chunks(
        signals, judge.marks, progress, length_ticks * judge.tick_ms, margin_ms, settings.blanking_ms
    )
    return without_echoes(marks, signals, judge.geometry.ring, judge.tick_ms)


def candidates(
    signals: Signals, settings: ConsensusSettings = ConsensusSettings(), progress: Progress = no_progress
) -> Marks:
    """Every possible activation, with the probability that a mark there would be right as its confidence."""
    if unsupported(signals.layout):
        return Marks.joined([])
    return consensus(signals, replace(settings, least_belief=0.05, blanking_ms=20.0), progress)


def context_ms(signals: Signals) -> float:
    return 1000.0


def model_id(settings: ConsensusSettings = ConsensusSettings()) -> str:
    """A checksum of the model that these settings use."""
    return hashlib.sha256(MODEL_FILE.read_bytes()).hexdigest()[:12]
