from dataclasses import replace

import numpy as np
import pytest

from epviewer.disk_array import DiskArray, is_on_disk
from epviewer.phase import analysis
from epviewer.phase.analysis import analyse_phase
from epviewer.phase.settings import METHOD_TITLES, PhaseSettings
from tests.phase.rhythms import GRID, repeated, signals_of, spiral_ms


@pytest.mark.parametrize("method", METHOD_TITLES)
def test_signals_on_disk_give_the_same_phase_and_tracks_wherever_the_pieces_are_cut(method, monkeypatch):
    marks, settings = repeated(spiral_ms(GRID), duration_ms=2000), PhaseSettings(method=method)
    signals = signals_of(marks, GRID, 2000, dead=[7])
    gaps = np.zeros(signals.mv.shape, bool)
    gaps[3, 900:950] = True
    whole = analyse_phase(replace(signals, gaps=gaps), marks, settings)

    def on_disk(values):
        return DiskArray(values.shape, values.dtype, lambda first, stop: values[:, first:stop])

    monkeypatch.setattr(analysis, "_VALUES_IN_PIECE", 1)
    monkeypatch.setattr(analysis, "_LEAST_FRAMES_IN_PIECE", 137)
    pieces = analyse_phase(replace(signals, mv=on_disk(signals.mv), gaps=on_disk(gaps)), marks, settings)
    assert is_on_disk(pieces.phase.frames) and not is_on_disk(whole.phase.frames)
    assert pieces.known_frames == whole.known_frames
    for time_ms in (0, 600, 920, 1300, 1998):
        np.testing.assert_allclose(*(np.exp(1j * a.phase.at(time_ms)) for a in (pieces, whole)), atol=1e-3)
    assert np.isnan(pieces.phase.at(920)[[3, 7]]).all()
    assert len(whole.rotors) == 1
    for one, other in zip(pieces.tracks, whole.tracks, strict=True):
        assert one.kind == other.kind
        np.testing.assert_allclose(one.positions_mm, other.positions_mm, atol=0.01)
