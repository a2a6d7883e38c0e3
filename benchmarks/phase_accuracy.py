"""Rotors found and rotors invented, over simulated sheets recorded at several pitches by each method."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.measuring import Scorecard
from epviewer.conditioning.pipeline import condition
from epviewer.geometry.layout import Layout
from epviewer.lat import consensus, standard
from epviewer.lat.marks import Marks
from epviewer.phase.analysis import PhaseAnalysis, analyse_phase
from epviewer.phase.settings import METHOD_TITLES, PhaseSettings
from epviewer.progress import no_progress
from epviewer.signals import Signals
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.plan import Plan, ScenarioInputs
from epviewer.simulation.propagation import tissue_of
from epviewer.simulation.run import run_plan
from epviewer.simulation.scenarios import SCENARIOS, SheetScenario
from epviewer.simulation.truth import Truth

SIZE_MM, DURATION_MS, CELL_MM = 30.0, 1600.0, 0.4
PITCHES_MM = (2, 4, 6, 10)
RUNS = {"sinus": 3, "focal": 4, "collision": 4, "lines": 3, "detour": 10, "rotor": 20}
FIRST_SEED = 100
SKIPPED_MS = 300.0  # at each end, where the filters say nothing
LEAST_SHARE_FOLLOWED = 0.5  # a rotor is found if a rotor track is this often within a pitch, or 3 mm, of it


@dataclass(frozen=True)
class Case:
    scenario: str
    seed: int
    pitch_mm: int
    signals: Signals
    marks: Marks
    truth: Truth


def paced_fast(plan: Plan, random: np.random.Generator) -> Plan:
    """The plan's first beat, repeated at a rate of flutter: a slow rhythm makes no singularity at all."""
    first_ms = min(stimulus.time_ms for stimulus in plan.stimuli)
    beat = [stimulus for stimulus in plan.stimuli if stimulus.time_ms < first_ms + 100]
    starts_ms = np.arange(-first_ms, DURATION_MS, random.uniform(210, 260))
    stimuli = [replace(one, time_ms=one.time_ms + start_ms) for start_ms in starts_ms for one in beat]
    return replace(plan, stimuli=stimuli, refractoriness=lambda time_ms: 0.9, ventricular_ms=None)


