import numpy as np
import pytest
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit

from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.remembered import remember, remembered_options
from epviewer.gui.dialogs.import_dialog import ImportDialog
from tests.formats import writers


@pytest.fixture
def bare(short_af):
    """Simulated AF as a matrix that says nothing about itself."""
    np.save(short_af.with_suffix(".npy"), read_recording(short_af).signals_mv[:, :800])
    return short_af.with_suffix(".npy")


@pytest.fixture
def ask(qtbot):
    dialogs = []

    def start(path, **options):
        dialogs.append(dialog := ImportDialog(path, ReadOptions(**options)))
        qtbot.addWidget(dialog)
        dialog.show()
        return settled(qtbot, dialog)

    yield start
    for dialog in dialogs:
        dialog.worker.close()


def settled(qtbot, dialog):
    qtbot.waitUntil(lambda: dialog.worker.idle, timeout=60_000)
    QApplication.processEvents()
    return dialog


def test_it_asks_for_the_rate_and_previews_meanwhile(qtbot, ask, bare):
    dialog = ask(bare)
    assert "no sampling rate" in dialog.verdict.text()
    assert not dialog.open_button.isEnabled()
    assert len(dialog.traces.traces.runs) > 0
    assert dialog.options().rate_hz is None
    QTest.keyClicks(dialog.focusWidget(), "977,5")
    QTest.keyClicks(dialog.form.controls["layout"], "8x24")
    assert not dialog.open_button.isEnabled()
    assert settled(qtbot, dialog).electrodes.recording.layout.channel_at.shape == (8, 24)
    assert "mV is assumed" in dialog.notes.toPlainText()
    QTest.mouseClick(dialog.open_button, Qt.LeftButton)
    assert (dialog.result(), dialog.options()) == (dialog.Accepted, ReadOptions(rate_hz=977.5, layout="8x24"))


def test_it_warns_of_wrong_wiring(qtbot, ask, bare):
    dialog = ask(bare, rate_hz=1000, layout="8x24", wiring="serpentine-rows")
    assert "“Wiring” rows" in dialog.verdict.text()
    dialog.form.controls["wiring"].setCurrentText("rows")
    assert settled(qtbot, dialog).verdict.text() == "Ready to open."


def test_leads_are_reassigned(qtbot, ask, tmp_path):
    path, _ = writers.bard(tmp_path, ("II", "V1", "<b>CS", "RV"))
    dialog = ask(path)
    for row, role in ((1, "Array"), (3, "ECG")):
        dialog.leads.channels.setCurrentItem(dialog.leads.channels.topLevelItem(row))
        QTest.mouseClick(dialog.leads.buttons[role], Qt.LeftButton)
        settled(qtbot, dialog)
    recording = read_recording(path, dialog.options())
    assert (recording.channel_names, list(recording.aux_mv)) == (("V1", "<b>CS"), ["II", "ECG"])
    assert dialog.leads.channels.topLevelItem(3).text(2) == "lead ECG"


def test_variables_are_offered(qtbot, ask, tmp_path):
    np.savez(tmp_path / "a.npz", before=writers.MV, after=writers.MV, fs=1000)
    dialog = ask(tmp_path / "a.npz")
    dialog.form.controls["variable"].setCurrentIndex(1)
    assert settled(qtbot, dialog).options().variable == "after"
    assert dialog.open_button.isEnabled()


@pytest.mark.parametrize("text", ["fast", "1,000", "-5"])
def test_a_bad_answer_is_explained(qtbot, ask, tmp_path, text):
    dialog = ask(writers.csv(tmp_path)[0])
    QTest.keyClicks(dialog.form.controls["rate_hz"], text)
    assert "“Sampling rate”" in settled(qtbot, dialog).verdict.text()
    assert not dialog.open_button.isEnabled()


def test_a_long_file_is_previewed_by_its_start(ask, tmp_path, monkeypatch):
    monkeypatch.setattr("epviewer.gui.dialogs.import_dialog._PREVIEW_VALUES", 200)
    dialog = ask(writers.csv(tmp_path)[0])
    assert (dialog.open_button.isEnabled(), dialog.traces.recording.samples) == (True, 50)


def test_the_kind_of_electrogram_can_be_overruled(qtbot, ask, tmp_path):
    dialog = ask(writers.carto(tmp_path)[0])
    QTest.keyClicks(dialog.form.controls["electrograms"], "b")
    assert settled(qtbot, dialog).options() == ReadOptions(electrograms="bipolar")
    assert dialog.traces.recording.bipolar is True


def test_the_last_answers_are_offered_but_not_assumed(qtbot, ask, bare, tmp_path):
    remember(writers.npy(tmp_path)[0], ReadOptions(rate_hz=500, unit="uV"))
    dialog = ask(bare)
    assert dialog.options() == ReadOptions()
    QTest.mouseClick(dialog.reuse_button, Qt.LeftButton)
    assert settled(qtbot, dialog).options() == ReadOptions(rate_hz=500, unit="uV")
    controls = [*dialog.form.controls.values(), *dialog.findChildren(QAbstractButton)]
    assert all(c.toolTip() for c in controls if isinstance(c, QLineEdit | QComboBox) or c.text())


def test_the_window_asks_once_and_remembers(qtbot, user, tmp_path):
    path, _ = writers.npy(tmp_path)

    def answer():
        if isinstance(dialog := QApplication.activeModalWidget(), ImportDialog):
            dialog.form.answer("rate_hz", 500.0)
            dialog.open_button.click()

    timer = QTimer(interval=20, timeout=answer)
    timer.start()
    window = user.start(path)
    qtbot.waitUntil(lambda: window.session.study is not None, timeout=60_000)
    timer.stop()
    assert (window.session.recording.rate_hz, remembered_options(path)) == (500, ReadOptions(rate_hz=500))
