"""The Learn menu. Lessons and the sandbox are loaded when they are first asked for."""

from functools import partial
from typing import TYPE_CHECKING

from epviewer.gui.commands import Command
from epviewer.gui.learn.lessons import lessons
from epviewer.gui.learn.page import LessonPage
from epviewer.gui.window import Window

if TYPE_CHECKING:
    from epviewer.gui.learn.runner import LessonRunner


def install(window: Window) -> None:
    page = LessonPage()
    window.docking.lesson_panels.append(window.add_panel("lesson", "Lesson", page, beside=True))
    page.show_list()
    runner: LessonRunner | None = None

    def act(kind: str, subject: str) -> None:
        from epviewer.gui.learn.runner import LessonRunner

        nonlocal runner
        runner = runner or LessonRunner(window, page)
        runner.act(kind, subject)

    def needs_lesson() -> str | None:
        return None if runner and runner.lesson else "no lesson is running"

    def restyle_list() -> None:
        if needs_lesson():
            page.show_list()

    def open_sandbox() -> None:
        from epviewer.gui.learn.sandbox import Sandbox

        Sandbox.show_for(window)

    page.asked.connect(act)
    window.session.restyled.connect(restyle_list)
    for name, lesson in lessons().items():
        start, group = partial(act, "lesson", name), 20 if name == "practice" else 10
        window.commands.add(Command(f"lesson-{name}", lesson.title, lesson.summary, start, "Learn", group))
    window.commands.add(
        Command(
            "sandbox",
            "Sandbox…",
            "Paint scar and slow tissue, pace it, and watch live",
            open_sandbox,
            "Learn",
            20,
        ),
        Command(
            "leave-lesson",
            "Leave the lesson",
            "Go back to your recording and layout",
            partial(act, "leave", ""),
            "Learn",
            30,
            needs=needs_lesson,
        ),
    )
