"""Mouse events for a view, at (x, y) in its pixels."""

from typing import Any

from PyQt5.QtCore import QEvent, QPoint, QPointF, Qt
from PyQt5.QtGui import QMouseEvent, QWheelEvent
from PyQt5.QtWidgets import QApplication, QWidget

_NO_KEYS = Qt.KeyboardModifier.NoModifier
_LEFT, _NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


def _surface(view: Any) -> QWidget:
    return view.viewport() if hasattr(view, "viewport") else view


def _send(
    view: QWidget, kind: QEvent.Type, at: tuple[float, float], button: Any, held: Any, keys: Any
) -> None:
    QApplication.sendEvent(_surface(view), QMouseEvent(kind, QPointF(*at), button, held, keys))


def hover(view: QWidget, x: float, y: float) -> None:
    _send(view, QEvent.Type.MouseMove, (x, y), _NONE, _NONE, _NO_KEYS)


def click(view: QWidget, x: float, y: float, modifiers: Any = _NO_KEYS) -> None:
    if view.focusPolicy() & Qt.FocusPolicy.ClickFocus:
        view.setFocus()
    _send(view, QEvent.Type.MouseButtonPress, (x, y), _LEFT, _LEFT, modifiers)
    _send(view, QEvent.Type.MouseButtonRelease, (x, y), _LEFT, _NONE, modifiers)


def drag(
    view: QWidget, start: tuple[float, float], end: tuple[float, float], modifiers: Any = _NO_KEYS
) -> None:
    _send(view, QEvent.Type.MouseButtonPress, start, _LEFT, _LEFT, modifiers)
    _send(view, QEvent.Type.MouseMove, end, _NONE, _LEFT, modifiers)
    _send(view, QEvent.Type.MouseButtonRelease, end, _LEFT, _NONE, modifiers)


def wheel(view: QWidget, x: float, y: float, notches: int, modifiers: Any = _NO_KEYS) -> None:
    at, turn = QPointF(x, y), QPoint(0, 120 * notches)
    event = QWheelEvent(at, at, QPoint(), turn, _NONE, modifiers, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(_surface(view), event)
