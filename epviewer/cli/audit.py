"""`epviewer audit`: import marks, compare marks, or write the record of edits."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from epviewer.audit.comparison import Comparison, ComparisonSettings, compare, title_of
from epviewer.audit.comparison_files import check_picture_name, write_bland_altman, write_disagreements
from epviewer.audit.edits import Step
from epviewer.audit.log import log_rows, write_log
from epviewer.audit.marks_file import STORED_SOURCE, MarksFile, read_marks, stored_marks_file
from epviewer.audit.steps import counted
from epviewer.audit.store import refuse_a_journals_name
from epviewer.cli.analysing import add_analysis_arguments, analysed, check_output, study_of
from epviewer.cli.terminal import say
from epviewer.errors import InputError
from epviewer.files import refuse_to_overwrite
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import apply_step, audit_state, editor_of
from epviewer.study.opening import OpenedRecording
from epviewer.times import format_span

_DISAGREEMENTS_PRINTED = 10
_STORED = "stored"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    for flag, name, placeholder, text in (
        (
            "--import",
            "imported",
            "CSV",
            f"save each row (channel, lat_ms) as a manual mark; `{_STORED}` takes the file's own",
        ),
        ("--compare", "compare", "CSV", "print the agreement with these marks, as the reference"),
        ("--log", "log", "CSV", "write the record of edits"),
        ("--plot", "plot", "PNG|SVG|PDF", "with --compare: write the Bland-Altman plot"),
        ("--disagreements", "disagreements", "CSV", "with --compare: write all disagreements"),
    ):
        parser.add_argument(flag, dest=name, type=Path, metavar=placeholder, help=text)
    parser.add_argument(
        "--complete",
        nargs="*",
        type=float,
        metavar="MS",
        help="with --import: its channels have no other marks; from one time to another, or else anywhere",
    )
    parser.add_argument("--patient", metavar="CODE", help="save the recording's patient code")
    parser.add_argument("--site", metavar="NAME", help="save where on the heart it was made")
    parser.add_argument("--status", action="store_true", help="print where the audit stands")
    parser.add_argument("--author", metavar="NAME", help="who the record names for an edit")
    parser.add_argument(
        "--skip-unusable", action="store_true", help="import the rows that fit, even if others do not"
    )
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    _check_request(args)
    study = study_of(args.file, args, args.author)
    imported = args.imported and _marks_from(args.imported, study, args.skip_unusable)
    reference = args.compare and _marks_from(args.compare, study, skip_unusable=True)
    complete_ms = _complete_span_ms(args, study)
    if imported or reference or args.status or _labels(args):
        analysis = analysed(study)
    if imported:
        source = STORED_SOURCE if _is_stored(args.imported, study) else args.imported.name
        analysis = _import(imported, source, complete_ms, study, analysis)
    if _labels(args):
        _save(editor_of(analysis).label_recording(args.patient, args.site), study, analysis)
        analysis = analysis.with_edits(study.audit.edits)
        print(f"Patient code: {analysis.edits.patient or 'none'}; site: {analysis.edits.site or 'none'}.")
    if reference:
        _compare(reference, analysis, args)
    if args.status:
        state = audit_state(analysis)
        print(f"{state.status.capitalize()}. {state.sentence}")
    if args.log:
        write_log(args.log, log_rows(study.audit.history))
        print(f"Wrote the record of {counted(len(study.audit.history.entries), 'step')} to {args.log}.")


def _labels(args: argparse.Namespace) -> bool:
    return args.patient is not None or args.site is not None


def _check_request(args: argparse.Namespace) -> None:
    if not (args.imported or args.compare or args.log or args.status or _labels(args)):
        raise InputError("there is nothing to do; give --import CSV, --compare CSV, --log CSV or --status")
    if args.complete is not None and not args.imported:
        raise InputError("--complete describes an import; give --import CSV too")
    if args.complete and (len(args.complete) != 2 or not args.complete[0] < args.complete[1]):
        raise InputError("--complete takes no time or two, in ms; give the earlier first")
    if (args.plot or args.disagreements) and not args.compare:
        raise InputError("--plot and --disagreements describe a comparison; give --compare CSV too")
    if args.no_edits and (args.imported or args.log or args.status or _labels(args)):
        raise InputError("all but --compare works on the saved edits; leave out --no-edits")
    outputs = [out for out in (args.log, args.plot, args.disagreements) if out]
    if len({out.resolve() for out in outputs}) < len(outputs):
        raise InputError("two outputs have one name; give each its own")
    for out in outputs:
        check_output(out, args)
        refuse_to_overwrite(out, [args.imported, args.compare])
        refuse_a_journals_name(out)
    if args.plot:
        check_picture_name(args.plot)


def _complete_span_ms(args: argparse.Namespace, study: OpenedRecording) -> tuple[float, float] | None:
    """The time of a complete import, cut to what was read, since rows outside that are left out."""
    if args.complete is None:
        return None
    read_ms = study.recording.start_ms, study.recording.end_ms
    start_ms, end_ms = args.complete or read_ms
    if start_ms >= read_ms[1] or end_ms <= read_ms[0]:
        raise InputError(
            f"--complete lies outside the recording's {format_span(*read_ms)}; give times in ms within it"
        )
    return max(start_ms, read_ms[0]), min(end_ms, read_ms[1])


def _is_stored(path: Path, study: OpenedRecording) -> bool:
    """Whether the recording's own marks are meant: by the word, or by naming the recording itself."""
    if path.exists():
        return study.path is not None and path.samefile(study.path)
    return str(path) == _STORED


