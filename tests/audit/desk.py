"""A small recording with known automatic marks, and an auditor's hands on it."""

import numpy as np

from epviewer.audit.audit import Audit
from epviewer.audit.overlay import lay_over
from epviewer.audit.steps import Editor
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.signals import Signals

NAMES = ("A1", "A2", "A3", "B1", "B2", "B3")
WAVES_MS = (100.0, 300.0, 500.0, 700.0)
BLANKING_MS = 50.0


def recording(seed=0, **more):
    samples = np.random.default_rng(seed).normal(size=(len(NAMES), 1000))
    return Recording(samples, 1000.0, NAMES, Layout.grid(2, 3, 2.0), **more)


def beating(seed=0, **more):
    """Simulated electrograms on a 4 × 4 grid, in which the estimators find the four waves."""
    names = tuple(f"{row}{column}" for row in "ABCD" for column in range(1, 5))
    layout = Layout.grid(4, 4, 2.0)
    lag = (np.arange(1000) - np.add.outer(layout.positions_mm[:, 0], WAVES_MS)[..., None]) / 3
    samples = (-lag * np.exp(-(lag**2) / 2)).sum(axis=1) + np.random.default_rng(seed).normal(
        0, 0.003, (16, 1000)
    )
    return Recording(samples, 1000.0, names, layout, simulated=True, **more)


def beating_file(folder):
    write_native(beating(), folder / "site.h5")
    return folder / "site.h5"


def automatic(shift_ms=0.0, waves_ms=WAVES_MS):
    """Each wave reaches channel k at k ms after its start."""
    channel, wave = np.indices((len(NAMES), len(waves_ms))).reshape(2, -1)
    lat_ms = np.array(waves_ms)[wave] + channel + shift_ms
    return Marks.of(channel, lat_ms, np.linspace(0.1, 0.9, len(channel)), wave)


def signals_of(source):
    good = np.ones(source.channels, bool)
    return Signals(source.signals_mv, source.rate_hz, source.layout, good, source.start_ms)


class Desk:
    def __init__(self, path=None, source=None, author="auditor"):
        self.recording = source or recording()
        self.automatic, self.blanking_ms = automatic(), BLANKING_MS
        self.audit = Audit.open(path, self.recording, author)

    @property
    def marks(self):
        names = self.recording.channel_names
        return lay_over(self.automatic, self.audit.edits, signals_of(self.recording), names, Settings())

    def do(self, action, *arguments):
        editor = Editor(self.audit.edits, self.marks, self.recording.channel_names, self.blanking_ms)
        step = getattr(editor, action)(*arguments)
        self.audit.apply(step, "standard", {"standard": {"blanking_ms": BLANKING_MS}})
        return step

    def move(self, channel, from_ms, to_ms):
        return self.do("move", {self.key(channel, from_ms): to_ms})

    def index(self, channel, lat_ms):
        marks = self.marks
        return int(np.flatnonzero((marks.channel == channel) & (marks.lat_ms == lat_ms)).item())

    def key(self, channel, lat_ms):
        return int(self.marks.key[self.index(channel, lat_ms)])

    def wave(self, channel, lat_ms):
        return int(self.marks.wave[self.index(channel, lat_ms)])

    def comment(self, channel, lat_ms):
        return self.audit.edits.comment(self.marks, self.index(channel, lat_ms), self.recording.channel_names)

    def times(self, channel):
        marks = self.marks
        return marks.lat_ms[marks.on_channel(channel)].tolist()
