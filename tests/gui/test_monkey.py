"""Thousands of random user actions while cores run: no exception, no hang, no lost edit."""

from collections import Counter

import numpy as np
from PyQt5.QtWidgets import QApplication

from benchmarks.random_user import RandomUser
from epviewer.audit.audit import read_edits
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.study.analysis import analyse

ACTIONS = 2000


def test_random_actions_while_cores_run(user, short_af):
    files = [short_af.with_name(name) for name in ("grid.h5", "catheter.h5")]
    corner = ",".join(f"{row * 24 + 1}-{row * 24 + 7}" for row in range(6))
    write_native(read_recording(short_af, ReadOptions(channels=corner)), files[0])
    write_native(read_recording(short_af, ReadOptions(channels="50-54", layout="none")), files[1])
    window = user.start(files[0])
    window.rivals.wanted = True
    session, commands = window.session, window.commands
    monkey, done = RandomUser(window, files, seed=7), Counter()
    held = {}  # for each file: the edits that the window last called saved
    with monkey.answering():
        for count in range(ACTIONS):
            done["while busy"] += session.busy
            monkey.act()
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
    assert not monkey.faults
    assert done["edits"] > 50
    assert done["while busy"] > ACTIONS / 10
    for path, edits in held.items():
        assert read_edits(path, read_recording(path)).digest == edits.digest
    expected = analyse(session.recording, session.settings, session.study.audit.edits)
    np.testing.assert_array_equal(session.marks.lat_ms, expected.marks.lat_ms)
