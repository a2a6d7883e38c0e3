import shutil

import numpy as np
import pytest

from epviewer.ecgi.geometry_files import SAMPLE, GeometryFiles
from epviewer.formats.layouts.surfaces import write_geometry
from epviewer.gui.dialogs import asking
from epviewer.simulation.torso_anatomy import heart_surface


@pytest.fixture
def lead_through(user, qtbot, monkeypatch):
    """Runs File > ECG imaging with `steps(dialog, wait)` in place of the user, and returns the window."""

    def run(steps):
        def answered(dialog):
            dialog.show()
            try:
                steps(dialog, lambda: qtbot.waitUntil(lambda: dialog.worker.idle, timeout=60_000))
            finally:
                dialog.done(dialog.result())
            return bool(dialog.result())

        window = user.start()
        monkeypatch.setattr(asking, "answered", answered)
        window.commands.table["ecgi"].run()
        user.wait(window)
        return window

    return run


def test_the_sample_goes_from_torso_to_an_open_file_with_the_lambda_that_was_clicked(
    lead_through, user, tmp_path, monkeypatch
):
    write_geometry(heart_surface(80).layout, tmp_path / "small.pts")
    monkeypatch.setattr(asking, "file_to_open", lambda *_: tmp_path / "small.pts")
    monkeypatch.setattr(asking, "file_to_save", lambda *_: tmp_path / "heart.h5")

    def steps(dialog, wait):
        assert not dialog.save.isEnabled()
        dialog.form.editors["locate_heart"].setChecked(False)
        dialog.inputs.sample.click()
        dialog.inputs.choosers["heart"].click()
        wait()
        assert "by CRESO" in dialog.status.text()
        assert "Left out (flat)" in dialog.notes.toPlainText()
        assert not dialog.grab().isNull()
        user.click(dialog.curve, dialog.curve.decades.pixel(-3), dialog.curve.height() / 2)
        assert not dialog.save.isEnabled()  # the old solution cannot be saved as the new one
        wait()
        assert np.log10(dialog.made.choice.value) == pytest.approx(-3, abs=0.03)
        dialog.save.click()
        wait()

    window = lead_through(steps)
    assert window.session.study.path == tmp_path / "heart.h5"
    assert "block may be an artefact" in window.map_panels[0].display.warning.text()
    assert np.isfinite(window.map_panels[0].data.values).sum() > 60


def test_what_is_missing_or_wrong_is_said_and_nothing_opens(lead_through, tmp_path):
    def steps(dialog, wait):
        dialog.inputs.sample.click()
        dialog.inputs.take("recording", tmp_path / shutil.copy(SAMPLE, tmp_path / "other.h5"))
        wait()
        assert "choose the geometry of the torso and the heart" in dialog.status.text()
        dialog.inputs.take("torso", GeometryFiles.beside(SAMPLE).torso)
        dialog.inputs.take("heart", GeometryFiles.beside(SAMPLE).heart)
        dialog.inputs.units["heart"].setCurrentText("cm")
        wait()
        assert "units differ" in dialog.status.text()
        assert "--" not in dialog.status.text()
        assert not dialog.look.isEnabled()
        dialog.inputs.units["heart"].setCurrentText("mm")  # and it is closed while it works

    assert lead_through(steps).session.study is None
