import pytest
from PyQt5.QtCore import Qt

from epviewer.gui.dialogs import asking
from epviewer.gui.learn.truth_source import TruthSource
from epviewer.simulation.run import simulate


@pytest.fixture
def through_the_dialog(user, monkeypatch):
    """Opens File > Simulate, and lets `work` use the dialog."""

    def run(work):
        def answered(dialog):
            dialog.show()
            work(dialog)
            return dialog.result() == dialog.Accepted

        window = user.start()
        monkeypatch.setattr(asking, "answered", answered)
        window.commands["simulate"].trigger()
        user.wait(window)
        return window

    return run


def choose(dialog, scenario):
    dialog.scenarios.setCurrentItem(dialog.scenarios.findItems(scenario, Qt.MatchExactly)[0])


@pytest.mark.parametrize("to_file", [False, True])
def test_the_window_shows_what_the_command_would_make(
    through_the_dialog, qtbot, monkeypatch, tmp_path, to_file
):
    monkeypatch.setattr(asking, "file_to_save", lambda *_: tmp_path / "mine.h5")

    def work(dialog):
        choose(dialog, "patches")
        dialog.seed.setValue(7)
        (dialog.save if to_file else dialog.start).click()
        qtbot.waitUntil(dialog.isHidden, timeout=60_000)

    window = through_the_dialog(work)
    assert window.session.recording.fingerprint == simulate("patches", 7).recording.fingerprint
    assert window.session.study.path == (tmp_path / "mine.h5" if to_file else None)
    assert len(TruthSource.of(window).simulation.true_marks) == 119


def test_bad_settings_are_named_and_cancel_leaves_nothing(through_the_dialog, qtbot, monkeypatch, tmp_path):
    monkeypatch.setattr(asking, "file_to_save", lambda *_: tmp_path / "mine.h5")

    def work(dialog):
        choose(dialog, "af")
        dialog.form.editors["cell_mm"].setText("5")
        assert not dialog.start.isEnabled() and "between" in dialog.start.toolTip()
        dialog.form.editors["cell_mm"].clear()
        dialog.array.setText("8x200")
        dialog.start.click()
        qtbot.waitUntil(lambda: "wide" in dialog.problem.text(), timeout=60_000)
        dialog.array.clear()
        dialog.save.click()
        qtbot.waitUntil(lambda: dialog.bar.value() > 0, timeout=60_000)
        dialog.cancel.click()
        assert dialog.isVisible() and dialog.start.isEnabled()
        dialog.cancel.click()

    assert through_the_dialog(work).session.study is None and not list(tmp_path.iterdir())
