import pytest

from epviewer.conditioning.settings import ConditioningSettings
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.lab_dialog import LabDialog
from epviewer.lat.consensus import ESTIMATOR
from epviewer.lat.consensus.model import checksum_of
from epviewer.study.auditing import marks_model
from tests.lab.conftest import Lab


@pytest.fixture
def opened(user, tmp_path, monkeypatch):
    """The window on one of a lab's recordings, and its dialog."""
    monkeypatch.setattr("epviewer.lab.validation.ESTIMATORS", {ESTIMATOR.name: ESTIMATOR})
    lab = Lab(tmp_path / "lab")
    lab.audited(4, 4)
    lab.record("new.h5")
    window = user.start(lab.folder / "new.h5")
    window.commands["validate-and-train"].trigger()
    return window, window.findChild(LabDialog)


def test_a_lab_validates_trains_and_chooses_its_model(opened, user, tmp_path, monkeypatch):
    window, dialog = opened
    monkeypatch.setattr(asking, "file_to_save", lambda parent, title, name, filters: tmp_path / name)
    before = window.session.marks.lat_ms
    for control in (dialog.validate, dialog.save, dialog.train):
        control.click()
        user.wait(window)
        assert not dialog.problem.text()
    assert (tmp_path / "validation.pdf").read_bytes().startswith(b"%PDF")
    assert (
        "ms later" in dialog.results.toPlainText() and marks_model(window.session.analysis) == checksum_of()
    )
    dialog.use.click()
    user.wait(window)
    assert marks_model(window.session.analysis) == checksum_of(tmp_path / "model.npz")
    assert window.session.marks.lat_ms == pytest.approx(before + 4, abs=0.5)


def test_the_open_recordings_conditioning_is_not_laid_over_the_audits(opened, user, monkeypatch):
    window, dialog = opened
    monkeypatch.setattr("epviewer.gui.dialogs.lab_dialog.report_pictures", lambda *_: [])
    window.session.set_settings(window.session.settings.having(ConditioningSettings(invert=True)))
    dialog.validate.click()
    user.wait(window)
    for score in dialog._validation.scores:
        assert score.independent.mean_ms == pytest.approx(-4, abs=0.5) and score.independent.sd_ms < 0.5


def test_cancel_leaves_no_model_and_a_wrong_folder_is_named(opened, user, qtbot, tmp_path, monkeypatch):
    window, dialog = opened
    monkeypatch.setattr(asking, "file_to_save", lambda *_: tmp_path / "model.npz")
    dialog.train.click()
    dialog.cancel.click()
    qtbot.waitUntil(lambda: window.session.worker.at_rest, timeout=60_000)
    assert dialog.isVisible() and dialog.train.isEnabled() and not (tmp_path / "model.npz").exists()
    dialog.folder.setText(str(tmp_path / "none"))
    dialog.validate.click()
    user.wait(window)
    assert "is not a folder" in dialog.problem.text() and not dialog.save.isEnabled()
