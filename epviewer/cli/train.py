"""`epviewer train`: the default estimator, adapted to the audits of a folder's recordings."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_settings_arguments, settings_of
from epviewer.cli.reading import add_reading_arguments, read_options
from epviewer.cli.terminal import progress_bar, say
from epviewer.lab.outputs import check_model_output
from epviewer.lab.training import train
from epviewer.lab.training_text import before_and_after, learned_from, verdict
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.consensus.model import checksum_of
from epviewer.report.paper import plain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="holds the audited recordings, at any depth"
    )
    parser.add_argument("--out", type=Path, metavar="MODEL", required=True, help="the new model's file")
    add_reading_arguments(parser)
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> None:
    settings = settings_of(args)
    check_model_output(args.out, settings.of(ConsensusSettings).model)
    with progress_bar("Training") as progress:
        training = train(args.folder, settings, progress, reading=read_options(args))
    training.model.save(args.out)
    for note in training.notes:
        say(f"note: {note}")
    for adaptation in training.adaptations:
        table = before_and_after(adaptation, training.tolerance_ms)
        print(f"{learned_from(adaptation)}\n{table.as_text()}\n{table.explanation}\n")
    print(verdict(training))
    print(plain(f"Wrote model {checksum_of(args.out)}. To use it, give --consensus-model {args.out}"))
