"""Stacked traces, calipers, derived bipoles and the catheter view, through the real window."""

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from epviewer.drawing.traces import leads_above
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.gui.features.traces import TraceControls
from epviewer.gui.views import stack_labels
from epviewer.lat.marks import NO_WAVE
from tests.lat import synthetic

DELAYS_MS = np.array([20.0, 0, 10, 30])
STARTS_MS = 100 + 250 * np.arange(16)


@pytest.fixture
def catheter(user, tmp_path):
    mv = synthetic.electrograms(DELAYS_MS[:, None] + STARTS_MS, 4000)
    ecg = {"II": np.exp(-(((np.arange(4000) % 900 - 300) / 12) ** 2))}
    write_native(synthetic.recording_of(mv, None, aux_mv=ecg), tmp_path / "catheter.h5")
    return user.start(tmp_path / "catheter.h5")


def at(grid, channel, time_ms):
    cell = grid.cells.rect(channel)
    return cell.left() + grid.time.pixel(time_ms), cell.center().y()


def test_a_catheter_gets_the_whole_width_its_ecg_its_cycle_lengths_and_its_order(user, catheter, short_af):
    session, grid = catheter.session, catheter.grid
    assert grid.stacked and grid.width() > 0.95 * catheter.width()
    assert not any(panel.isVisible() for panel in catheter.map_panels)
    assert leads_above(session.analysis, 4) == ["II"]
    figures = stack_labels.row_figures(session, grid.cycles_ms)
    assert [figures[channel] for channel in (0, 1)] == [("250 ms", "3rd +20 ms"), ("250 ms", "1st +0 ms")]
    shown = session.marks.indices_between(*grid.span_ms)
    assert {text for _, text in stack_labels.cycles_between(session, grid.cells, shown, grid.time)} == {"250"}
    catheter.opener.open(short_af)
    user.wait(catheter)
    assert all(panel.data is not None for panel in catheter.map_panels)


def test_calipers_snap_to_marks_and_move_no_mark(user, catheter):
    grid = catheter.grid
    user.press(catheter, "K")
    user.drag(grid, at(grid, 1, 353), at(grid, 1, 848))
    user.drag(grid, at(grid, 3, 1000), at(grid, 3, 1042), Qt.ShiftModifier)
    assert [caliper.text for caliper in grid.calipers.placed] == ["500 ms · 120/min", "42.0 ms"]
    user.drag(grid, at(grid, 1, 850), at(grid, 1, 600))
    assert grid.calipers.placed[0].interval_ms == pytest.approx(250, abs=1)
    assert not catheter.session.analysis.edits
    user.press(catheter, "K")
    assert not grid.calipers.placed


def test_sweep_speed_and_one_channels_gain(user, catheter):
    grid, length_ms = catheter.grid, np.ptp(catheter.grid.span_ms)
    user.wheel(grid, 300, 200, 1, Qt.ControlModifier)
    assert catheter.findChild(TraceControls).speeds.currentText() == "200 mm/s"
    assert np.ptp(grid.span_ms) == pytest.approx(length_ms / 2)
    before = grid.grab().toImage()
    for _ in range(2):
        user.wheel(grid, 20, at(grid, 0, 0)[1], -1)
    assert grid.gains == {0: pytest.approx(0.5)}
    after = grid.grab().toImage()
    same = [after.copy(cell := grid.cells.rect(channel).toRect()) == before.copy(cell) for channel in (0, 2)]
    assert same == [False, True]


def test_scrolled_traces_look_as_if_they_were_drawn_afresh(user, catheter):
    grid = catheter.grid
    user.press(catheter, "Ctrl+=", "Ctrl+=")
    for time_ms in (1500, 1633.3, 1710, 1590):
        catheter.session.scrub(time_ms)
        scrolled = grid.grab().toImage()
    grid.sweep.forget()
    grid.redraw()
    assert grid.grab().toImage() == scrolled


