"""Every setting of a study, one page for each section."""

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QListWidget,
    QScrollArea,
    QStackedWidget,
    QWidget,
)

from epviewer.gui.dialogs.settings_form import SettingsForm
from epviewer.gui.widgets import fit, present, tip
from epviewer.settings import Section, Settings
from epviewer.study.choice import EstimatorChoice
from epviewer.study.registry import SECTIONS


class SettingsDialog(QDialog):
    applied = pyqtSignal(object)

    def __init__(self, settings: Settings, first: type[Section], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Settings")
        self._settings = settings
        self.forms: dict[
            type[Section], SettingsForm
        ] = {}  # made when first shown, since all together are slow
        kinds = [kind for kind in SECTIONS.values() if kind is not EstimatorChoice]
        titles, self._pages = QListWidget(), QStackedWidget()
        titles.setToolTip("The part of the analysis whose settings are shown")
        titles.setSpacing(2)
        titles.addItems(kind.TITLE for kind in kinds)
        titles.setCurrentRow(kinds.index(first))
        titles.currentRowChanged.connect(lambda row: self.show_page(kinds[row]))
        titles.setFixedWidth(titles.sizeHintForColumn(0) + 24)
        self.buttons = QDialogButtonBox(
            QDialogButtonBox.Ok | QDialogButtonBox.Apply | QDialogButtonBox.Cancel
        )
        self.buttons.accepted.connect(self._apply)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        present(self.buttons.button(QDialogButtonBox.Apply)).clicked.connect(self._apply)
        present(self.buttons.button(QDialogButtonBox.Cancel)).setToolTip(
            "Close without applying what was typed"
        )
        grid = QGridLayout(self)
        grid.addWidget(titles, 0, 0)
        grid.addWidget(self._pages, 0, 1)
        grid.addWidget(self.buttons, 1, 0, 1, 2)
        fit(self, 960, 560)
        self.show_page(first)
        self._check()

    def show_page(self, kind: type[Section]) -> None:
        if kind not in self.forms:
            form = self.forms[kind] = SettingsForm(self._settings.of(kind), with_help=True)
            form.changed.connect(self._check)
            page = QScrollArea()
            page.setWidget(form)
            page.setWidgetResizable(True)
            self._pages.addWidget(page)
        self._pages.setCurrentIndex(list(self.forms).index(kind))

    def _check(self) -> None:
        problem = next(
            (f"{kind.TITLE}: {form.problem()}" for kind, form in self.forms.items() if form.problem()), ""
        )
        for which in (QDialogButtonBox.Ok, QDialogButtonBox.Apply):
            present(self.buttons.button(which)).setEnabled(not problem)
            present(self.buttons.button(which)).setToolTip(
                tip(problem or "Analyse with these settings; your edits are kept")
            )

    def _apply(self) -> None:
        self.applied.emit(self._settings.having(*(form.section() for form in self.forms.values())))
