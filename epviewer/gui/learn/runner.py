"""Takes the window through a lesson's steps, and gives it back as it was."""

from collections.abc import Callable

from PyQt5.QtCore import QEvent, QObject, Qt

from epviewer.gui import preferences, theme
from epviewer.gui.learn.controls import offer
from epviewer.gui.learn.lessons import Lesson, LessonStep, lessons
from epviewer.gui.learn.page import LessonPage
from epviewer.gui.learn.step_data import StepData, prepare_step, settings_for
from epviewer.gui.learn.tasks import TASKS, go_to
from epviewer.gui.learn.truth_source import TruthSource
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.gui.worker import explained
from epviewer.study.opening import OpenedRecording


class LessonRunner(QObject):
    def __init__(self, window: Window, page: LessonPage) -> None:
        super().__init__(window)
        self._window, self._session, self._page = window, window.session, page
        self._truth, self._panel = TruthSource.of(window), window.panels["lesson"]
        self.lesson: Lesson | None = None
        self.number = 0  # of the step, from 0
        self.data: StepData | None = None
        self.solved = False
        self._begun = False  # whether the window shows the step, fully marked
        self._trouble = ""
        self._start_of_task: object = None
        self._round = 0
        self._restore: Callable[[], None] = lambda: None
        self._study_before: OpenedRecording | None = None
        self._session.opened.connect(self._opened)
        for signal in (
            self._session.analysed,
            self._session.selected,
            self._session.cursor_moved,
            self._session.restyled,
        ):
            signal.connect(self._follow)
        for closable in (window, self._panel):
            closable.installEventFilter(self)

    @property
    def step(self) -> LessonStep:
        return present(self.lesson).steps[self.number]

    def start(self, name: str) -> None:
        if self.lesson is None:
            self._restore, self._study_before = _snapshot(self._window), self._session.study
            self._window.docking.arrange_for_lesson()
        self.lesson, self.data = lessons()[name], None
        if self.lesson.steps[0].scene == "practice":
            self._round = abs(preferences.recall("practice_round", 0))
            preferences.keep(practice_round=self._round + 1)
        self._window.rivals.wanted = False  # their ticks would give the answers away
        self._window.rivals.update()
        self._panel.bring_up()
        self._window.resizeDocks([self._panel], [theme.current().pixels(310)], Qt.Orientation.Horizontal)
        self._go(0)

    def leave(self, reopen: bool = True) -> None:
        """Put the layout back, and on request the file that was open."""
        if self.lesson is None:
            return
        before, self._study_before, self.lesson, self.data = self._study_before, None, None, None
        self._session.worker.drop(self)
        self._session.show_traces(self, None)
        self._restore()
        self._panel.title.setText("Lesson")
        self._page.show_list()
        if reopen and before is not None and before.path is not None and before is not self._session.study:
            self._window.opener.open(before.path, before.options)
        self._window.commands.refresh()

    def act(self, kind: str, subject: str) -> None:
        """Follow a link or a button of the page."""
        if kind == "lesson":
            self.start(subject)
        elif self.lesson is None:
            return
        elif kind == "leave" or (kind == "next" and self.number + 1 == len(self.lesson.steps)):
            self.leave()
        elif kind in ("back", "again", "next"):
            self._go(self.number + {"back": -1, "again": 0, "next": 1}[kind])
        elif self._can_check():
            self._act_in_step(kind, subject)

    def _act_in_step(self, kind: str, subject: str) -> None:
        if kind == "electrode":
            go_to(self._window, int(subject))
        elif kind == "show" and self.step.check:
            TASKS[self.step.check].show(self._window, present(self.data))
        elif kind == "show" or int(subject) == self.step.answer:
            self.solved = True
        elif not self.solved:
            self._page.show_verdict(f"Not that one. {self.step.hint}", "warning")
        self._follow()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        # Before the window stores its layout, which must not be the lesson's.
        if event is not None and event.type() == QEvent.Type.Close:
            self.leave(reopen=watched is self._panel)
        return False

    def _go(self, number: int) -> None:
        self.number, self.solved, self._begun, self._trouble = number, False, False, ""
        step, before, marks, round_number = self.step, self.data, self._session.marks, self._round
        self._page.show_verdict("")
        self._session.worker.run(
            self,
            "Preparing the lesson",
            lambda progress: prepare_step(step, before, marks, round_number, progress),
            self._set_up,
            lambda error: self._halt(f"{explained(error)}."),
            lambda: self._halt("Cancelled."),
        )
        self._follow()

    def _halt(self, why: str) -> None:
        self._trouble = why
        self._follow()

    def _set_up(self, data: StepData) -> None:
        self.data = data
        if self._session.recording is data.scene.simulation.recording:
            self._arrange(data)
        elif not self._truth.open(
            data.scene.simulation, f"Lesson: simulated {data.scene.name}", settings_for(data.step)
        ):
            self.leave(reopen=False)

    def _opened(self) -> None:
        if self.data is not None and self._session.recording is self.data.scene.simulation.recording:
            self._arrange(self.data)
        else:
            self.leave(reopen=False)

    def _arrange(self, data: StepData) -> None:
        step, window = data.step, self._window
        if window.docking.enlarged:
            window.docking.set_state(window.docking.state())
        self._truth.withhold(step.truth == "withheld")
        self._truth.overlay(step.truth == "shown")
        self._session.show_traces(self, data.traces)
        for number, panel in enumerate(window.map_panels):
            for kind in data.scene.movie_kinds:
                panel.offer(kind)
            panel.model.setChecked(number < len(step.maps) and step.maps[number] == "udl-fit")
            panel.setVisible(number < len(step.maps))
            if number < len(step.maps):
                panel.show_kind(step.maps[number], whole=False)
        shown = window.map_panels[: len(step.maps)]
        height = sum(window.panels[name].height() for name in ("electrograms", "detail")) // len(shown)
        window.resizeDocks(shown, [height] * len(shown), Qt.Orientation.Vertical)
        widths = [round(share * (window.width() - self._panel.width())) for share in (0.62, 0.38)]
        window.resizeDocks([window.panels["electrograms"], shown[0]], widths, Qt.Orientation.Horizontal)
        for name in ("electrograms", "detail"):
            window.panels[name].bring_up()
        self._session.set_settings(settings_for(step))
        self._session.resume()
        self._follow()

    def _can_check(self) -> bool:
        data, session = self.data, self._session
        is_shown = data is not None and session.recording is data.scene.simulation.recording
        return (
            is_shown
            and present(data).step is self.step
            and session.needs_all_marks() is None
            and len(session.marks) > 0
        )

    def _follow(self) -> None:
        if self.lesson is None:
            return
        if self._can_check() and not self._session.worker.has(self):
            self._check(present(self.data))
        self._describe(self.lesson)

    def _check(self, data: StepData) -> None:
        step = data.step
        task = TASKS[step.check] if step.check else None
        if not self._begun:
            self._begun, self._start_of_task = True, None
            if task is not None:
                task.begin(self._window, data)
            self._start_of_task = self._session.selection.channel
            self.solved = not step.task
        if task is not None and self._start_of_task is not None and not self.solved:
            self.solved = task.is_done(self._window, data)
            if not self.solved and step.hint and self._session.selection.channel != self._start_of_task:
                self._page.show_verdict(step.hint, "warning")
        if self.solved and step.task:
            self._page.show_verdict(f"✓ {step.solved}", "good")

    def _describe(self, lesson: Lesson) -> None:
        page, step, last = self._page, self.step, self.number + 1 == len(lesson.steps)
        self._panel.title.setText(f"Step {self.number + 1} of {len(lesson.steps)}")
        if self._begun:
            page.show_step(step, present(self.data).text(self._session.marks))
        else:
            page.show_waiting(
                step, f'{self._trouble or "Preparing…"} <a href="again:">Start this step again</a>'
            )
        waiting = None if self._begun else "the step is being prepared"
        offer(page.back, "Go to the step before", None if self.number else "this is the first step")
        nothing_to_show = "there is nothing left to do" if self.solved else self._session.needs_all_marks()
        offer(page.help, "Let the lesson do this task", waiting or nothing_to_show)
        page.next.setText("Finish" if last else "Next")
        undone = None if self.solved else "do the task first, or press Show me"
        offer(
            page.next,
            "End the lesson, and go back to your work" if last else "Go to the next step",
            waiting or undone,
        )


def _snapshot(window: Window) -> Callable[[], None]:
    """A function that puts back what a lesson changes."""
    truth_source, layout, rivals = TruthSource.of(window), window.docking.state(), window.rivals.wanted
    overlaid = truth_source.overlaid
    maps = [(panel, panel.chosen, panel.whole, panel.model.isChecked()) for panel in window.map_panels]

    def restore() -> None:
        for panel, name, whole, traces in maps:
            panel.show_kind(name, whole)
            panel.model.setChecked(traces)
        truth_source.withhold(False)
        truth_source.overlay(overlaid)
        window.rivals.wanted = rivals
        window.rivals.update()
        window.docking.set_state(layout)

    return restore
