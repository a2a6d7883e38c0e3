"""Activation times from the compact matrix model: those at which its electrograms match the measured ones."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from epviewer.cmm import tiles
from epviewer.cmm.descent import fit_jointly
from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.waves import Wave
from epviewer.geometry.layout import Layout
from epviewer.lat.cmm_waves import WaveBuilder
from epviewer.lat.consensus import ConsensusSettings, consensus, context_ms
from epviewer.lat.estimator import Estimator, needs_positions
from epviewer.lat.marks import Marks
from epviewer.lat.waves.grouping import group_into_waves
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Section, setting
from epviewer.signals import Signals

_MARGIN_PITCHES = 4 / 3
_LEAST_NEW = 0.05  # of the electrodes: a wave with fewer unfitted marks is not worth a fit of its own
_HOLD = 8.0  # smooth times serve the map; where times are the result, the deflections must count for more
_DOUBT_MS = 4.0
_WAVE_MS = 250.0  # a wave that reaches into the wanted time is fitted whole


@dataclass(frozen=True)
class CmmSettings(Section):
    NAME: ClassVar[str] = "cmm"
    TITLE: ClassVar[str] = "Compact matrix model"

    iterations: int = setting(
        24, "Iterations", "For each wave. More fit closer, and take longer.", limits=(3, 1000)
    )
    blanking_ms: float | None = setting(
        None,
        "Blanking",
        "The least time between a channel's first marks. Automatic follows the rhythm.",
        unit="ms",
        limits=(5.0, 2000.0),
    )


def unsupported(layout: Layout | None) -> str | None:
    return needs_positions(layout) if layout is None else tiles.unsupported(layout)


def model_times(
    signals: Signals, settings: CmmSettings = CmmSettings(), progress: Progress = no_progress
) -> Marks:
    """Start from the consensus marks, and fit conductivity and times to one wave after another."""
    signals = signals.wanting_more(_WAVE_MS)
    first = consensus(signals, ConsensusSettings(blanking_ms=settings.blanking_ms), part(progress, 0, 0.1))
    if not len(first) or signals.layout is None:
        return first
    first = group_into_waves(first, signals.layout)
    held = replace(first, confidence=_HOLD * first.confidence)
    waves = _covering_waves(signals.layout, held, part(progress, 0.1, 0.12))
    weight, moved_ms = np.zeros((2, len(first)))
    for number, wave in enumerate(waves):
        share = part(part(progress, 0.12, 1), number / len(waves), (number + 1) / len(waves))
        pieces = list(tiles.tiles(signals, [wave], FibreSettings(), _MARGIN_PITCHES))
        for place, tile in enumerate(pieces):
            step = part(share, place / len(pieces), (place + 1) / len(pieces))
            fit = fit_jointly(signals, tile.channels, tile.sheet, tile.waves, settings.iterations, step).fit
            own = tile.waves[0]
            fitted = own.used & (own.mark >= 0)
            blend = tile.weight_at(tile.sheet.electrodes_mm)[fitted]
            weight[own.mark[fitted]] += blend
            moved_ms[own.mark[fitted]] += blend * (fit.times_ms[0][tile.sheet.under] - own.lat_ms)[fitted]
    moved_ms /= np.where(weight > 0, weight, 1)
    lat_ms = (first.lat_ms + moved_ms).clip(signals.start_ms, signals.end_ms - signals.step_ms)
    # Two methods that disagree about a mark are a reason to look at it.
    return Marks.of(first.channel, lat_ms, first.confidence / (1 + (moved_ms / _DOUBT_MS) ** 2))


def _covering_waves(layout: Layout, marks: Marks, progress: Progress) -> list[Wave]:
    """Each wave, largest first, carried on over the array, unless earlier ones took in nearly all of it."""
    builder, covered = WaveBuilder(layout, marks), np.zeros(len(marks), bool)
    members = [marks.indices_in_wave(wave) for wave in range(marks.wave_count)]
    waves = []
    for number, own in enumerate(sorted(members, key=len, reverse=True)):
        progress(number / len(members))
        if (~covered[own]).sum() >= max(_LEAST_NEW * len(layout), 1):
            waves.append(builder.around(own, rings=len(layout)))
            covered[waves[-1].mark[waves[-1].used & (waves[-1].mark >= 0)]] = True
    return waves


ESTIMATOR = Estimator(
    "cmm",
    "CMM",
    "Fits conductivity and times together until the modelled electrograms match the measured ones.",
    CmmSettings,
    model_times,
    unsupported,
    unipolar_only=True,
    context_ms=lambda signals, settings: context_ms(signals),
)
