"""Simulated labs: what `epviewer train` gains from their audits, and what it costs elsewhere.

    python -m benchmarks.labs [PART ...] [--recordings N ...] [--small] [--simulations FOLDER]

A lab's marks are the simulation's truth, unless a part says otherwise. Every figure is taken on tissue that
no audited recording shows. Training uses one core, so two parts can run side by side.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.measuring import KEPT_FOLDER, Scorecard
from benchmarks.true_errors import EDGE_MS, true_errors
from epviewer.audit.audit import Audit
from epviewer.audit.comparison import compare
from epviewer.audit.steps import Editor
from epviewer.formats.opening import read_recording
from epviewer.geometry.layout import Layout
from epviewer.lab.training import train
from epviewer.lab.training_text import verdict
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.marks import Marks
from epviewer.settings import Settings
from epviewer.simulation.run import simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation, read_truth
from epviewer.study.analysis import analyse
from epviewer.study.auditing import apply_step, editor_of

LATE_MS = 4.0
_MOST_TRAINING_S = 300
_RHYTHMS, _SINGLE_BEATS = ("sinus", "rotor", "af"), ("lines", "fibrosis", "zigzag")
_CORRECTED_AT_MOST = 0.8  # the confidence up to which a partial audit looks at marks
_SMALL_GRID = 4, 6

Auditor = Callable[[Path, Simulation], None]
"""Audits the file, which holds this simulation."""


def import_complete(path: Path, marks: Marks, author: str = "simulated") -> None:
    """Save what `epviewer audit --import --complete` would, without running an estimator."""
    recording = read_recording(path)
    audit = Audit.open(path, recording, author)
    editor = Editor(audit.edits, Marks.joined([]), recording.channel_names, 50.0)
    places = zip(marks.channel.tolist(), marks.lat_ms.tolist(), strict=True)
    span_ms = recording.start_ms, recording.end_ms
    audit.apply(editor.import_complete(places, "marks.csv", np.unique(marks.channel), span_ms), "", {})
    audit.close()


def _true_marks(made: Simulation) -> Marks:
    lat_ms = made.truth.lat_ms
    known = (lat_ms >= 0) & (lat_ms < made.recording.end_ms)
    known[made.truth.bad_channels] = False
    return Marks.of(np.nonzero(known)[0], lat_ms[known], np.ones(known.sum()))


def _built_in_marks(made: Simulation, later_ms: float = 0.0) -> Marks:
    marks = analyse(made.recording).marks
    marks = replace(marks, lat_ms=marks.lat_ms + later_ms)
    return marks.where(marks.lat_ms < made.recording.end_ms)


def _importing(marks_of: Callable[[Simulation], Marks]) -> Auditor:
    return lambda path, made: import_complete(path, marks_of(made))


def _errors_percent(made: Sequence[Simulation], settings: Settings = Settings()) -> float:
    """Wrong, extra and missing marks for each 100 activations."""
    faults = activations = 0
    for each in made:
        analysis, edge_ms = analyse(each.recording, settings), EDGE_MS * (each.truth.cell_lat_ms is None)
        found = true_errors(analysis.marks, each.truth, analysis.signals.good, each.recording.end_ms, edge_ms)
        faults, activations = faults + len(found.faults), activations + len(found.activations)
    return 100 * faults / activations


@dataclass
class Bench:
    card: Scorecard
    simulations: Path
    scratch: Path
    counts: Sequence[int]  # of audited recordings, for the curve of errors
    small: bool

    def simulated(
        self,
        scenario: str,
        seed: int,
        settings: SimulationSettings = SimulationSettings(),
        grid: tuple[int, int] | None = None,
    ) -> Simulation:
        if self.small:
            grid, settings = _SMALL_GRID, replace(settings, duration_ms=settings.duration_ms and 1000)
        about = scenario, seed, *(grid or ()), settings.duration_ms, settings.height_mm, settings.noise_mv
        file = self.simulations / f"{'-'.join(str(each) for each in about if each)}.h5"
        if not file.exists():
            simulate(scenario, seed, settings, layout=Layout.grid(*grid, 2.0) if grid else None).write(file)
        truth = read_truth(file)
        assert truth is not None
        return Simulation(read_recording(file), truth)

    def walls(self) -> list[Simulation]:
        return [self.simulated("wall", seed, SimulationSettings(duration_ms=4000)) for seed in range(1, 5)]

    def trained(self, made: Sequence[Simulation], audit: Auditor) -> tuple[Settings, float]:
        """The settings that use the model from these recordings, and the seconds that training took."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        for number, each in enumerate(made):
            each.write(folder / f"{number}.h5")
            audit(folder / f"{number}.h5", each)
        start = time.perf_counter()
        training = train(folder)
        seconds = time.perf_counter() - start
        training.model.save(folder / "model.npz")
        print(f"  {verdict(training)}", flush=True)
        return Settings().having(ConsensusSettings(model=str(folder / "model.npz"))), seconds

    def audited_and_new(self, record: "Electrodes") -> tuple[list[Simulation], list[Simulation]]:
        new = [record(self, seed) for seed in range(31, 32 if self.small else 34)]
        return [record(self, seed) for seed in range(11, 11 + max(self.counts))], new


Electrodes = Callable[[Bench, int], Simulation]
"""Records AF, from a seed, as one lab's electrodes see it."""


def _distant(bench: Bench, seed: int) -> Simulation:
    """Electrodes over 4 mm of fat, which is far above those that the model was trained on."""
    settings = SimulationSettings(duration_ms=2000, height_mm=4.0, noise_mv=0.01)
    return bench.simulated("af", seed, settings, (8, 12))


