"""The table of scenarios."""

from collections.abc import Callable
from dataclasses import dataclass

from epviewer.errors import InputError
from epviewer.progress import Progress
from epviewer.simulation import beats, rhythms, torso_scenarios
from epviewer.simulation.plan import Plan, ScenarioInputs
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation

PITCH_MM = 2.0


@dataclass(frozen=True)
class SheetScenario:
    name: str
    summary: str
    plan: Callable[[ScenarioInputs], Plan]
    grid: tuple[int, int] = (11, 11)  # rows and columns of electrodes
    duration_ms: float | None = None  # None for a single beat
    cell_mm: float = 1 / 3
    model: str = "fast"
    as_published: bool = False  # recorded as in the TV paper: at 5 kHz, without noise


@dataclass(frozen=True)
class SurfaceScenario:
    """One that brings its own geometry and electrodes."""

    name: str
    summary: str
    simulate: Callable[[int, SimulationSettings, Progress], Simulation]


Scenario = SheetScenario | SurfaceScenario


def _look_alike(name: str, what: str, plan: Callable[[ScenarioInputs], Plan]) -> SheetScenario:
    summary = f"a look-alike of {name.upper()} in Abdi et al.: {what}"
    return SheetScenario(name, summary, plan, cell_mm=2 / 3, model="courtemanche", as_published=True)


_ALL: tuple[Scenario, ...] = (
    SheetScenario("sinus", "plane waves at a resting heart rate", beats.sinus, (8, 24), 3000, 0.4),
    SheetScenario("focal", "one beat from a point under the array", beats.focal),
    SheetScenario("collision", "one beat of two wavefronts that meet", beats.collision),
    SheetScenario("patches", "one beat through slow patches", beats.patches),
    SheetScenario("lines", "one beat round lines of block with slow borders", beats.lines),
    SheetScenario("zigzag", "one beat forced to zigzag between lines of block", beats.zigzag),
    SheetScenario("fibrosis", "one beat through short blocks in patchy, slow tissue", beats.fibrosis),
    SheetScenario("anisotropic", "slow patches; fibres along x, half the speed across", beats.anisotropic),
    SheetScenario(
        "detour", "fast pacing round a line of block; no rotor", rhythms.detour, (8, 16), 4000, 0.4
    ),
    SheetScenario("rotor", "one spiral whose tip wanders", rhythms.rotor, (16, 16), 4000, 0.4),
    SheetScenario("figure-eight", "two spirals of opposite sense", rhythms.figure_eight, (12, 24), 4000, 0.4),
    SheetScenario(
        "af", "fibrillation: wavelets, irregular cycles", rhythms.fibrillation, (8, 24), 10_000, 0.4
    ),
    SheetScenario("wall", "fibrillation in two layers, with breakthroughs", rhythms.wall, (8, 24), 4000, 0.4),
    _look_alike("t1", "a block and a slow patch", beats.t1),
    _look_alike("t2", "two blocks and a slow patch", beats.t2),
    _look_alike("t3", "a zigzag path", beats.t3),
    SurfaceScenario(
        "torso-paced", "252 torso leads over a paced heart; the seed picks the site", torso_scenarios.paced
    ),
    SurfaceScenario("sock", "252 electrodes on a closed heart in re-entry", torso_scenarios.sock),
    SurfaceScenario("torso-reentry", "252 torso leads over a heart in re-entry", torso_scenarios.reentry),
)
SCENARIOS = {scenario.name: scenario for scenario in _ALL}


def scenario_named(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise InputError(f"there is no scenario {name!r}; choose one of {', '.join(SCENARIOS)}")
    return SCENARIOS[name]
