"""`epviewer validate`: every estimator against the audits of a folder's recordings."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_settings_arguments, settings_of
from epviewer.cli.reading import add_reading_arguments, read_options
from epviewer.cli.terminal import progress_bar, say
from epviewer.lab.outputs import check_validation_output, write_validation
from epviewer.lab.tables import evidence_facts, evidence_tables
from epviewer.lab.validation import validate
from epviewer.report.paper import plain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="holds the audited recordings, at any depth"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="CSV|PDF",
        required=True,
        action="append",
        help="a row for each recording and estimator, or the report; give it twice for both",
    )
    add_reading_arguments(parser)
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> None:
    for out in args.out:
        check_validation_output(out)
    with progress_bar("Validating") as progress:
        validation = validate(args.folder, settings_of(args), progress, reading=read_options(args))
    for out in args.out:
        write_validation(out, validation)
    for note in validation.notes:
        say(f"note: {note}")
    for label, text in evidence_facts(validation):
        if text:
            print(f"{label + ':':12}{plain(text)}")
    for table in evidence_tables(validation):
        print(f"\n{table.as_text()}")
