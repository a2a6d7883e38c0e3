"""Every import and every example that a released manual shows keeps working."""

import importlib
import inspect
import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest

import epviewer
from epviewer.cli.analysing import add_section_arguments, add_settings_arguments, section_values
from epviewer.cli.terminal import Parser
from epviewer.recording import as_on_disk
from epviewer.settings import Settings
from epviewer.study.analysis import analyse, estimate
from tests.study.long_recordings import beating

RELEASED = {
    "epviewer": "open InputError Map Marks NotAvailableError Singularities Study __version__",
    "epviewer.conditioning.pipeline": "condition",
    "epviewer.lat.estimator": "Estimator",
    "epviewer.lat.marks": "Marks",
    "epviewer.layout": "Layout",
    "epviewer.maps.summary": "summarise",
    "epviewer.progress": "Progress",
    "epviewer.settings": "Section setting",
    "epviewer.signals": "Signals",
    "epviewer.simulation.amplifier": "Amplifier",
    "epviewer.simulation.run": "run_tissue simulate",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_can_be_imported(module):
    missing = set(RELEASED[module].split()) - set(dir(importlib.import_module(module)))
    assert not missing


@pytest.fixture(scope="module")
def analysis():
    return analyse(beating(3)[0])


def test_the_released_example_of_conditioning_runs(analysis):
    from epviewer.conditioning.pipeline import condition

    for recording in (analysis.recording, as_on_disk(analysis.recording)):
        conditioned = condition(recording)
        assert conditioned.signals.mv.shape == recording.signals_mv.shape
        assert (conditioned.bad, conditioned.mains_hz, len(conditioned.ventricular_ms)) == ({}, 50, 0)
        assert all(isinstance(note, str) for note in conditioned.notes)


def test_the_released_example_of_the_summary_runs(analysis):
    from epviewer.maps.summary import summarise

    rows = [(value, unit) for key, label, value, unit in summarise(analysis.request())]
    assert any(unit == "m/s" and value == pytest.approx(0.4, abs=0.03) for value, unit in rows)


def test_the_released_example_of_an_estimator_runs_with_its_flag(analysis):
    from epviewer.lat.estimator import Estimator
    from epviewer.lat.marks import Marks
    from epviewer.settings import Section, setting

    @dataclass(frozen=True)
    class MinimumSettings(Section):
        NAME = "minimum"
        TITLE = "Minimum"

        depth_mv: float = setting(0.5, "Least depth", "A shallower trough gets no mark.", unit="mV")

    def mark(signals, settings, progress):
        channel = np.flatnonzero(signals.good & (signals.mv.min(axis=1) < -settings.depth_mv))
        lat_ms = signals.times_ms[signals.mv[channel].argmin(axis=1)]
        return Marks.of(channel, lat_ms, np.ones(len(channel)))

    estimator = Estimator("minimum", "Minimum", "The deepest trough.", MinimumSettings, mark)
    assert len(estimate(analysis.signals, estimator, Settings())) == 16
    parser = Parser()
    add_section_arguments(parser, [MinimumSettings])
    given = section_values(parser.parse_args(["--minimum-depth-mv", "9"]), [MinimumSettings])
    assert not len(
        estimate(analysis.signals, estimator, Settings().having(MinimumSettings(**given["minimum"])))
    )


def test_the_released_example_of_simulation_keeps_its_arguments():
    from epviewer.layout import Layout
    from epviewer.simulation.amplifier import Amplifier
    from epviewer.simulation.run import run_tissue, simulate

    inspect.signature(run_tissue).bind("fibrosis", seed=5)
    inspect.signature(simulate).bind("lines", seed=3)
    run, made = (get_type_hints(function)["return"] for function in (run_tissue, simulate))
    inspect.signature(run.record).bind(
        run, Layout.grid(6, 6, 4.0), 0.5, Amplifier(rate_hz=2000, noise_mv=0.03)
    )
    assert {"recording", "truth"} <= set(get_type_hints(made)) and callable(made.write)


def test_a_study_keeps_its_released_members():
    members = (
        "channel_names rate_hz times_ms positions_mm simulated signals_mv conditioned_mv bad_channels notes "
        "estimator settings marks waves map singularities summary save_map save_results save_report show"
    )
    assert set(members.split()) <= set(dir(epviewer.Study))
    for kind, names in {
        epviewer.Marks: "channel wave lat_ms confidence manual",
        epviewer.Map: "title unit positions_mm values columns classes caption",
        epviewer.Singularities: "time_ms positions_mm charge track kind warnings",
    }.items():
        assert [field.name for field in fields(kind)][: len(names.split())] == names.split()


def test_every_released_setting_keeps_its_flag():
    parser = Parser()
    add_settings_arguments(parser)
    stored = json.loads((Path(__file__).parent / "stored" / "study" / "settings-1.json").read_text())
    released = {f"{section}.{name}" for section, values in stored["settings"].items() for name in values}
    assert not released - {action.dest for action in parser._actions}
