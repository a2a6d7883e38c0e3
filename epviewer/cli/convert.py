"""`epviewer convert`: any readable file to the native format, with its samples as they are."""

import argparse
from pathlib import Path

from epviewer.cli.reading import add_reading_arguments, read, read_options
from epviewer.cli.terminal import progress_bar
from epviewer.errors import InputError
from epviewer.files import refuse_to_overwrite
from epviewer.formats.readers.native import write_native


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--out", type=Path, required=True, metavar="OUT.h5", help="the file to write")
    parser.add_argument("--identifiers", action="store_true", help="keep the header's patient details")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> None:
    layout = read_options(args).layout
    refuse_to_overwrite(args.out, [args.file, Path(layout) if layout else None])
    # This also spares a header or a signal file beside FILE.
    if args.out.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"the native format is HDF5, so {args.out.name} must end in .h5")
    recording = read(args.file, args)
    with progress_bar("Writing") as progress:
        write_native(recording, args.out, identifiers=args.identifiers, progress=progress)
