"""Analyse > Validate and train."""

from epviewer.gui.commands import Command
from epviewer.gui.window import Window


def install(window: Window) -> None:
    def show() -> None:
        from epviewer.gui.dialogs.lab_dialog import LabDialog

        (window.findChild(LabDialog) or LabDialog(window.session, window)).present()

    about = "Judge the estimators against a folder of audits, or train a model of your own on them"
    window.commands.add(Command("validate-and-train", "Validate and train…", about, show, "Analyse", 30))
