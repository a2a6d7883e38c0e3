"""The public functions are documented in full, their examples run, and the manual's reference is current."""

import doctest
import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest

import epviewer
from epviewer import extension
from scripts.write_reference import REFERENCE, entries_of, public_functions, reference, sections_of

FUNCTIONS = public_functions()
ROTOR = Path(__file__).parents[1] / "sample_data" / "rotor.h5"


def run_example(name, study):
    names = {"np": np, "epviewer": epviewer, "study": study, **vars(extension)}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


@pytest.fixture(scope="module")
def study():
    return epviewer.open(ROTOR, duration_ms=1000)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_and_result_is_described(name):
    sections, signature = sections_of(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    described = {
        word.strip("* ")
        for names, _, _ in entries_of(sections.get("Parameters", ""))
        for word in names.split(",")
    }
    assert described - {""} == set(signature.parameters) - {"self"}
    assert ("Returns" in sections) == (signature.return_annotation is not None)


# The example of `show` needs a window, so it runs with the window's tests.
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "Study.show"])
def test_the_example_runs(name, study, tmp_path, monkeypatch):
    (tmp_path / "sample_data").mkdir()
    shutil.copy(ROTOR, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    run_example(name, study)


def test_the_reference_is_current():
    assert REFERENCE.read_text("utf-8") == reference(), "run python -m scripts.write_reference"
