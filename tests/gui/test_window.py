import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt5.QtGui import QColor, QDropEvent
from PyQt5.QtWidgets import QAbstractButton, QComboBox, QDialog

from epviewer.cmm.settings import ConductivitySettings
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.drawing import colours
from epviewer.drawing.picture import colour_limits
from epviewer.files import user_folder
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.gui import theme
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.comparison import EstimatorComparison
from epviewer.gui.features.help import keys_page
from epviewer.gui.pipeline import Stage
from epviewer.lat.registry import ESTIMATORS
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study import cache
from epviewer.study.analysis import analyse
from epviewer.study.choice import EstimatorChoice


def centre_of(window, channel):
    centre = window.grid.cells.rect(channel).center()
    return centre.x(), centre.y()


def place_on_map(panel, position_mm):
    return panel.display.view.pixels_of(np.asarray(position_mm, float))


def test_the_window_has_the_numbers_of_the_analysis_and_all_maps_in_view(user, short_af):
    window = user.start(short_af, settings=Settings().having(ConductivitySettings(most_waves=1)), maps=None)
    expected = analyse(window.session.recording)
    np.testing.assert_array_equal(window.session.marks.lat_ms, expected.marks.lat_ms)
    activation = expected.map("activation", window.session.selection.wave)
    np.testing.assert_array_equal(window.map_panels[0].data.values, activation.values)
    assert (window.width(), window.height()) == (1366, 768)
    for panel in window.map_panels:
        assert panel.data is not None, panel.display.message
        assert panel.display.view.viewport().visibleRegion().boundingRect().height() > 130


def test_a_click_in_the_grid_or_on_a_map_selects_that_electrode(user, window):
    user.click(window.grid, *centre_of(window, 3 * 24 + 10))
    assert window.status.selection.text().startswith("R4C11")
    user.click(window.map_panels[1].display.view, *place_on_map(window.map_panels[1], (44, 2)))
    assert window.status.selection.text().startswith("R2C23")
    user.press(window, "Down", "Left")
    assert window.status.selection.text().startswith("R3C22")


def test_the_map_is_drawn_the_way_up_of_the_grid_with_each_value_in_its_place(window):
    panel = window.map_panels[2]
    data, picture = panel.data, panel.display.view.grab().toImage()
    expected = colours.paint(data.values, data.scale, colour_limits(data))
    known = np.flatnonzero(np.isfinite(data.values))
    pixels = place_on_map(panel, data.layout.positions_mm[known]).astype(int).tolist()
    drawn = np.array([picture.pixelColor(x, y).getRgb()[:3] for x, y in pixels])
    assert np.median(np.abs(drawn - expected[known, :3]).max(axis=1)) < 15
    assert place_on_map(panel, (0, 0))[1] < place_on_map(panel, (0, 14))[1]
    assert centre_of(window, 0)[1] < centre_of(window, 7 * 24)[1]


def test_the_pointer_reads_values_and_calls_a_dead_electrode_unknown(user, window):
    panel, session = window.map_panels[0], window.session
    user.hover(
        panel.display.view, *place_on_map(panel, session.layout.positions_mm[session.selection.channel])
    )
    assert f"{session.marks.lat_ms[session.mark]:,.1f} ms" in window.status.word.text()
    dead = next(iter(session.analysis.conditioned.bad))
    user.hover(panel.display.view, *place_on_map(panel, session.layout.positions_mm[dead]))
    assert "unknown" in window.status.word.text()


def test_keys_step_through_waves_and_the_map_follows(user, window):
    first = window.session.selection.wave
    user.press(window, "PgDown")
    assert window.map_panels[0].data is None, "the last wave's map must not pass for this one's"
    user.wait(window)
    expected = window.session.marks.times_at(window.session.marks.index_in_wave(first + 1, 192))
    np.testing.assert_allclose(window.map_panels[0].data.values, expected)
    user.press(window, "PgDown")
    expected = window.session.marks.times_at(window.session.marks.index_in_wave(first + 2, 192))
    np.testing.assert_allclose(window.map_panels[0].data.values, expected, err_msg="it was prepared")
    user.press(window, "PgUp", "PgUp")
    assert window.session.selection.wave == first


def test_scrubbing_playing_and_a_time_window(user, window, qtbot):
    session, at = window.session, window.timeline.time.pixel
    user.click(window.timeline, at(800), 20)
    assert session.selection.time_ms == pytest.approx(800, abs=2)
    assert session.selection.span_ms[0] - 40 < 800 < session.selection.span_ms[1] + 40
    user.press(window, "Space")
    qtbot.waitUntil(lambda: session.selection.time_ms > 805)
    user.press(window, "Space")
    user.drag(window.timeline, (at(400), 20), (at(520), 20), Qt.ShiftModifier)
    user.wait(window)
    values = window.map_panels[0].data.values
    assert 400 <= np.nanmin(values) < np.nanmax(values) <= 520


