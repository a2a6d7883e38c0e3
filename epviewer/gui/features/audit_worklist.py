"""The worklist: a folder's recordings with the state of each audit, analysed ahead in the background."""

import dataclasses
import hashlib
import os
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from epviewer.audit.steps import counted
from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.gui import preferences
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.features.audit_record import button_for
from epviewer.gui.views.rows import Column, RowsView
from epviewer.gui.widgets import Line, present
from epviewer.gui.window import Window
from epviewer.gui.worker import explained
from epviewer.progress import Progress
from epviewer.study.auditing import AuditStatus, audit_status
from epviewer.study.opening import Study
from epviewer.study.worklist import CarriedOver, Standing, open_listed, standing_of

_BETWEEN_S = 0.3  # any delay makes a job give way to the user


class Listed(NamedTuple):
    name: str  # the path below the folder
    standing: Standing


_COLUMNS = (
    Column("Recording", lambda row: row.name),
    Column("State", lambda row: row.standing.status or ("cannot be opened" if row.standing.problem else "…")),
    Column("Queue", lambda row: "" if row.standing.left is None else f"{row.standing.left:,}", numeric=True),
    Column("Findings", lambda row: row.standing.problem or ", ".join(dict.fromkeys(row.standing.findings))),
)


def _key_of(folder: Path) -> str:
    """A folder's name may be a patient's, so the preferences hold a digest of it."""
    return hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]


def _confirmed_options(folder: Path) -> ReadOptions | None:
    with suppress(KeyError, TypeError, InputError):
        return ReadOptions(**preferences.recall("folder_layouts", dict[str, dict]())[_key_of(folder)])
    return None


