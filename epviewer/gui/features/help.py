"""The Help menu: the keys, from the table that defines them, and what the program is."""

import html

from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout

from epviewer.gui.commands import MENUS, Command, Commands
from epviewer.gui.dialogs import asking
from epviewer.gui.widgets import fit
from epviewer.gui.window import Window
from epviewer.version import __version__

_MOUSE = {
    "Click an electrogram or a map": "Select that electrode",
    "Drag over the electrograms": "Select many; Ctrl+click adds or removes one",
    "Drag a mark in the large view": "Move it to a downstroke; with Shift or Alt, anywhere",
    "Drag elsewhere in the large view": "Move through time",
    "Double-click in the large view": "Add a mark",
    "Drag on the timeline": "Move through time; with Shift, map a time window",
    "Wheel": "Move through time in the electrograms; zoom in the large view and on the timeline",
    "Wheel on stacked traces": "On a name, its gain; with Ctrl, the sweep speed; with Shift, the rows",
    "Drag or double-click a colour bar": "Set the colour range; its padlock holds it or frees it",
    "Ctrl+drag on a map": "Draw a region, and get its summary",
    "Right-click a panel": "Its menu: colours, overlays, exports",
}
_ABOUT = f"""
<h2>epviewer {__version__}</h2>
<p>Cardiac activation mapping for research and teaching. <b>It is not a medical device.</b></p>
<p>Its accuracy was measured on simulated tissue and on animal and cell-culture recordings, not against
clinicians' marks on human atrial fibrillation.</p>
<p>It runs on PyQt5, which is under the GNU General Public License, version 3. The cyclic and the signed
colour tables are Peter Kovesi's (CC BY), as pyqtgraph ships them.</p>
"""


def keys_page(commands: Commands) -> str:
    def section(title: str, rows: dict[str, str]) -> str:
        cells = "".join(
            f"<tr><td><b>{html.escape(key)}</b></td><td>{html.escape(what)}</td></tr>"
            for key, what in rows.items()
        )
        return f"<tr><td colspan=2><h3>{title}</h3></td></tr>{cells}" if rows else ""

    parts = [section("Mouse", _MOUSE)]
    for menu in sorted(MENUS, key=lambda menu: menu != "Edit"):
        listed = [c for c in commands.table.values() if c.keys and c.menu.partition("/")[0] == menu]
        parts.append(
            section(
                menu,
                {commands.keys_of(c.name): c.text if c.checked and "/" in c.menu else c.tip for c in listed},
            )
        )
    return f"<table cellpadding=3>{''.join(parts)}</table>"


def install(window: Window) -> None:
    def show(title: str, page: str, height: int) -> None:
        dialog, text, close = QDialog(window), QTextBrowser(), QDialogButtonBox(QDialogButtonBox.Close)
        dialog.setWindowTitle(title)
        text.setHtml(page)
        close.rejected.connect(dialog.reject)
        column = QVBoxLayout(dialog)
        column.addWidget(text)
        column.addWidget(close)
        fit(dialog, 720, height)
        asking.answered(dialog)

    window.commands.add(
        Command(
            "keys",
            "Keys and mouse",
            "List every key",
            lambda: show("Keys and mouse", keys_page(window.commands), 640),
            "Help",
            10,
            ("F1",),
        ),
        Command(
            "about",
            "About epviewer",
            "The version, the limits and the licences",
            lambda: show("About epviewer", _ABOUT, 280),
            "Help",
            20,
        ),
    )
