from dataclasses import replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.findings import of_marks, with_channel_names
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.settings import Settings
from tests.consensus.conftest import plane_waves, spikes

GRID = Layout.grid(4, 5, 2.0)
LAT_MS = plane_waves(GRID, np.arange(100, 2000, 200.0))
SIGNALS = spikes(GRID, LAT_MS, 2100)
MARKS = Marks.of(np.repeat(np.arange(20), 10), LAT_MS.ravel(), np.ones(200))


def findings(signals=SIGNALS, marks=MARKS, estimator="consensus"):
    return of_marks(signals, marks, ESTIMATORS[estimator], Settings())


def test_right_marks_give_none():
    assert findings() == ()


def test_channels_that_lost_their_marks_are_named():
    [finding] = findings(marks=MARKS.where(~np.isin(MARKS.channel, [3, 11]) | (MARKS.lat_ms < 900)))
    assert (finding.kind, finding.channels) == ("unexplained", (3, 11))
    assert "on E3, E11." in with_channel_names(finding, [f"E{k}" for k in range(20)]).message


def test_far_field_over_scar_is_explained():
    signals = replace(SIGNALS, mv=SIGNALS.mv * np.where(np.arange(20) == 7, 0.6, 1)[:, None].astype("f4"))
    assert findings(signals, MARKS.where(MARKS.channel != 7)) == ()


def test_a_unipolar_method_on_bipoles():
    bipolar = replace(SIGNALS, bipolar=True)
    assert [each.kind for each in findings(bipolar, estimator="tv")] == ["method"]
    assert findings(bipolar) == ()


def test_a_recording_unlike_the_training_signals():
    unsure = replace(MARKS, confidence=np.full(200, 0.4))
    assert [each.kind for each in findings(marks=unsure)] == ["unfamiliar"]
    assert findings(marks=unsure, estimator="standard") == ()
    assert "250 Hz" in findings(replace(SIGNALS, mv=SIGNALS.mv[:, ::5], rate_hz=200.0))[0].message
