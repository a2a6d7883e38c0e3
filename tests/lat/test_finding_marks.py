"""The quick ways to find and splice marks agree with a plain search."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from epviewer.lat.marks import Marks


def scattered(seed, count):
    random = np.random.default_rng(seed)
    channel, wave = random.choice([0, 1, 3, 4], count), random.integers(-1, 9, count)
    return Marks.of(channel, random.uniform(0, 1000, count), random.random(count), wave)


@pytest.mark.parametrize("count", [0, 1, 60])
def test_the_nearest_mark_is_on_the_channel_and_within_reach(count):
    marks = scattered(count, count)
    for channel in range(-1, 6):
        for time_ms in (-1e9, 0.0, 333.0, 999.0, 1e9, np.nan):
            for within_ms in (20.0, np.inf):
                distance_ms = np.abs(marks.lat_ms - time_ms)
                near = np.flatnonzero((marks.channel == channel) & (distance_ms <= within_ms))
                expected = near[distance_ms[near].argmin()] if len(near) else -1
                assert marks.nearest(channel, time_ms, within_ms) == expected


def test_marks_are_found_by_time_and_by_wave():
    marks = scattered(1, 80)
    for start_ms, end_ms in [np.sort(marks.lat_ms[[3, 50]]), (-np.inf, np.inf), (600, 500)]:
        inside = (marks.lat_ms >= start_ms) & (marks.lat_ms <= end_ms)
        np.testing.assert_array_equal(marks.indices_between(start_ms, end_ms), np.flatnonzero(inside))
    for wave in range(10):
        np.testing.assert_array_equal(marks.indices_in_wave(wave), np.flatnonzero(marks.wave == wave))


@pytest.mark.parametrize(("taken", "given"), [(0, 0), (0, 5), (40, 40), (300, 10), (400, 1)])
def test_splicing_gives_what_sorting_again_would(taken, given):
    marks, added = scattered(2, 400), scattered(3, given)
    removed = np.random.default_rng(4).permutation(400)[:taken]
    kept = marks.where(~np.isin(np.arange(400), removed))
    expected = Marks.of(*map(np.concatenate, zip(astuple(kept), astuple(added), strict=True)))
    spliced = marks.spliced(removed, added)
    np.testing.assert_equal(astuple(spliced), astuple(expected))
    np.testing.assert_array_equal(spliced.wave_spans_ms, expected.wave_spans_ms)
    np.testing.assert_array_equal(spliced.wave_sizes, expected.wave_sizes)


def test_splicing_a_moved_mark_copies_only_what_changed():
    marks = scattered(5, 100)
    moved = marks.where(np.array([7]))
    spliced = marks.spliced(np.array([7]), replace(moved, lat_ms=moved.lat_ms + 0.001))
    assert spliced.channel is marks.channel and spliced.wave is marks.wave
    np.testing.assert_allclose(spliced.lat_ms - marks.lat_ms, 0.001 * (np.arange(100) == 7))
