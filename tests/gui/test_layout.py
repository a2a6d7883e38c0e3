import pytest
from PyQt5.QtCore import QSize
from PyQt5.QtWidgets import QApplication

from epviewer.drawing.picture import caption_under
from epviewer.gui import docking
from epviewer.gui.assembly import make_window
from epviewer.gui.views.map_key import MapKey


def widths(window):
    QApplication.processEvents()
    return [panel.width() for panel in (window.panels["electrograms"], *window.map_panels)]


def in_view(window):
    return {name for name, panel in window.panels.items() if panel.isVisible()}


def test_the_panels_keep_their_sizes_from_run_to_run(user):
    window = user.start()
    first = widths(window)
    for _ in range(2):
        window.close()
        window = user.start()
        assert widths(window) == pytest.approx(first, abs=4)


def test_on_a_small_screen_the_first_window_is_maximised(user, monkeypatch):
    monkeypatch.setattr(docking, "on_screen", lambda _, size: size.boundedTo(QSize(1358, 728)))
    user.windows.append(window := make_window())
    assert window.isMaximized()


def test_a_panel_is_enlarged_and_put_back_and_is_not_remembered_enlarged(user, window):
    before, sizes = in_view(window), widths(window)
    user.press(window, "F")
    QApplication.processEvents()
    assert len(in_view(window) - {"timeline"}) == 1
    user.press(window, "F")
    user.wait(window)
    assert in_view(window) == before
    assert widths(window) == pytest.approx(sizes, abs=4)
    assert all(panel.data is not None for panel in window.map_panels)
    user.press(window, "F")
    window.close()
    assert in_view(user.start()) == before


def test_a_long_caption_goes_on_to_a_second_line(user, window):
    display = window.map_panels[0].display
    key = display.findChild(MapKey)
    key.resize(560, key.height())
    key.make_room(QSize(560, 300))
    assert len(key.caption_lines()) == 2
    assert " ".join(key.caption_lines()).strip() == caption_under(display.data)


def test_next_doubtful_brings_the_large_view_from_behind_another_tab(user, window):
    window.panels["tracks"].bring_up()
    user.wait(window)
    assert window.detail.viewport().visibleRegion().isEmpty()
    user.press(window, "N")
    user.wait(window)
    assert not window.detail.viewport().visibleRegion().isEmpty()


def test_a_notice_names_controls_and_not_flags(window):
    window.session.warned.emit("Kept apart: I; --aux changes that.")
    assert window.notices.messages[-1] == (
        "Kept apart: I; “ECG, reference” changes that. See File > Open with options."
    )
