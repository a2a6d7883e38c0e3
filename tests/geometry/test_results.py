"""Turning, shifting or reordering the electrodes changes no mark and no map."""

import numpy as np
import pytest

from epviewer.geometry.layout import Layout
from epviewer.study.analysis import analyse
from tests.geometry.test_layouts import ARRAYS, grid, moved, rolled
from tests.lat.synthetic import electrograms, recording_of

SMALL = {name: ARRAYS[name][0] for name in ("scattered", "ring", "patches", "catheter")}
SMALL |= {"grid": grid(5, 7), "curved patch": rolled(grid(5, 8), 12)}


def results(mv, points):
    analysis = analyse(recording_of(mv, Layout(points)))
    marks, lat_ms = analysis.marks, np.full((len(mv), 3), np.nan)
    lat_ms[marks.channel, ((marks.lat_ms - 100) // 300).astype(int)] = marks.lat_ms
    return lat_ms, analysis.map("velocity").values, analysis.map("block").values


@pytest.mark.parametrize("name", SMALL)
def test_marks_and_maps_are_the_same(name):
    points = SMALL[name]
    lat_ms = np.linalg.norm(points - points[0] + 9, axis=1)[:, None] / 0.6 + [150, 450, 750]
    mv = electrograms(lat_ms, 1000)
    plain = results(mv, points)
    assert np.nanmax(np.abs(plain[0] - lat_ms)) < 1
    for seed in (0, 1):  # in space, and in the plane
        elsewhere, order = moved(points, seed)
        for expected, found in zip(plain, results(mv[order], elsewhere), strict=True):
            assert np.isfinite(expected).mean() > 0.5
            np.testing.assert_allclose(found, expected[order], atol=0.01)
