"""The toolbar: the commands that an audit uses most, the estimator, and the wave on screen."""

import numpy as np
from PyQt5.QtCore import QSize, Qt
from PyQt5.QtWidgets import QToolBar, QToolButton

from epviewer.gui import theme
from epviewer.gui.features.analysing import estimator_in_use
from epviewer.gui.icons import icon
from epviewer.gui.pipeline import Stage
from epviewer.gui.widgets import Line, chooser, explain_item, label, present, tip
from epviewer.gui.window import Window
from epviewer.lat.registry import ESTIMATORS
from epviewer.study.analysis import Analysis

_AFTER_EDIT_S = 0.12


class Toolbar(QToolBar):
    def __init__(self, window: Window) -> None:
        super().__init__("Toolbar")
        self.setObjectName("toolbar")
        self.setMovable(False)
        self._session, self._commands = window.session, window.commands
        self._names: list[str] = []
        self.estimators = chooser("The method that places the automatic marks; your edits stay as they are")
        for estimator in ESTIMATORS.values():
            self.estimators.addItem(estimator.title, estimator.name)
        self.estimators.activated.connect(self._choose)
        self.wave, self.about, self.simulated = (
            Line(centred=True),
            Line("muted", right=True),
            label("SIMULATED", "badge"),
        )
        self.wave.setToolTip("The wave on screen, and its kind. The Edit menu corrects the kind.")
        self.simulated.setToolTip("This recording comes from a simulation")
        self._add("open", "Open")
        self.addSeparator()
        self.addWidget(label(" Estimator ", "muted"))
        self.addWidget(self.estimators)
        self._add("settings")
        self.addSeparator()
        self._add("previous-wave")
        self.addWidget(self.wave)
        self._add("next-wave")
        self._add("play", "Play")
        self.addSeparator()
        self._add("next-doubtful", "Next place")
        self._add("accept-and-next", "Accept")
        self.addSeparator()
        self._add("undo")
        self._add("redo")
        self.addWidget(self.about)
        self._badge = present(self.addWidget(self.simulated))
        self._commands["play"].toggled.connect(self._show_play)
        self._described: object = None
        self._kinds: np.ndarray | None = None  # of the waves
        self._kinds_for: object = None
        self._session.opened.connect(self._describe)
        self._session.analysed.connect(self._follow_analysis)
        self._session.wave_changed.connect(self._count)
        self._session.restyled.connect(self._restyle)
        self._restyle()
        self._describe()

    def _add(self, name: str, text: str = "") -> None:
        action = self._commands[name]
        action.setIconText(text)
        self.addAction(action)
        self._names.append(name)
        button = self.widgetForAction(action)
        if text and isinstance(button, QToolButton):
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)

    def _restyle(self) -> None:
        look = theme.current()
        self.setIconSize(QSize(look.pixels(17), look.pixels(17)))
        self.wave.setFixedWidth(look.pixels(190))
        self.simulated.setFixedHeight(look.pixels(19))
        self.about.setContentsMargins(0, 0, 8, 0)
        for name in self._names:
            self._commands[name].setIcon(icon(name))
        self._show_play()

    def _show_play(self) -> None:
        self._commands["play"].setIcon(icon("pause" if self._commands["play"].isChecked() else "play"))

    def _choose(self) -> None:
        self._commands[f"estimator-{self.estimators.currentData()}"].trigger()
        self._describe()

    def _follow_analysis(self) -> None:
        analysis = self._session.analysis
        self._find_kinds(analysis)
        basis = analysis and (analysis.estimator, analysis.conditioned)
        if basis == self._described:  # only the marks have changed
            self._count()
        else:
            self._described = basis
            self._describe()

    def _find_kinds(self, analysis: Analysis | None) -> None:
        """An edit of a mark seldom changes a kind, and this takes a pass over all waves, so that can wait."""

        def take(kinds: np.ndarray) -> None:
            self._kinds = kinds
            self._count()

        request, before = analysis.request() if analysis else None, self._kinds_for
        self._kinds_for = request and (request.unedited, request.marks.wave_count, request.corrected_kinds)
        if request and self._kinds_for == before:
            self._session.worker.run(self, "", lambda _: request.rhythm.kind, take, delay_s=_AFTER_EDIT_S)
        else:
            self._session.worker.drop(self)
            self._kinds = request.rhythm.kind if request else None

    def _describe(self) -> None:
        session, recording = self._session, self._session.recording
        bipolar = session.analysis is not None and session.analysis.signals.bipolar
        for row, estimator in enumerate(ESTIMATORS.values()):
            caution = " It assumes unipolar signals, and these are bipolar." * (
                bipolar and estimator.unipolar_only
            )
            explain_item(
                self.estimators,
                row,
                estimator.summary + caution,
                self._commands.table[f"estimator-{estimator.name}"].needs(),
            )
        self.estimators.setCurrentIndex(self.estimators.findData(estimator_in_use(session).name))
        self._badge.setVisible(recording is not None and recording.simulated)
        self._count()
        if recording is None or session.study is None:
            return
        layout, seconds = recording.layout, (recording.end_ms - recording.start_ms) / 1000
        length = f"{seconds:.3g} s" if seconds < 100 else f"{seconds / 60:.3g} min"
        array = f"{recording.channels} channels"
        if layout is not None and layout.is_grid:
            array = "{} × {}".format(*layout.channel_at.shape) + f" at {layout.pitch_mm:.3g} mm"
        self.about.setText(f"{session.study.name}  ·  {array}  ·  {length}  ")
        notes = session.analysis.conditioned.notes if session.analysis else ()
        self.about.setToolTip(
            tip(
                "\n".join(
                    filter(
                        None,
                        (
                            self.about.text(),
                            f"Sampled at {recording.rate_hz:,g} Hz",
                            recording.description,
                            *session.study.notes,
                            *notes,
                        ),
                    )
                )
            )
        )

    def _count(self) -> None:
        session, selection = self._session, self._session.selection
        if selection.window_ms:
            text = "time window"
        elif session.stage is Stage.PREVIEW:
            text = "marking…"  # waves are numbered once all are known
        elif selection.wave is None:
            text = "no wave"
        else:
            text = f"wave {selection.wave + 1} of {session.marks.wave_count}"
            if self._kinds is not None and selection.wave < len(self._kinds):
                text += f" · {self._kinds[selection.wave]}"
        self.wave.setText(text)


def install(window: Window) -> None:
    window.addToolBar(Toolbar(window))
    window.addToolBarBreak()
    window.addToolBar(window.notices)
    window.notices.hide()
