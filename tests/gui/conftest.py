import gc
import shutil

import pytest
from PyQt5.QtCore import QCoreApplication, QEvent
from PyQt5.QtGui import QKeySequence
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from benchmarks import pointer
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.gui import application
from epviewer.gui.assembly import make_window


@pytest.fixture(scope="session")
def qapp():
    return application.start()


@pytest.fixture(scope="session")
def _short_af(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "short-af.h5"
    write_native(read_recording(DEFAULT_SAMPLE, ReadOptions(duration_ms=1200)), path)
    return path


@pytest.fixture
def short_af(_short_af, tmp_path):
    """The first 1.2 s of the simulated AF sample, in a folder of its own."""
    return tmp_path / shutil.copy(_short_af, tmp_path)


class User:
    """Works a window as its user would."""

    def __init__(self, qtbot):
        self._qtbot = qtbot
        self.windows = []

    def start(self, path=None, options=None, settings=None, maps=("activation", "velocity", "voltage")):
        """A shown window. By default its maps are quick ones, and the other estimators stay idle."""
        window = make_window((1366, 768))
        self.windows.append(window)
        window.rivals.wanted = False
        for panel, name in zip(window.map_panels, maps or (), strict=False):
            panel.show_kind(name, whole=False)
        window.show()
        QApplication.setActiveWindow(window)
        if path is not None:
            window.opener.open(path, options, settings)
        self.wait(window)
        return window

    def wait(self, window):
        """Until every computation is done and drawn."""
        self._qtbot.waitUntil(lambda: not window.session.busy, timeout=120_000)
        QApplication.processEvents()

    def press(self, window, *keys):
        """Keys as the menus spell them, such as "Shift+Right"."""
        QApplication.setActiveWindow(window)
        for key in keys:
            QTest.keySequence(window.focusWidget() or window, QKeySequence(key))

    click, drag, hover, wheel = map(staticmethod, (pointer.click, pointer.drag, pointer.hover, pointer.wheel))


@pytest.fixture
def user(qtbot):
    user = User(qtbot)
    yield user
    for window in user.windows:
        window.close()
        window.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.DeferredDelete)
    assert not [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()], (
        "a window was leaked"
    )
    gc.collect()


@pytest.fixture
def window(user, short_af):
    """The real window on a short stretch of simulated AF, with its analysis done."""
    return user.start(short_af)
