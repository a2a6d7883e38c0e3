"""The `Source` of a file of named arrays."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.leads import recognise_aux
from epviewer.formats.limits import check_size
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers import utah
from epviewer.formats.readers.hdf5 import text_of
from epviewer.formats.readers.labchart import labchart_export, labchart_source
from epviewer.formats.readers.matrices import reader_of
from epviewer.formats.readers.orientation import channels_in_rows
from epviewer.formats.readers.scaling import Scaling, earlier_scaling_of, scaled_twice_notes, scaling_of
from epviewer.formats.readers.unused import unused_notes
from epviewer.formats.readers.variables import (
    TIMES,
    Metadata,
    Variables,
    candidates,
    choose,
    key_of,
    long_axes,
)
from epviewer.formats.source import UNREADABLE, Misreading, Source
from epviewer.formats.timing import MOST_TIMES, TIME_CHANNEL_NOTE, counts_evenly, on_clock, time_heading
from epviewer.formats.units import MM_PER_UNIT, MS_PER_UNIT, length_unit, time_unit, voltage_unit
from epviewer.geometry.layout import Layout

_VAGUE_RATE = r"(sr|rate)(hz|khz)?"
_RATE = r"(fs|srate|sfreq|fsample|(sampl(e|ing)|samp)(rate|freq|frequency))(hz|khz)?"
_INTERVAL = r"(dt|isi|sampl(e|ing)(interval|period))(s|ms|us)?"
_NAMES = r"(channel|chan|ch|lead|electrode)?(names|labels?)"
_UNITS = r"units?"
_OF_SIGNALS = r"data|signals?|values?|y|amplitude|voltage|physical|channel|chan"  # as in `data_unit`
_POSITIONS = r"(electrode)?(pos|positions?|xy|xyz)mm"
_PITCH = r"pitch(mm|um)?|electrode(distance|spacing)(mm|um)?"
_IDENTIFIERS = r"(patient|subject)(id|name)?|mrn|dob|birthdate|dateofbirth"
_LARGEST_PITCH_MM = 50


def array_source(kind: str, variables: Variables, options: ReadOptions) -> Source:
    """Find the signals among the variables, with their rate, unit, scale, names and positions."""
    variables.join_cells_of_text()
    notes = variables.unread_notes()
    if (export := labchart_export(variables)) is not None:
        return labchart_source(export, options).noting(*notes)
    name = choose(variables, options.variable)
    metadata = Metadata(variables, name)
    if key_of(name) == "potvals":
        utah.refuse_results(variables[name], metadata)
    used = {*metadata.named(f"{_RATE}|{_VAGUE_RATE}|{_INTERVAL}|{_PITCH}|{_IDENTIFIERS}")}
    source = _shaped(kind, variables[name], metadata, options, notes)
    source = _with_clock(replace(source, rate_hz=_rate_hz(metadata, notes)), metadata, options, used)
    scaling, earlier_scaling = (
        scaling_of(metadata, source.channels),
        earlier_scaling_of(metadata, source.channels),
    )
    names, earlier_names = _names(source, metadata, used, notes)
    identifiers = [text for texts in metadata.texts(_IDENTIFIERS) for text in texts]
    source = replace(
        source,
        names=names,
        units=_units(source, metadata, notes),
        layout=source.layout or _positions(metadata, source.channels, used),
        pitch_mm=_pitch_mm(metadata, options, notes),
        variables=tuple(dict.fromkeys([name, *candidates(variables)])),
        identifiers={"patient": ", ".join(identifiers)} if identifiers else {},
    )
    notes += scaled_twice_notes(metadata, scaling, source.read(0, min(source.samples, 256)))
    notes += unused_notes(source, metadata, used.union(scaling.names), bool(scaling.names))
    source = replace(source, notes=(*notes, *source.notes))
    earlier = replace(source, names=earlier_names, read=earlier_scaling.applied_to(source.read))
    source = replace(source, read=scaling.applied_to(source.read))
    leads = {} if key_of(name) == "potvals" else _leads_beside(source, metadata)
    is_lead_rescaled = any(not scaling_of(lead, 1).equals(Scaling()) for lead in leads.values())
    if names != earlier_names or not scaling.equals(earlier_scaling) or is_lead_rescaled:
        source = replace(source, misreading=lambda: Misreading(_with_leads(earlier, leads, scaled=False)))
    return (
        utah.with_annotations(source, metadata) if key_of(name) == "potvals" else _with_leads(source, leads)
    )


def _rate_hz(metadata: Metadata, notes: list[str]) -> float | None:
    if (rate := metadata.number(_RATE)) is None and (rate := metadata.number(_VAGUE_RATE)):
        notes.append(f"its {rate[0]} of {rate[1]:g} is taken for the sampling rate; --rate overrides that")
    if rate is None:
        return _rate_of_interval_hz(metadata, notes)

    def in_hz(name: str, value: float) -> float:
        unit = metadata.unit_of(name, f"{_RATE}|rate").lower()
        return value * (1000 if key_of(name).endswith("khz") or unit in ("khz", "kilohertz", "ks/s") else 1)

    level = rate[0].rpartition(".")[0]
    for name, values in metadata.numbers(_RATE):
        if name.rpartition(".")[0] == level and in_hz(name, values.flat[0]) != in_hz(*rate):
            notes.append(
                f"its {rate[0]} is taken for the sampling rate, although {name} differs; --rate sets it"
            )
    return in_hz(*rate)


def _rate_of_interval_hz(metadata: Metadata, notes: list[str]) -> float | None:
    """The rate from the time between samples, if that has a unit, as in BIOPAC's `isi` and `isi_units`."""
    name, interval = metadata.number(_INTERVAL) or ("", 0.0)
    unit = time_unit(metadata.unit_of(name, "time")) or time_unit(name.rpartition("_")[2])
    if not (unit and interval > 0):
        return None
    notes.append(f"its {name} is taken for the time between samples; --rate overrides that")
    return float(f"{1000 / (interval * MS_PER_UNIT[unit]):.9g}")


