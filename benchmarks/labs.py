"""Simulated labs: what `epviewer train` gains from their audits, and what it costs elsewhere.

    python -m benchmarks.labs [late] [unusual] [agreeing] [partial] [--small] [--cache FOLDER]

A lab's marks are the simulation's truth. Every figure is taken on tissue that no audited recording shows.
`--small` cuts the recordings and their number, to try the script; its figures say little.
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

from benchmarks.measuring import Scorecard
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
_OTHER_KINDS = ("sinus", "lines", "fibrosis", "zigzag", "rotor", "af")
_CORRECTED_AT_MOST = 0.8  # the confidence up to which a partial audit looks at marks


def import_complete(
    path: Path, marks: Marks, author: str = "simulated", channels: Sequence[int] = ()
) -> None:
    """What `epviewer audit --import --complete` saves, without running an estimator."""
    recording = read_recording(path)
    audit = Audit.open(path, recording, author)
    editor = Editor(audit.edits, Marks.joined([]), recording.channel_names, 50.0)
    places = zip(marks.channel.tolist(), marks.lat_ms.tolist(), strict=True)
    span_ms = recording.start_ms, recording.end_ms
    audit.apply(
        editor.import_complete(places, "marks.csv", channels or np.unique(marks.channel), span_ms), "", {}
    )
    audit.close()


def true_marks(made: Simulation, later_ms: float = 0.0) -> Marks:
    lat_ms = made.truth.lat_ms + later_ms
    known = (lat_ms >= 0) & (lat_ms < made.recording.end_ms)
    known[made.truth.bad_channels] = False
    return Marks.of(np.nonzero(known)[0], lat_ms[known], np.ones(known.sum()))


@dataclass
class Bench:
    card: Scorecard
    cache: Path
    small: bool

    def simulated(
        self, scenario: str, seed: int, duration_ms: float | None = None, **changes: float
    ) -> Simulation:
        grid = (8, 12) if changes else None
        duration_ms = duration_ms and duration_ms / (2 if self.small else 1)
        file = self.cache / f"{scenario}-{seed}-{duration_ms}-{'-'.join(map(str, changes.values()))}.h5"
        if not file.exists():
            settings = replace(SimulationSettings(duration_ms=duration_ms), **changes)  # type: ignore[arg-type]
            made = simulate(scenario, seed, settings, layout=grid and Layout.grid(*grid, 2.0))
            made.write(file)
        truth = read_truth(file)
        assert truth is not None
        return Simulation(read_recording(file), truth)

    def trained(
        self, made: Sequence[Simulation], audit: Callable[[Path, Simulation], None]
    ) -> tuple[Settings, float]:
        """The settings that use the model from these recordings, and the seconds that training took."""
        with tempfile.TemporaryDirectory() as name:
            for number, each in enumerate(made):
                each.write(Path(name, f"{number}.h5"))
                audit(Path(name, f"{number}.h5"), each)
            start = time.perf_counter()
            training = train(Path(name))
        training.model.save(self.cache / "model.npz")
        print(f"  {verdict(training)}", flush=True)
        return Settings().having(
            ConsensusSettings(model=str(self.cache / "model.npz"))
        ), time.perf_counter() - start


def _by_truth(path: Path, made: Simulation, later_ms: float = 0.0) -> None:
    import_complete(path, true_marks(made, later_ms))


def _errors_percent(made: Sequence[Simulation], settings: Settings = Settings()) -> float:
    """Wrong, extra and missing marks for each 100 activations."""
    faults = activations = 0
    for each in made:
        analysis = analyse(each.recording, settings)
        reference = true_marks(each)
        reference = reference.where(analysis.signals.good[reference.channel])
        found = compare(analysis.marks.where(np.isin(analysis.marks.channel, reference.channel)), reference)
        faults += len(found.missed) + len(found.extra) + len(found.differing)
        activations += len(reference)
    return 100 * faults / activations


def late(bench: Bench) -> None:
    """A lab that marks 4 ms later: than the truth, and than the built-in model."""
    *audited, new = (bench.simulated("wall", seed, 4000) for seed in range(1, 5))

    def built_in_marks(made: Simulation, later_ms: float) -> Marks:
        marks = analyse(made.recording).marks
        marks = replace(marks, lat_ms=marks.lat_ms + later_ms)
        return marks.where(marks.lat_ms < made.recording.end_ms)

    for name, marks_of in (("the model", built_in_marks), ("the truth", true_marks)):
        theirs = partial(marks_of, later_ms=LATE_MS)
        settings, seconds = bench.trained(
            audited, lambda path, made, of=theirs: import_complete(path, of(made))
        )  # type: ignore[misc]
        for when, chosen, least in (("before", Settings(), None), ("after", settings, 90)):
            found = compare(analyse(new.recording, chosen).marks, theirs(new))
            close = np.sum(np.abs(found.differences_ms) <= 2) / max(len(found.marks), len(found.reference))
            bench.card.show(f"4 ms after {name}: marks within 2 ms, {when}", 100 * close, "%", least=least)
        bench.card.show(f"4 ms after {name}: training", seconds, "s", most=300)


def _capacitive(bench: Bench, seed: int) -> Simulation:
    """Electrodes that pass only what is above 150 Hz; the model was trained up to 30 Hz."""
    made = bench.simulated("af", seed, 2000, height_mm=1.0, noise_mv=0.02)
    mv = signal.lfilter(
        *signal.butter(2, 150, "highpass", fs=made.recording.rate_hz), made.recording.signals_mv
    )
    return replace(made, recording=replace(made.recording, signals_mv=mv.astype(np.float32), bipolar=False))


def _distant(bench: Bench, seed: int) -> Simulation:
    """Electrodes over 4 mm of fat; the model was trained up to 2.2 mm."""
    return bench.simulated("af", seed, 2000, height_mm=4.0, noise_mv=0.01)


def unusual(bench: Bench) -> None:
    """Labs outside the training ranges: the curve of errors against audited marks."""
    counts = (3,) if bench.small else (2, 5, 10)
    for name, record in (("distant electrodes", _distant), ("capacitive electrodes", _capacitive)):
        audited = [record(bench, seed) for seed in range(11, 11 + counts[-1])]
        new = [record(bench, seed) for seed in range(31, 32 if bench.small else 34)]
        before = errors = _errors_percent(new)
        bench.card.show(f"{name}: errors with no audited mark", before, "%")
        for count in counts:
            settings, seconds = bench.trained(audited[:count], _by_truth)
            errors, marks = (
                _errors_percent(new, settings),
                sum(len(true_marks(each)) for each in audited[:count]),
            )
            bench.card.show(f"{name}: errors with {marks:,} in {count} recordings", errors, "%")
        bench.card.show(f"{name}: errors removed", 100 * (1 - errors / before), "%", least=50)
        bench.card.show(f"{name}: training", seconds, "s", most=300)


def agreeing(bench: Bench) -> None:
    """Audits that agree with the built-in model: its own marks, and the truth of what it was made for."""
    others = {
        kind: [bench.simulated(kind, 40, 2000)]
        if kind in ("sinus", "rotor", "af")
        else [bench.simulated(kind, seed) for seed in range(40, 42 if bench.small else 46)]
        for kind in _OTHER_KINDS
    }
    before = {kind: _errors_percent(made) for kind, made in others.items()}
    walls = [bench.simulated("wall", seed, 4000) for seed in range(1, 4)]
    audits = {
        "its own marks": lambda path, made: import_complete(path, analyse(made.recording).marks),
        "the truth": _by_truth,
    }
    for name, audit in audits.items():
        settings, _ = bench.trained(walls, audit)
        for kind, made in others.items():
            more = _errors_percent(made, settings) - before[kind]
            bench.card.show(
                f"walls with {name}: more errors on {kind} than {before[kind]:.2f}%", more, "%", most=0
            )


def _correct_the_doubtful(path: Path, made: Simulation) -> None:
    """Accepts, moves or deletes each doubtful mark. It leaves the sure ones, and adds none."""
    recording = read_recording(path)
    audit, analysis = Audit.open(path, recording, "simulated"), analyse(recording)
    found = compare(analysis.marks, true_marks(made))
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
    audited = [_distant(bench, seed) for seed in range(11, 14 if bench.small else 21)]
    new = [_distant(bench, seed) for seed in range(31, 32 if bench.small else 34)]
    before, (settings, _) = _errors_percent(new), bench.trained(audited, _correct_the_doubtful)
    removed = 100 * (1 - _errors_percent(new, settings) / before)
    bench.card.show("distant electrodes, doubtful marks alone: errors removed", removed, "%", least=0)


def main() -> None:
    parts = {"late": late, "unusual": unusual, "agreeing": agreeing, "partial": partial_audits}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulations between runs")
    args, card = parser.parse_args(), Scorecard()
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.parts or parts:
            parts[name](Bench(card, args.cache or Path(scratch), args.small))
    card.exit()


if __name__ == "__main__":
    main()
