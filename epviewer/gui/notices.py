"""Strips under the toolbar for what the user must know. They never block the work."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QHBoxLayout, QSizePolicy, QToolBar, QToolButton, QWidget

from epviewer.gui.widgets import label, present, tool_button

_MOST_SHOWN = 3
_BUTTON_GAP = 6


def worded_for_window(message: str) -> str:
    """A message with the window's controls named in place of the command line's flags."""
    from epviewer.gui.dialogs.import_form import in_window_words

    return in_window_words(message)


class Strip(QToolBar):
    """Wrapped text with buttons on its right."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.setObjectName(title.lower())
        self.setMovable(False)
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.text.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self._buttons: list[QToolButton] = []
        ground = QWidget()
        ground.setObjectName("notice")
        ground.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        ground.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Preferred)
        self._row = QHBoxLayout(ground)
        self._row.setContentsMargins(12, 2, 4, 2)
        self._row.setSpacing(_BUTTON_GAP)
        self._row.addWidget(self.text, 1)
        self.addWidget(ground)
        self.hide()

    def add_button(self, text: str, tooltip: str, run: Callable[[], None]) -> QToolButton:
        button = tool_button(text, tooltip, role="action")
        button.clicked.connect(lambda _=False: run())
        self._row.addWidget(button)
        self._buttons.append(button)
        return button

    def set_text(self, text: str) -> None:
        """Show the text; without any, hide the strip."""
        self.text.setText(text)
        self._fit_text()
        self.setVisible(bool(text))

    def _fit_text(self) -> None:
        buttons = sum(each.sizeHint().width() + _BUTTON_GAP for each in self._buttons if not each.isHidden())
        room = max(present(self.window()).width() - buttons - 40, 200)
        self.text.setFixedHeight(max(self.text.heightForWidth(room), 0))

    def resizeEvent(self, event: object) -> None:
        self._fit_text()


class Notices(Strip):
    def __init__(self) -> None:
        super().__init__("Notices")
        self.messages: list[str] = []
        self.dismiss = self.add_button("Dismiss", "Put these messages away (Esc)", self.put_away)

    def post(self, message: str) -> None:
        message = worded_for_window(message)
        if message not in self.messages:
            self.messages.append(message)
        self._list()

    def put_away(self) -> None:
        """Dismiss the messages in view; any that were waiting take their place."""
        del self.messages[-_MOST_SHOWN:]
        self._list()

    def empty(self) -> None:
        self.messages.clear()
        self._list()

    def _list(self) -> None:
        waiting = len(self.messages) - _MOST_SHOWN
        self.dismiss.setText(f"Dismiss ({waiting} more)" if waiting > 0 else "Dismiss")
        self.set_text("\n".join(self.messages[-_MOST_SHOWN:]))
