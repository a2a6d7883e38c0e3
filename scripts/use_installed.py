"""Part of check_install.py: runs a lesson and writes a report with the epviewer that is installed."""

import sys
from pathlib import Path

import epviewer
from epviewer.bundled import SAMPLES
from epviewer.cli.main import main
from epviewer.gui import application
from epviewer.gui.assembly import make_window
from epviewer.gui.learn.lessons import lessons
from epviewer.gui.learn.page import LessonPage


def run_a_lesson() -> None:
    application.start()
    window = make_window()
    window.show()
    name, lesson = next(iter(lessons().items()))
    window.commands[f"lesson-{name}"].trigger()
    application.settle(window)
    text, drawn = window.findChild(LessonPage).browser.toPlainText(), window.map_panels[0].data is not None
    window.close()
    if lesson.steps[0].title not in text or not drawn:
        sys.exit(f"the lesson did not run; its page says: {text}")


if __name__ == "__main__":
    if not Path(epviewer.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()):
        sys.exit(f"{epviewer.__file__} is not an installed copy")
    run_a_lesson()
    sys.exit(main(["report", str(SAMPLES / "lines.h5"), "--out", "report.pdf"]))
