"""File > Simulate."""

from epviewer.formats.options import ReadOptions
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.gui.learn.truth_source import TruthSource
from epviewer.gui.window import Window


def install(window: Window) -> None:
    def ask() -> None:
        from epviewer.gui.dialogs.simulate_dialog import SimulateDialog

        dialog = SimulateDialog(window)
        if not asking.answered(dialog) or dialog.made is None:
            return
        if dialog.saved_as is not None:
            window.opener.open(dialog.saved_as, ReadOptions())
            window.session.status_message.emit(
                "; ".join([f"Saved {dialog.saved_as.name}", *dialog.made.recording.notes])
            )
        else:
            TruthSource.of(window).open(
                SimulatedCase(dialog.made.recording, dialog.made.truth), f"Simulated {dialog.name}"
            )

    about = "Make a recording of simulated tissue, whose truth is simulation"
    window.commands.add(Command("simulate", "Simulate…", about, ask, "File", 30))
