"""Small widgets that several parts of the window use."""

import html
from typing import TypeVar

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QGuiApplication, QPainter, QPaintEvent, QPalette
from PyQt5.QtWidgets import QComboBox, QLabel, QSizePolicy, QToolButton, QWidget

from epviewer.gui import theme

T = TypeVar("T")

_FRAME = QSize(8, 40)  # allowed for what the system draws round a window


def present(value: T | None) -> T:
    """What Qt always returns, although its stubs allow for None."""
    assert value is not None
    return value


def tip(text: str) -> str:
    """A tooltip that wraps, and in which text from a file stays text."""
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>" if text else ""


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """Plain text. The roles are title, muted, warning, alarm, good and badge."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setObjectName(role)
    made.setWordWrap(wrap)
    return made


def tool_button(text: str, tooltip: str, role: str = "") -> QToolButton:
    """A button that leaves the keyboard to the audit. The roles are badge and action."""
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip(tooltip))
    made.setObjectName(role)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return made


def set_role(widget: QWidget, role: str) -> None:
    style = widget.style()
    if widget.objectName() != role and style is not None:
        widget.setObjectName(role)
        style.unpolish(widget)
        style.polish(widget)


def on_screen(window: QWidget, size: QSize) -> QSize:
    """As much of this size as fits on the window's screen. Without a display, all of it does."""
    if QGuiApplication.platformName() == "offscreen":
        return size
    return size.boundedTo(present(window.screen()).availableSize() - _FRAME)


def fit(dialog: QWidget, width: int, height: int) -> None:
    """Give a dialog its size at a desk: larger in presentation mode, but never beyond the screen."""
    dialog.resize(on_screen(dialog, QSize(width, height) * theme.current().scale))


class _SnugBox(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.currentTextChanged.connect(self.updateGeometry)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(self.currentText()) + theme.current().pixels(8) + 22
        return QSize(width, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def showPopup(self) -> None:
        listed = present(self.view())
        listed.setMinimumWidth(listed.sizeHintForColumn(0) + 30)
        super().showPopup()


def chooser(tooltip: str, snug: bool = False) -> QComboBox:
    """A drop-down list that leaves the keyboard to the audit. A snug one is as wide as its choice."""
    made = _SnugBox() if snug else QComboBox()
    made.setToolTip(tip(tooltip))
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setSizeAdjustPolicy(QComboBox.AdjustToContents)
    made.setMaxVisibleItems(30)
    made.setMinimumWidth(70)  # in a narrow panel it gives way
    return made


def explain_item(box: QComboBox, row: int, summary: str, reason: str | None) -> None:
    """Give an item its tooltip, and disable it if there is a reason."""
    box.setItemData(row, tip(f"Not available: {reason}" if reason else summary), Qt.ItemDataRole.ToolTipRole)
    box.model().item(row).setEnabled(reason is None)  # type: ignore[union-attr]


_PARTS_APART = "  ·  "  # a line that is too long loses whole parts first


class Line(QWidget):
    """One line of plain text that takes the room it is given. Unless it is centred, its tooltip has it whole.

    Unlike a label it never asks for a new layout, so it is cheap to change on every frame.
    """

    def __init__(self, role: str = "", right: bool = False, centred: bool = False) -> None:
        super().__init__()
        self._text = ""
        self._side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        self._centred = centred
        self.setObjectName(role)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)

    def text(self) -> str:
        return self._text

    def setText(self, text: str) -> None:
        if text != self._text:
            self._text = text
            if not self._centred:
                self.setToolTip(tip(text))
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height() + 2)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.setPen(self.palette().color(QPalette.WindowText))
        shown = self._text
        if len(shown) * self.fontMetrics().averageCharWidth() > 0.7 * self.width():  # eliding is slow
            while _PARTS_APART in shown and self.fontMetrics().horizontalAdvance(shown) > self.width():
                shown = shown.rpartition(_PARTS_APART)[0]
            shown = self.fontMetrics().elidedText(shown, Qt.TextElideMode.ElideRight, self.width())
        painter.drawText(
            self.rect(),
            int(
                Qt.AlignmentFlag.AlignCenter if self._centred else self._side | Qt.AlignmentFlag.AlignVCenter
            ),
            shown,
        )
