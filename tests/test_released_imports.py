"""Every import that a released manual shows keeps working."""

import importlib

import pytest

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
