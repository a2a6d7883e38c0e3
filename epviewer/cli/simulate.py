"""`epviewer simulate`: a recording of simulated tissue, with its truth."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_section_arguments, section_values
from epviewer.cli.reading import say_notes
from epviewer.cli.terminal import progress_bar
from epviewer.errors import InputError
from epviewer.files import check_folder_of, refuse_to_overwrite
from epviewer.simulation.arrays import array_for
from epviewer.simulation.run import simulate
from epviewer.simulation.scenarios import SCENARIOS
from epviewer.simulation.settings import SimulationSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    listing = "\n".join(f"  {name:15}{scenario.summary}" for name, scenario in SCENARIOS.items())
    parser.description = f"{parser.description}\n\nscenarios:\n{listing}"
    parser.add_argument("scenario", metavar="SCENARIO", help="one of those above")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="draws the tissue and the noise [0]")
    parser.add_argument("--out", type=Path, required=True, metavar="OUT.h5", help="the recording")
    parser.add_argument(
        "--truth-file", action="store_true", help="also write the truth alone, as OUT.truth.h5"
    )
    parser.add_argument("--layout", metavar="8x24|NAME|FILE", help="the electrodes [the scenario's own]")
    parser.add_argument("--pitch", type=float, metavar="MM", help="the distance between electrodes [2]")
    add_section_arguments(parser, [SimulationSettings])


def run(args: argparse.Namespace) -> None:
    settings = SimulationSettings(**section_values(args, [SimulationSettings])[SimulationSettings.NAME])
    layout = array_for(args.scenario, args.layout, args.pitch)
    if args.out.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"a simulation is written as HDF5; end the name {args.out.name} with .h5")
    check_folder_of(args.out)
    refuse_to_overwrite(args.out, [Path(args.layout) if args.layout else None])
    with progress_bar("Simulating") as progress:
        made = simulate(args.scenario, args.seed, settings, progress, layout)
    made.write(args.out, args.truth_file)
    say_notes(made.recording)
