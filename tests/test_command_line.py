"""The commands' help, and a pipe that is closed early."""

import importlib
import os
import re
import subprocess
import sys

import pytest

from epviewer.cli.main import COMMANDS, main
from epviewer.cli.reading import milliseconds
from epviewer.cli.terminal import Parser


def flags_in_help(capsys, *words):
    with pytest.raises(SystemExit):
        main(words)
    shown = capsys.readouterr().out
    assert f"example:\n  epviewer {words[0]} " in shown
    return set(re.findall(r"(?m)^  (--[\w-]+)", shown))


@pytest.mark.parametrize("name", [*COMMANDS, "view"])
def test_the_short_help_has_about_a_dozen_of_all_the_flags(capsys, name):
    short, whole = (flags_in_help(capsys, name, flag) for flag in ("--help", "--help-all"))
    assert 0 < len(short) <= 15
    assert short <= whole
    assert "--byte-order" not in short
    assert "--byte-order" in whole or name == "simulate"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_example_is_a_valid_command(name):
    parser, words = Parser(), COMMANDS[name].example.split()
    importlib.import_module(f"epviewer.cli.{name}").add_arguments(parser)
    assert parser.parse_known_args(words)[1] == []


def test_times_take_a_unit_and_a_wrong_one_gets_examples(capsys):
    assert [milliseconds(text) for text in ("1e3", "1.5s", "2min", "0.5h")] == [
        1000,
        1500,
        120_000,
        1_800_000,
    ]
    assert main(["info", "a.h5", "--start", "3weeks"]) == 2
    assert "such as 1500" in capsys.readouterr().err


def test_an_output_that_is_a_folder_is_refused_before_the_recording_is_read(capsys, tmp_path):
    assert main(["lat", "missing.h5", "--out", str(tmp_path)]) == 2
    assert "it is a folder" in capsys.readouterr().err


def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as closed:
        ended = subprocess.run(
            [sys.executable, "-m", "epviewer", "--help"], stdout=closed, stderr=subprocess.PIPE
        )
    assert (ended.returncode, ended.stderr) == (141, b"")
