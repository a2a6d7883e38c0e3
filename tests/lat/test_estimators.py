"""What every estimator must do."""

import numpy as np
import pytest

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat import gradient, standard
from epviewer.lat.tv import marking as tv
from epviewer.lat.udl import marking as udl
from epviewer.progress import Cancelled, no_progress
from tests.lat.synthetic import GRID, beats, electrograms, errors_ms, signals_of

ESTIMATORS = [module.ESTIMATOR for module in (standard, gradient, tv, udl)]
pytestmark = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: estimator.name)


def mark(estimator, signals, progress=no_progress, **settings):
    return estimator.mark(signals, estimator.settings(**settings), progress)


@pytest.mark.parametrize(("rate_hz", "pitch_mm", "speed"), [(1000, 2, 0.6), (500, 3, 0.5), (4000, 0.5, 0.2)])
def test_each_activation_gets_one_mark_on_the_recordings_clock(estimator, rate_hz, pitch_mm, speed):
    layout = Layout.grid(6, 7, pitch_mm)
    lat_ms = beats([30.3, 160.6], layout, speed=speed)
    mv = electrograms(lat_ms, 240, rate_hz, width_ms=0.5 * pitch_mm / speed)
    marks = mark(estimator, signals_of(mv, layout, rate_hz, bad=[0, 17], start_ms=7000.0))
    assert np.bincount(marks.channel).tolist() == [0 if k in (0, 17) else 2 for k in range(42)]
    # These two see an edge from one side only, and much of a small array is edge.
    most_ms = 0.25 * pitch_mm / speed if estimator.name in ("gradient", "tv") else 0.35
    assert np.median(errors_ms(marks, lat_ms + 7000)) < most_ms
    assert marks.confidence.min() >= 0 and marks.confidence.max() <= 1 and np.median(marks.confidence) > 0.6


def test_the_order_of_channels_and_the_unit_do_not_matter(estimator):
    mv, order = electrograms(beats([30]), 100), np.random.default_rng(0).permutation(len(GRID))
    shuffled = Layout(GRID.positions_mm[order], GRID.grid_index[order])
    expected_ms = mark(estimator, signals_of(mv)).lat_ms[order]
    np.testing.assert_allclose(
        mark(estimator, signals_of(mv[order] / 1000, shuffled)).lat_ms, expected_ms, atol=0.3
    )


def test_nothing_is_marked_without_activity_or_in_a_gap(estimator):
    lat_ms = beats([30, 170])
    mv, gaps = electrograms(lat_ms, 900), np.zeros((len(GRID), 900), bool)
    gaps[9, 150:230] = True
    marks = mark(estimator, signals_of(mv, gaps=gaps))
    assert len(marks) == lat_ms.size - 1 and marks.lat_ms.max() < 230
    assert marks.lat_ms[marks.on_channel(9)] == pytest.approx([lat_ms[9, 0]], abs=1)
    assert len(mark(estimator, signals_of(mv[:, 400:]))) == 0


@pytest.mark.parametrize("samples", [0, 1, 2, 5])
def test_a_few_samples_or_no_good_channel_give_no_marks(estimator, samples):
    mv = electrograms(beats([30]), 100)
    assert len(mark(estimator, signals_of(np.zeros((len(GRID), samples))))) == 0
    assert len(mark(estimator, signals_of(mv, bad=range(len(GRID))))) == 0
    assert set(mark(estimator, signals_of(mv, bad=range(samples, len(GRID)))).channel) <= set(range(samples))


def test_every_preset_finds_a_plane_wave(estimator):
    lat_ms = beats([30])
    signals = signals_of(electrograms(lat_ms, 100, noise_mv=0.002))
    for preset in [{}, *estimator.settings.PRESETS.values()]:
        marks = mark(estimator, signals, **preset)
        assert len(marks) >= 0.9 * len(GRID) and np.median(errors_ms(marks, lat_ms)) < 1


def test_progress_rises_and_cancels(estimator):
    signals, seen = signals_of(electrograms(beats([30]), 100)), []
    mark(estimator, signals, seen.append)
    assert (np.diff(seen) > -1e-9).all() and seen[0] >= 0 and seen[-1] == pytest.approx(1)

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        mark(estimator, signals, cancel)


@pytest.mark.parametrize("layout", [None, Layout(GRID.positions_mm), Layout.grid(1, 48, 1.0)])
def test_a_layout_either_works_or_is_refused_with_the_reason(estimator, layout):
    lat_ms = beats([30], layout or GRID)
    signals = signals_of(electrograms(lat_ms, 160), layout)
    if reason := estimator.unsupported(layout):
        with pytest.raises(NotAvailableError) as refusal:
            mark(estimator, signals)
        assert reason in str(refusal.value)
    else:
        assert np.median(errors_ms(mark(estimator, signals), lat_ms)) < 0.4
