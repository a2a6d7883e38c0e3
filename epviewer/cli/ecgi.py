"""`epviewer ecgi`: a recording on the heart's surface, from one on the torso."""

import argparse
from pathlib import Path

from epviewer.audit.store import refuse_a_journals_name
from epviewer.audit.torso_leads import leads_to_leave_out
from epviewer.cli.analysing import add_section_arguments, section_values
from epviewer.cli.reading import add_reading_arguments, read, say_notes
from epviewer.cli.terminal import progress_bar, say
from epviewer.ecgi.anatomy import MM_PER_UNIT
from epviewer.ecgi.geometry_files import GeometryFiles
from epviewer.ecgi.reconstruction import reconstruct
from epviewer.ecgi.settings import InverseSettings
from epviewer.errors import InputError
from epviewer.files import check_folder_of, refuse_to_overwrite
from epviewer.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the torso's recording")
    parser.add_argument("--out", type=Path, required=True, metavar="OUT.h5", help="the heart's recording")
    parser.add_argument("--curve", type=Path, metavar="CSV", help="also write CRESO's and GCV's curves")
    parser.add_argument(
        "--leave-out",
        default="",
        metavar="3,17-20",
        help="more leads to leave out: names, or numbers among the leads",
    )
    group = parser.add_argument_group("geometry (.pts with .fac, .mat, VTK, PLY, STL, OBJ or OFF)")
    for name, text in (
        ("torso", "the torso's surface, open or closed"),
        ("heart", "the heart's surface; the result has a channel for each node"),
        ("leads", "each channel's position [the torso's nodes, in order]"),
    ):
        group.add_argument(f"--{name}", type=Path, required=name != "leads", metavar="GEOMETRY", help=text)
    group.add_argument("--torso-unit", choices=MM_PER_UNIT, default="mm", help="also that of the leads [mm]")
    group.add_argument("--heart-unit", choices=MM_PER_UNIT, default="mm", help="of the heart's file [mm]")
    add_section_arguments(parser, [InverseSettings])
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> None:
    asked = section_values(args, [InverseSettings])[InverseSettings.NAME]
    if "fixed_lambda" in asked:
        asked.setdefault("regularisation", "fixed")
    settings = InverseSettings(**asked)
    files = GeometryFiles(args.heart, args.torso, args.leads, args.heart_unit, args.torso_unit)
    _check_outputs(args, files)
    recording = read(args.file, args)
    anatomy = files.anatomy_for(recording)
    leave_out = leads_to_leave_out(args.file, recording, args.leave_out, say)
    with progress_bar("Reconstructing") as progress:
        result = reconstruct(recording, anatomy, settings, leave_out, progress)
    result.write(args.out)
    if args.curve:
        write_csv(args.curve, list(result.curves), zip(*result.curves.values(), strict=True))
    say_notes(result.recording)
    print(f"{args.out.name}: {result.summary}")


def _check_outputs(args: argparse.Namespace, files: GeometryFiles) -> None:
    if args.curve and args.curve.resolve() == args.out.resolve():
        raise InputError("--curve and --out name the same file; give each its own")
    for out in filter(None, (args.out, args.curve)):
        refuse_to_overwrite(
            out, [args.file, Path(args.read_layout) if args.read_layout else None, *files.paths]
        )
        refuse_a_journals_name(out)
        check_folder_of(out)
