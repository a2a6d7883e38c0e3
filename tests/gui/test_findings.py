"""Findings in the window: their places, their remedies, and the maps that they put in doubt."""

from dataclasses import replace

import numpy as np
import pytest

from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.features.findings import FindingsStrip
from tests.lat import synthetic

STARTS_MS = 150 + 400 * np.arange(8)


@pytest.fixture
def opened(user, tmp_path):
    """Opens eight plane waves, after a mishap has changed their signals in place."""

    def open_after(mishap, **more):
        mv = synthetic.electrograms(synthetic.beats(STARTS_MS), 3300)
        mishap(mv)
        write_native(replace(synthetic.recording_of(mv), **more), tmp_path / "mishap.h5")
        window = user.start(tmp_path / "mishap.h5")
        return window, window.findChild(FindingsStrip)

    return open_after


def show(strip, kind):
    strip.show_finding([finding.kind for finding in strip.findings].index(kind))


def test_a_clean_recording_has_no_strip_no_badge_and_no_map_in_doubt(opened):
    window, strip = opened(lambda mv: None)
    assert not (strip.isVisible() or strip.badge.isVisible() or window.commands["findings"].isEnabled())
    assert not any(panel.display.warning.isVisible() for panel in window.map_panels)


def test_inverted_signals_put_the_map_in_doubt_until_one_click_turns_them(user, opened):
    window, strip = opened(lambda mv: np.negative(mv, out=mv))
    assert strip.isVisible()
    window.commands["estimator-standard"].trigger()  # the default finds nothing here to make a map of
    user.wait(window)
    assert window.map_panels[0].display.warning.text().startswith("In doubt")
    show(strip, "polarity")
    strip.remedy.click()
    user.wait(window)
    assert not (strip.isVisible() or window.map_panels[0].display.warning.isVisible())
    assert synthetic.errors_ms(window.session.marks, synthetic.beats(STARTS_MS)).max() < 1


def test_unreadable_time_is_shaded_and_visited_and_the_strip_can_be_hidden_and_brought_back(user, opened):
    window, strip = opened(lambda mv: mv[:, 1450:1650].fill(np.nan))
    assert "unreadable" in window.timeline.key
    strip.place.click()
    assert 1450 < window.session.selection.time_ms < 1650
    assert window.grid.time.low < 1550 < window.grid.time.high
    detail, picture = window.detail, window.detail.grab().toImage()
    assert picture.pixelColor(round(detail.time.pixel(1600)), 60).name() != theme.current().plot
    user.hover(window.timeline, window.timeline.time.pixel(1550), 20)
    assert "unreadable" in window.status.word.text()
    strip.dismiss.click()
    user.press(window, "Ctrl+1")
    user.wait(window)
    assert not strip.isVisible()
    strip.badge.menu().actions()[0].trigger()
    assert strip.isVisible()


def test_single_inverted_channels_are_shown_and_marked_bad_as_one_step(user, opened):
    def invert_two(mv):
        mv[[10, 29]] *= -1

    window, strip = opened(invert_two)
    show(strip, "polarity")
    strip.place.click()
    assert window.session.selection.channels == {10, 29}
    strip.remedy.click()
    user.wait(window)
    assert window.session.analysis.edits.is_good == {"E10": False, "E29": False}
    user.press(window, "Ctrl+Z")
    assert not window.session.analysis.edits


def test_impossible_positions_lead_to_the_layout(opened, monkeypatch):
    positions_mm, asked = synthetic.GRID.positions_mm.copy(), []
    positions_mm[7] = positions_mm[30]
    window, strip = opened(lambda mv: None, layout=Layout(positions_mm))
    monkeypatch.setattr(window.opener, "open_with_options", lambda path, _: asked.append(path.name))
    show(strip, "positions")
    strip.remedy.click()
    assert asked == ["mishap.h5"]


def test_stimuli_are_drawn_on_the_timeline(opened):
    def pace(mv):
        mv[:, STARTS_MS - 25] += np.linspace(4, 12, len(mv))[:, None]

    timeline = opened(pace)[0].timeline
    picture, x = timeline.grab().toImage(), round(timeline.time.pixel(STARTS_MS[3] - 25))
    colours = {picture.pixelColor(x + step, y).name() for step in (-1, 0, 1) for y in range(16)}
    assert timeline.key["stimulus"] in colours


def test_on_bipoles_a_map_for_unipolar_signals_is_shown_only_when_chosen_and_then_warns(user, opened):
    window, _ = opened(lambda mv: None, bipolar=True)
    panel = window.map_panels[1]
    panel.show_kind("cmm", whole=False)
    assert panel.kind.name != "cmm"
    panel.kinds.setCurrentIndex(panel.kinds.findData("cmm"))
    panel.kinds.activated.emit(panel.kinds.currentIndex())
    user.wait(window)
    assert "bipolar" in panel.display.warning.text()
