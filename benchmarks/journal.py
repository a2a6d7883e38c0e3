"""A long audit: opening its journal, saving one more edit, and laying the edits over the marks."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import Scorecard, median_seconds
from epviewer.audit.audit import Audit
from epviewer.audit.edits import Edits, Step
from epviewer.audit.overlay import lay_over
from epviewer.audit.steps import Editor
from epviewer.audit.store import journal_beside
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.study.settings_file import as_dict

EDITS, WAVES, CYCLE_MS, BLANKING_MS = 20_000, 63, 158.0, 50.0
LAYOUT = Layout.grid(8, 24, 2.0)
NAMES = tuple(f"E{number}" for number in range(1, len(LAYOUT) + 1))
SETTINGS = as_dict(Settings())


def plane_waves(random: np.random.Generator, waves: int = WAVES) -> Marks:
    """Ten seconds of marks, unless more waves are asked for."""
    channel, wave = np.indices((len(LAYOUT), waves)).reshape(2, -1)
    lat_ms = 20 + wave * CYCLE_MS + LAYOUT.positions_mm[channel, 0] * 2 + random.random(len(wave))
    return Marks.of(channel, lat_ms, random.random(len(wave)), wave)


def long_audit(recording: Recording, automatic: Marks, signals: Signals, journal: Path) -> None:
    """Writes a journal in which every step moves one mark, as one key press does."""
    audit = Audit.open(None, recording, "benchmark")
    while (left := EDITS - len(audit.history.entries)) > 0:
        marks = lay_over(automatic, audit.edits, signals, NAMES, Settings())
        times_ms = dict(zip(marks.key[:left].tolist(), marks.lat_ms + 0.25, strict=False))
        step = Editor(audit.edits, marks, NAMES, BLANKING_MS).move(times_ms)
        for change in step.changes:
            audit.apply(Step("move", "Move a mark", (change,)), "standard", SETTINGS)
    audit.save_copy(journal)


def one_edit_ms(marks: Marks, random: np.random.Generator) -> float:
    """Making a step and laying it over the marks, after a few hundred others."""
    samples = np.broadcast_to(np.float32(0), (len(LAYOUT), int(marks.lat_ms.max()) + 100))
    signals, edits, edited = Signals(samples, 1000.0, LAYOUT, np.ones(len(LAYOUT), bool)), Edits(), marks

    def move(count: int = 1) -> None:
        nonlocal edits, edited
        index = random.choice(len(edited), count)
        times_ms = dict(zip(edited.key[index].tolist(), edited.lat_ms[index] + 3, strict=True))
        edits = edits.after(Editor(edits, edited, NAMES, BLANKING_MS).move(times_ms).changes)
        edited = lay_over(marks, edits, signals, NAMES, Settings())

    move(300)
    return 1000 * median_seconds(move, 21)


def main() -> None:
    card, random = Scorecard(), np.random.default_rng(0)
    recording = Recording(random.normal(size=(len(LAYOUT), 10_000)), 1000.0, NAMES, LAYOUT)
    signals = Signals(recording.signals_mv, 1000.0, LAYOUT, np.ones(len(LAYOUT), bool))
    true = plane_waves(random)
    missed = random.random(len(true)) < 0.02
    automatic = true.where(~missed)

    def laid_over(edits: Edits) -> Marks:
        return lay_over(automatic, edits, signals, NAMES, Settings())

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.h5"
        long_audit(recording, automatic, signals, journal_beside(path))
        # `replace` makes a recording whose fingerprint is still to be computed.
        opening_s = median_seconds(lambda: Audit.open(path, replace(recording)).edits.digest)
        card.show(f"opening a journal of {EDITS:,} edits", opening_s, "s", most=1)

        audit = Audit.open(path, recording)
        card.show("steps found in it", len(audit.history.entries), least=EDITS)
        marks = laid_over(audit.edits)
        editor, keys = Editor(audit.edits, marks, NAMES, BLANKING_MS), iter(marks.key.tolist())
        saving_s = median_seconds(lambda: audit.apply(editor.delete([next(keys)]), "standard", SETTINGS), 51)
        card.show("making and saving one more", saving_s * 1000, "ms", most=10)

        def laying_ms(edits: Edits) -> float:
            """Of one more edit, on top of these."""
            laid_over(edits)
            further = iter([edits.after(editor.delete([next(keys)]).changes) for _ in range(21)])
            return 1000 * median_seconds(lambda: laid_over(next(further)), 21)

        card.show(f"laying one more over {len(audit.edits):,} edits", laying_ms(audit.edits), "ms", most=10)
        step = editor.add(zip(true.channel[missed], true.lat_ms[missed], strict=True))
        with_added = audit.edits.after(step.changes)
        card.show(f"the same with {missed.sum()} added marks to put in waves", laying_ms(with_added), "ms")
    for name, waves in ("10 s", WAVES), ("10 min", 60 * WAVES):
        card.show(
            f"one edit among the marks of {name}", one_edit_ms(plane_waves(random, waves), random), "ms"
        )
    card.exit()


if __name__ == "__main__":
    main()
