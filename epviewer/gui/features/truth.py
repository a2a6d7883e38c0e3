"""The View menu's ways to hold a simulated recording against its truth."""

from epviewer.gui.commands import Command
from epviewer.gui.learn.error_table import ErrorTable
from epviewer.gui.learn.truth_source import TruthSource
from epviewer.gui.window import Window


def install(window: Window) -> None:
    truth_source = TruthSource.of(window)
    errors = ErrorTable(window.session, truth_source)
    panel = window.add_panel("errors", "Errors against the truth", errors)
    panel.add_control(errors.scope)
    panel.add_control(errors.summary, 100)
    panel.visibilityChanged.connect(errors.refresh)

    def show_maps() -> None:
        truth_source.overlay(True)
        for map_panel, name in zip(
            window.map_panels, ("activation", "true-activation", "error"), strict=True
        ):
            map_panel.show_kind(name, whole=False)
            map_panel.bring_up()

    needs = truth_source.needs_true_times
    window.commands.add(
        Command(
            "truth",
            "True activation times",
            "Draw the true times as crosses on the electrograms",
            lambda: truth_source.overlay(not truth_source.overlaid),
            "View",
            30,
            ("Ctrl+T",),
            needs,
            lambda: truth_source.overlaid,
        ),
        Command(
            "truth-maps",
            "Maps beside the truth",
            "Show the activation map, the true one, and their difference",
            show_maps,
            "View",
            30,
            needs=needs,
        ),
        Command(
            "truth-errors",
            "Each estimator's error",
            "Score every estimator against the truth",
            panel.bring_up,
            "View",
            30,
            needs=needs,
        ),
    )
