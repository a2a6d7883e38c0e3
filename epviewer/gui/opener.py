"""Opens recordings. The study on screen stays until the next one has been read."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QWidget

from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.remembered import remember, remembered_options
from epviewer.gui import preferences
from epviewer.gui.dialogs import asking
from epviewer.gui.head_start import HeadStart, read_for_the_window
from epviewer.gui.session import Session
from epviewer.gui.worker import explained
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study.opening import OpenedRecording, study_in_memory

_MOST_RECENT = 10


class Opener(QObject):
    failed = pyqtSignal(object)  # the exception
    folder_given = pyqtSignal(object)  # the path of a folder that is not itself one recording

    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session
        self.may_ask = True  # false where nobody is there to answer

    def open(
        self,
        path: Path,
        options: ReadOptions | None = None,
        settings: Settings | None = None,
        fallback: Settings | None = None,
        answered: bool = False,
        head_start: HeadStart | None = None,
    ) -> None:
        """Without options, the answers last given for this file apply; without settings, its stored ones.

        `fallback` is for a recording that has none stored. Options are remembered only if the user has
        `answered` them in the import dialog.
        """

        def read(study: OpenedRecording) -> None:
            if self.may_ask and options is None and study.is_bare_matrix:
                self.open_with_options(path, settings=settings)
                return
            if options is not None and answered:
                remember(path, options)
            recent = [name for name in preferences.recall_list("recent", str) if name != str(path.absolute())]
            preferences.keep(recent=[str(path.absolute()), *recent][:_MOST_RECENT])
            self.show(study)

        def failed(error: Exception) -> None:
            if isinstance(error, MissingInformationError) and self.may_ask:
                self.open_with_options(path, options, settings)
            elif isinstance(error, InputError) and path.is_dir() and self.may_ask:
                self.folder_given.emit(path)
            else:
                cause = str(error) if str(error).startswith(path.name) else f"{path.name}: {explained(error)}"
                self._session.warned.emit(f"Not opened. {cause}")
                self.failed.emit(error)

        self._session.worker.run(
            "open",
            f"Opening {path.name}",
            head_start.study
            if head_start
            else partial(read_for_the_window, path, options, settings, fallback=fallback),
            read,
            failed,
            light=True,
        )

    def open_with_options(
        self, path: Path, options: ReadOptions | None = None, settings: Settings | None = None
    ) -> None:
        from epviewer.gui.dialogs.import_dialog import ImportDialog

        dialog = ImportDialog(path, options or remembered_options(path) or ReadOptions(), self._window)
        if asking.answered(dialog):
            self.open(path, dialog.options(), settings, answered=True)

    def open_in_memory(self, recording: Recording, name: str, settings: Settings | None = None) -> None:
        """Show a recording that has no file. Its edits are for practice, and are not kept."""
        self._session.worker.run(
            "open", f"Opening {name}", lambda _: study_in_memory(recording, name, settings), self.show
        )

    def show(self, study: OpenedRecording) -> None:
        if self.may_leave():
            self._session.show_study(study)

    def may_leave(self) -> bool:
        """Whether the open study can be closed with no edit lost, or the user accepts the loss."""
        self._session.leaving.emit()
        study = self._session.study
        if study is None or study.audit.close():
            return True
        answers = ("Save a copy elsewhere…", "Discard them")
        answer = asking.choice(self._window, "Edits are not saved", study.audit.save_state.message, answers)
        if answer != answers[0]:
            return answer is not None
        name = f"{study.name}.epviewer-audit.jsonl"
        if path := asking.file_to_save(self._window, "Save a copy of the journal", name, "Journal (*.jsonl)"):
            try:
                study.audit.save_copy(path)
            except InputError as error:
                self._session.warned.emit(explained(error))
                return False
        return path is not None
