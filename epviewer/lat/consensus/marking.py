"""The estimator, from signals to marks."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from epviewer.errors import InputError
from epviewer.lat.consensus.checks import at_steepest_fall, over_noise, whole_at_end, without_far_field
from epviewer.lat.consensus.choice import Candidates, candidates_in
from epviewer.lat.consensus.model import Model, Network, checksum_of, load_model
from epviewer.lat.consensus.network import BIPOLAR, UNIPOLAR, Pass, log_odds_of, probabilities
from epviewer.lat.consensus.rhythm_prior import RHYTHM_TICKS, with_rhythm
from epviewer.lat.consensus.settings import ConsensusSettings
from epviewer.lat.consensus.stretches import Stretch, context_ticks, stretches
from epviewer.lat.consensus.time_scale import natural_tick_ms
from epviewer.lat.deflections import in_gap
from epviewer.lat.marks import Marks
from epviewer.lat.rhythm import cycle_ms
from epviewer.parallel import in_parallel
from epviewer.progress import Progress, no_progress
from epviewer.signals import Signals

_BLANKING_TICKS = 50.0
_BLANKING_SHARE = 0.45  # of the cycle
_CANDIDATES_APART_TICKS = 6.0
# Weak unipolar responses shade into activations, and an auditor sees a doubtful mark sooner than a gap.
_LEAST_BELIEF = {False: 0.15, True: 0.45}
_SPARSE_MM = 4.5

# The audit asks for the candidates soon after the marks were made from them.
_recent: WeakKeyDictionary[Signals, tuple[Network, float, Candidates]] = WeakKeyDictionary()


def settled(signals: Signals, settings: ConsensusSettings) -> ConsensusSettings:
    """The settings with the time scale that suits these signals, unless they name one."""
    return replace(settings, tick_ms=settings.tick_ms or natural_tick_ms(signals))


def context_ms(signals: Signals, settings: ConsensusSettings = ConsensusSettings()) -> float:
    """How much signal is needed on each side of a stretch, for its marks to be those of the whole."""
    reach = BIPOLAR.reach + RHYTHM_TICKS if signals.bipolar else UNIPOLAR.reach
    return context_ticks(reach) * (settings.tick_ms or natural_tick_ms(signals))


def model_id(settings: ConsensusSettings = ConsensusSettings()) -> str:
    """The checksum of the settings' model. One that has changed since it was chosen is refused."""
    found, pinned = checksum_of(settings.model), settings.model_checksum.rpartition(":")[2]
    if pinned and pinned != found:
        raise InputError(
            f"the consensus model {settings.model} has changed (checksum {found}, not {pinned}); restore it, "
            'or accept it by emptying the setting Model checksum (--consensus-model-checksum "")'
        )
    return found


def consensus(
    signals: Signals,
    settings: ConsensusSettings = ConsensusSettings(),
    progress: Progress = no_progress,
    model: Model | None = None,
) -> Marks:
    """Mark each electrode's likeliest local activations. `model` replaces the one that the settings name."""
    model_id(settings)
    chosen = model or load_model(settings.model)
    if not isinstance(chosen, Model):
        from epviewer.lat.consensus.version1.marking import marks_of

        return marks_of(signals, settings, chosen, progress)
    tick_ms = settings.tick_ms or natural_tick_ms(signals)
    signals = signals.wanting_more(settings.blanking_ms or _BLANKING_TICKS * tick_ms)  # for the rivals
    found = all_candidates(signals, chosen.network(signals.bipolar), tick_ms, progress)
    found = found.where(found.happened >= (settings.least_belief or _LEAST_BELIEF[signals.bipolar]))
    return _as_marks(found.unrivalled(settings.blanking_ms or _natural_blanking_ms(found, tick_ms)))


def candidates(
    signals: Signals, settings: ConsensusSettings = ConsensusSettings(), progress: Progress = no_progress
) -> Marks:
    """Every possible activation. Its confidence is the probability that a mark there would be right."""
    model_id(settings)
    model = load_model(settings.model)
    if not isinstance(model, Model):
        return consensus(signals, replace(settings, least_belief=0.05), progress)
    tick_ms = settings.tick_ms or natural_tick_ms(signals)
    found = all_candidates(signals, model.network(signals.bipolar), tick_ms, progress)
    return _as_marks(found.unrivalled(_CANDIDATES_APART_TICKS * tick_ms))


def all_candidates(
    signals: Signals, network: Network, tick_ms: float, progress: Progress = no_progress
) -> Candidates:
    progress(0.0)
    if (recent := _recent.get(signals)) and recent[:2] == (network, tick_ms):
        return recent[2]
    if not signals.good.any() or signals.mv.shape[1] * signals.step_ms < 4 * tick_ms:
        return Candidates.joined([])

    def judged(stretch: Stretch, progress: Progress) -> Candidates:
        run = Pass(network.design, network.weights, stretch.around, progress=progress)
        found = candidates_in(stretch, run.forward(stretch.inputs(), stretch.needed_frames()), tick_ms)
        found = over_noise(found, stretch, tick_ms)
        return at_steepest_fall(found, stretch, tick_ms) if _is_sparse(signals) else found

    found = Candidates.joined(
        in_parallel(judged, list(stretches(signals, tick_ms, network.design.reach)), progress)
    )
    if signals.bipolar:
        found = without_far_field(with_rhythm(found, tick_ms), signals)
    slope, offset = network.calibration
    right = probabilities(slope * log_odds_of(found.right) + offset)
    found = replace(found, lat_ms=found.lat_ms + network.shift_ms, right=right)
    measured = (found.lat_ms >= signals.start_ms) & (found.lat_ms <= signals.end_ms - signals.step_ms)
    found = found.where(measured & ~in_gap(signals, found.channel, found.lat_ms))
    found = whole_at_end(found, signals, tick_ms)
    _recent[signals] = (network, tick_ms, found)
    progress(1.0)
    return found


def _is_sparse(signals: Signals) -> bool:
    """Whether unipolar electrodes lie too far apart for neighbours to say where a fall is local."""
    layout = signals.layout if signals.layout_trusted else None
    return not signals.bipolar and (layout is None or layout.pitch_mm > _SPARSE_MM)


def _natural_blanking_ms(found: Candidates, tick_ms: float) -> float:
    """Shorter than usual only in a rhythm so fast that it would reach the next beat."""
    cycle = cycle_ms(_as_marks(found.where(found.right > 0.7).unrivalled(_BLANKING_TICKS * tick_ms / 3)))
    return float(np.fmin(_BLANKING_SHARE * cycle, _BLANKING_TICKS * tick_ms))


def _as_marks(found: Candidates) -> Marks:
    return Marks.of(found.channel, found.lat_ms, found.right)
