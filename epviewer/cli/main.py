"""Picks the command, runs it, and turns its failures into one line and an exit status."""

import importlib
import os
import sys
from collections.abc import Sequence
from typing import NamedTuple

from epviewer.cli.terminal import Parser, say
from epviewer.errors import InputError
from epviewer.process import tune_process
from epviewer.version import __version__

_BROKEN_PIPE = 141  # what a shell reports for a program that SIGPIPE has ended


class Subcommand(NamedTuple):
    """What the help says of a command."""

    summary: str
    example: str  # what follows the command's name
    shown: str = ""  # flags of reading or of settings that its short help lists, besides the usual ones


# Each is a module of this package with `add_arguments(parser)` and `run(args) -> int | None`.
# It is imported only when it is used, so that help appears at once.
COMMANDS = {
    "info": Subcommand(
        "describe a recording, its bad channels and its findings", "beats.npz --rate 10000 --unit uV"
    ),
    "convert": Subcommand(
        "write any readable file in the native format",
        "run.mat --layout 8x24 --pitch 2 --out run.h5",
        "--start --duration",
    ),
    "lat": Subcommand("mark the local activation times", "af.h5 --out marks.csv"),
    "audit": Subcommand(
        "import or compare marks, or show an audit's state and record", "af.h5 --compare their-marks.csv"
    ),
    "review": Subcommand("list the marks and gaps worth a look, the riskiest first", "af.h5 --out queue.csv"),
    "map": Subcommand("write a map as a table or a figure", "activation af.h5 --wave 14 --out wave-14.png"),
    "waves": Subcommand("list the waves, with their kinds and figures", "af.h5 --out waves.csv"),
    "singularities": Subcommand("find phase singularities and their tracks", "af.h5 --out tracks.csv"),
    "ecgi": Subcommand(
        "reconstruct the heart's electrograms from the torso's",
        "vest.h5 --torso torso.pts --heart heart.pts --out heart.h5",
        "--electrode",
    ),
    "simulate": Subcommand("simulate a recording, with its truth", "af --seed 3 --out af.h5"),
    "export": Subcommand("write all results, a surface or a movie", "af.h5 --out results.mat"),
    "report": Subcommand("write the PDF report", "af.h5 --out report.pdf"),
    "batch": Subcommand("analyse every recording below a folder", "cohort --out results"),
    "validate": Subcommand(
        "judge every estimator against a folder's audits",
        "audited --out validation.csv",
        "--compare-tolerance-ms --consensus-model",
    ),
    "train": Subcommand(
        "adapt the default estimator to a folder's audits",
        "audited --out ours.npz",
        "--compare-tolerance-ms --consensus-model",
    ),
}
_WINDOW = Subcommand("open the window", "run.mat --rate 1000 --layout 8x24", "--start --duration")


def overview() -> str:
    """The text of `epviewer --help`."""
    commands = "\n".join(f"  {name:15}{command.summary}" for name, command in COMMANDS.items())
    return (
        "usage: epviewer [FILE] [--screenshot PNG]\n"
        "       epviewer COMMAND ...\n\n"
        "Cardiac activation mapping for research and teaching. Not a medical device.\n"
        "Without a command it opens the window: on FILE, or on a simulated sample.\n\n"
        f"commands:\n{commands}\n\n"
        "example:\n  epviewer lat run.mat --rate 1000 --layout 8x24 --out marks.csv\n\n"
        "`epviewer COMMAND --help` lists a command's usual flags, and `--help-all` every one.\n"
        "The window's are under `epviewer view --help`."
    )


def _run(words: list[str]) -> int:
    if words[:1] in (["-h"], ["--help"], ["--help-all"]):
        print(overview())
        return 0
    if words[:1] == ["--version"]:
        print(f"epviewer {__version__}")
        return 0
    name = words.pop(0) if words and words[0] in (*COMMANDS, "view") else "view"
    command = importlib.import_module(f"epviewer.cli.{name}")
    about = COMMANDS.get(name, _WINDOW)
    parser = Parser(f"epviewer {name}", about.summary, about.example, about.shown.split())
    command.add_arguments(parser)
    return command.run(parser.parse_args(words)) or 0


def _discard_output() -> None:
    """Point both streams at nothing, since Python flushes them once more on exit."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(nowhere, stream.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    tune_process()
    try:
        try:
            return _run(list(sys.argv[1:] if arguments is None else arguments))
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()  # a closed pipe must show here, and not as the interpreter ends
    except BrokenPipeError:
        _discard_output()
        return _BROKEN_PIPE
    except InputError as error:
        say(str(error))
        return 2
    except MemoryError:
        say("not enough memory; read a part of the recording with --start and --duration")
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130
