"""Kinds of wave, the timeline's zoom and the trends, through the real window."""

import numpy as np
import pytest

from epviewer.drawing.style import shown_range
from epviewer.formats.readers.native import write_native
from epviewer.gui.features.toolbar import Toolbar
from epviewer.gui.features.trends import Trends
from epviewer.gui.views.plot import Axis, Ruler
from epviewer.gui.views.timeline import colour_of_kind
from tests.lat import synthetic

PREMATURE = 5  # from 0
STARTS_MS = np.array([100, 600, 1100, 1600, 2100, 2400, 3100, 3600, 4100, 4600, 5100, 5600])


@pytest.fixture
def slowing(user, tmp_path):
    """Twelve beats, of which the sixth is premature, and the last four conduct at half the speed."""
    lat_ms = np.column_stack(
        [synthetic.beats(STARTS_MS[:8], speed=0.8), synthetic.beats(STARTS_MS[8:], speed=0.4)]
    )
    write_native(synthetic.recording_of(synthetic.electrograms(lat_ms, 6000)), tmp_path / "slowing.h5")
    return user.start(tmp_path / "slowing.h5")


def test_the_premature_beat_is_named_and_drawn_and_a_map_can_leave_it_out(user, slowing):
    timeline, panel = slowing.timeline, slowing.map_panels[1]
    x = timeline.time.pixel(slowing.session.marks.wave_spans_ms[PREMATURE].mean())
    picture = timeline.grab().toImage()
    assert colour_of_kind("premature") in {
        picture.pixelColor(round(x), y).name() for y in range(picture.height())
    }
    user.click(timeline, x, 20)
    assert slowing.findChild(Toolbar).wave.text() == "wave 6 of 12 · premature"
    panel.scopes.setCurrentText("Regular waves")
    panel.scopes.activated.emit(panel.scopes.currentIndex())
    user.wait(slowing)
    assert panel.data.over == "11 regular waves"
    assert slowing.session.selection.kind == "regular"


def test_the_timeline_zooms_about_the_pointer_down_to_one_wave_and_back(user, slowing):
    timeline = slowing.timeline
    x = timeline.time.pixel(3110)
    user.wheel(timeline, x, 20, 13)
    assert timeline.time.high - timeline.time.low < 100
    assert timeline.time.value(x) == pytest.approx(3110, abs=1)
    slowing.commands["timeline-all"].trigger()
    assert (timeline.time.low, timeline.time.high) == (0, 6000)


def test_late_times_are_labelled_in_minutes_and_seconds(slowing):
    axis, frame = Axis("bottom", clock=True), slowing.timeline.rect()
    for span_ms, label in (((0, 600_000), "2:00"), ((149_900, 150_200), "2:30.000"), ((0, 6000), "2,000")):
        axis.place(frame, Ruler(*span_ms, frame.left(), frame.right()), 64)
        assert label in axis.labels


def test_trends_lead_to_a_wave_and_compare_two_stretches_in_figures_and_on_one_scale(user, slowing):
    slowing.commands["trends"].trigger()
    user.wait(slowing)
    trends = slowing.findChild(Trends)
    plot, cycle = trends.plot, trends.plot.lanes[0]
    user.click(plot, plot.time.pixel(2400), cycle.level.pixel(300))
    assert slowing.session.selection.wave == PREMATURE
    for start_ms, end_ms in ((4000, 5900), (50, 2000)):
        user.drag(plot, (plot.time.pixel(start_ms), 30), (plot.time.pixel(end_ms), 30))
        user.wait(slowing)
    speeds = next(row for row in trends.comparison.rows if row[3] == "m/s")
    assert [float(text) for text in speeds[1:3]] == pytest.approx([0.8, 0.4], abs=0.03)
    slowing.map_panels[0].show_kind("velocity")
    trends.as_maps.click()
    user.wait(slowing)
    before, after = (panel.data for panel in slowing.map_panels[:2])
    assert [np.nanmedian(data.values) for data in (before, after)] == pytest.approx([0.8, 0.4], abs=0.03)
    assert shown_range(before) == shown_range(after)
