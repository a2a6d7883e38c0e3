"""Plans of paced beats through tissue of known conductivity."""

from dataclasses import replace

import numpy as np

from epviewer.simulation.plan import Plan, ScenarioInputs
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.stepping import Stimulus
from epviewer.simulation.substrates import blotches, cut_line, disc, heading, lower, smooth_noise

_MARGIN_MM = 9.0
_PACING_MM = 1.5
_FIRST_BEAT_MS = 10.0
_REPEAT_MS = 700.0
# Long enough that a wave which comes late round an obstacle cannot re-enter.
_REFRACTORINESS = 2.0


def healthy_sheet(inputs: ScenarioInputs, margin_mm: tuple[float, float] = (_MARGIN_MM, _MARGIN_MM)) -> Sheet:
    """Even healthy tissue is not quite uniform."""
    sheet = Sheet.around(inputs.size_mm, margin_mm, inputs.cell_mm)
    sheet.conductivity[:] = np.clip(1 + 0.08 * smooth_noise(sheet, inputs.random, 4.0), 0.8, 1.15)
    return sheet


def towards_border(
    inputs: ScenarioInputs, sheet: Sheet, direction: complex, inset_mm: float = 2.0
) -> complex:
    """Where a ray from the array's centre comes within `inset_mm` of the sheet's border."""
    half = (np.ptp(sheet.x_mm) / 2 - inset_mm, np.ptp(sheet.y_mm) / 2 - inset_mm)
    return inputs.centre + direction / max(abs(direction.real) / half[0], abs(direction.imag) / half[1])


def pacing_site(sheet: Sheet, place: complex) -> np.ndarray:
    """The cells of a pacing electrode. The tissue round it is made healthy, so that the beat gets away."""
    sheet.conductivity[disc(sheet, place, 3.0)] = 1.0
    return sheet.living(disc(sheet, place, _PACING_MM))


def _random_heading(inputs: ScenarioInputs) -> complex:
    return heading(inputs.random.uniform(0, 360))


def _paced(inputs: ScenarioInputs, sheet: Sheet, sites: list[tuple[float, np.ndarray]], speed: float) -> Plan:
    """One beat from these sites, each with its delay; repeated if a duration was asked for."""
    starts = np.arange(_FIRST_BEAT_MS, inputs.duration_ms or _REPEAT_MS, _REPEAT_MS)
    stimuli = [Stimulus(start + delay, cells) for start in starts for delay, cells in sites]
    return Plan(
        sheet,
        speed,
        stimuli,
        inputs.duration_ms,
        refractoriness=lambda time_ms: _REFRACTORINESS,
        ventricular_ms=starts + 170,
    )


def _from_outside(inputs: ScenarioInputs, sheet: Sheet, *directions: complex) -> Plan:
    places = [towards_border(inputs, sheet, way) for way in directions or [_random_heading(inputs)]]
    delays = [0.0, *inputs.random.uniform(0, 8, len(places) - 1)]
    sites = [(delay, pacing_site(sheet, place)) for delay, place in zip(delays, places, strict=True)]
    return _paced(inputs, sheet, sites, inputs.random.uniform(0.5, 0.72))


def sinus(inputs: ScenarioInputs) -> Plan:
    random, sheet = inputs.random, healthy_sheet(inputs)
    # A wave stays plane only if it runs along the sheet's sides: the borders bend any other.
    ahead = ((sheet.places - inputs.centre) * heading(90 * int(random.integers(4)))).real
    cells = sheet.living(ahead <= ahead.min() + 1.5)
    assert inputs.duration_ms is not None
    cycles = random.uniform(700, 900) * random.normal(1, 0.02, int(inputs.duration_ms / 600) + 1)
    starts = min(200, inputs.duration_ms / 10) + np.cumsum(cycles) - cycles[0]
    return Plan(
        sheet,
        random.uniform(0.7, 0.9),
        [Stimulus(start, cells) for start in starts],
        inputs.duration_ms,
        refractoriness=lambda time_ms: 1.5,
        ventricular_ms=starts + random.uniform(160, 200),
    )


def focal(inputs: ScenarioInputs) -> Plan:
    sheet = healthy_sheet(inputs)
    site = sheet.living(disc(sheet, inputs.anywhere(0.3), _PACING_MM))
    return _paced(inputs, sheet, [(0.0, site)], inputs.random.uniform(0.55, 0.8))


def _add_lines(inputs: ScenarioInputs, sheet: Sheet, usual: float) -> None:
    random = inputs.random
    for _ in range(inputs.times(usual)):
        middle, half = inputs.anywhere(0.2), random.uniform(4, 9) * _random_heading(inputs)
        cut_line(sheet, middle - half, middle + half, random.uniform(0.6, 1.6), random.uniform(0.04, 0.12))


