"""The audit's small forms: a stretch of time, and a recording's patient code and site."""

from collections.abc import Sequence

from PyQt5.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from epviewer.audit.steps import counted
from epviewer.gui.session import Session
from epviewer.gui.widgets import label, present

# Offered as a start; any other text will do.
_SITES = ("RA", "Bachmann's bundle", "LA", "Pulmonary veins", "RV", "LV")


class _Form(QDialog):
    def __init__(self, parent: QWidget, title: str, explanation: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(420)
        self.rows = QFormLayout(self)
        self.rows.addRow(label(explanation, "muted", wrap=True))
        self.buttons = QDialogButtonBox(QDialogButtonBox.Ok | QDialogButtonBox.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)


def _text_or_choice(choices: Sequence[str], text: str) -> QComboBox:
    box = QComboBox()
    box.setEditable(True)
    box.addItems(choices)
    box.setCurrentText(text)
    return box


class StretchForm(_Form):
    """Asks for a stretch of time and, where wanted, for its channels and a reason."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        title: str,
        explanation: str,
        span_ms: tuple[float, float],
        with_channels: bool = True,
        reasons: Sequence[str] = (),
    ) -> None:
        super().__init__(parent, title, explanation)
        recording, self._selected = present(session.recording), sorted(session.selection.channels)
        self.start, self.end = QDoubleSpinBox(), QDoubleSpinBox()
        for name, field, time_ms in zip(("From", "To"), (self.start, self.end), span_ms, strict=True):
            field.setDecimals(1)
            # A little beyond the ends, so that rounding leaves no sliver out.
            field.setRange(recording.start_ms - 0.05, recording.end_ms + 0.05)
            field.setSuffix(" ms")
            field.setValue(time_ms)
            field.valueChanged.connect(self._check)
            self.rows.addRow(name, field)
        names = [recording.channel_names[channel] for channel in self._selected]
        self.which, self.reason = QComboBox(), _text_or_choice(reasons, "")
        self.which.addItems(
            [
                names[0] if len(names) == 1 else f"The {counted(len(names), 'selected channel')}",
                "All channels",
            ]
        )
        self.which.setCurrentIndex(len(names) == 1 and session.selection.window_ms is not None)
        self._needs_reason = bool(reasons)
        self.reason.currentTextChanged.connect(self._check)
        for name, box, wanted in ("On", self.which, with_channels), ("Reason", self.reason, reasons):
            if wanted:
                self.rows.addRow(name, box)
        self.rows.addRow(self.buttons)
        self._check()

    @property
    def span_ms(self) -> tuple[float, float]:
        return self.start.value(), self.end.value()

    @property
    def channels(self) -> list[int] | None:
        """None for all."""
        return None if self.which.currentIndex() else self._selected

    def _check(self) -> None:
        has_reason = bool(self.reason.currentText().strip()) or not self._needs_reason
        present(self.buttons.button(QDialogButtonBox.Ok)).setEnabled(
            has_reason and self.start.value() < self.end.value()
        )


class LabelsForm(_Form):
    def __init__(self, parent: QWidget, patient: str, site: str) -> None:
        explanation = "Both go into the report and the batch table, so give a study code and never a name."
        super().__init__(parent, "Patient code and site", explanation)
        self.patient, self.site = QLineEdit(patient), _text_or_choice(_SITES, site)
        self.rows.addRow("Patient code", self.patient)
        self.rows.addRow("Site", self.site)
        self.rows.addRow(self.buttons)
