"""`epviewer waves`: the waves as a table."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysis_of, check_output
from epviewer.cli.exporting import add_subset_arguments, scope_of
from epviewer.cli.terminal import progress_bar
from epviewer.study import waves_table
from epviewer.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--out", type=Path, metavar="CSV", required=True, help="one row for each wave")
    add_subset_arguments(parser)
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.out, args)
    analysis = analysis_of(args.file, args)
    with progress_bar("Measuring") as progress:
        rows = waves_table.rows(analysis, progress, scope_of(args, analysis))
    write_csv(args.out, waves_table.COLUMNS, rows)
