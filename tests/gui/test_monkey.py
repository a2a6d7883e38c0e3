"""Thousands of random user actions while cores run: no exception, no hang, no lost edit."""

import random
from collections import Counter

import numpy as np
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QApplication

from epviewer.audit.audit import read_edits
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.gui.dialogs import asking
from epviewer.study.analysis import analyse
from epviewer.study.registry import MAPS

ACTIONS = 3000
MODIFIERS = (Qt.NoModifier, Qt.NoModifier, Qt.ShiftModifier, Qt.ControlModifier)
RARE = ("estimator-", "conditioning-", "cancel", "reset-layout", "panel-", "bad-", "detect-", "compare-")
LEFT_OUT = ("dark", "light", "presentation", "full-screen")  # restyling the application is slow


def test_random_actions_while_cores_run(user, short_af, monkeypatch):
    chance, faults, done = random.Random(7), [], Counter()
    monkeypatch.setattr(asking, "answered", lambda dialog: dialog.deleteLater())
    monkeypatch.setattr(asking, "file_to_open", lambda *_: None)
    monkeypatch.setattr(asking, "text", lambda *_: chance.choice(["", "=1+1", "<b>x</b>", None]))
    monkeypatch.setattr(asking, "number", lambda *asked: chance.randint(*asked[-2:]))
    files = [short_af.with_name(name) for name in ("grid.h5", "catheter.h5")]
    corner = ",".join(f"{row * 24 + 1}-{row * 24 + 7}" for row in range(6))
    write_native(read_recording(short_af, ReadOptions(channels=corner)), files[0])
    write_native(read_recording(short_af, ReadOptions(channels="50-54", layout="none")), files[1])
    window = user.start(files[0])
    window.rivals.wanted = True
    session, commands = window.session, window.commands
    session.warned.connect(lambda message: faults.append(message) if "unexpected" in message else None)
    names = [
        name
        for name, command in commands.table.items()
        if command.menu.partition("/")[0] in ("Edit", "View", "Analyse") and name not in LEFT_OUT
    ]
    weights = [0.06 if name.startswith(RARE) else 1 for name in names]
    held = {}  # for each file: the edits that the window last called saved

    def somewhere(view):
        return chance.uniform(-5, view.width() + 5), chance.uniform(-5, view.height() + 5)

    def a_view():
        views = [window.grid, window.detail, window.timeline, window.map_panels[0].display.view]
        return chance.choice([view for view in views if view.isVisible()] or [window.timeline])

    def run_a_command():
        commands[chance.choices(names, weights)[0]].trigger()

    def drag():
        view = a_view()
        user.drag(view, somewhere(view), somewhere(view), chance.choice(MODIFIERS))

    def drag_the_mark():
        if session.mark is not None and window.detail.isVisible():
            start = window.detail.time.pixel(session.marks.lat_ms[session.mark]), 40
            user.drag(window.detail, start, somewhere(window.detail), chance.choice(MODIFIERS))

    def click():
        view = a_view()
        user.hover(view, *somewhere(view))
        user.click(view, *somewhere(view), chance.choice(MODIFIERS))

    def turn_the_wheel():
        at, turn = QPointF(50, 20), QPoint(0, chance.choice([-600, -120, 120, 600]))
        event = QWheelEvent(
            at, at, QPoint(), turn, Qt.NoButton, chance.choice(MODIFIERS), Qt.NoScrollPhase, False
        )
        QApplication.sendEvent(a_view().viewport(), event)

    def change_a_map():
        chance.choice(window.map_panels).show_kind(chance.choice(list(MAPS)), chance.random() < 0.3)

    def open_a_file():
        window.opener.open(chance.choices(files, (4, 1))[0])

    def go_on():
        """Without this, most actions would meet a window that has no marks."""
        if session.needs_marks():
            commands["estimator-standard"].trigger()
            commands["resume"].trigger()

    acts = {
        run_a_command: 55,
        drag: 8,
        drag_the_mark: 8,
        click: 12,
        turn_the_wheel: 5,
        change_a_map: 3,
        open_a_file: 0.4,
        go_on: 5,
    }
    for count in range(ACTIONS):
        done["while busy"] += session.busy
        chance.choices(list(acts), list(acts.values()))[0]()
        assert session.study.audit.save_state.saved
        done["edits"] += held.get(session.study.path) is not session.study.audit.edits
        held[session.study.path] = session.study.audit.edits
        if count % 6 == 0:
            QApplication.processEvents()

    if commands["play"].isChecked():
        commands["play"].trigger()
    window.rivals.wanted = False
    commands["cancel"].trigger()
    commands["estimator-standard"].trigger()
    for panel in window.map_panels:
        panel.show_kind("activation")
    commands["resume"].trigger()
    user.wait(window)
    assert not faults
    assert done["edits"] > 100
    assert done["while busy"] > ACTIONS / 10
    for path, edits in held.items():
        assert read_edits(path, read_recording(path)).digest == edits.digest
    expected = analyse(session.recording, session.settings, session.study.audit.edits)
    np.testing.assert_array_equal(session.marks.lat_ms, expected.marks.lat_ms)
