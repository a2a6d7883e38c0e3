"""Keeps a key that is meant for a list, a field or a button from also running a command."""

from collections.abc import Callable

from PyQt5.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt5.QtGui import QKeyEvent, QKeySequence
from PyQt5.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

_KEYS_OF_A_LIST = {
    getattr(Qt.Key, f"Key_{name}")
    for name in ("Up", "Down", "PageUp", "PageDown", "Home", "End", "Return", "Enter")
}
_KEYS_OF_A_CONTROL = _KEYS_OF_A_LIST | {Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Space}
_CONTROLS = (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
)


class KeyGuard(QObject):
    """Watches the control that has the focus. Watching the whole application would slow every frame."""

    edit_withheld = pyqtSignal()  # a key that would have edited, and that the control has no plain use for

    def __init__(self, window: QWidget, would_edit: Callable[[QKeySequence, QObject | None], bool]) -> None:
        super().__init__(window)
        self._window, self._would_edit = window, would_edit
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._watch)

    def _watch(self, _before: QWidget | None, now: QWidget | None) -> None:
        owner: QObject | None = now
        while owner is not None and owner is not self._window:
            owner = owner.parent()
        if owner is not None and isinstance(now, _CONTROLS):
            now.installEventFilter(self)  # the latest filter runs first, ahead of a drop-down list's own

    def eventFilter(self, control: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            kept = _KEYS_OF_A_LIST if isinstance(control, QAbstractItemView) else _KEYS_OF_A_CONTROL
            modifiers = int(event.modifiers()) & ~int(Qt.KeyboardModifier.KeypadModifier)
            in_popup = QApplication.activePopupWidget() is not None
            is_its_own = in_popup or event.key() in kept
            if is_its_own or self._would_edit(QKeySequence(modifiers | event.key()), control):
                if not is_its_own and isinstance(
                    control, QAbstractItemView | QAbstractButton | QAbstractSlider
                ):
                    self.edit_withheld.emit()
                event.accept()
                return not in_popup  # a drop-down list takes its Enter from this very event
        return False
