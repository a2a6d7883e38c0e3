"""The commands' help, and what they put on standard error: problems, notes and progress."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from epviewer.errors import InputError
from epviewer.progress import Progress, no_progress

_BAR_WIDTH = 30
_MOST_FLAGS_SHOWN = 12
# The short help has a command's own flags, and then as many of these as there is room for.
_USUAL_FLAGS = "--rate --layout --pitch --estimator --unit --channels --variable"


class Parser(argparse.ArgumentParser):
    """`--help` lists about a dozen flags and an example, and `--help-all` every flag."""

    def __init__(
        self, prog: str = "", description: str = "", example: str = "", shown: Sequence[str] = ()
    ) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=f"example:\n  {prog} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=False,
            allow_abbrev=False,  # an abbreviation that works today would break when a later flag starts alike
        )
        self._shown = shown
        self.add_argument("-h", "--help", "--help-all", action=_Help, nargs=0, help=argparse.SUPPRESS)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")

    def short_help(self) -> str:
        listed = [action for action in self._actions if action.help != argparse.SUPPRESS]
        flags = {action.option_strings[0]: action for action in listed if action.option_strings}
        own = [flag for flag, action in flags.items() if not _is_reading_or_setting(action)]
        own += [flag for flag in self._shown if flag in flags]
        usual = [flag for flag in _USUAL_FLAGS.split() if flag in flags and flag not in own]
        shown = [flags[flag] for flag in own + usual[: max(_MOST_FLAGS_SHOWN - len(own), 1)]]
        positional = [action for action in listed if not action.option_strings]
        formatter = self._get_formatter()
        formatter.add_usage(None, [action for action in shown if action.required] + positional, [])
        formatter.add_text(self.description)
        for title, actions in (("arguments", positional), ("flags", shown)):
            formatter.start_section(title)
            formatter.add_arguments(actions)
            formatter.end_section()
        formatter.add_text(self.epilog)
        if len(flags) > len(shown):
            formatter.add_text(f"`{self.prog} --help-all` lists {len(flags) - len(shown)} more flags.")
        return formatter.format_help().replace("\n\n", " [FLAGS]\n\n", 1)


def _is_reading_or_setting(action: argparse.Action) -> bool:
    """Whether a flag is one of reading or of settings, and not the command's own."""
    return action.dest.startswith("read_") or not action.dest.isidentifier()


class _Help(argparse.Action):
    def __call__(self, parser: Any, namespace: object, values: object, flag: str | None = None) -> NoReturn:
        print(parser.format_help() if flag == "--help-all" else parser.short_help(), end="")
        raise SystemExit(0)


def say(message: str) -> None:
    """One line on standard error. Names from a file cannot break it or steer the terminal."""
    with suppress(BrokenPipeError):  # a note that nobody reads must not stop the work
        print("epviewer:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a progress callback that draws a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return

    def draw(fraction: float) -> None:
        bar = "=" * round(fraction * _BAR_WIDTH)
        print(f"\r{label} [{bar:{_BAR_WIDTH}}] {fraction:4.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        print("\r" + " " * (len(label) + _BAR_WIDTH + 8), end="\r", file=sys.stderr, flush=True)