def test_switching_estimator_quickly_never_shows_another_ones_marks(user, window):
    session, seen = window.session, []
    session.analysed.connect(lambda: seen.append((session.stage, session.analysis)))
    for number in (3, 4, 2, 1):
        user.press(window, f"Ctrl+{number}")
        assert len(session.marks) == 0
        assert window.map_panels[0].display.data is None
    user.wait(window)
    assert {analysis.estimator.name for _, analysis in seen if len(analysis.marks)} == {"standard"}
    assert [stage for stage, _ in seen][-2:] == [Stage.PREVIEW, Stage.COMPLETE]
    np.testing.assert_array_equal(
        session.marks.lat_ms, analyse(session.recording, session.settings).marks.lat_ms
    )


def test_cancel_says_so_and_resume_finishes(user, window):
    user.press(window, "Ctrl+2")
    window.status.cancel.click()
    assert not window.session.busy
    assert "cancelled" in window.notices.messages[-1]
    assert window.session.needs_all_marks()
    user.press(window, "F5")
    user.wait(window)
    assert window.session.stage is Stage.COMPLETE
    assert window.map_panels[0].data is not None


def test_a_failure_on_the_worker_becomes_a_message(user, window, monkeypatch, capsys):
    monkeypatch.setattr("epviewer.study.marking.group_into_waves", lambda *_: 1 / 0)
    user.press(window, "Ctrl+1")
    user.wait(window)
    assert "ZeroDivisionError" in window.notices.messages[-1]
    assert window.map_panels[0].display.data is None


def test_opening_another_file_and_closing_in_mid_computation(user, window, short_af):
    user.press(window, "Ctrl+3")
    window.opener.open(short_af, ReadOptions(channels="1-48", layout="2x24", pitch_mm=2))
    user.wait(window)
    assert window.session.marks.channel.max() < 48 == len(window.map_panels[0].data.values)
    user.press(window, "Ctrl+2")
    assert window.session.busy
    assert window.close()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "exist"), (b"", "empty"), ("cut", "cut|truncat|damaged"), (b"%PDF-1.4\0\1" * 9, "not")],
)
def test_a_bad_file_gets_its_cause_and_the_study_stays_open(user, window, short_af, content, cause):
    path, study = short_af.with_name("other.h5"), window.session.study
    if content is not None:
        path.write_bytes(short_af.read_bytes()[:9000] if content == "cut" else content)
    window.opener.may_ask = False
    window.opener.open(path)
    user.wait(window)
    assert re.search(cause, window.notices.messages[-1].removeprefix("Not opened."))
    assert window.session.study is study
    assert window.map_panels[0].data is not None


def test_a_bare_matrix_brings_up_the_import_dialog_once(user, window, tmp_path, monkeypatch):
    path, asked = tmp_path / "bare.npz", []
    np.savez(path, voltages=window.session.recording.signals_mv[:48], sampling_rate=1000)

    def answer(path, options=None, settings=None):
        asked.append(path)
        window.opener.open(path, ReadOptions(layout="2x24", pitch_mm=2, unit="mV"), answered=True)

    monkeypatch.setattr(window.opener, "open_with_options", answer)
    for _ in range(2):
        window.opener.open(path)
        user.wait(window)
    assert asked == [path]
    assert window.session.layout.channel_at.shape == (2, 24)


def test_a_dropped_file_opens_and_is_listed_as_recent(user, short_af):
    window, dropped = user.start(), QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(short_af))])
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.CopyAction, dropped, Qt.LeftButton, Qt.NoModifier))
    user.wait(window)
    assert window.session.study.path == short_af
    recent = window.commands.menu("File/Open recent")
    recent.aboutToShow.emit()
    assert [action.text() for action in recent.actions()] == [short_af.name]


def test_a_step_of_conditioning_can_be_turned_off(user, window):
    before = window.session.analysis.signals.mv
    window.commands["conditioning-far_field"].trigger()
    user.wait(window)
    assert not window.session.settings.of(ConditioningSettings).far_field
    assert np.abs(window.session.analysis.signals.mv - before).max() > 0.05