def _without_time_channel(source: Source, texts: np.ndarray) -> np.ndarray:
    has_one_more = TIME_CHANNEL_NOTE in source.notes and texts.size == source.channels + 1
    return texts.ravel()[1:] if has_one_more else texts


def _names(
    source: Source, metadata: Metadata, used: set[str], notes: list[str]
) -> tuple[list[str] | None, list[str] | None]:
    """The channels' names, and those that release 0.1 gave them."""
    variables, names, earlier = metadata.variables, None, None
    natural: Any = "F" if variables.is_matlab else "C"
    grid = tuple(map(int, source.layout.split("x"))) if isinstance(source.layout, str) else None
    for name, given in metadata.text_arrays(_NAMES):
        if earlier is None and given.size == source.channels > 1 and name not in variables.newly_read:
            earlier = given.ravel(natural).tolist()
        texts = _without_time_channel(source, given)
        is_own = name == f"{metadata.signals}.channel_names"
        if names is not None or texts.size != source.channels or not (texts.size > 1 or is_own):
            continue
        used.add(name)
        if grid in (texts.shape, texts.shape[::-1]):
            names = (texts if grid == texts.shape else texts.T).ravel().tolist()
            continue
        names = texts.ravel(natural).tolist()
        if len(long_axes(texts)) > 1:
            way = "down each column" if variables.is_matlab else "along each row"
            notes.append(f"its {name} are a matrix, and are given to the channels {way} in turn")
        elif grid and variables.is_matlab:
            notes.append(f"its {name} are a list, and are taken to run along each row of the grid")
    return names, earlier


