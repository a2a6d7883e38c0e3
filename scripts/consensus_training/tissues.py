"""Random tissues, more varied than the named scenarios and diseased all over, so any array finds trouble."""

from dataclasses import replace

import numpy as np

from epviewer.simulation.plan import Plan
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.stepping import Stimulus
from epviewer.simulation.substrates import blotches, cut_line, disc, heading, lower, smooth_noise
from epviewer.simulation.wall import LowerLayer

SIDE_MM = 30.0
_DURATION_MS = 900.0
_CENTRE = complex(SIDE_MM, SIDE_MM) / 2


def log_uniform(random: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def _anywhere(random: np.random.Generator, inset_mm: float) -> complex:
    return complex(*random.uniform(inset_mm, SIDE_MM - inset_mm, 2))


def _lines(sheet: Sheet, random: np.random.Generator, slow: float) -> None:
    border_mm = random.uniform(0.6, 2.0) * (random.random() < 0.85)
    for _ in range(random.integers(3, 10)):
        middle, half = _anywhere(random, 5), random.uniform(3, 10) * heading(random.uniform(0, 180))
        cut_line(sheet, middle - half, middle + half, border_mm, slow)


def _corridors(sheet: Sheet, random: np.random.Generator, slow: float) -> None:
    """Long parallel lines, open at alternate ends, so that neighbours activate very far apart."""
    along, spacing_mm = heading(random.uniform(0, 360)), random.uniform(3.5, 8)
    border_mm, count = random.uniform(0.4, min(1.8, spacing_mm / 2.5)), random.integers(2, 6)
    for number in range(count):
        middle = _CENTRE + 1j * along * spacing_mm * (number - (count - 1) / 2)
        side = along * (-1) ** number
        cut_line(sheet, middle + side * random.uniform(1, 10), middle - side * SIDE_MM, border_mm, slow)


def _fibrosis(sheet: Sheet, random: np.random.Generator, slow: float) -> None:
    lower(sheet, blotches(sheet, random, log_uniform(random, 0.6, 2.0), random.uniform(0.1, 0.5)), slow)
    aligned, degrees = random.random() < 0.25, random.uniform(0, 180)
    for _ in range(random.integers(10, 110)):
        half = random.uniform(0.6, 2.6) * heading(degrees if aligned else random.uniform(0, 180))
        middle = _anywhere(random, 3)
        cut_line(sheet, middle - half, middle + half)


def _patches(sheet: Sheet, random: np.random.Generator, slow: float) -> None:
    for _ in range(random.integers(2, 6)):
        centre, radius_mm = _anywhere(random, 5), random.uniform(1.5, 5)
        lower(sheet, disc(sheet, centre, radius_mm), random.uniform(slow, 0.45))
        if random.random() < 0.4:
            lower(sheet, disc(sheet, centre, radius_mm * random.uniform(0.6, 1.4)), 0.0)


def _speckle(sheet: Sheet, random: np.random.Generator, slow: float) -> None:
    scarred = blotches(sheet, random, 4.0, random.uniform(0.3, 0.9))
    lower(sheet, scarred & (random.random(sheet.shape) < random.uniform(0.1, 0.35)), 0.0)


def _strands(sheet: Sheet, random: np.random.Generator, slow: float) -> None:
    """Long strands of collagen that lie roughly side by side, among slow islands."""
    islands = smooth_noise(sheet, random, random.uniform(1.5, 3.5)) - random.uniform(0.3, 1.3)
    sheet.conductivity[:] *= 1 - (1 - random.uniform(slow, 0.4)) / (
        1 + np.exp(-random.uniform(3, 10) * islands)
    )
    degrees, scatter = random.uniform(0, 180), random.uniform(5, 50)
    for _ in range(random.integers(4, 28)):
        half = random.uniform(1.5, 7) * heading(random.normal(degrees, scatter))
        middle = _anywhere(random, 3)
        cut_line(sheet, middle - half, middle + half)


_DISEASES = {_lines: 0.25, _corridors: 0.12, _fibrosis: 0.28, _patches: 0.06, _speckle: 0.04, _strands: 0.25}
_DISEASES_OF_WALLS = {_lines: 0.07, _fibrosis: 0.15, _patches: 0.03, _speckle: 0.05, _strands: 0.7}


def _sheet(
    random: np.random.Generator, cell_mm: float, troubles: int, is_wall: bool = False, margin_mm: float = 0.0
) -> Sheet:
    sheet = Sheet.around((SIDE_MM, SIDE_MM), (margin_mm, margin_mm), cell_mm)
    unevenness = smooth_noise(sheet, random, random.uniform(3, 7)) * random.uniform(0.03, 0.2)
    unevenness += smooth_noise(sheet, random, random.uniform(0.4, 1)) * max(random.uniform(-0.15, 0.25), 0)
    sheet.conductivity[:] = np.clip(0.85 * np.exp(unevenness), 0, 1.1)
    shares = _DISEASES_OF_WALLS if is_wall else _DISEASES
    for number in random.choice(len(shares), troubles, p=list(shares.values())):
        list(shares)[number](sheet, random, log_uniform(random, 0.055, 0.25))
    if random.random() < (0.45 if is_wall else 0.2):
        fibres = random.uniform(0, 180) + random.uniform(0, 25) * smooth_noise(sheet, random, 8.0)
        # Fibres along the grid are twice as quick to simulate, and the arrays are turned anyway.
        fibres = fibres if random.random() < 0.3 else 90.0 * random.integers(2)
        sheet = replace(sheet, fibre_degrees=fibres, anisotropy=random.uniform(0.45, 0.85))
    return sheet


def _stimulus(sheet: Sheet, random: np.random.Generator, time_ms: float, focal: float = 0.2) -> Stimulus:
    """Mostly from the border, and sometimes from a focus."""
    if random.random() < focal:
        return Stimulus(time_ms, sheet.living(disc(sheet, _anywhere(random, 4), 1.6)))
    place = _CENTRE + 0.55 * SIDE_MM * heading(random.uniform(0, 360))
    return Stimulus(time_ms, sheet.living(disc(sheet, place, random.uniform(3.5, 5.5))))


def one_beat(random: np.random.Generator, is_short_lived: bool) -> Plan:
    """The action potential of short-lived cells is drawn out, so that a late wave cannot re-enter."""
    sheet = _sheet(random, random.uniform(0.27, 0.38), random.choice([1, 1, 1, 2]))
    starts_ms = [2.0, *random.uniform(2, 40, random.choice(3, p=[0.65, 0.25, 0.1]))]
    stimuli = [_stimulus(sheet, random, start) for start in starts_ms]
    refractoriness = random.uniform(1.5, 3) if is_short_lived else 1.0
    return Plan(sheet, random.uniform(0.45, 0.95), stimuli, refractoriness=lambda time_ms: refractoriness)


def _refractoriness(sheet: Sheet, random: np.random.Generator) -> np.ndarray:
    uneven = np.exp(random.uniform(0.02, 0.25) * smooth_noise(sheet, random, random.uniform(3, 6)))
    return random.uniform(0.55, 1.15) * uneven


def _arrivals(sheet: Sheet, random: np.random.Generator, every_ms: float) -> list[Stimulus]:
    starts_ms = np.cumsum(random.gamma(4, every_ms / 4, 80)) - 100 - every_ms
    return [_stimulus(sheet, random, start, 0.06) for start in starts_ms[starts_ms < _DURATION_MS]]


def wavelets(random: np.random.Generator) -> Plan:
    """One layer, with waves that follow each other so closely that they block and re-enter, or a spiral."""
    is_spiral = random.random() < 0.4
    troubles = random.choice([0, 0, 1] if is_spiral else [0, 1, 1, 1, 1, 2])
    sheet = _sheet(random, random.uniform(0.3, 0.42), troubles, random.random() < 0.5, 5.0 * is_spiral)
    refractoriness = _refractoriness(sheet, random)
    plan = Plan(sheet, random.uniform(0.5, 1.05), [], _DURATION_MS, 100.0, lambda time_ms: refractoriness)
    if is_spiral:
        turn = np.angle((sheet.places - _anywhere(random, 13)) * heading(random.uniform(0, 360)))
        share = np.minimum(1.5 * (turn / (2 * np.pi) % 1), 0.999)  # leaves a recovered gap ahead of the front
        return replace(plan, cycle_share=share, speed_m_per_s=random.uniform(0.4, 0.7))
    return replace(plan, stimuli=_arrivals(sheet, random, log_uniform(random, 22, 110)))


def wall(random: np.random.Generator) -> Plan:
    """Two layers with a few joins: mostly driven apart, and sometimes in step."""
    cell_mm, every_ms = random.uniform(0.3, 0.4), log_uniform(random, 22, 110)
    upper, below = (_sheet(random, cell_mm, random.choice([1, 1, 1, 2]), True) for _ in range(2))
    in_step = random.random() < 0.2
    stimuli = _arrivals(upper, random, 300.0 if in_step else every_ms)
    stimuli += [
        Stimulus(each.time_ms + random.uniform(0, 8), each.cells + upper.conductivity.size)
        for each in (stimuli if in_step else _arrivals(below, random, every_ms))
    ]
    joins = tuple(_anywhere(random, 2) for _ in range(int(log_uniform(random, 1, 12))))
    refractoriness = np.stack([_refractoriness(sheet, random) for sheet in (upper, below)])
    return Plan(
        upper,
        random.uniform(0.5, 1.05),
        stimuli,
        _DURATION_MS,
        100.0,
        lambda time_ms: refractoriness,
        lower=LowerLayer(below, random.uniform(0.6, 1.6), joins, random.uniform(0.7, 1.6)),
    )
