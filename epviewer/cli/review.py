"""`epviewer review`: the places that are worth an auditor's look, the riskiest first."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysis_of, check_output
from epviewer.cli.terminal import progress_bar
from epviewer.study import reviewing
from epviewer.study.auditing import marks_model
from epviewer.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument(
        "--out", type=Path, metavar="CSV", required=True, help="one row for each unchecked mark and each gap"
    )
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.out, args)
    analysis = analysis_of(args.file, args)
    with progress_bar("Ranking") as progress:
        found = reviewing.review_of(analysis, progress)
    write_csv(args.out, reviewing.COLUMNS, reviewing.rows(analysis, found), model=marks_model(analysis))
