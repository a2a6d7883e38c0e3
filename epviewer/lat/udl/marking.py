"""After Alcaine et al. 2016: fit a wavefront to every group of electrodes, and blend the groups' times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from epviewer.conditioning.kernels import smoothed
from epviewer.lat.chunks import chunks
from epviewer.lat.currents import currents
from epviewer.lat.deflections import falling_slope, in_gap, local_maxima
from epviewer.lat.estimator import Estimator, needs_grid
from epviewer.lat.grids import (
    CONTEXT_MS,
    height_setting,
    natural_height_mm,
    rate_for,
    smoothing_for,
    smoothing_setting,
    thinned,
)
from epviewer.lat.marks import Marks
from epviewer.lat.peaks import Peaks
from epviewer.lat.picking import (
    Picking,
    blanking_setting,
    least_share_setting,
    marks_at,
    over_noise_setting,
    supported_layout,
)
from epviewer.lat.standard import StandardSettings, steepest_downstroke
from epviewer.lat.udl.fit import Effort, Fits, fit_wavefronts, groups_of
from epviewer.lat.udl.model import Likeness
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Section, setting
from epviewer.signals import Signals

UNSUPPORTED = needs_grid(3)
_VALUES_IN_CHUNK = 200_000
_MARGIN_MS = 100.0
_REACH_PITCHES = 2.5  # a group's weight falls off like a Gaussian of this width from its centre
_SEED_WEIGHT = 0.1
_AGREEMENT_MS = 3.0  # times this close are blended; others compete


@dataclass(frozen=True)
class UdlSettings(Section):
    NAME: ClassVar[str] = "udl"
    TITLE: ClassVar[str] = "UDL model fit"
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "Alcaine et al. 2016": {"fronts": 1, "local_reference": False, "own_weight": 0.0}
    }

    group_size: int = setting(5, "Group size", "The electrodes along each side of a group.", limits=(3, 9))
    excerpt_ms: float = setting(
        100.0,
        "Excerpt",
        "The stretch over which model and electrogram are compared.",
        unit="ms",
        limits=(20.0, 200.0),
    )
    fronts: int = setting(
        3,
        "Fronts in a group",
        "Further fronts are fitted to the electrodes that the first does not explain.",
        limits=(1, 6),
    )
    rounds: int = setting(
        8, "Search rounds", "How often focus, speed and start time are improved.", limits=(1, 200)
    )
    height_mm: float | None = height_setting()
    local_reference: bool = setting(
        True,
        "Refer to neighbours",
        "Compare each electrogram less those around it, which removes distant activity.",
    )
    smoothing_ms: float | None = smoothing_setting()
    own_weight: float = setting(
        3.0,
        "Weight of own slope",
        "How strongly an electrode's own downstroke counts in the blend; 0 leaves it to the groups.",
        limits=(0.0, 6.0),
    )
    blanking_ms: float | None = blanking_setting()
    over_noise: float = over_noise_setting()
    least_share: float = least_share_setting(0.25)


class WavefrontFitter:
    """Fits wavefronts to any stretch of one recording's signals."""

    def __init__(self, signals: Signals, settings: UdlSettings, progress: Progress) -> None:
        self._layout = supported_layout(signals, UNSUPPORTED, "udl")
        self._settings = settings
        self._groups = groups_of(self._layout, signals.good, settings.group_size)
        self.height_mm = settings.height_mm or natural_height_mm(self._layout.pitch_mm)
        self.smoothing_ms = smoothing_for(self._layout.pitch_mm, settings.smoothing_ms)
        self.signals = thinned(signals, rate_for(self.smoothing_ms))  # what the model is compared with
        if settings.local_reference:
            self.signals = currents(self.signals, progress=part(progress, 0, 0.3))
        seeding = StandardSettings(
            self.smoothing_ms, settings.blanking_ms, settings.over_noise, settings.least_share
        )
        self.seeds = steepest_downstroke(self.signals, seeding, part(progress, 0.3, 1))

    def fit(self, stretch: Signals, progress: Progress) -> Fits | None:
        """The wavefronts in a stretch of `self.signals`; None if no wave passes."""
        settings, lat_ms = self._settings, self.seeds.lat_ms
        seeds = self.seeds.where((lat_ms >= stretch.start_ms) & (lat_ms < stretch.end_ms))
        if len(seeds) == 0:
            return None
        ring_mm = self._layout.pitch_mm if settings.local_reference else None
        likeness = Likeness.of(
            stretch,
            self.height_mm,
            ring_mm,
            self.smoothing_ms,
            settings.excerpt_ms,
            part(progress, 0, 0.1),
        )
        effort = Effort(settings.fronts, settings.rounds)
        return fit_wavefronts(likeness, seeds, self._layout, self._groups, effort, part(progress, 0.1, 1))

    def weights(self, fits: Fits) -> np.ndarray:
        """Each fit's weight on each of its electrodes: more where it fits, and nearer its group's centre."""
        apart_mm = np.linalg.norm(self._layout.positions_mm[fits.channel] - fits.centre_mm[:, None], axis=2)
        nearness = np.exp(-0.5 * (apart_mm / (_REACH_PITCHES * self._layout.pitch_mm)) ** 2)
        return np.maximum(fits.correlation, 0) ** 3 * nearness


