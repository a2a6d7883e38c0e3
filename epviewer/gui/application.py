"""Starts Qt, and runs the window for a user or for one picture."""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from types import TracebackType

from PyQt5.QtCore import QEventLoop, QMessageLogContext, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PyQt5.QtGui import QFont, QFontDatabase
from PyQt5.QtWidgets import QApplication

from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.gui.head_start import SWITCH_INTERVAL_S
from epviewer.gui.window import Window
from epviewer.gui.worker import explained

_application: QApplication | None = None  # Qt goes down with the last reference to it


def _report_qt_message(kind: QtMsgType, context: QMessageLogContext, message: str | None) -> None:
    if kind == QtMsgType.QtFatalMsg:
        first = (message or "").strip().partition("\n")[0]
        print(
            f"epviewer: the window cannot go on ({first}); --screenshot works without a display",
            file=sys.stderr,
            flush=True,
        )
        os._exit(2)
    if kind == QtMsgType.QtCriticalMsg:
        print(f"epviewer: {message}", file=sys.stderr)


@contextmanager
def _own_messages() -> Iterator[None]:
    handler = qInstallMessageHandler(_report_qt_message)
    try:
        yield
    finally:
        qInstallMessageHandler(handler)


@contextmanager
def tuned_for_the_window() -> Iterator[None]:
    """Settings of the whole process, which may be a user's own, so they are put back afterwards."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL_S)  # each call into Qt waits this long for a busy worker
    may_freeze = not gc.get_freeze_count()
    if may_freeze:
        gc.freeze()  # a full collection, which stalls the window, then skips the modules
    try:
        with _own_messages():
            yield
    finally:
        if may_freeze:
            gc.unfreeze()
        # Python truncates the interval to whole microseconds, which may lose one on the way back.
        sys.setswitchinterval(interval_s + 1e-7)


def start() -> QApplication:
    """The application, made if there is none yet."""
    global _application
    if isinstance(running := QApplication.instance(), QApplication):
        return running
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    with _own_messages():
        _application = QApplication(["epviewer"])
    if not QFontDatabase().families():
        _borrow_font(_application)
    return _application


def _borrow_font(application: QApplication) -> None:
    """A bare machine has no fonts, but matplotlib brings one."""
    package = find_spec("matplotlib")
    if package is not None and package.origin is not None:
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            QFontDatabase.addApplicationFont(
                str(Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / name)
            )
        application.setFont(QFont("DejaVu Sans"))


def run_until_closed(window: Window) -> None:
    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        traceback.print_exception(error)
        window.session.warned.emit(f"{explained(error)}. Saved edits are safe.")

    # Without a hook of ours, PyQt ends the program at the first exception in a slot.
    hook, sys.excepthook = sys.excepthook, report
    interrupt = signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, window.commands["quit"].trigger))
    try:
        with tuned_for_the_window():
            window.show()
            start().exec()
    finally:
        sys.excepthook = hook
        signal.signal(signal.SIGINT, interrupt)


def settle(window: Window) -> None:
    """Handle events until no computation is left."""
    application = start()
    application.processEvents()
    while window.session.busy:
        application.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    application.processEvents()


def photograph(window: Window, path: Path) -> None:
    """Save the window once its maps are drawn. Raises what kept its recording from opening."""
    failures: list[Exception] = []
    window.opener.failed.connect(failures.append)
    with tuned_for_the_window():
        window.show()
        settle(window)
    if failures:
        raise failures[0]
    with written_whole(path) as scratch:
        if not window.grab().save(str(scratch), "PNG"):
            raise InputError(f"cannot write {path}; choose another place")
