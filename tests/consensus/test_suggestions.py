from dataclasses import replace

import numpy as np
import pytest

from epviewer.lat.consensus import consensus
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

    rivals = [CORRECTED, TORN, TORN_FAR_AWAY]
    chance = np.append(np.where(np.isin(np.arange(42), rivals), 0.6, 1), [0.4] * 3)
    possible = Marks.of(np.append(np.arange(42), rivals), np.repeat([100.0, 130.0], [42, 3]), chance)
    monkeypatch.setattr("epviewer.lat.suggestions.candidates", lambda *_: possible)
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
    more = Marks.of(np.append(marks.channel, TORN), np.append(marks.lat_ms, 165.0), np.ones(43))
    assert suggest(signals, with_fact(more, CORRECTED, 131.0), [CORRECTED], Settings()) == []


def test_clean_neighbours_do_not_follow_a_wild_correction(grid):
    signals = spikes(grid, plane_waves(grid, [100.0]), 300)
    assert suggest(signals, with_fact(consensus(signals), CORRECTED, 160.0), [CORRECTED], Settings()) == []


def test_unknown_keys_and_no_layout_give_nothing(torn):
    signals, marks = torn
    marks = with_fact(marks, CORRECTED, 131.0)
    assert suggest(signals, marks, [999, TORN], Settings()) == []
    assert suggest(replace(signals, layout=None), marks, [CORRECTED], Settings()) == []
