from dataclasses import replace

import numpy as np
import pytest

from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import consensus
from epviewer.lat.consensus.marking import Judge
from epviewer.lat.consensus.traces import MARGIN
from epviewer.lat.marks import Marks, Status
from epviewer.lat.suggestions import suggest
from epviewer.settings import Settings
from tests.consensus.conftest import plane_waves, spikes

CORRECTED, TORN, SURE, TORN_FAR_AWAY = 16, 17, 15, 41


def with_fact(marks, index, lat_ms, status=Status.EDITED):
    is_it = np.arange(len(marks)) == index
    return replace(
        marks, lat_ms=np.where(is_it, lat_ms, marks.lat_ms), status=np.where(is_it, status, marks.status)
    )


@pytest.fixture
def torn(grid, monkeypatch):
    """Marks at 100 ms, by a model that gives three electrodes a rival at 130 ms."""

    def belief(judge, stretch):
        times_ms = judge.time_ms(stretch, np.arange(stretch.mv.shape[1] + 2 * MARGIN))
        channel = np.rint(stretch.layout.positions_mm @ (0.5, 3.5)).astype(int)
        late = 0.4 * np.isin(channel, [CORRECTED, TORN, TORN_FAR_AWAY])[:, None]
        return (1 - late) * (times_ms == 100) + late * (times_ms == 130)

    monkeypatch.setattr(Judge, "belief", belief)
    signals = spikes(grid, np.full((42, 1), 100.0), 300)
    return signals, Marks.of(np.arange(42), np.full(42, 100.0), np.ones(42))


def test_a_correction_tips_only_the_neighbour_that_was_in_doubt(torn):
    signals, marks = torn
    [offer] = suggest(signals, with_fact(marks, CORRECTED, 131.0), [CORRECTED], Settings())
    assert (offer.key, offer.lat_ms) == (TORN, pytest.approx(130, abs=0.01))


def test_an_auditors_mark_is_never_moved(torn):
    signals, marks = torn
    marks = with_fact(with_fact(marks, CORRECTED, 131.0), TORN, 100.0, Status.CHECKED)
    assert suggest(signals, marks, [CORRECTED], Settings()) == []


def test_only_what_these_corrections_cause_is_offered(torn):
    signals, marks = torn
    marks = with_fact(with_fact(marks, CORRECTED, 131.0), SURE, 101.0)
    assert suggest(signals, marks, [SURE], Settings()) == []


def test_no_time_within_the_blanking_of_another_mark_is_offered(torn):
    signals, marks = torn
    more = Marks.of(np.append(marks.channel, TORN), np.append(marks.lat_ms, 170.0), np.ones(43))
    assert suggest(signals, with_fact(more, CORRECTED, 131.0), [CORRECTED], Settings()) == []


def test_clean_neighbours_do_not_follow_a_wild_correction(grid):
    signals = spikes(grid, plane_waves(grid, [100.0]), 300)
    assert suggest(signals, with_fact(consensus(signals), CORRECTED, 160.0), [CORRECTED], Settings()) == []


def test_unknown_keys_and_unsupported_layouts_give_nothing(torn):
    signals, marks = torn
    marks = with_fact(marks, CORRECTED, 131.0)
    assert suggest(signals, marks, [999, TORN], Settings()) == []
    for layout in (None, Layout(np.random.default_rng(0).normal(size=(42, 3)))):
        assert suggest(replace(signals, layout=layout), marks, [CORRECTED], Settings()) == []
