"""A read-only table of any length, whose cells are put into words only when they are drawn."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from PyQt5.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from epviewer.gui.views.plot import LEFT, RIGHT
from epviewer.gui.widgets import tip

_ROWS_MEASURED = 30
_WIDEST_LAST_COLUMN = 200  # pixels, unless there is room for more


class Column(NamedTuple):
    title: str
    text: Callable[[Any], str]
    numeric: bool = False


def milliseconds(value: float | None, sign: str = "") -> str:
    return "" if value is None or math.isnan(value) else f"{value:{sign},.1f}"


class _Model(QAbstractTableModel):
    def __init__(self, view: "RowsView", columns: Sequence[Column]) -> None:
        super().__init__(view)
        self.columns = columns
        self.rows: Sequence[Any] = ()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.columns)

    def _alignment(self, column: int) -> int:
        return RIGHT if self.columns[column].numeric else LEFT

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            text = self.columns[index.column()].text(self.rows[index.row()])
            return tip(text) if role == Qt.ItemDataRole.ToolTipRole else text
        return self._alignment(index.column()) if role == Qt.ItemDataRole.TextAlignmentRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return self._alignment(section)
        return self.columns[section].title if role == Qt.ItemDataRole.DisplayRole else None


class RowsView(QTableView):
    chosen = pyqtSignal(object)  # the row that the user went to

    def __init__(self, columns: Sequence[Column], tooltip: str) -> None:
        super().__init__()
        self._model = _Model(self, columns)
        self.setModel(self._model)
        self.setToolTip(tip(tooltip))
        self.setSelectionBehavior(QAbstractItemView.SelectRows)
        self.setSelectionMode(QAbstractItemView.SingleSelection)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self._across, self._down = (
            QHeaderView(Qt.Orientation.Horizontal),
            QHeaderView(Qt.Orientation.Vertical),
        )
        self.setHorizontalHeader(self._across)
        self.setVerticalHeader(self._down)
        self.setStyleSheet("QTableView::item { padding: 0 6px; }")
        self._across.setResizeContentsPrecision(_ROWS_MEASURED)
        self._down.hide()
        self.clicked.connect(self._announce)

    @property
    def rows(self) -> Sequence[Any]:
        return self._model.rows

    @property
    def row(self) -> int | None:
        return self.currentIndex().row() if self.currentIndex().isValid() else None

    def show_rows(self, rows: Sequence[Any], current: int | None = None) -> None:
        if not len(rows) and not len(self._model.rows):
            return
        self._model.beginResetModel()
        self._model.rows = rows
        self._model.endResetModel()
        self._down.setDefaultSectionSize(self.fontMetrics().height() + 6)
        if current is not None:
            self.selectRow(current)
        self._across.setStretchLastSection(False)  # or it would keep the width that it had
        self.resizeColumnsToContents()
        last = self._across.count() - 1  # a long text there is cut short, and whole in its tooltip
        self._across.resizeSection(last, min(self.columnWidth(last), _WIDEST_LAST_COLUMN))
        self._across.setStretchLastSection(True)

    def choose(self, row: int) -> None:
        self.selectRow(row)
        self.chosen.emit(self.rows[row])

    def keyPressEvent(self, event: Any) -> None:
        before = self.row
        super().keyPressEvent(event)
        if self.row != before:
            self._announce()

    def _announce(self) -> None:
        if self.row is not None:
            self.chosen.emit(self.rows[self.row])