def test_derived_bipoles_are_drawn_for_an_array_and_refused_for_a_catheter(user, catheter, short_af):
    assert "positions" in catheter.commands["traces-omnipolar"].toolTip()
    catheter.opener.open(short_af)
    user.wait(catheter)
    pictures = []
    for name in ("recorded", "rows", "columns", "omnipolar"):
        catheter.commands[f"traces-{name}"].trigger()
        assert catheter.grid.grab().toImage() not in pictures
        pictures.append(catheter.grid.grab().toImage())
    assert catheter.findChild(TraceControls).span.text().startswith("Omnipolar")


def test_a_click_selects_a_mark_that_belongs_to_no_wave(user, tmp_path):
    lat_ms = np.column_stack([synthetic.beats([100, 700, 1300]), np.full(48, np.nan)])
    lat_ms[20, 3] = 400
    write_native(synthetic.recording_of(synthetic.electrograms(lat_ms, 1600)), tmp_path / "stray.h5")
    window = user.start(tmp_path / "stray.h5")
    window.session.select_window(350, 450)
    user.click(window.grid, *at(window.grid, 20, 400))
    assert window.session.marks.wave[window.session.mark] == NO_WAVE
    assert window.session.selection.time_ms == pytest.approx(400, abs=1)


def test_a_missing_mark_and_excluded_time_are_drawn_in_their_cell(user, window):
    session, grid = window.session, window.grid
    channel, lat_ms = session.selection.channel, session.selection.time_ms
    cell = grid.cells.rect(channel).toRect()
    plain = grid.grab().toImage().copy(cell)
    window.auditor.edit(lambda editor: editor.exclude((lat_ms + 20, lat_ms + 60), [channel], "noise"))
    user.wait(window)
    assert grid.grab().toImage().copy(cell) != plain
    window.timeline.redraw()
    assert "excluded" in window.timeline.key
    review = window.auditor.queue.review
    gap = window.auditor.queue.gaps_between(0, np.inf)[0]
    session.select(channel=review.channel[gap])
    session.select_window(review.time_ms[gap] - 30, review.time_ms[gap] + 30)
    picture, cell = grid.grab().toImage(), grid.cells.rect(review.channel[gap])
    x = round(at(grid, review.channel[gap], review.time_ms[gap])[0])
    pixels = [picture.pixelColor(x, y) for y in range(int(cell.top()), int(cell.bottom()))]
    assert any(pixel.red() > 150 > 100 > pixel.blue() for pixel in pixels), "the amber outline of a gap"


def test_a_single_beat_gets_a_voltage_map_in_place_of_phase_unless_phase_is_chosen(user, tmp_path):
    mv = synthetic.electrograms(synthetic.beats([100]), 400)
    write_native(synthetic.recording_of(mv), tmp_path / "beat.h5")
    window = user.start(tmp_path / "beat.h5", maps=("activation", "velocity", "phase"))
    panel = window.map_panels[2]
    assert (panel.data.title, panel.kinds.currentText()) == ("Voltage", "Voltage")
    panel.kinds.setCurrentIndex(panel.kinds.findData("phase"))
    panel.kinds.activated.emit(panel.kinds.currentIndex())
    user.wait(window)
    assert "beats" in panel.display.message


def test_separate_wells_fill_the_map_and_keep_their_places_in_the_grid(user, tmp_path):
    well = Layout.grid(4, 4, 0.35)
    layout = Layout(
        np.concatenate([well.positions_mm + corner for corner in ((0, 0), (18, 0), (0, 18), (18, 18))])
    )
    lat_ms = np.concatenate(
        [synthetic.beats([100 + 30 * k, 700 + 30 * k], well, speed=0.2) for k in range(4)]
    )
    write_native(synthetic.recording_of(synthetic.electrograms(lat_ms, 1000), layout), tmp_path / "wells.h5")
    window = user.start(tmp_path / "wells.h5")
    view = window.map_panels[0].display.view
    first, last, next_well = view.pixels_of(layout.positions_mm[[0, 15, 16]])
    assert last[1] - first[1] > 0.25 * view.height()
    user.click(view, *next_well)
    assert window.session.selection.channel == 16
    assert window.grid.cells.place[[15, 16, 63]].tolist() == [[3, 3], [0, 5], [8, 8]]
