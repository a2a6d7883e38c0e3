"""`epviewer lat`: the marks as a table."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysis_of, check_output
from epviewer.cli.terminal import progress_bar
from epviewer.study import marks_table
from epviewer.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--out", type=Path, metavar="CSV", required=True, help="one row for each mark")
    parser.add_argument(
        "--recovery", action="store_true", help="add ari_ms, the activation-recovery interval of each mark"
    )
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.out, args)
    analysis = analysis_of(args.file, args)
    if args.recovery:
        with progress_bar("Reading T waves") as progress:
            rows = marks_table.rows_with_recovery(analysis, progress)
        write_csv(args.out, (*marks_table.COLUMNS, "ari_ms"), rows)
    else:
        write_csv(args.out, marks_table.COLUMNS, marks_table.rows(analysis))
