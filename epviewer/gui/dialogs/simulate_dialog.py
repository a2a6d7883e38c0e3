"""Choose a scenario and its settings, and run it with progress and Cancel."""

from pathlib import Path

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import (
    QDialog,
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QProgressBar,
    QScrollArea,
    QSpinBox,
    QWidget,
)

from epviewer.gui import theme
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.settings_form import SettingsForm
from epviewer.gui.learn.controls import button, offer
from epviewer.gui.widgets import fit, label
from epviewer.gui.worker import Worker, explained
from epviewer.progress import Progress
from epviewer.simulation.arrays import array_for
from epviewer.simulation.run import simulate
from epviewer.simulation.scenarios import PITCH_MM, SCENARIOS, SheetScenario
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation
from epviewer.wording import capitalised

_STEPS = 1000


class SimulateDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Simulate")
        self.made: Simulation | None = None
        self.saved_as: Path | None = None
        self._worker = Worker(self)
        self.scenarios = QListWidget()
        self.scenarios.addItems(SCENARIOS)
        self.scenarios.setToolTip("What happens in the tissue")
        self.seed = QSpinBox()
        self.seed.setRange(0, 999_999)
        self.seed.setToolTip("Each seed draws another tissue, and other noise")
        self.array = QLineEdit()
        self.pitch = QDoubleSpinBox()
        self.pitch.setRange(0.1, 20)
        self.pitch.setValue(PITCH_MM)
        self.pitch.setSuffix(" mm")
        self.form = SettingsForm(SimulationSettings())
        self._summary, self.problem = label(role="title", wrap=True), label(role="alarm", wrap=True)
        self.bar = QProgressBar()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.start = button("Simulate", lambda: self._start(None))
        self.save = button("Simulate to a file…", self._ask_for_file)
        self.cancel = button("Cancel", self.reject, "Stop the simulation, or close this dialog")
        self.start.setDefault(True)
        self._arrange()
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_progress)
        for signal in (self.scenarios.currentRowChanged, self.form.changed, self._worker.changed):
            signal.connect(self._refresh)
        self.scenarios.setCurrentRow(list(SCENARIOS).index("lines"))

    @property
    def name(self) -> str:
        return f"{self._scenario}-{self.seed.value()}"

    @property
    def _scenario(self) -> str:
        return list(SCENARIOS)[self.scenarios.currentRow()]

    def _arrange(self) -> None:
        look = theme.current()
        choices = QFormLayout()
        choices.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.FieldsStayAtSizeHint)
        for title, editor in (("Seed", self.seed), ("Electrodes", self.array), ("Pitch", self.pitch)):
            editor.setFixedWidth(look.pixels(130))
            choices.addRow(title, editor)
        page = QScrollArea()
        page.setWidget(self.form)
        page.setWidgetResizable(True)
        buttons = QHBoxLayout()
        buttons.addWidget(self.bar, 100)
        buttons.addStretch(1)
        for one in (self.start, self.save, self.cancel):
            buttons.addWidget(one)
        self.scenarios.setFixedWidth(look.pixels(140))
        grid = QGridLayout(self)
        grid.addWidget(self.scenarios, 0, 0, 3, 1)
        grid.addWidget(self._summary, 0, 1)
        grid.addLayout(choices, 1, 1)
        grid.addWidget(page, 2, 1)
        grid.addWidget(self.problem, 3, 0, 1, 2)
        grid.addLayout(buttons, 4, 0, 1, 2)
        fit(self, 600, 560)

    def _refresh(self) -> None:
        scenario, running = SCENARIOS[self._scenario], not self._worker.idle
        sheet = scenario if isinstance(scenario, SheetScenario) else None
        self._summary.setText(capitalised(scenario.summary))
        self.array.setPlaceholderText("{}x{}".format(*sheet.grid) if sheet else "")
        busy = "a simulation is running" if running else None
        no_array = busy or (None if sheet else "this scenario brings its own electrodes")
        offer(self.array, "Rows x columns, as in 8x24, or the name or file of a layout", no_array)
        offer(self.pitch, "The distance between neighbouring electrodes", no_array)
        unfit = busy or self.form.problem() or None
        offer(self.start, "Run it and show it. Nothing is stored, so edits are only for practice", unfit)
        offer(self.save, "Run it, write the recording with its truth, and open that file", unfit)
        for control in (self.scenarios, self.seed, self.form):
            control.setEnabled(not running)
        self.bar.setVisible(running)
        if not running:
            self._ticker.stop()

    def _ask_for_file(self) -> None:
        if path := asking.file_to_save(self, "Save the simulation", f"{self.name}.h5", "Recording (*.h5)"):
            self._start(path)

    def _start(self, path: Path | None) -> None:
        scenario, seed, settings = self._scenario, self.seed.value(), self.form.section()
        array, pitch_mm = self.array.text().strip(), self.pitch.value()
        own_array = not self.array.isEnabled()

        def work(progress: Progress) -> Simulation:
            layout = (
                None if own_array else array_for(scenario, array, None if pitch_mm == PITCH_MM else pitch_mm)
            )
            made = simulate(scenario, seed, settings, progress, layout)
            progress(1.0)  # the last chance for Cancel to leave no file
            if path is not None:
                made.write(path)
            return made

        def done(made: Simulation) -> None:
            self.made, self.saved_as = made, path
            self.accept()

        self.problem.clear()
        self.bar.setValue(0)
        self._worker.run("simulate", "", work, done, lambda error: self.problem.setText(explained(error)))
        self._ticker.start(80)

    def _show_progress(self) -> None:
        for job in self._worker.jobs:
            self.bar.setValue(round(job.fraction * _STEPS))

    def reject(self) -> None:
        """Cancel first stops a run, and leaves the settings to be changed."""
        if self._worker.idle:
            super().reject()
        else:
            self._worker.stop_all()

    def done(self, result: int) -> None:
        self._worker.close()
        super().done(result)
