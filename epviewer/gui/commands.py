"""One table of what the user can do, from which come the menus, the keys, the tooltips and the help."""

from collections.abc import Callable
from dataclasses import dataclass

from PyQt5.QtCore import QObject, QTimer
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QMainWindow, QMenu

from epviewer.gui.keys import KeyGuard
from epviewer.gui.widgets import present, tip

MENUS = ("File", "Edit", "View", "Analyse", "Learn", "Help")
_REFRESH_MS = 120

Reason = Callable[[], str | None]
"""Why a command cannot be used at the moment, or None if it can."""


@dataclass(frozen=True)
class Command:
    """One thing that the user can do, with its menu entry and its keys."""

    name: str
    text: str
    tip: str
    run: Callable[[], object]
    menu: str = ""  # one of MENUS, or "View/Panels" for a submenu; empty for a key alone
    group: int = 50  # a menu lists its groups in order, with a rule between them
    keys: tuple[str, ...] = ()
    needs: Reason = lambda: None
    checked: Callable[[], bool] | None = None
    edits: bool = False  # then its keys do nothing while a list, a field or a button has the focus
    own_list: QObject | None = None  # a list that it acts on, in which its keys do work


class Commands(QObject):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self._window = window
        self.table: dict[str, Command] = {}
        self._actions: dict[str, QAction] = {}
        self._reasons: dict[str, str | None] = {}
        self._menus: dict[str, QMenu] = {}
        self._groups: dict[QAction, int] = {}
        self._due = QTimer(self)
        self._due.setSingleShot(True)
        self._due.timeout.connect(self.refresh)
        self.guard = KeyGuard(window, self._would_edit)
        for title in MENUS:
            self.menu(title)

    def __getitem__(self, name: str) -> QAction:
        self._refresh(self.table[name])
        return self._actions[name]

    def add(self, *commands: Command) -> None:
        for command in commands:
            taken = {key for other in self.table.values() for key in other.keys} & set(command.keys)
            if taken or command.name in self.table:
                raise ValueError(f"the command {command.name} or its keys {taken} are there already")
            action = QAction(command.text, self._window)
            action.setShortcuts([QKeySequence(key) for key in command.keys])
            action.setCheckable(command.checked is not None)
            action.setIconVisibleInMenu(False)
            action.triggered.connect(lambda _=False, command=command: self._run(command))
            self.table[command.name], self._actions[command.name] = command, action
            self._window.addAction(action)
            if command.menu:
                self._insert(self.menu(command.menu, command.group), action, command.group)
            self._refresh(command)

    def menu(self, path: str, group: int = 50) -> QMenu:
        """The menu at this path, made if need be."""
        if path not in self._menus:
            above, _, title = path.rpartition("/")
            menu = self._menus[path] = QMenu(title if above else f"&{title}", self._window)
            menu.setToolTipsVisible(True)
            menu.aboutToShow.connect(self.refresh)
            if above:
                self._insert(self.menu(above), present(menu.menuAction()), group)
            else:
                present(self._window.menuBar()).addMenu(menu)
        return self._menus[path]

    def keys_of(self, name: str) -> str:
        return " or ".join(key.toString(QKeySequence.NativeText) for key in self._actions[name].shortcuts())

    def refresh(self) -> None:
        """Enable, disable and tick each command as the present state asks."""
        reasons = {needs: needs() for needs in {command.needs for command in self.table.values()}}
        for command in self.table.values():
            self._show(command, reasons[command.needs])

    def refresh_soon(self) -> None:
        """Refresh after the frame in hand, which has no time for it."""
        if not self._due.isActive():
            self._due.start(_REFRESH_MS)

    def before_key(self) -> None:
        """Refresh the disabled commands now, for a key that comes ahead of `refresh_soon`."""
        if self._due.isActive():
            for name, command in self.table.items():
                if command.keys and self._reasons[name]:
                    self._refresh(command)

    def _would_edit(self, key: QKeySequence, control: QObject | None) -> bool:
        return any(
            each.edits and each.own_list is not control and key in self._actions[name].shortcuts()
            for name, each in self.table.items()
        )

    def _run(self, command: Command) -> None:
        if command.needs() is None:
            command.run()
        self._refresh(command)
        self.refresh_soon()

    def _refresh(self, command: Command) -> None:
        self._show(command, command.needs())

    def _show(self, command: Command, reason: str | None) -> None:
        action = self._actions[command.name]
        if command.checked:
            action.setChecked(command.checked())
        if self._reasons.get(command.name, "") != reason:
            self._reasons[command.name] = reason
            keys = f" ({self.keys_of(command.name)})" if command.keys else ""
            action.setEnabled(reason is None)
            action.setToolTip(tip(command.tip + keys + (f"\nNot available: {reason}" if reason else "")))

    def _insert(self, menu: QMenu, action: QAction, group: int) -> None:
        groups = {self._groups[entry] for entry in menu.actions()}
        later = next((entry for entry in menu.actions() if self._groups[entry] > group), None)
        if group not in groups:
            self._groups[present(menu.insertSeparator(later))] = group  # Qt hides the one that leads a menu
        menu.insertAction(later, action)
        self._groups[action] = group