def _marks_from(path: Path, study: OpenedRecording, skip_unusable: bool) -> MarksFile:
    if _is_stored(path, study):
        return stored_marks_file(study.recording)
    found = read_marks(path, study.recording, study.options.decimal, study.options.encoding)
    if found.unusable and not skip_unusable:
        raise InputError(
            f"{path.name}: {found.misfit}; nothing was imported: mend it, or give --skip-unusable"
        )
    for note in (*found.notes, *([f"left out: {found.misfit}"] if found.unusable else [])):
        say(f"note: {path.name}: {note}")
    return found


def _save(step: Step, study: OpenedRecording, analysis: Analysis) -> bool:
    audit = study.audit
    changed = apply_step(audit, step, analysis)
    if not audit.close():
        raise InputError(f"nothing was imported or saved: {audit.failure}; free some space or restore access")
    for notice in audit.take_notices():
        say(notice)
    return changed


def _import(
    found: MarksFile,
    source: str,
    complete_ms: tuple[float, float] | None,
    study: OpenedRecording,
    analysis: Analysis,
) -> Analysis:
    changed = _save(found.import_step(editor_of(analysis), source, complete_ms), study, analysis)
    for note in found.hidden_notes(analysis.signals.good, analysis.edits, study.recording.channel_names):
        say(f"note: {note}")
    count = counted(len(found.marks), "mark")
    if complete_ms:
        channels = counted(len(found.channels), "channel")
        count += f", as the complete set of {channels} from {format_span(*complete_ms)}"
    print(f"Imported {count}. {study.audit.save_state.message}" if changed else f"Already there: {count}.")
    return analysis.with_edits(study.audit.edits)


def _compare(reference: MarksFile, analysis: Analysis, args: argparse.Namespace) -> None:
    comparison = compare(analysis.marks, reference.marks, analysis.settings.of(ComparisonSettings))
    names = analysis.recording.channel_names
    title = title_of(analysis.estimator.name, bool(analysis.edits), args.compare.name)
    print(f"{title}; differences are mark minus reference")
    for name, value in comparison.figures().items():
        print(f"{name + ':':34}{value}")
    _print_disagreements(comparison, names)
    if args.plot:
        write_bland_altman(
            args.plot, comparison, title + (" (simulated)" if analysis.recording.simulated else "")
        )
    if args.disagreements:
        write_disagreements(args.disagreements, comparison, names)


def _print_disagreements(comparison: Comparison, names: Sequence[str]) -> None:
    listed = comparison.disagreements
    if listed:
        print("Disagreements:")
    for each in listed[:_DISAGREEMENTS_PRINTED]:
        name = "".join(letter for letter in names[each.channel] if letter.isprintable())
        amount = f" by {each.difference_ms:+.1f} ms" if each.kind == "differs" else ""
        print(f"  {name} at {each.time_ms:.1f} ms: {each.kind}{amount}")
    if len(listed) > _DISAGREEMENTS_PRINTED:
        print(f"  and {len(listed) - _DISAGREEMENTS_PRINTED} more; --disagreements CSV writes them all")
