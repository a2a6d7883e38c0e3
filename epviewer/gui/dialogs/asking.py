"""Short questions to the user. Tests replace these functions."""

from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog, QFileDialog, QInputDialog, QMessageBox, QWidget

from epviewer.gui import preferences


def answered(dialog: QDialog) -> bool:
    """Run a dialog, and free it once the caller has read its answers."""
    accepted = dialog.exec() == QDialog.Accepted
    dialog.deleteLater()
    return accepted


def file_to_open(parent: QWidget, title: str, filters: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, preferences.recall("folder", ""), filters)
    return _chosen(name)


def folder(parent: QWidget, title: str) -> Path | None:
    return _chosen(QFileDialog.getExistingDirectory(parent, title, preferences.recall("folder", "")))


def file_to_save(parent: QWidget, title: str, name: str, filters: str) -> Path | None:
    """`filters` reads "PNG image (*.png);;CSV table (*.csv)". A name without a suffix takes the filter's."""
    dialog = QFileDialog(parent, title, preferences.recall("folder", ""), filters)
    dialog.setAcceptMode(QFileDialog.AcceptSave)

    def follow(chosen: str) -> None:
        dialog.setDefaultSuffix(chosen.partition("*.")[2].split(" ")[0].rstrip(")"))

    dialog.filterSelected.connect(follow)
    follow(filters.split(";;")[0])
    dialog.selectFile(name)
    return _chosen(dialog.selectedFiles()[0]) if answered(dialog) else None


def _chosen(name: str) -> Path | None:
    if not name:
        return None
    preferences.keep(folder=str(Path(name).parent))
    return Path(name)


def text(parent: QWidget, title: str, question: str, start: str = "") -> str | None:
    answer, accepted = QInputDialog.getText(parent, title, question, text=start)
    return answer if accepted else None


def number(parent: QWidget, title: str, question: str, start: int, least: int, most: int) -> int | None:
    answer, accepted = QInputDialog.getInt(parent, title, question, start, least, most)
    return answer if accepted else None


def choice(parent: QWidget, title: str, question: str, answers: tuple[str, ...]) -> str | None:
    """One of the answers, of which the first is the default; None for Cancel."""
    box = QMessageBox(QMessageBox.Warning, title, question, QMessageBox.Cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = {box.addButton(answer, QMessageBox.AcceptRole): answer for answer in answers}
    box.setDefaultButton(next(iter(buttons)))
    answered(box)
    return next((answer for button, answer in buttons.items() if button is box.clickedButton()), None)
