"""A dock with a heading that holds its own controls."""

from PyQt5.QtCore import QPoint, Qt, pyqtSignal
from PyQt5.QtWidgets import QDockWidget, QHBoxLayout, QMenu, QToolButton, QWidget

from epviewer.gui.widgets import label, present, tool_button


class Panel(QDockWidget):
    enlarge_asked = pyqtSignal(object)  # itself

    def __init__(self, name: str, title: str, body: QWidget) -> None:
        super().__init__(title)
        self.setObjectName(name)
        self.setWidget(body)
        self.title = label(title, "title")
        self.title.setContentsMargins(0, 0, 6, 0)
        self.menu = QMenu(self)
        self.menu.setToolTipsVisible(True)
        present(self.menu.addAction("Enlarge or restore", self._enlarge)).setToolTip(
            "Give this panel the whole window, or bring the others back (F, with the pointer on it)"
        )
        present(self.menu.addAction("Float or dock", self._float_or_dock)).setToolTip(
            "Show this panel in its own window, or put it back"
        )
        present(self.menu.addAction("Close", self._close)).setToolTip("View > Panels shows it again")
        button = tool_button("⋯", "This panel's menu")
        button.setMenu(self.menu)
        button.setPopupMode(QToolButton.InstantPopup)
        heading = QWidget()
        heading.setObjectName("heading")
        heading.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._row = QHBoxLayout(heading)
        self._row.setContentsMargins(8, 1, 2, 1)
        self._row.setSpacing(4)
        self._row.addWidget(self.title)
        self._row.addStretch()
        self._row.addWidget(button)
        self._controls = 1
        self.setTitleBarWidget(heading)
        body.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        body.customContextMenuRequested.connect(self._show_menu)

    def add_control(self, control: QWidget, stretch: int = 0) -> None:
        """Put a control in the heading, after the title and the controls so far."""
        self._row.insertWidget(self._controls, control, stretch)
        self._controls += 1

    def bring_up(self) -> None:
        self.show()
        self.raise_()

    def _enlarge(self) -> None:
        self.enlarge_asked.emit(self)

    def _float_or_dock(self) -> None:
        self.setFloating(not self.isFloating())

    def _close(self) -> None:
        self.close()

    def _show_menu(self, at: QPoint) -> None:
        self.menu.popup(present(self.widget()).mapToGlobal(at))
