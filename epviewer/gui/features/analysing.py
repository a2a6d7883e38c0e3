"""The Analyse menu: the estimator, the steps of conditioning, and every setting."""

import dataclasses
from functools import partial

from epviewer.conditioning.settings import ConditioningSettings
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.comparison import EstimatorComparison
from epviewer.gui.dialogs.settings_dialog import SettingsDialog
from epviewer.gui.session import Session
from epviewer.gui.window import Window
from epviewer.lat.estimator import Estimator, needs_positions
from epviewer.lat.registry import ESTIMATORS
from epviewer.study.choice import EstimatorChoice, chosen_estimator


def estimator_in_use(session: Session) -> Estimator:
    return chosen_estimator(session.settings, session.recording)


def install(window: Window) -> None:
    session = window.session

    def choose(estimator: Estimator) -> None:
        session.set_settings(session.settings.having(EstimatorChoice(estimator.name)))

    def unsupported(estimator: Estimator) -> str | None:
        return (
            estimator.unsupported(session.recording.layout)
            if session.recording
            else session.needs_recording()
        )

    def is_on(step: str) -> bool:
        return getattr(session.settings.of(ConditioningSettings), step)

    def toggle(step: str) -> None:
        section = session.settings.of(ConditioningSettings)
        session.set_settings(session.settings.having(dataclasses.replace(section, **{step: not is_on(step)})))

    def edit_settings() -> None:
        dialog = SettingsDialog(session.settings, estimator_in_use(session).settings, window)
        dialog.applied.connect(session.set_settings)
        asking.answered(dialog)

    def compare() -> None:
        dialog = window.findChild(EstimatorComparison)
        if dialog is None:
            dialog = EstimatorComparison(session, window)
            dialog.addActions([window.commands[name] for name in ("previous-wave", "next-wave")])
        dialog.present()

    def resume() -> None:
        session.resume()
        for panel in window.map_panels:
            panel.refresh()

    for number, estimator in enumerate(ESTIMATORS.values(), 1):
        in_use = partial(lambda estimator: estimator_in_use(session) is estimator, estimator)
        window.commands.add(
            Command(
                f"estimator-{estimator.name}",
                estimator.title,
                estimator.summary,
                partial(choose, estimator),
                "Analyse/Estimator",
                10,
                (f"Ctrl+{number}",),
                partial(unsupported, estimator),
                in_use,
            )
        )
    for option in ConditioningSettings.options():
        if option.kind is bool:
            about = option.description
            window.commands.add(
                Command(
                    f"conditioning-{option.name}",
                    about.label,
                    about.help,
                    partial(toggle, option.name),
                    "Analyse/Conditioning",
                    10,
                    (),
                    session.needs_recording,
                    partial(is_on, option.name),
                )
            )
    window.commands.add(
        Command(
            "settings",
            "Settings…",
            "The settings of the estimators, the filters and the maps",
            edit_settings,
            "Analyse",
            10,
            ("Ctrl+,",),
            session.needs_recording,
        ),
        Command(
            "compare-estimators",
            "Compare estimators…",
            "This wave by two estimators, and their difference",
            compare,
            "Analyse",
            30,
            ("Ctrl+K",),
            lambda: session.needs_marks() or needs_positions(session.layout),
        ),
        Command(
            "cancel", "Cancel", "Stop all computations", session.worker.stop_all, "Analyse", 90, ("Ctrl+.",)
        ),
        Command(
            "resume",
            "Resume",
            "Go on with what was cancelled or failed",
            resume,
            "Analyse",
            90,
            ("F5",),
            session.needs_recording,
        ),
    )