def _capacitive(bench: Bench, seed: int) -> Simulation:
    """Electrodes that pass only what is above 150 Hz; the model was trained with cut-offs up to 30 Hz."""
    settings = SimulationSettings(duration_ms=2000, height_mm=1.0, noise_mv=0.02)
    made = bench.simulated("af", seed, settings, (8, 12))
    high_pass = signal.butter(2, 150, "highpass", fs=made.recording.rate_hz)
    mv = signal.lfilter(*high_pass, made.recording.signals_mv).astype(np.float32)
    return replace(made, recording=replace(made.recording, signals_mv=mv, bipolar=False))


def late(bench: Bench) -> None:
    """A lab that marks 4 ms later than the built-in model: three audited walls, and a fourth to test on."""
    *audited, new = bench.walls()
    theirs = partial(_built_in_marks, later_ms=LATE_MS)
    settings, seconds = bench.trained(audited, _importing(theirs))
    reference = theirs(new)
    for when, chosen, least in (("before", Settings(), None), ("after", settings, 90)):
        found = compare(analyse(new.recording, chosen).marks, reference)
        close = np.sum(np.abs(found.differences_ms) <= 2) / max(len(found.marks), len(reference))
        bench.card.show(f"late: marks within 2 ms of the lab's, {when}", 100 * close, "%", least=least)
    bench.card.show("late: training", seconds, "s", most=_MOST_TRAINING_S)


def unusual(name: str, record: Electrodes, bench: Bench) -> None:
    """A lab outside the training ranges: the curve of errors against audited marks."""
    audited, new = bench.audited_and_new(record)
    before = _errors_percent(new)
    bench.card.show(f"{name}: errors with no audited mark", before, "%")
    for count in sorted(bench.counts):
        settings, seconds = bench.trained(audited[:count], _importing(_true_marks))
        errors = _errors_percent(new, settings)
        marks = sum(len(_true_marks(each)) for each in audited[:count])
        bench.card.show(f"{name}: errors with {marks:,} marks in {count} recordings", errors, "%")
    bench.card.show(f"{name}: errors removed", 100 * (1 - errors / before), "%", least=50)
    bench.card.show(f"{name}: training", seconds, "s", most=_MOST_TRAINING_S)


def agreeing(bench: Bench) -> None:
    """Audits that agree with the built-in model: the errors on other kinds of recording.

    One lab has the model's own marks on three walls. The other has the true ones in sinus rhythm, where the
    model makes few errors.
    """
    *walls, new = bench.walls()
    short, seeds = SimulationSettings(duration_ms=2000), range(40, 41 if bench.small else 44)
    others = {"wall": [new]} | {kind: [bench.simulated(kind, 40, short)] for kind in _RHYTHMS}
    others |= {kind: [bench.simulated(kind, seed) for seed in seeds] for kind in _SINGLE_BEATS}
    before = {kind: _errors_percent(made) for kind, made in others.items()}
    sinus = [bench.simulated("sinus", seed, short) for seed in range(1, 11 if bench.small else 5)]
    for name, audited, marks_of in (
        ("own marks", walls, _built_in_marks),
        ("true sinus", sinus, _true_marks),
    ):
        settings, _ = bench.trained(audited, _importing(marks_of))
        for kind, made in others.items():
            errors = _errors_percent(made, settings)
            bench.card.show(f"agreeing, {name}: errors on {kind}", errors, "%", most=before[kind])


def _correct_the_doubtful(path: Path, made: Simulation) -> None:
    """Accept, move or delete each doubtful mark. Leave the sure ones, and add none."""
    recording = read_recording(path)
    audit, analysis = Audit.open(path, recording, "simulated"), analyse(recording)
    found = compare(analysis.marks, _true_marks(made))
    true_ms, keys = np.full(len(found.marks), np.nan), found.marks.key
    true_ms[found.pairs[:, 0]] = found.paired_ms[1]
    seen, apart_ms = found.marks.confidence < _CORRECTED_AT_MOST, np.abs(true_ms - found.marks.lat_ms)
    moved = seen & (apart_ms > 2)
    for edit in (
        lambda editor: editor.accept(keys[seen & (apart_ms <= 2)].tolist()),
        lambda editor: editor.delete(keys[seen & np.isnan(true_ms)].tolist()),
        lambda editor: editor.move(dict(zip(keys[moved].tolist(), true_ms[moved].tolist(), strict=True))),
    ):
        apply_step(audit, edit(editor_of(analysis.with_edits(audit.edits))), analysis)
    audit.close()


def partial_audits(bench: Bench) -> None:
    """The distant electrodes again, with only the doubtful marks looked at."""
    audited, new = bench.audited_and_new(_distant)
    before, (settings, _) = _errors_percent(new), bench.trained(audited, _correct_the_doubtful)
    removed = 100 * (1 - _errors_percent(new, settings) / before)
    bench.card.show("distant, doubtful marks alone: errors removed", removed, "%", least=25)


PARTS: dict[str, Callable[[Bench], None]] = {
    "late": late,
    "distant": partial(unusual, "distant", _distant),
    "capacitive": partial(unusual, "capacitive", _capacitive),
    "agreeing": agreeing,
    "partial": partial_audits,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all by default")
    parser.add_argument("--recordings", nargs="+", type=int, default=[2, 5, 10], help="the curve's points")
    parser.add_argument("--small", action="store_true", help="tiny recordings, to try the script")
    parser.add_argument("--simulations", type=Path, default=KEPT_FOLDER, help="keeps them between runs")
    args, card = parser.parse_args(), Scorecard()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    args.simulations.mkdir(parents=True, exist_ok=True)
    for name in args.parts or PARTS:
        start = time.process_time()
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Bench(card, args.simulations, Path(scratch), args.recordings, args.small))
        card.show(f"{name}: processor time of this part", time.process_time() - start, "s")
    card.exit()


if __name__ == "__main__":
    main()
