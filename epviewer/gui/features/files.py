"""The File menu's ways to open a recording, and settings as a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from epviewer.audit.store import refuse_a_journals_name
from epviewer.bundled import SAMPLES
from epviewer.errors import InputError
from epviewer.files import refuse_to_overwrite
from epviewer.gui import preferences
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.widgets import present, tip
from epviewer.gui.window import Window
from epviewer.gui.worker import explained
from epviewer.study.settings_file import read_settings, write_settings

_SETTINGS_FILTER = "Settings (*.json)"


def install(window: Window) -> None:
    session, opener, commands = window.session, window.opener, window.commands

    def choose(then: Callable[[Path], None]) -> None:
        from epviewer.formats.opening import FILE_FILTER

        if path := asking.file_to_open(window, "Open a recording", FILE_FILTER):
            then(path)

    def reopen() -> None:
        if session.study is not None and session.study.path is not None:
            opener.open_with_options(session.study.path, session.study.options)

    def needs_file() -> str | None:
        return None if session.study and session.study.path else "no file is open"

    commands.add(
        Command("open", "Open…", "Open a recording", partial(choose, opener.open), "File", 10, ("Ctrl+O",)),
        Command(
            "open-with-options",
            "Open with options…",
            "Open a recording and give its rate, unit, channels or layout",
            partial(choose, opener.open_with_options),
            "File",
            10,
            ("Ctrl+Shift+O",),
        ),
        Command(
            "reopen",
            "Change import options…",
            "Read the open file again with another layout, unit or part",
            reopen,
            "File",
            10,
            needs=needs_file,
        ),
        Command(
            "load-settings",
            "Load settings…",
            "Use the settings of a file",
            partial(_load_settings, window),
            "File",
            70,
            needs=session.needs_recording,
        ),
        Command(
            "save-settings",
            "Save settings…",
            "Write every setting to a file, for --settings or another study",
            partial(_save_settings, window),
            "File",
            70,
            needs=session.needs_recording,
        ),
        Command(
            "quit", "Quit", "Close the window; edits are already saved", window.close, "File", 90, ("Ctrl+Q",)
        ),
    )
    _add_list(
        window, "File/Open recent", lambda: [Path(name) for name in preferences.recall_list("recent", str)]
    )
    _add_list(window, "File/Open a simulated sample", lambda: sorted(SAMPLES.glob("*.h5")))


def _add_list(window: Window, title: str, paths: Callable[[], list[Path]]) -> None:
    menu = window.commands.menu(title, 10)

    def fill() -> None:
        menu.clear()
        for path in paths():
            action = present(menu.addAction(path.name.replace("&", "&&"), partial(window.opener.open, path)))
            action.setToolTip(tip(str(path)))
        if menu.isEmpty():
            action = present(menu.addAction("None yet"))
            action.setToolTip("Files that you open are listed here")
            action.setEnabled(False)

    menu.aboutToShow.connect(fill)


def _load_settings(window: Window) -> None:
    if path := asking.file_to_open(window, "Load settings", _SETTINGS_FILTER):
        try:
            window.session.set_settings(read_settings(path))
        except InputError as error:
            window.session.warned.emit(f"The settings were not changed. {explained(error)}")


def _save_settings(window: Window) -> None:
    study = window.session.study
    if study and (path := asking.file_to_save(window, "Save settings", "settings.json", _SETTINGS_FILTER)):
        try:
            refuse_to_overwrite(path, [study.path])
            refuse_a_journals_name(path)
            write_settings(study.settings, path)
            window.session.status_message.emit(f"Saved the settings as {path.name}")
        except InputError as error:
            window.session.warned.emit(explained(error))
