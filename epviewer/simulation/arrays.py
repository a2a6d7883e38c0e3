"""The electrodes that a user asks a simulation for."""

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.layouts.catalogue import find_plan, grid_size, part_of, with_pitch
from epviewer.formats.options import ReadOptions
from epviewer.geometry.layout import Layout
from epviewer.simulation.scenarios import PITCH_MM, SurfaceScenario, scenario_named


def array_for(scenario: str, name: str | None = None, pitch_mm: float | None = None) -> Layout | None:
    """A layout by size, name or file, as recordings take it; None leaves the scenario its own."""
    chosen = scenario_named(scenario)
    if not name and pitch_mm is None:
        return None
    if isinstance(chosen, SurfaceScenario):
        raise InputError(f"{scenario} brings its own electrodes; leave out the layout and the pitch")
    name = name or "{}x{}".format(*chosen.grid)
    usual_mm = PITCH_MM if grid_size(name) else None
    plan = find_plan(name, ReadOptions(pitch_mm=pitch_mm), usual_mm, 0)
    on_tissue = np.setdiff1d(np.arange(len(plan.layout)), list(plan.reserved))
    return with_pitch(part_of(plan.layout, on_tissue), pitch_mm)
