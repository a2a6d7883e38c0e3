"""`epviewer singularities`: phase singularities and their tracks as a table."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysis_of, check_output
from epviewer.cli.terminal import progress_bar, say
from epviewer.phase import table
from epviewer.phase.analysis import phase_of
from epviewer.study.auditing import marks_model
from epviewer.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument(
        "--out", type=Path, metavar="CSV", required=True, help="one row for each singularity and moment"
    )
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.out, args)
    analysis = analysis_of(args.file, args)
    with progress_bar("Phase") as progress:
        found = phase_of(analysis.request(), progress)
    write_csv(args.out, table.COLUMNS, table.rows(found), model=marks_model(analysis))
    print(found.summary)
    for warning in found.warnings:
        say(warning)
