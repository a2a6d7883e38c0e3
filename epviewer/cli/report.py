"""`epviewer report`: the PDF report."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysed, study_of
from epviewer.cli.exporting import (
    add_identifiers_argument,
    add_subset_arguments,
    check_export,
    provenance_of,
    scope_of,
)
from epviewer.cli.terminal import progress_bar
from epviewer.report.pdf import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--out", type=Path, metavar="PDF", required=True, help="the report")
    add_subset_arguments(parser)
    add_identifiers_argument(parser)
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_export(args, (".pdf",))
    study = study_of(args.file, args)
    analysis = analysed(study)
    with progress_bar("Reporting") as progress:
        write_report(args.out, analysis, provenance_of(args, study), progress, scope_of(args, analysis))
