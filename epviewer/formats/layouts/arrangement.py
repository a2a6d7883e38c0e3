"""Which of a file's channels form the array, which are kept apart, and where the array's channels lie."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epviewer.formats.layouts import catalogue
from epviewer.formats.layouts.plan import with_pitch
from epviewer.formats.leads import (
    assigned_aux,
    is_no_electrogram,
    is_stimulus,
    pick_channels,
    recognise_aux,
    unique_names,
)
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.source import Source, listed
from epviewer.formats.units import is_other_quantity, voltage_unit
from epviewer.geometry.layout import Layout


@dataclass
class Arrangement:
    """The channels of the array and the leads kept apart, numbered as in the file from 0."""

    names: list[str]  # of all the file's channels
    array: list[int]
    aux: dict[int, str]  # each with the name that it goes by
    layout: Layout | None = None
    notes: list[str] = field(default_factory=list)


def arrange(source: Source, options: ReadOptions) -> Arrangement:
    """Sort the file's channels into the array and the leads, and give the array its layout."""
    names, notes = unique_names(source.names, source.channels)
    picked = pick_channels(options.channels, names) if options.channels else list(range(source.channels))
    others = _not_voltages(source, options, names, picked)
    if others:
        notes.append(
            f"left out, as they are not voltages of known scale: {listed(names[c] for c in sorted(others))}"
        )
    others |= _other_sensors(source, options, names, [c for c in picked if c not in others], notes)
    aux = _aux_leads(source, options, names, [channel for channel in picked if channel not in others])
    array = [channel for channel in picked if channel not in aux and channel not in others]
    arranged = Arrangement(names, array, aux, None, notes)
    if options.layout is None and isinstance(source.layout, Layout):
        _keep_own_layout(arranged, source.layout, source, options)
    elif (name := options.layout or source.layout) not in (None, catalogue.NO_LAYOUT):
        _place(arranged, str(name), picked, source, options)
    elif options.pitch_mm or options.wiring or options.flip or options.turn:
        notes.append("there is no layout, so pitch, wiring, flip and turn have no effect; add --layout")
    if arranged.layout is not None:
        arranged.layout = catalogue.reoriented(arranged.layout, options.flip, options.turn)
    if arranged.aux and (source.aux is None or set(arranged.aux) != source.aux):
        notes.append(
            f"taken for ECG or reference leads, which get no marks: {listed(arranged.aux.values(), 12)}; "
            "if that is wrong, set --aux"
        )
    return arranged


def _not_voltages(
    source: Source, options: ReadOptions, names: Sequence[str], picked: Sequence[int]
) -> set[int]:
    """The pressures, event codes and the like. An unknown unit stays if only the ECG would be left."""
    units = {channel: source.unit_of(channel).strip() for channel in picked}
    unknown = {channel for channel, unit in units.items() if unit and not voltage_unit(unit)}
    surely = {channel for channel in unknown if is_other_quantity(units[channel])}
    if not options.channels:
        surely |= {c for c in picked if is_no_electrogram(names[c]) and not voltage_unit(units[c])}
    leads = set(source.aux or recognise_aux(names))
    if set(picked) - unknown - surely - leads:
        return unknown | surely
    if options.unit and (options.channels or set(picked) <= surely):
        return set()
    if set(picked) <= surely:
        raise MissingInformationError(
            f"it holds no voltages, only {listed(dict.fromkeys(units[c] or names[c] for c in picked))}; "
            "if that is wrong, give the unit with --unit",
            "unit",
        )
    return surely


def _other_sensors(
    source: Source, options: ReadOptions, names: Sequence[str], kept: Sequence[int], notes: list[str]
) -> set[int]:
    """Channels in volts that are named as something else, if they would take the place of the ECG."""
    sensors = {channel for channel in kept if is_no_electrogram(names[channel])}
    if options.channels or isinstance(source.layout, Layout) or not 0 < len(sensors) < len(kept):
        return set()
    named, leads = listed(names[channel] for channel in sorted(sensors)), set(recognise_aux(names))
    if all(c in sensors | leads or names[c].lower().startswith(("ecg", "ekg")) for c in kept):
        notes.append(
            f"left out, as their names are not those of electrograms: {named}; --channels keeps them"
        )
        return sensors
    notes.append(
        f"kept, although their names are not those of electrograms: {named}; --channels picks others"
    )
    return set()


def _aux_leads(
    source: Source, options: ReadOptions, names: Sequence[str], picked: Sequence[int]
) -> dict[int, str]:
    if options.aux is not None:
        leads = assigned_aux(options.aux, names)
        if set(picked) <= set(leads):
            raise MissingInformationError("--aux leaves no channel for the array; name fewer leads", "aux")
        return leads
    found = recognise_aux(names) if source.aux is None else sorted(source.aux)
    rest = [channel for channel in picked if channel not in found]
    # A surface ECG is still worth a look on its own, or with only a stimulator's trace beside it.
    if len(rest) < len(picked) and all(is_stimulus(names[channel]) for channel in rest):
        found = [channel for channel in found if channel not in picked] + rest
    return {channel: names[channel] for channel in found}


def _keep_own_layout(arranged: Arrangement, layout: Layout, source: Source, options: ReadOptions) -> None:
    placed = [channel for channel in range(source.channels) if channel not in (source.aux or ())]
    if options.wiring:
        arranged.notes.append(
            "the file places its own channels, so --wiring needs --layout to have an effect"
        )
    _take_places(arranged, with_pitch(layout, options.pitch_mm), {c: k for k, c in enumerate(placed)})


def _place(
    arranged: Arrangement, name: str, picked: Sequence[int], source: Source, options: ReadOptions
) -> None:
    stored_pitch_mm = source.pitch_mm
    if isinstance(source.layout, Layout) and source.layout.is_grid and source.layout.pitch_mm > 0:
        stored_pitch_mm = source.layout.pitch_mm
    plan = catalogue.find_plan(name, options, stored_pitch_mm, len(arranged.array))
    arranged.notes += plan.notes
    places, notes = plan.places_of(
        arranged.names,
        arranged.array,
        picked,
        names_given=any(source.names[c] for c in arranged.array) if source.names else False,
    )
    arranged.notes += notes
    for channel in [channel for channel in arranged.array if places.get(channel) in plan.reserved]:
        arranged.array.remove(channel)
        if options.aux is None:
            arranged.aux[channel] = f"corner {arranged.names[channel]}"
    _take_places(arranged, plan.layout, places)


def _take_places(arranged: Arrangement, layout: Layout, places: dict[int, int]) -> None:
    if unplaced := [arranged.names[channel] for channel in arranged.array if channel not in places]:
        if len(unplaced) == len(arranged.array):
            arranged.notes.append("none of these channels has a position")
            return
        arranged.notes.append(f"left out, as the layout has no place for them: {listed(unplaced)}")
        arranged.array = [channel for channel in arranged.array if channel in places]
    arranged.layout = catalogue.part_of(layout, np.array([places[channel] for channel in arranged.array]))
