"""Colour ranges, colours, overlays and regions, through the real window."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

from epviewer.drawing import colours
from epviewer.drawing.picture import isochrone_step_ms, isochrones
from epviewer.drawing.style import MapStyle, Overlay, shown_range
from epviewer.files import user_folder
from epviewer.formats.options import ReadOptions
from epviewer.gui.dialogs import asking
from epviewer.gui.export import actions
from epviewer.gui.features.map_menus import StyleMenu


def choose(panel, *titles):
    """Go through the panel's menu of colours and overlays."""
    menu = panel.findChild(StyleMenu)
    menu.aboutToShow.emit()
    for title in titles:
        (action,) = [action for action in menu.actions() if action.text().startswith(title)]
        menu = action.menu()
    action.trigger()


def test_a_dragged_range_holds_across_waves_and_files_until_it_is_unlocked(user, window, short_af):
    panel = window.map_panels[0]
    bar, (low, high) = panel.display.bar, shown_range(panel.data)
    x, top, height = bar.scale_rect.center().x(), bar.scale_rect.top(), bar.scale_rect.height()
    user.drag(bar, (x, top), (x, top + height / 2))
    dragged = shown_range(panel.data)
    assert dragged == pytest.approx((low, high / 2), abs=1)
    user.press(window, "PgDown")
    user.wait(window)
    assert shown_range(panel.data) == pytest.approx(dragged)
    window.opener.open(short_af, ReadOptions(channels="1-96", layout="4x24", pitch_mm=2))
    user.wait(window)
    assert shown_range(panel.data) == pytest.approx(dragged)
    user.click(bar, bar.lock_rect.center().x(), bar.lock_rect.center().y())
    assert shown_range(panel.data)[1] == pytest.approx(np.nanmax(panel.data.values) - panel.data.origin_ms)


def test_a_typed_range_and_the_ep_lab_colours_are_on_screen_in_the_export_and_in_the_next_run(
    user, window, short_af, monkeypatch
):
    def fill(dialog):
        dialog.low.setText("9")
        dialog.high.setText("0.5")
        assert not dialog.buttons.button(dialog.buttons.Ok).isEnabled()
        dialog.high.setText("90")
        return True

    panel, exported = window.map_panels[2], []
    monkeypatch.setattr(asking, "answered", fill)
    QTest.mouseDClick(panel.display.bar, Qt.LeftButton)
    choose(panel, "Colours", "EP lab")
    choose(panel, "Lines of block")
    view = panel.display.view
    x, y = view.pixels_of(window.session.layout.positions_mm[np.nanargmin(panel.data.values)]).astype(int)
    assert view.grab().toImage().pixelColor(x, y).name() == "#ff0000", "below the range, and so red"
    red, _, blue, _ = colours.table("ep-lab")[-1]
    assert min(red, blue) > 150, "its other end is purple"

    monkeypatch.setattr(asking, "file_to_save", lambda *_: short_af.with_suffix(".png"))
    monkeypatch.setattr(actions, "write_map", lambda path, analysis, view, subject: exported.append(view))
    window.commands["export-map3"].trigger()
    user.wait(window)
    assert exported[0].data is panel.display.data
    assert (exported[0].data.limits, exported[0].data.lines) == ((9, 90), ())
    window.close()
    assert user.start().map_styles["voltage"] == panel.map_style != MapStyle()


def test_each_overlay_and_the_isochrone_step_can_be_chosen(user, window):
    panel = window.map_panels[0]
    assert panel.front_mm is None
    user.press(window, ".")
    usual = len(isochrones(panel.data))
    choose(panel, "Isochrone step", "2 ms")
    assert isochrone_step_ms(panel.data) == 2
    assert len(isochrones(panel.data)) > 2 * usual
    for title in ("Isochrones", "Direction", "Lines of block", "Lines of delay", "Origins", "Wavefront"):
        before = panel.display.view.grab().toImage()
        choose(panel, title)
        assert panel.display.view.grab().toImage() != before, title
    choose(panel, "Back to the defaults")
    assert len(isochrones(panel.data)) == usual


def test_only_the_phase_map_has_rotor_tracks_unless_they_are_asked_for(user, window):
    speed, phase = window.map_panels[1:]
    phase.show_kind("phase")
    user.wait(window)
    assert phase.data.trails
    assert not speed.data.trails and speed.front_mm is None
    choose(speed, "Rotor tracks")
    user.wait(window)
    assert len(speed.data.trails) == len(phase.data.trails)


def test_a_region_drawn_on_a_map_is_outlined_and_summarised(user, window):
    view = window.map_panels[0].display.view
    user.drag(view, *view.pixels_of(np.array([(3.0, 1.0), (11.0, 7.0)])), Qt.ControlModifier)
    user.wait(window)
    assert window.session.selection.region == {
        row * 24 + column for row in (1, 2, 3) for column in (2, 3, 4, 5)
    }
    assert window.panels["summary"].isVisible()
    assert all(len(panel.data.region_mm) == 2 * (3 + 4) for panel in window.map_panels)
    window.commands["region-clear"].trigger()
    assert window.map_panels[0].data.region_mm is None


def test_styles_of_version_2_open_whole_and_a_damaged_one_is_left_out(user):
    stored = Path(
        shutil.copy(Path(__file__).parents[1] / "stored/gui/window-2.json", user_folder() / "window.json")
    )
    expected = MapStyle((0, 80), "ms", "ep-lab", 5, {Overlay.ARROWS: False})
    assert user.start().map_styles["activation"] == expected
    content = json.loads(stored.read_text())
    content["map_styles"] |= {"voltage": {"limits": "wide"}, "block": 3}
    stored.write_text(json.dumps(content))
    styles = user.start().map_styles
    assert (styles["activation"], styles["voltage"], styles["block"]) == (expected, MapStyle(), MapStyle())
