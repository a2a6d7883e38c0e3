"""A layout from ProbeInterface's JSON: the contacts of one or more probes, and the channel of each."""

import json
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.layouts.plan import LayoutPlan, layout_of_points, with_pitch
from epviewer.formats.limits import MOST_CHANNELS
from epviewer.formats.options import ReadOptions
from epviewer.formats.units import MM_PER_UNIT, length_unit

_MOST_BYTES = 100_000_000


def read_probes(path: Path, options: ReadOptions) -> LayoutPlan:
    """Read the connected contacts of every probe in the file as one layout."""
    stored = json.loads(path.read_bytes()) if path.stat().st_size <= _MOST_BYTES else None
    if not isinstance(stored, dict) or not stored.get("probes"):
        raise InputError("it is not ProbeInterface's JSON; write it with probeinterface.write_probeinterface")
    points, wiring = [], []
    ids: list[str] = []
    for probe in stored["probes"]:
        if (unit := length_unit(str(probe.get("si_units", "um")))) is None:
            raise InputError(f"its si_units are {probe['si_units']}; give um, mm or m")
        points.append(np.array(probe["contact_positions"], float) * MM_PER_UNIT[unit])
        wiring.append(probe.get("device_channel_indices"))
        ids += probe.get("contact_ids") or [""] * len(points[-1])
    positions_mm = np.concatenate(points)
    if all(indices is None for indices in wiring):
        note = (
            f"{path.name} has no device_channel_indices, so its contacts go to the channels by name or "
            "else in order, which is seldom how a probe is wired"
        )
        names = list(map(str, ids)) if all(ids) and not any(str(name).isdecimal() for name in ids) else None
        layout = with_pitch(layout_of_points(positions_mm), options.pitch_mm)
        return LayoutPlan(path.name, layout, names, in_usual_order=True, notes=(note,))
    if [len(indices or ()) for indices in wiring] != list(map(len, points)):
        raise InputError("its device_channel_indices are not one to each contact; set them for every probe")
    channels = np.concatenate(wiring).astype(np.int64)
    wired = channels >= 0  # -1 is a contact that is not connected
    if not 0 < wired.sum() <= MOST_CHANNELS or len(set(channels[wired])) < wired.sum():
        raise InputError("its device_channel_indices are all -1, or name a channel twice; mend them")
    layout = with_pitch(layout_of_points(positions_mm[wired]), options.pitch_mm)
    return LayoutPlan(path.name, layout, channels=channels[wired].tolist())