def _units(source: Source, metadata: Metadata, notes: list[str]) -> str | list[str]:
    for name, given in metadata.text_arrays(_UNITS):
        units = _without_time_channel(source, given).ravel().tolist()
        if len(units) == source.channels or len(set(units)) == 1:
            return units[0] if len(set(units)) == 1 else units
        notes.append(f"not used, as it has {len(units)} entries for {source.channels} channels: {name}")
    own = key_of(metadata.signals)
    keys = f"({own}|{_OF_SIGNALS})units?|units?(name|label|str|string|text)s?|phys(ical)?dim(ension)?"
    keys += "".join(f"|units{block}" for block in re.findall(r"block\d+$", own))  # LabChart's older export
    for name, given in metadata.text_arrays(keys):
        units = _without_time_channel(source, given).ravel().tolist()
        if any(map(voltage_unit, units)) and (len(units) == source.channels or len(set(units)) == 1):
            notes.append(f"its {name} is taken for the unit of the signals; --unit overrides that")
            return units[0] if len(set(units)) == 1 else units
    if (ending := re.search(r"(?i)_([muµn]v|(milli|micro)?volts?)$", metadata.signals)) is not None:
        notes.append(f"the unit is taken from the name {metadata.signals}; --unit overrides that")
        return ending[1]
    unread = Metadata(Variables(metadata.variables.unread), metadata.signals)
    return UNREADABLE if any(unread.named(_UNITS)) else ""


def _shaped(kind: str, array: Any, metadata: Metadata, options: ReadOptions, notes: list[str]) -> Source:
    """The samples, as channels by time."""
    axes = long_axes(array)
    if array.ndim == 3 and len(axes) == 3:
        return _grid_movie(kind, array, notes)
    if array.ndim != 2:
        if not 1 <= len(axes) <= 2:
            raise InputError(
                f"{metadata.signals} has {len(axes)} dimensions; save channels by samples instead"
            )
        array = _Squeezed(array)
    counts = {len(names) for names in metadata.texts(_NAMES) if len(names) > 1}
    for time in metadata.named(TIMES):
        if len(length := long_axes(metadata.variables[time])) == 1 and length[0] in array.shape:
            counts.add(array.shape[1 - array.shape.index(length[0])])
    if key_of(metadata.signals) == "potvals" and not options.channels_in:
        options = replace(options, channels_in="rows")
    if metadata.signals in metadata.variables.tables and not options.channels_in:
        options = replace(options, channels_in="columns")
    in_rows = channels_in_rows(array, options, notes, counts)
    channels, samples = array.shape if in_rows else array.shape[::-1]
    return Source(kind, channels, samples, reader_of(array, in_rows))