def array(pitch_mm: int) -> Layout:
    count = int(SIZE_MM // pitch_mm) + 1
    inset_mm = (SIZE_MM - (count - 1) * pitch_mm) / 2
    return Layout.grid(count, count, pitch_mm, (inset_mm, inset_mm))


def recorded(name: str, seed: int) -> Iterator[Case]:
    """One sheet under each array, with noise, hum, ventricular far field and dead channels."""
    scenario, random = SCENARIOS[name], np.random.default_rng([seed, *name.encode()])
    assert isinstance(scenario, SheetScenario)
    plan = scenario.plan(ScenarioInputs(random, (SIZE_MM, SIZE_MM), CELL_MM, DURATION_MS))
    if name not in ("detour", "rotor"):
        plan = paced_fast(plan, random)
    run = run_plan(plan, tissue_of(plan, "fast"), array(PITCHES_MM[0]))
    amplifier = replace(Amplifier.typical(random, is_long=True), dead=0.04)
    for pitch_mm in PITCHES_MM:
        made = run.record(array(pitch_mm), random.uniform(0.7, 1.2), amplifier, seed)
        signals = condition(made.recording).signals
        estimator = consensus.ESTIMATOR
        if estimator.unsupported(signals.layout):
            estimator = standard.ESTIMATOR
        marks = estimator.mark(signals, estimator.settings(), no_progress)
        yield Case(name, seed, pitch_mm, signals, marks, made.truth)


def cases() -> Iterator[Case]:
    for name, count in RUNS.items():
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            yield from recorded(name, seed)


def tip_errors_mm(analysis: PhaseAnalysis, truth: Truth) -> np.ndarray:
    """From each true tip to the nearest rotor of its charge at that moment."""
    assert truth.singularities is not None
    tips = truth.singularities
    tips = tips[(tips[:, 3] == np.sign(tips[:, 3].sum())) & (tips[:, 0] > SKIPPED_MS)]
    tips = tips[tips[:, 0] < DURATION_MS - SKIPPED_MS]
    errors_mm = np.full(len(tips), np.inf)
    for rotor in analysis.rotors:
        at = np.abs(rotor.times_ms - tips[:, :1]).argmin(axis=1)
        seen = (np.abs(rotor.times_ms[at] - tips[:, 0]) <= 2.5) & (tips[:, 3] == rotor.charge)
        apart_mm = np.linalg.norm(rotor.positions_mm[at] - tips[:, 1:3], axis=1)
        errors_mm = np.minimum(errors_mm, np.where(seen, apart_mm, np.inf))
    return errors_mm


def cycle_errors_ms(analysis: PhaseAnalysis, truth: Truth) -> np.ndarray:
    """For each good electrode over tissue that beats: its cycle length against the cell's under it."""
    beating = (np.isfinite(truth.lat_ms).sum(axis=1) >= 3) & analysis.activations.good
    true_ms = np.nanmedian(np.diff(truth.lat_ms[beating]), axis=1)
    return np.nan_to_num(np.abs(analysis.activations.cycles.median_ms[beating] - true_ms), nan=np.inf)


def figures_of(case: Case, method: str) -> dict[str, float]:
    analysis = analyse_phase(case.signals, case.marks, PhaseSettings(method=method))
    cycle_ms = cycle_errors_ms(analysis, case.truth)
    figures = {"cycle_ms": float(np.median(cycle_ms)), "cycle_right": float(np.mean(cycle_ms <= 3))}
    if case.scenario != "rotor":
        lasting = [track for track in analysis.tracks if track.evidence.turns >= 2]
        return figures | {"false": bool(analysis.rotors), "lasting": bool(lasting)}
    errors_mm = tip_errors_mm(analysis, case.truth)
    found = np.mean(errors_mm <= max(3, case.pitch_mm)) >= LEAST_SHARE_FOLLOWED
    near = float(np.mean(errors_mm <= 3))
    return figures | {"found": bool(found), "tip_mm": float(np.median(errors_mm)), "tips_near": near}


def show(card: Scorecard, method: str, pitch_mm: int, figures: dict[str, list[float]]) -> None:
    is_default = method == PhaseSettings().method
    has_targets = is_default and pitch_mm == PITCHES_MM[0]
    name = f"{method}, {pitch_mm} mm:"
    without, with_one = len(figures["false"]), len(figures["found"])
    card.show(f"{name} rotors found, of {with_one}", sum(figures["found"]), least=19 if has_targets else None)
    card.show(f"{name} false rotors, of {without}", sum(figures["false"]), most=0 if has_targets else None)
    card.show(f"{name} false if two turns alone made a rotor", sum(figures["lasting"]))
    card.show(f"{name} tip's error, median", float(np.median(figures["tip_mm"])), "mm")
    near = 100 * float(np.mean(figures["tips_near"]))
    card.show(f"{name} true tips with a rotor within 3 mm", near, "%", least=90 if has_targets else None)
    if is_default:
        worst_ms = max(figures["cycle_ms"])
        card.show(
            f"{name} cycle length's median error, worst run", worst_ms, "ms", 3 if has_targets else None
        )
        card.show(f"{name} electrodes within 3 ms of it", 100 * float(np.mean(figures["cycle_right"])), "%")


def main() -> None:
    results: dict[tuple[str, int], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for case in cases():
        for method in METHOD_TITLES:
            for name, value in figures_of(case, method).items():
                results[method, case.pitch_mm][name].append(value)
    card = Scorecard()
    for method in METHOD_TITLES:
        for pitch_mm in PITCHES_MM:
            show(card, method, pitch_mm, results[method, pitch_mm])
    card.exit()


if __name__ == "__main__":
    main()
