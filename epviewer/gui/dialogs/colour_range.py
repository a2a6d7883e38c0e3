"""Asks for the two ends of a map's colour range."""

import math

from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from epviewer.gui.widgets import label, present


class ColourRangeDialog(QDialog):
    def __init__(self, title: str, unit: str, limits: tuple[float, float], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Colour range: {title}")
        self.low, self.high = (QLineEdit(f"{limit:.4g}") for limit in limits)
        self.buttons = QDialogButtonBox(QDialogButtonBox.Ok | QDialogButtonBox.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self._remark = label(role="muted")
        form = QFormLayout(self)
        for name, editor in (("From", self.low), ("To", self.high)):
            form.addRow(f"{name} ({unit})" if unit else name, editor)
            editor.textChanged.connect(self._check)
        form.addRow(self._remark)
        form.addRow(self.buttons)
        self._check()

    @property
    def limits(self) -> tuple[float, float] | None:
        """None unless they are two numbers in rising order."""
        try:
            low, high = (float(editor.text().replace(",", ".")) for editor in (self.low, self.high))
        except ValueError:
            return None
        return (low, high) if 0 < high - low < math.inf else None

    def _check(self) -> None:
        present(self.buttons.button(QDialogButtonBox.Ok)).setEnabled(self.limits is not None)
        self._remark.setText(
            "It holds for every wave and file until you unlock it."
            if self.limits
            else "Give two numbers, the lower one first."
        )