def fitted_wavefronts(
    signals: Signals, settings: UdlSettings = UdlSettings(), progress: Progress = no_progress
) -> Marks:
    """Mark each electrode at the times on which the groups that hold it agree."""
    fitter = WavefrontFitter(signals, settings, part(progress, 0, 0.05))
    picking = Picking(settings.blanking_ms, least_share=settings.least_share)
    length_ms = max(_VALUES_IN_CHUNK / len(signals.good) * fitter.signals.step_ms, 2 * _MARGIN_MS)
    parts = []
    for chunk in chunks(fitter.signals, part(progress, 0.05, 1), length_ms, _MARGIN_MS):
        if fits := fitter.fit(chunk.signals, chunk.progress):
            peaks = _blend(fitter, fits, chunk.signals, settings.own_weight)
            peaks = peaks.blanked(picking.least_blanking_ms)
            parts.append(peaks.where(chunk.owns(peaks.time_ms)))
    return marks_at(Peaks.joined(parts), signals, picking) if parts else Marks.joined([])


def _blend(fitter: WavefrontFitter, fits: Fits, signals: Signals, own_weight: float) -> Peaks:
    """The modes of the groups' times. A mean across a line of block would be a time when nothing happened."""
    seeds = fitter.seeds  # each has a small vote, for an electrode that no front describes
    voted_on = np.append(fits.channel, seeds.channel)
    weights = np.append(fitter.weights(fits), np.full(len(seeds), _SEED_WEIGHT * own_weight))
    place = (np.append(fits.time_ms, seeds.lat_ms) - signals.start_ms) / signals.step_ms
    inside = (weights > 0) & (place >= 0) & (place < signals.mv.shape[1] - 1)
    before, share = np.divmod(place[inside], 1)
    votes = np.zeros(signals.mv.shape)
    for shift, portion in enumerate((1 - share, share)):
        np.add.at(votes, (voted_on[inside], before.astype(int) + shift), weights[inside] * portion)
    fall = np.maximum(falling_slope(signals.mv, signals.rate_hz, fitter.smoothing_ms), 0).astype(float)
    votes = smoothed(votes, _AGREEMENT_MS / signals.step_ms)
    support = np.where(votes > 1e-9, votes, 0) * fall**own_weight
    channel, place, height = local_maxima(support, np.zeros(len(support)))
    # The electrode's own downstroke there decides later whether the wave reached it at all.
    nearby = np.clip(place.astype(int)[:, None] + np.arange(-2, 4), 0, fall.shape[1] - 1)
    steepest, zeros = fall[channel[:, None], nearby].max(axis=1), np.zeros(len(channel))
    time_ms = signals.start_ms + place * signals.step_ms
    peaks = Peaks(channel, time_ms, height ** (1 / (1 + own_weight)), zeros, steepest, zeros)
    return peaks.where(~in_gap(signals, channel, time_ms))


ESTIMATOR = Estimator(
    "udl",
    "UDL model fit",
    "Fits a spreading wavefront to every 5 × 5 group of electrodes, and blends the groups' times.",
    UdlSettings,
    fitted_wavefronts,
    UNSUPPORTED,
    unipolar_only=True,
    context_ms=lambda signals, settings: CONTEXT_MS,
)
