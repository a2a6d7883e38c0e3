"""Plans of fast rhythms: pacing round a block, rotors, and fibrillation in one layer or two."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from epviewer.simulation.beats import add_fibrosis, healthy_sheet, pacing_site, towards_border
from epviewer.simulation.plan import Plan, ScenarioInputs
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.stepping import Stimulus
from epviewer.simulation.substrates import cut_line, disc, heading, smooth_noise
from epviewer.simulation.wall import LowerLayer

_SETTLING_MS = 400.0
_MM2_PER_SEPTUM = 170.0


def detour(inputs: ScenarioInputs) -> Plan:
    random, sheet = inputs.random, healthy_sheet(inputs, (10, 12))
    side = random.choice([-1, 1])
    tip = inputs.centre + complex(random.uniform(-0.1, 0.1) * inputs.size_mm[0], 0)
    tip -= 1j * side * random.uniform(0.05, 0.25) * inputs.size_mm[1]
    away = side * heading(random.uniform(80, 100))
    cut_line(sheet, tip, tip + (inputs.size_mm[1] + 30) * away)
    beside = random.choice([-1, 1]) * random.uniform(6, 10)
    site = pacing_site(sheet, tip + beside + 1j * side * (inputs.size_mm[1] / 2 + 9))
    assert inputs.duration_ms is not None
    starts = np.arange(-_SETTLING_MS, inputs.duration_ms, random.uniform(175, 215))
    stimuli = [Stimulus(start, site) for start in starts]
    return Plan(sheet, random.uniform(0.6, 0.8), stimuli, inputs.duration_ms, _SETTLING_MS, lambda _: 0.7)


def _reentry(
    inputs: ScenarioInputs, sheet: Sheet, cores: list[complex], winding: np.ndarray, speed: float
) -> Plan:
    # A spiral drifts to where it turns slowest, so a longer refractory period keeps each core in its place.
    hold = sum(np.exp(-0.5 * (np.abs(sheet.places - core) / 7) ** 2) for core in cores)
    uneven = 1 + 0.12 * hold + 0.015 * smooth_noise(sheet, inputs.random, 3.0)
    # Shorter action potentials make the tips wander less, which two of them need to stay apart.
    refractoriness = inputs.random.uniform(0.82, 0.98) * uneven * (1.0 if len(cores) == 1 else 0.88)
    return Plan(
        sheet,
        speed,
        duration_ms=inputs.duration_ms,
        settling_ms=_SETTLING_MS,
        refractoriness=lambda time_ms: refractoriness,
        cycle_share=inputs.random.choice([-1, 1]) * winding / (2 * np.pi) + inputs.random.uniform(),
    )


def _roomy_sheet(inputs: ScenarioInputs, least_mm: tuple[float, float]) -> Sheet:
    """Re-entry needs room, however small the array is."""
    wide, high = (max(9.0, (least - size) / 2) for least, size in zip(least_mm, inputs.size_mm, strict=True))
    return healthy_sheet(inputs, (wide, high))


def rotor(inputs: ScenarioInputs) -> Plan:
    sheet, core = _roomy_sheet(inputs, (48, 48)), inputs.anywhere(0.45)
    return _reentry(inputs, sheet, [core], np.angle(sheet.places - core), inputs.random.uniform(0.55, 0.7))


def figure_eight(inputs: ScenarioInputs) -> Plan:
    sheet = _roomy_sheet(inputs, (64, 48))
    half = inputs.random.uniform(11.5, 13) * heading(inputs.random.uniform(-12, 12))
    cores = [inputs.centre - half, inputs.centre + half]
    winding = np.angle(sheet.places - cores[0]) - np.angle(sheet.places - cores[1])
    return _reentry(inputs, sheet, cores, winding, inputs.random.uniform(0.48, 0.56))


def _shifting_refractoriness(inputs: ScenarioInputs, sheet: Sheet) -> Callable[[float], np.ndarray]:
    """Patches of long and short refractoriness that come and go, so that no circuit lasts."""
    mean, seed, change_ms = inputs.random.uniform(0.85, 1.0), int(inputs.random.integers(2**32)), 350.0

    @lru_cache(2)
    def pattern(number: int) -> np.ndarray:
        random = np.random.default_rng([seed, number])
        return smooth_noise(sheet, random, 4.5) + 0.5 * random.standard_normal()

    def at(time_ms: float) -> np.ndarray:
        number, share = divmod((time_ms + _SETTLING_MS) / change_ms, 1)
        turn = share * np.pi / 2
        blend = np.cos(turn) * pattern(int(number)) + np.sin(turn) * pattern(int(number) + 1)
        return mean * np.exp(0.32 * np.clip(blend, -2, 2.2))

    return at


def _arriving_wavelets(inputs: ScenarioInputs, sheet: Sheet, from_below: bool = True) -> list[Stimulus]:
    """The sheet is a patch of a fibrillating atrium: wavelets come in over its border, or from below."""
    assert inputs.duration_ms is not None
    breaking, *sources = inputs.random.spawn(3)
    stimuli = []
    for source in sources:
        time_ms = -_SETTLING_MS
        while time_ms < inputs.duration_ms:
            # Each source tries often, so it fires as soon as it can, for a few cycles; then it moves on.
            place = towards_border(inputs, sheet, heading(source.uniform(0, 360)), 0.0)
            cells, stop_ms = sheet.living(disc(sheet, place, 5.0)), time_ms + source.uniform(200, 800)
            while (time_ms := time_ms + source.gamma(3, 7)) < stop_ms:
                stimuli.append(Stimulus(time_ms, cells))
    time_ms = 0.0
    while from_below and (time_ms := time_ms + breaking.exponential(300)) < inputs.duration_ms:
        place = complex(*(breaking.uniform(0, 1, 2) * inputs.size_mm))
        stimuli.append(Stimulus(time_ms, sheet.living(disc(sheet, place, 1.8))))
    return stimuli


def fibrillation(
    inputs: ScenarioInputs, margin_mm: tuple[float, float] = (12, 15), from_below: bool = True
) -> Plan:
    random, sheet = inputs.random, healthy_sheet(inputs, margin_mm)
    add_fibrosis(inputs, sheet, random.uniform(0.16, 0.28), random.uniform(0.1, 0.18), 6)
    fibres = random.uniform(0, 180) + 25 * smooth_noise(sheet, random, 8.0)
    # Collagen parts the bundles lengthwise, so that wavelets run side by side at different times.
    for _ in range(round(np.ptp(sheet.x_mm) * np.ptp(sheet.y_mm) / _MM2_PER_SEPTUM)):
        cell = tuple((random.uniform(0, 1, 2) * sheet.shape).astype(int))
        middle, half = sheet.places[cell], random.uniform(3, 7) * heading(fibres[cell])
        cut_line(sheet, middle - half, middle + half)
    sheet = replace(sheet, fibre_degrees=fibres, anisotropy=random.uniform(0.65, 0.85))
    return Plan(
        sheet,
        random.uniform(0.95, 1.1),
        _arriving_wavelets(inputs, sheet, from_below),
        inputs.duration_ms,
        _SETTLING_MS,
        _shifting_refractoriness(inputs, sheet),
        np.angle(smooth_noise(sheet, random, 7.0) + 1j * smooth_noise(sheet, random, 7.0)) / (2 * np.pi),
    )


def wall(inputs: ScenarioInputs) -> Plan:
    """Two fibrillating layers, each driven from its own border, that meet only at a few joins."""
    upper, lower = (fibrillation(inputs, (9, 9), from_below=False) for _ in range(2))
    assert upper.cycle_share is not None and lower.cycle_share is not None
    size = upper.sheet.conductivity.size
    joins = tuple(inputs.anywhere(0.08) for _ in range(inputs.random.integers(3, 8)))
    return replace(
        upper,
        speed_m_per_s=inputs.random.uniform(0.75, 0.95),
        stimuli=[*upper.stimuli, *(Stimulus(each.time_ms, each.cells + size) for each in lower.stimuli)],
        refractoriness=lambda time_ms: np.stack(
            [upper.refractoriness(time_ms), lower.refractoriness(time_ms)]
        ),
        cycle_share=np.stack([upper.cycle_share, lower.cycle_share]),
        lower=LowerLayer(lower.sheet, inputs.random.uniform(0.8, 1.3), joins),
    )