class _Squeezed:
    """A vector, or a matrix with spare dimensions of 1, as a plain matrix that is still read in parts."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.shape = tuple([1, *long_axes(array)][-2:])

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        slices = iter(key[2 - len(long_axes(self.array)) :])
        return np.atleast_2d(self.array[tuple(0 if n == 1 else next(slices) for n in self.array.shape)])


def _grid_movie(kind: str, array: Any, notes: list[str]) -> Source:
    time_first = array.shape[0] > array.shape[2]
    samples, rows, columns = array.shape if time_first else (array.shape[2], *array.shape[:2])
    check_size(rows * columns, samples)
    if samples <= max(rows, columns):
        raise InputError("time must be the first or last, and longest, of three dimensions; save it that way")

    def read(first: int, stop: int) -> np.ndarray:
        part = np.moveaxis(array[first:stop], 0, 2) if time_first else array[:, :, first:stop]
        return np.asarray(part, float).reshape(rows * columns, -1)

    notes.append(f"its three dimensions are read as {rows} rows, {columns} columns and time")
    return Source(kind, rows * columns, samples, read, layout=f"{rows}x{columns}")


def _with_clock(source: Source, metadata: Metadata, options: ReadOptions, used: set[str]) -> Source:
    """Takes the rate from a vector of times, beside the signals or as their first channel."""
    if source.samples > MOST_TIMES or key_of(metadata.signals) == "potvals":
        return source
    for name in metadata.named(TIMES):
        vector = metadata.variables[name]
        if vector.dtype.kind in "iuf" and long_axes(vector) == [source.samples]:
            own = [
                metadata.values(n) for n in metadata.variables if n.lower().startswith(f"{name.lower()}.unit")
            ]
            texts = [
                *map(text_of, own),
                *(text for found in metadata.texts("t(ime)?units?") for text in found),
            ]
            unit = time_heading(name.rpartition(".")[2]) or next(filter(None, map(time_unit, texts)), "")
            used.update(metadata.named(TIMES))
            return on_clock(source, np.ravel(vector[()]), unit, options)
    start = source.read(0, min(source.samples, 256))
    if source.channels == 1 or source.layout or not counts_evenly(start[0]) or counts_evenly(start[1]):
        return source
    whole, step = source.read, max(1_000_000 // source.channels, 1)
    times = [whole(at, min(at + step, source.samples))[0].copy() for at in range(0, source.samples, step)]
    if not counts_evenly(first := np.concatenate(times)):
        return source
    source = replace(source, channels=source.channels - 1, read=lambda a, b: whole(a, b)[1:])
    return on_clock(source.noting(TIME_CHANNEL_NOTE), first, "", options)


def _leads_beside(source: Source, metadata: Metadata) -> dict[str, Metadata]:
    """The vectors beside the signals that are named as ECG or reference leads."""
    beside = [
        name for name in metadata.named(".*") if long_axes(metadata.variables[name]) == [source.samples]
    ]
    beside = [name for name in beside if metadata.variables[name].dtype.kind in "iuf"]
    names = [name.rpartition(".")[2] for name in beside]
    return {names[k]: Metadata(metadata.variables, beside[k], own_only=True) for k in recognise_aux(names)}


def _with_leads(source: Source, leads: dict[str, Metadata], scaled: bool = True) -> Source:
    """The source with these leads after its channels, in the signals' unit unless they give their own."""
    if not leads:
        return source
    reads, units = [source.read], [source.unit_of(channel) for channel in range(source.channels)]
    for lead in leads.values():
        read = reader_of(_Squeezed(lead.variables[lead.signals]), True)
        reads.append(scaling_of(lead, 1).applied_to(read) if scaled else read)
        units.append("".join(next(lead.texts(_UNITS), [units[source.channels - 1]])))
    own = [] if source.layout else recognise_aux(source.names or ())
    return replace(
        source,
        channels=len(units),
        read=lambda first, stop: np.vstack([read(first, stop) for read in reads]),
        names=[*(source.names or [""] * source.channels), *leads],
        units=units,
        aux=frozenset([*own, *range(source.channels, len(units))]),
    )


def _positions(metadata: Metadata, channels: int, used: set[str]) -> Layout | None:
    """The layout from a variable such as `positions_mm`, whose name gives its unit."""
    for name, positions in metadata.numbers(_POSITIONS):
        for points in (positions, positions.T):
            if points.shape in ((channels, 2), (channels, 3)):
                used.add(name)
                return Layout(points)
    return None


def _pitch_mm(metadata: Metadata, options: ReadOptions, notes: list[str]) -> float | None:
    found = metadata.number(_PITCH)
    if found is None or not 0 < found[1] < np.inf:
        return None
    name, value = found
    unit = length_unit(metadata.unit_of(name, "pitch")) or key_of(name)[-2:]
    if unit not in MM_PER_UNIT:
        unit = "um" if value >= _LARGEST_PITCH_MM else "mm"
        if options.layout and not options.pitch_mm:
            notes.append(
                f"its {name} of {value:g} is assumed to be in {unit.replace('u', 'µ')}; --pitch sets it"
            )
    return value / (1 / MM_PER_UNIT[unit])
