"""The flags and the first steps that all analysing commands share."""

import argparse
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from epviewer.audit.store import refuse_a_journals_name
from epviewer.cli.reading import add_reading_arguments, read_options
from epviewer.cli.terminal import progress_bar, say
from epviewer.files import check_folder_of, refuse_to_overwrite
from epviewer.settings import Option, Section, Settings
from epviewer.study.analysis import Analysis
from epviewer.study.opening import OpenedRecording, read_study
from epviewer.study.registry import SECTIONS
from epviewer.study.settings_file import read_settings, with_values


def _number_or_automatic(text: str) -> float | None:
    try:
        return None if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def _absolute(text: str) -> str:
    return str(Path(text).absolute()) if text else ""


def _add_flag(group: Any, kind: type[Section], option: Option) -> None:
    about = option.description
    default = "auto" if option.default is None else f"{option.default} {about.unit}".strip()
    how: dict[str, Any]
    if option.kind is bool:
        how = {"action": argparse.BooleanOptionalAction}
    elif about.choices:
        how = {"choices": about.choices}
    elif about.path:
        how, default = {"type": _absolute, "metavar": "FILE"}, option.default or "none"
    else:
        how = {"type": _number_or_automatic if option.optional else option.kind, "metavar": "N"}
    flag = about.flag or f"--{kind.NAME}-{option.name}".replace("_", "-")
    text = f"{about.help} [{default}]".replace("%", "%%")
    group.add_argument(flag, dest=f"{kind.NAME}.{option.name}", default=argparse.SUPPRESS, help=text, **how)


def add_section_arguments(parser: argparse.ArgumentParser, kinds: Iterable[type[Section]]) -> None:
    """A flag for each setting of these sections, and one for their presets."""
    for kind in kinds:
        group = parser.add_argument_group(f"settings: {kind.TITLE}")
        if kind.PRESETS:
            names = {title.lower().replace(" ", "-"): title for title in kind.PRESETS}
            group.add_argument(
                f"--{kind.NAME}-preset".replace("_", "-"),
                dest=f"{kind.NAME} preset",
                choices=names,
                help="start from these values",
            )
        for option in kind.options():
            _add_flag(group, kind, option)


def section_values(args: argparse.Namespace, kinds: Iterable[type[Section]]) -> dict[str, dict[str, Any]]:
    """The values that the flags of `add_section_arguments` gave, by section."""
    values: dict[str, dict[str, Any]] = defaultdict(dict)
    for kind in kinds:
        for title, preset in kind.PRESETS.items():
            if title.lower().replace(" ", "-") == getattr(args, f"{kind.NAME} preset"):
                values[kind.NAME] |= preset
        for option in kind.options():
            if (dest := f"{kind.NAME}.{option.name}") in args:
                values[kind.NAME][option.name] = getattr(args, dest)
    return values


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --settings and a flag for every setting."""
    parser.add_argument("--settings", type=Path, metavar="FILE", help="a settings file; flags override it")
    add_section_arguments(parser, SECTIONS.values())


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a command that marks a recording: those of edits, reading and settings."""
    parser.add_argument("--no-edits", action="store_true", help="leave the saved edits out")
    add_reading_arguments(parser)
    add_settings_arguments(parser)


def settings_of(args: argparse.Namespace) -> Settings:
    """The settings of the --settings file, or the defaults, with the flags' values over them."""
    start = read_settings(args.settings) if args.settings else Settings()
    return with_values(start, section_values(args, SECTIONS.values()))


def check_output(out: Path, args: argparse.Namespace) -> None:
    """Refuse, before the slow work, an output that would replace an input or could not be written."""
    layout = args.read_layout
    refuse_to_overwrite(out, [args.file, args.settings, Path(layout) if layout else None])
    refuse_a_journals_name(out)
    check_folder_of(out)


def study_of(path: Path, args: argparse.Namespace, author: str | None = None) -> OpenedRecording:
    """The study that the flags describe. Its notes and the audit's notices go to standard error."""
    with progress_bar("Reading") as progress:
        study = read_study(path, read_options(args), settings_of(args), not args.no_edits, progress, author)
    for line in (*(f"note: {note}" for note in study.notes), *study.audit.take_notices()):
        say(line)
    return study


def analysed(study: OpenedRecording) -> Analysis:
    """The study's analysis. Its findings go to standard error."""
    with progress_bar("Marking") as progress:
        analysis = study.analyse(progress, cached=study.recording.on_disk)
    say_findings(analysis)
    return analysis


def say_findings(analysis: Analysis) -> None:
    """Print each finding on standard error."""
    for finding in analysis.findings:
        say(f"finding ({finding.kind}): {finding.message}")


def analysis_of(path: Path, args: argparse.Namespace) -> Analysis:
    """Read and analyse a recording as the flags describe."""
    return analysed(study_of(path, args))
