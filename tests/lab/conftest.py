import numpy as np
import pytest

from benchmarks.labs import import_complete
from epviewer.audit.audit import Audit
from epviewer.formats.opening import read_recording
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.recording import Recording
from epviewer.simulation.recorder import channel_names
from epviewer.study.analysis import analyse
from epviewer.study.auditing import apply_step, editor_of


class Lab:
    """A folder of small recordings of plane waves, whose true times are known."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self._made = 0

    def record(self, name, beats=6, second_ms=None):
        """The true marks. With `second_ms`, a smaller deflection follows each that much later."""
        self._made += 1
        random, layout = np.random.default_rng(self._made), Layout.grid(4, 5, 2.0)
        slowness = 1.5 * np.exp(2j * np.pi * random.random(beats))
        delays_ms = ((layout.positions_mm @ (1, 1j))[:, None] * slowness).real
        lat_ms = 110 + 170 * np.arange(beats) + random.uniform(-15, 15, beats) + delays_ms
        after = (np.arange(170 * beats + 80) - lat_ms[..., None]) / 2

        def deflection(x):
            return (-3 * x * np.exp(-0.5 * np.minimum(x**2, 99))).sum(axis=1)

        mv = deflection(after) + (0.6 * deflection(after - second_ms / 2) if second_ms else 0)
        mv = (mv + random.normal(0, 0.02, mv.shape)).astype(np.float32)
        write_native(Recording(mv, 1000.0, channel_names(layout), layout, simulated=True), self.folder / name)
        return Marks.of(np.repeat(np.arange(len(layout)), beats), lat_ms.ravel(), np.ones(lat_ms.size))

    def mark(self, name, marks, later_ms=0.0, author="Ada"):
        """Bring these marks in as a complete set."""
        import_complete(
            self.folder / name, Marks.of(marks.channel, marks.lat_ms + later_ms, marks.confidence), author
        )

    def audited(self, *later_ms, **how):
        """One recording for each offset: 0.h5, 1.h5 and so on."""
        for number, ms in enumerate(later_ms):
            self.mark(f"{number}.h5", self.record(f"{number}.h5", **how), ms)

    def edit(self, name, *makers, author="Ada"):
        """Each maker takes an editor over the default estimator's marks, and gives a step."""
        recording = read_recording(self.folder / name)
        audit, analysis = Audit.open(self.folder / name, recording, author), analyse(recording)
        for make in makers:
            apply_step(audit, make(editor_of(analysis.with_edits(audit.edits))), analysis)
        audit.close()


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "lab")
