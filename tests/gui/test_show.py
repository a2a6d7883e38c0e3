"""`Study.show` runs the window inside a user's own process."""

import gc
import sys

from PyQt5.QtCore import QEventLoop, QTimer, qInstallMessageHandler

import epviewer
from epviewer.files import user_folder
from epviewer.gui import assembly, display
from tests.test_reference import run_example


def test_it_leaves_the_process_and_the_stored_settings_as_they_were(user, short_af, monkeypatch):
    def state():
        return sys.getswitchinterval(), sys.excepthook, gc.isenabled(), gc.get_freeze_count()

    def own_handler(*message):
        pass

    def leave():
        during.append(state())
        window.close()

    window, before, during = user.start(), state(), []
    monkeypatch.setattr(display, "obstacle", lambda: None)
    monkeypatch.setattr(assembly, "make_window", lambda: window)
    window.session.opened.connect(lambda: QTimer.singleShot(0, leave))
    handler = qInstallMessageHandler(own_handler)
    run_example("Study.show", epviewer.open(short_af, estimator="standard"))
    assert qInstallMessageHandler(handler) is own_handler
    assert during[0][0] < before[0] and state() == before
    assert not (user_folder() / "studies").exists()
    user.wait(window)
    loop = QEventLoop()
    QTimer.singleShot(0, lambda: loop.exit(7))
    assert loop.exec() == 7, "the process can still run a dialog"
