"""`epviewer [FILE]`: the window, or without a display a picture of it and a summary."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.cli.analysing import add_settings_arguments, say_findings, settings_of
from epviewer.cli.main import COMMANDS
from epviewer.cli.reading import add_reading_arguments, read_options
from epviewer.cli.terminal import say
from epviewer.errors import InputError
from epviewer.files import refuse_to_overwrite
from epviewer.formats.options import ReadOptions
from epviewer.gui import display
from epviewer.gui.head_start import HeadStart
from epviewer.settings import Settings

if TYPE_CHECKING:
    from epviewer.gui.window import Window

_PICTURE = Path("epviewer-window.png")


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{3,4})[x×](\d{3,4})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1366x768")
    return int(match[1]), int(match[2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="the recording (default: simulated AF)"
    )
    parser.add_argument(
        "--screenshot", type=Path, metavar="PNG", help="save the window once its maps are drawn, and exit"
    )
    parser.add_argument("--size", type=_size, metavar="1366x768", help="the window's size")
    add_reading_arguments(parser)
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> None:
    path, options, settings = args.file or DEFAULT_SAMPLE, read_options(args), settings_of(args)
    if not path.exists():
        raise InputError(
            f"{path} does not exist; give a recording, or one of the commands {', '.join(COMMANDS)}"
        )
    if obstacle := display.obstacle():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if missing := display.missing_packages(display.FOR_QT):
        raise InputError(display.install_line(missing + display.missing_packages(display.FOR_X11)))
    if obstacle and not args.screenshot:
        say(f"no window is shown: {obstacle}")
    given_options = None if options == ReadOptions() else options
    given_settings = settings if args.settings or settings != Settings() else None
    with HeadStart(path, given_options, given_settings) as head_start:
        from epviewer.gui import application
        from epviewer.gui.assembly import make_window

        application.start()
        window = make_window(args.size)
        window.opener.open(path, given_options, given_settings, head_start=head_start)
    if not (args.screenshot or obstacle):
        application.run_until_closed(window)
        return
    picture = args.screenshot or _PICTURE
    window.opener.may_ask = False
    try:
        refuse_to_overwrite(picture, [path])
        application.photograph(window, picture)
        _summarise(window)
    finally:
        window.close()
    print(f"The window is saved as {picture.absolute()}")


def _summarise(window: "Window") -> None:
    for message in window.notices.messages:
        say(message)
    if (analysis := window.session.analysis) is not None:
        say_findings(analysis)
        recording, marks = analysis.recording, analysis.marks
        print(
            f"{'Simulated recording' if recording.simulated else 'Recording'}: {recording.channels} channels "
            f"({len(analysis.conditioned.bad)} bad), {(recording.end_ms - recording.start_ms) / 1000:g} s "
            f"at {recording.rate_hz:g} Hz\n"
            f"{analysis.estimator.title}: {len(marks):,} marks in {marks.wave_count} waves; "
            f"{window.status.counts.text()}"
        )
    for panel in (panel for panel in window.map_panels if not panel.isHidden()):
        print(f"{panel.kind.title}: {panel.data.caption if panel.data else panel.display.message}")
