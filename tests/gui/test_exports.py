import h5py
import numpy as np
import pypdf
import pytest
from PyQt5.QtWidgets import QCheckBox

import epviewer
from epviewer.gui import application, display
from epviewer.gui.dialogs import asking
from epviewer.gui.export import actions as exports
from epviewer.gui.views.calipers import Caliper
from epviewer.maps.bipoles import Derivation
from epviewer.study.choice import EstimatorChoice
from tests.report import recordings
from tests.report.recordings import column, table


@pytest.fixture
def path(tmp_path):
    return recordings.saved(
        recordings.rotor(identifiers={"patient": "Test-Patient-7"}), tmp_path / "rotor.h5"
    )


@pytest.fixture
def save(user, tmp_path, monkeypatch):
    """Picks a command's action, and answers the file dialog with this name."""
    monkeypatch.setattr(asking, "answered", lambda dialog: dialog.deleteLater() or True)

    def run(window, command, name):
        monkeypatch.setattr(asking, "file_to_save", lambda *_: tmp_path / name)
        assert window.commands[command].isEnabled()
        window.commands[command].trigger()
        user.wait(window)
        return tmp_path / name

    return run


def move_the_selected_mark(window, by_ms):
    marks, index = window.session.marks, window.session.mark
    to_ms = float(marks.lat_ms[index]) + by_ms
    window.auditor.edit(lambda editor: editor.move({int(marks.key[index]): to_ms}))
    return to_ms


def test_window_command_and_api_give_the_same_numbers_with_an_edit(user, path, save, command):
    window = user.start(path)
    window.session.select(channel=3, wave=2)
    to_ms = move_the_selected_mark(window, 4)
    user.wait(window)
    study, out = epviewer.open(path), path.with_name("command.csv")
    for name, words in {
        "map1": ("map", "activation", "--wave", 3),
        "marks": ("lat",),
        "singularities": ("singularities",),
    }.items():
        assert command(*words, path, "--out", out).status == 0
        assert save(window, f"export-{name}", f"{name}.csv").read_bytes() == out.read_bytes()
    assert column(path.with_name("map1.csv"), "value")[3] == pytest.approx(to_ms)
    assert np.array_equal(
        study.map("activation", wave=3).values, window.map_panels[0].data.values, equal_nan=True
    )
    assert np.array_equal(study.marks().lat_ms, window.session.marks.lat_ms)
    summary = {
        row["key"]: float(row["value"] or "nan")
        for row in table(save(window, "export-summary", "summary.csv"))
    }
    assert summary == pytest.approx(study.summary(), nan_ok=True)


def test_exported_traces_have_the_ecg_cycles_derivation_and_calipers_of_the_screen(user, window, save):
    user.press(window, "T")
    grid, marks = window.grid, window.session.marks
    grid.derivation = Derivation.ROWS
    grid.calipers.placed.append(Caliper(200, 450, 0.5))
    text = save(window, "export-electrograms", "stack.svg").read_text("utf-8")
    cycle_ms = np.diff(marks.lat_ms[marks.on_channel(window.session.selection.channel)])[0]
    for words in ("bipolar along rows", ">ECG<", "250 ms · 240/min", f">{cycle_ms:.0f}<"):
        assert words in text


def test_every_panel_exports_what_it_shows(user, path, save):
    window = user.start(path, maps=("activation", "velocity", "phase"))
    for panel in window.panels.values():
        assert panel.menu.actions()[0].text() == "Export" and panel.menu.actions()[0].menu().actions()
    window.session.select(channel=4, wave=1, time_ms=300)
    user.wait(window)
    assert "At 300.0 ms" in save(window, "export-map3", "phase.svg").read_text("utf-8")
    assert "Wave 2 of" in save(window, "export-electrograms", "grid.svg").read_text("utf-8")
    assert "Electrogram E5" in save(window, "export-electrogram", "one.svg").read_text("utf-8")
    assert "regular wave" in save(window, "export-timeline", "time.svg").read_text("utf-8")
    window.session.select_window(300, 310)
    user.wait(window)
    assert save(window, "export-map3-movie", "phase.gif").read_bytes().startswith(b"GIF")
    window.panels["summary"].bring_up()
    user.wait(window)
    assert save(window, "export-summary-picture", "summary.png").read_bytes().startswith(b"\x89PNG")


def test_a_surface_is_exported_as_it_is_turned(user, tmp_path, save, monkeypatch):
    window, views = user.start(recordings.saved(recordings.dome(), tmp_path / "dome.h5")), []
    surface = window.map_panels[0].display.view
    surface.look_from(surface.camera.turned(0.4, 0.2))
    monkeypatch.setattr(exports, "write_map", lambda path, analysis, view, subject: views.append(view))
    save(window, "export-map1", "a.png")
    assert np.array_equal(views[0].sides[0].axes, surface.camera.axes)


def test_nothing_stale_or_partial_is_offered(user, path):
    window = user.start(path)

    def offered():
        return [
            window.commands.table[name].needs() is None for name in ("export-map1", "export-marks", "report")
        ]

    move_the_selected_mark(window, 4)
    assert offered() == [False, True, True], "the map on screen is from before the edit"
    user.wait(window)
    assert window.commands["export-map1"].isEnabled()
    window.session.set_settings(window.session.settings.having(EstimatorChoice("gradient")))
    assert offered() == [False, False, False]


def test_an_export_never_replaces_the_recording(user, path, save):
    window, before = user.start(path), path.read_bytes()
    save(window, "export-everything", path.name)
    assert path.read_bytes() == before and "never overwritten" in " ".join(window.notices.messages)


def test_patient_details_need_the_tick(user, path, save, monkeypatch):
    window = user.start(path)
    with h5py.File(save(window, "export-everything", "all.h5")) as file:
        assert "identifiers" not in file and "results/marks" in file
    monkeypatch.setattr(asking, "answered", lambda dialog: dialog.findChild(QCheckBox).click() or True)
    with h5py.File(save(window, "export-everything", "all.h5")) as file:
        assert file["identifiers"].attrs["patient"] == "Test-Patient-7"


def test_a_report_is_finished_although_another_file_is_opened(user, path, tmp_path, monkeypatch):
    window = user.start(recordings.saved(recordings.plane(2, layout=None), tmp_path / "first.h5"))
    window.session.study.audit.author = "Second reader"
    move_the_selected_mark(window, 2)
    monkeypatch.setattr(asking, "file_to_save", lambda *_: tmp_path / "report.pdf")
    user.press(window, "Ctrl+P")
    window.opener.open(path)
    user.wait(window)
    text = pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text()
    assert "first.h5" in text and "Second reader" in text and window.session.study.name == "rotor.h5"


def test_the_api_shows_its_recording_with_its_settings(user, path, monkeypatch):
    def look(window):
        user.windows.append(window)
        user.wait(window)

    monkeypatch.setattr(display, "obstacle", lambda: None)
    monkeypatch.setattr(application, "run_until_closed", look)
    study = epviewer.open(path, estimator="gradient", duration_ms=500)
    study.show()
    assert np.array_equal(user.windows[0].session.marks.lat_ms, study.marks().lat_ms)