def lines(inputs: ScenarioInputs) -> Plan:
    sheet = healthy_sheet(inputs)
    _add_lines(inputs, sheet, 3.4)
    return _from_outside(inputs, sheet)


def collision(inputs: ScenarioInputs) -> Plan:
    sheet = healthy_sheet(inputs)
    _add_lines(inputs, sheet, 1.6)
    first = _random_heading(inputs)
    return _from_outside(inputs, sheet, first, first * heading(inputs.random.uniform(150, 210)))


def _add_patches(inputs: ScenarioInputs, sheet: Sheet) -> None:
    random = inputs.random
    for _ in range(inputs.times(2.3)):
        lower(sheet, disc(sheet, inputs.anywhere(0.2), random.uniform(2.2, 4.5)), random.uniform(0.08, 0.35))


def patches(inputs: ScenarioInputs) -> Plan:
    sheet = healthy_sheet(inputs)
    _add_patches(inputs, sheet)
    return _from_outside(inputs, sheet)


def anisotropic(inputs: ScenarioInputs) -> Plan:
    plan = patches(inputs)
    return replace(plan, sheet=replace(plan.sheet, anisotropy=0.5), speed_m_per_s=plan.speed_m_per_s + 0.1)


def zigzag(inputs: ScenarioInputs) -> Plan:
    random, sheet = inputs.random, healthy_sheet(inputs)
    forward, side = _random_heading(inputs), random.choice([-1j, 1j])
    gap, count = random.uniform(5, 7), int(random.integers(3, 5))
    for wall in range(count):
        foot = inputs.centre + (wall - (count - 1) / 2) * gap * forward
        across = forward * side * (-1) ** wall
        tip, root = (
            foot - random.uniform(3, 7) * across,
            foot + 2 * sum(inputs.size_mm) * across + 50 * across,
        )
        cut_line(sheet, tip, root, random.uniform(0.5, 1.3), random.uniform(0.04, 0.14))
    return _from_outside(inputs, sheet, -forward)


def add_fibrosis(inputs: ScenarioInputs, sheet: Sheet, share: float, slow: float, strands: float) -> None:
    """Islands of slow tissue everywhere, and short strands of scar under the array."""
    random = inputs.random
    lower(sheet, blotches(sheet, random, random.uniform(0.8, 1.4), share), slow)
    for _ in range(inputs.times(strands)):
        middle, half = inputs.anywhere(), random.uniform(1, 3.5) * _random_heading(inputs)
        cut_line(sheet, middle - half, middle + half)


def fibrosis(inputs: ScenarioInputs) -> Plan:
    sheet = healthy_sheet(inputs)
    add_fibrosis(inputs, sheet, inputs.random.uniform(0.2, 0.38), inputs.random.uniform(0.05, 0.14), 20)
    return _from_outside(inputs, sheet)


def _like_the_tv_paper(
    inputs: ScenarioInputs, walls: list[tuple[complex, complex]], spots: list[complex]
) -> Plan:
    """129 × 129 cells of 2/3 mm round an array of 20 mm, paced at the bottom left corner."""
    sheet = Sheet.around(inputs.size_mm, (49 * 2 / 3, 49 * 2 / 3), inputs.cell_mm)

    def placed(place: complex) -> complex:
        return place + inputs.centre - (10 + 10j) + complex(*inputs.random.uniform(-0.5, 0.5, 2))

    for spot in spots:
        lower(sheet, disc(sheet, placed(spot), 2.8), 0.08)
    for start, end in walls:
        cut_line(sheet, placed(start), placed(end), 1.2, 0.08)
    corner = sheet.living(disc(sheet, complex(sheet.x_mm[0], sheet.y_mm[-1]), 2.0))
    return _paced(inputs, sheet, [(0.0, corner)], 1.1)


def t1(inputs: ScenarioInputs) -> Plan:
    return _like_the_tv_paper(inputs, [(3 + 8j, 10 + 15j)], [14 + 6j])


def t2(inputs: ScenarioInputs) -> Plan:
    return _like_the_tv_paper(inputs, [(1 + 9j, 11 + 17j), (7 + 3j, 18 + 11j)], [16 + 16j])


def t3(inputs: ScenarioInputs) -> Plan:
    walls = [(-8 + 17j, 15 + 17j), (5 + 11j, 30 + 11j), (-8 + 5j, 15 + 5j), (-8 + 4j, -8 + 18j)]
    return _like_the_tv_paper(inputs, [*walls, (30 + 12j, 30 - 6j)], [])
