"""The flags and checks that the exporting commands share."""

import argparse
from collections.abc import Collection

from epviewer.cli.analysing import check_output
from epviewer.cli.reading import milliseconds, read_options
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.scope import Scope, region_named
from epviewer.report.provenance import Provenance, check_destination
from epviewer.study.analysis import Analysis, map_kind
from epviewer.study.opening import OpenedRecording


def add_scope_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --wave and --window, which pick the time that is exported."""
    scope = parser.add_mutually_exclusive_group()
    scope.add_argument("--wave", type=int, metavar="N", help="one wave, counted from 1")
    scope.add_argument(
        "--window",
        type=milliseconds,
        nargs=2,
        metavar=("FROM", "TO"),
        help="a stretch of time, in ms or as 1.5s",
    )


def add_subset_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --kind and --region, which pick waves and electrodes."""
    parser.add_argument(
        "--kind", dest="wave_kind", choices=list(map(str, WaveKind)), help="only the waves of this kind"
    )
    parser.add_argument(
        "--region", metavar="NAME,...", type=lambda text: text.split(","), help="only these electrodes"
    )


def scope_of(args: argparse.Namespace, analysis: Analysis) -> Scope:
    """The waves and electrodes that the command's flags pick, of those flags that it has."""
    wave, window, kind, names = (
        getattr(args, name, None) for name in ("wave", "window", "wave_kind", "region")
    )
    region = None if names is None else region_named(names, analysis.recording.channel_names)
    return Scope(None if wave is None else wave - 1, window and tuple(window), kind, region)


def add_identifiers_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--identifiers", action="store_true", help="include the patient details of the file's header"
    )


def check_export(args: argparse.Namespace, suffixes: Collection[str]) -> None:
    """Refuse an --out that has none of these suffixes, is an input, or cannot be written."""
    check_output(args.out, args)
    check_destination(args.out, suffixes, args.file, read_options(args))


def provenance_of(args: argparse.Namespace, study: OpenedRecording) -> Provenance:
    """How the results were made, for an export to record."""
    return Provenance.of(study.name, study.options, None if args.no_edits else study.audit, args.identifiers)


def map_names(text: str) -> tuple[str, ...]:
    """The type of a flag that lists maps, with commas."""
    return tuple(map_kind(name.strip()).name for name in text.split(","))