def test_the_settings_form_refuses_a_bad_value_and_applies_a_good_one(user, window, monkeypatch):
    def fill(dialog):
        dialog.show_page(ConditioningSettings)
        editor = dialog.forms[ConditioningSettings].editors["baseline_hz"]
        accept = dialog.buttons.button(dialog.buttons.Ok)
        editor.setText("fast")
        assert not accept.isEnabled()
        assert "must be a number" in accept.toolTip()
        editor.setText("2.5")
        accept.click()

    monkeypatch.setattr(asking, "answered", fill)
    window.commands["settings"].trigger()
    user.wait(window)
    assert window.session.analysis.conditioned.settings.baseline_hz == 2.5


def test_a_study_reopens_with_its_settings_layout_and_slow_results(user, short_af, monkeypatch):
    monkeypatch.setattr(cache, "WORTH_KEEPING_S", 0)
    window = user.start(short_af)
    user.press(window, "Ctrl+2")
    user.wait(window)
    window.panels["map3"].close()
    window.close()
    monkeypatch.setattr("epviewer.study.marking.group_into_waves", lambda *_: pytest.fail("computed again"))
    again = user.start(short_af.rename(short_af.with_name("moved.h5")), maps=None)
    assert again.session.settings.of(EstimatorChoice).estimator == "gradient"
    np.testing.assert_array_equal(again.session.marks.lat_ms, window.session.marks.lat_ms)
    assert again.map_panels[1].kind.name == "velocity"
    assert not again.panels["map3"].isVisible()
    again.commands["reset-layout"].trigger()
    assert again.panels["map3"].isVisible()


def test_preferences_of_version_1_open_whole(user):
    shutil.copy(Path(__file__).parents[1] / "stored" / "gui" / "window-1.json", user_folder() / "window.json")
    try:
        window = user.start(maps=None)
        assert theme.current().name == "light"
    finally:
        theme.apply("dark")
    assert [(panel.chosen, panel.whole) for panel in window.map_panels[:2]] == [
        ("voltage", True),
        ("cmm", True),
    ]
    assert not window.panels["map3"].isVisible()
    recent = window.commands.menu("File/Open recent")
    recent.aboutToShow.emit()
    assert [action.text() for action in recent.actions()] == ["site-3.h5"]


def test_a_recording_without_positions_is_stacked_and_says_what_the_maps_need(user, window, tmp_path):
    signals = window.session.recording.signals_mv[:6].copy()
    signals[2, 300:500] = np.nan
    write_native(Recording(signals, 1000.0, ("<b>CS</b>", *"abcde")), tmp_path / "catheter.h5")
    window.opener.open(tmp_path / "catheter.h5")
    user.wait(window)
    assert window.grid.stacked
    assert len(window.session.marks) > 15
    window.commands["panel-map1"].trigger()
    assert "positions" in window.map_panels[0].display.message
    assert not window.commands["estimator-tv"].isEnabled()
    assert "positions" in window.commands["estimator-tv"].toolTip()
    user.press(window, "A")
    assert window.status.saved.text() == "Saved"


def test_two_estimators_are_compared_on_one_scale(user, window):
    user.press(window, "Ctrl+K")
    user.wait(window)
    one, other, difference = (display.data for display in window.findChild(EstimatorComparison).displays)
    assert (one.title, other.title) == (ESTIMATORS["standard"].title, ESTIMATORS["consensus"].title)
    assert one.limits == other.limits
    np.testing.assert_array_equal(difference.values, other.values - one.values)
    assert np.nanmax(np.abs(difference.values)) > 0


def test_the_large_view_gets_every_estimators_mark(user, window):
    window.commands["rivals"].trigger()
    user.wait(window)
    assert list(window.rivals.marks) == list(ESTIMATORS)
    assert all(len(marks) > 50 for marks in window.rivals.marks.values())


def test_themes_and_presentation_mode_change_what_is_drawn(user, window):
    window.commands["light"].trigger()
    user.press(window, "F9")
    try:
        assert window.grid.grab().toImage().pixelColor(1, 1) == QColor(theme.LIGHT.plot)
        assert window.status.saved.font().pixelSize() == 18
    finally:
        theme.apply("dark")


def test_every_control_has_a_tooltip_every_disabled_one_a_reason_and_help_lists_the_keys(window):
    for control in window.findChildren((QAbstractButton, QComboBox)):
        own = not control.objectName().startswith(("qt_", "Scroll")) and not isinstance(
            control.window(), QDialog
        )
        if own and control.isVisible():
            assert control.toolTip(), control
    page = keys_page(window.commands)
    for name, command in window.commands.table.items():
        assert command.tip
        assert window.commands[name].isEnabled() or "Not available" in window.commands[name].toolTip()
        assert window.commands.keys_of(name) in page