class Worklist:
    def __init__(self, window: Window) -> None:
        self._window, self._session = window, window.session
        self._folder = Path()
        self.standings: dict[str, Standing] = {}  # by name, in the folder's order
        self._analysed: dict[str, CarriedOver] = {}  # by name: what carried over to that analysis
        self._options: ReadOptions | None = None
        self._declined: ReadOptions | None = None
        self._in_hand: object = None
        self._current: int | None = None  # the row of the recording on screen, as last drawn
        self._passed: set[str] = set()  # that were asked for and did not open
        self.view = RowsView(_COLUMNS, "The folder's recordings. Double-click one to open it.")
        self.view.activated.connect(lambda index: self.open(self.view.rows[index.row()].name))
        self._summary = Line("muted")
        self.panel = window.add_panel("worklist", "Worklist", self.view)
        self.panel.add_control(self._summary, stretch=1)
        self.panel.visibilityChanged.connect(self._follow)
        for signal in (self._session.opened, window.auditor.changed, window.auditor.queue_changed):
            signal.connect(self._follow)

    @property
    def _carried(self) -> CarriedOver:
        return CarriedOver(self._session.settings, self._options)

    @property
    def _shown(self) -> str | None:
        """The name of the recording on screen, if it is in the list."""
        path = self._session.study and self._session.study.path
        if not path or not path.absolute().is_relative_to(self._folder):
            return None
        name = path.absolute().relative_to(self._folder).as_posix()
        return name if name in self.standings else None

    def _ahead(self) -> list[str]:
        """The other recordings, from the next one on, round to the one before."""
        names, shown = list(self.standings), self._shown
        at = names.index(shown) if shown else -1
        return names[at + 1 :] + names[: max(at, 0)]

    def _next(self) -> str | None:
        waiting = (name for name in self._ahead() if self.standings[name].status is not AuditStatus.SIGNED)
        return next((name for name in waiting if name not in self._passed), None)

    def needs_next(self) -> str | None:
        if not self.standings:
            return "no folder is open"
        return None if self._next() else "no other recording of the folder awaits its audit"

    def needs_layout(self) -> str | None:
        if self._shown is None:
            return "no recording of a worklist is open"
        return (
            None if present(self._session.study).options.layout else "no layout was given for this recording"
        )

    def choose_folder(self) -> None:
        if folder := asking.folder(self._window, "Open a folder as a worklist"):
            self.open_folder(folder)

    def open_folder(self, folder: Path) -> None:
        from epviewer.cohort.batch import find_recordings

        folder, carried = folder.absolute(), CarriedOver(self._session.settings, _confirmed_options(folder))

        def listed(progress: Progress) -> dict[str, Standing]:
            """Read as far as the first recording that is not signed off."""
            standings = dict.fromkeys(find_recordings(folder)[0], Standing())
            for name in standings:
                standings[name] = standing_of(folder / name, carried, False, progress)
                if standings[name].status is not AuditStatus.SIGNED:
                    break
            return standings

        def show(standings: dict[str, Standing]) -> None:
            if not standings:
                self._session.warned.emit(f"There are no recordings below {folder}.")
                return
            self._session.worker.drop("worklist")
            self._folder, self.standings, self._options = folder, standings, carried.options
            self._analysed, self._passed, self._declined, self._in_hand = {}, set(), None, None
            self.panel.bring_up()
            if self._shown is None:
                self.open(self._next() or next(iter(standings)))
            self._follow()

        self._session.worker.run("folder", f"Listing {folder.name}", listed, show, outlives_study=True)

    def open_next(self) -> None:
        if name := self._next():
            self.open(name)

    def open(self, name: str) -> None:
        self._offer_layout()
        path, carried, opener = self._folder / name, self._carried, self._window.opener
        self._passed.add(name)  # until it is on screen, so that the key does not stick at a file that fails

        def show(study: Study) -> None:
            if study.is_bare_matrix and opener.may_ask:
                opener.open(path, fallback=carried.settings)
            else:
                opener.show(study)

        def failed(error: Exception) -> None:
            if isinstance(error, MissingInformationError):
                opener.open(path, fallback=carried.settings)  # which asks
                return
            self.standings[name] = Standing(problem=explained(error))
            self._session.warned.emit(f"Not opened. {name}: {explained(error)}")
            self._follow()

        self._session.worker.run(
            "open", f"Opening {path.name}", partial(open_listed, path, carried), show, failed, light=True
        )

    def _offer_layout(self) -> None:
        if self._options is not None or self.needs_layout() or not self._window.opener.may_ask:
            return
        options = present(self._session.study).options
        if options != self._declined:
            question = f"Use the layout {Path(options.layout or '').name} wherever this folder has none?"
            if asking.choice(self._window, "Layout for the folder", question, ("Use it for the folder",)):
                self.confirm_layout()
            else:
                self._declined = options

    def confirm_layout(self) -> None:
        options = present(self._session.study).options
        if options.layout and Path(options.layout).is_file():
            options = dataclasses.replace(options, layout=str(Path(options.layout).absolute()))
        self._options = options
        given = {name: value for name, value in dataclasses.asdict(options).items() if value is not None}
        preferences.keep(
            folder_layouts=preferences.recall("folder_layouts", {}) | {_key_of(self._folder): given}
        )
        self._follow()

    def _follow(self) -> None:
        """Take the row of the recording on screen from the window, and keep the background work going."""
        if not self.standings:
            return
        session, queue = self._session, self._window.auditor.queue
        if (name := self._shown) and (study := session.study):
            self._passed.discard(name)
            status, _ = audit_status(study.audit.edits, study.recording, study.settings)
            standing = dataclasses.replace(self.standings[name], status=status, problem="")
            if queue.is_ranked and session.analysis is not None:
                findings = tuple(finding.kind for finding in session.analysis.findings)
                standing = Standing(status, len(queue.places), findings, is_long=study.recording.on_disk)
                self._analysed[name] = self._carried
            self.standings[name] = standing
        self._show_rows()
        if (job := self._next_job()) != self._in_hand:
            self._in_hand = job
            self._session.worker.drop("worklist")
            if job:
                work = partial(standing_of, self._folder / job[0], *job[1:])
                done = partial(self._take, *job)
                session.worker.run(
                    "worklist",
                    "",
                    work,
                    done,
                    lambda error: done(Standing(problem=explained(error))),
                    delay_s=_BETWEEN_S,
                    outlives_study=True,
                )

    def _next_job(self) -> tuple[str, CarriedOver, bool] | None:
        """The next recording is analysed first. Then come every state, and then the other analyses."""
        carried, following, ahead = self._carried, self._next(), self._ahead()
        if following and self._analysed.get(following) != carried:
            return following, carried, True
        for name in ahead:
            if self.standings[name] == Standing():
                return name, carried, False
        for name in ahead:
            if self._analysed.get(name) != carried and not self.standings[name].is_long:
                return name, carried, True
        return None

    def _take(self, name: str, carried: CarriedOver, analysed: bool, standing: Standing) -> None:
        self.standings[name] = standing
        if analysed or standing.problem:
            self._analysed[name] = carried
        self._follow()
        self._window.commands.refresh_soon()

    def _show_rows(self) -> None:
        rows, shown = [Listed(*item) for item in self.standings.items()], self._shown
        current = list(self.standings).index(shown) if shown else None
        if self.view.isVisible() and (rows != self.view.rows or current != self._current):
            scrolled = present(self.view.verticalScrollBar()).value()
            chosen = self.view.row if current == self._current else current
            self.view.show_rows(rows, chosen)
            if current == self._current:
                present(self.view.verticalScrollBar()).setValue(scrolled)
            self._current = current
        signed = Counter(standing.status for standing in self.standings.values())[AuditStatus.SIGNED]
        self._summary.setText(
            f"{self._folder.name}: {signed:,} of {counted(len(rows), 'recording')} signed off"
        )


def install(window: Window) -> None:
    it = Worklist(window)
    window.commands.add(
        Command(
            "open-folder",
            "Open a folder as a worklist…",
            "List a folder's recordings, to audit one after another",
            it.choose_folder,
            "File",
            10,
        ),
        Command(
            "next-recording",
            "Next recording",
            "Open the worklist's next recording that is not signed off",
            it.open_next,
            "File",
            10,
            ("J",),
            it.needs_next,
        ),
        Command(
            "folder-layout",
            "Use this layout for the folder",
            "Give this recording's layout to those of the worklist that have none",
            it.confirm_layout,
            "File",
            10,
            needs=it.needs_layout,
        ),
    )
    it.panel.add_control(button_for(window, "open-folder", "Folder…"))
    it.panel.add_control(button_for(window, "next-recording", "Next"))
    window.opener.folder_given.connect(it.open_folder)
