"""`epviewer map`: one map as a table, a figure or a mesh."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysis_of
from epviewer.cli.exporting import add_scope_arguments, add_subset_arguments, check_export, scope_of
from epviewer.cli.reading import milliseconds
from epviewer.cli.terminal import progress_bar
from epviewer.report.map_files import MAP_SUFFIXES, view_of, write_map
from epviewer.study.registry import MAPS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=MAPS, metavar="KIND", help=", ".join(MAPS))
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="the recording; all of it, without --wave or --window"
    )
    parser.add_argument(
        "--out", type=Path, metavar="OUT", required=True, help=f"the map: {' '.join(MAP_SUFFIXES)}"
    )
    add_scope_arguments(parser)
    add_subset_arguments(parser)
    parser.add_argument(
        "--time",
        type=milliseconds,
        metavar="MS",
        help="the moment of a map that moves, such as phase (else its middle)",
    )
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_export(args, MAP_SUFFIXES)
    analysis = analysis_of(args.file, args)
    with progress_bar("Mapping") as progress:
        view, subject = view_of(
            analysis, args.kind, time_ms=args.time, progress=progress, scope=scope_of(args, analysis)
        )
    write_map(args.out, analysis, view, subject)
