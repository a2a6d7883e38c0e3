"""The `Source` of a file of named arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.leads import recognise_aux
from epviewer.formats.limits import check_size
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers import utah
from epviewer.formats.readers.hdf5 import text_of
from epviewer.formats.readers.matrices import Read, channels_in_rows, reader_of
from epviewer.formats.readers.variables import Surroundings, Variables, candidates, choose, key_of, long_axes
from epviewer.formats.source import Source
from epviewer.formats.timing import TIME_CHANNEL_NOTE, counts_evenly, on_clock, time_heading
from epviewer.formats.units import time_unit
from epviewer.geometry.layout import Layout

_VAGUE_RATE = r"(sr|rate)(hz|khz)?"
_RATE = r"(fs|srate|sfreq|fsample|(sampl(e|ing)|samp)(rate|freq|frequency))(hz|khz)?"
_NAMES = r"(channel|chan|ch|lead|electrode)?(names|labels?)"
_TIME = r"(t|times?|timestamps|timevector)(s|sec|ms|us)?"
_IDENTIFIERS = r"(patient|subject)(id|name)?|mrn|dob|birthdate|dateofbirth"
_LARGEST_PITCH_MM = 50
_MOST_TIMES = 100_000_000


def array_source(kind: str, variables: Variables, options: ReadOptions, notes: list[str]) -> Source:
    name = choose(variables, options.variable)
    around = Surroundings(variables, name)
    array = variables[name]
    if key_of(name) == "potvals":
        utah.refuse_results(array, around)
    source = _shaped(kind, array, around, options, notes)
    if (rate := around.number(_RATE)) is None and (rate := around.number(_VAGUE_RATE)):
        notes.append(f"its {rate[0]} of {rate[1]:g} is taken for the sampling rate; --rate overrides that")
    if rate is not None:
        source = replace(source, rate_hz=rate[1] * (1000 if key_of(rate[0]).endswith("khz") else 1))
    source = _with_clock(source, around, options)
    units = next((u for u in around.texts("units?") if len(u) in (1, source.channels)), [""])
    source = replace(
        source,
        read=_scaled(source, around),
        names=next((names for names in around.texts(_NAMES) if len(names) == source.channels > 1), None),
        units=units[0] if len(units) == 1 else units,
        layout=source.layout or _positions(around, source.channels),
        pitch_mm=_pitch_mm(around, options, notes),
        variables=tuple(dict.fromkeys([name, *candidates(variables)])),
        identifiers={"patient": ", ".join(t)}
        if (t := [x for v in around.texts(_IDENTIFIERS) for x in v])
        else {},
    )
    source = replace(source, notes=(*notes, *source.notes))
    return utah.with_annotations(source, around) if key_of(name) == "potvals" else _with_leads(source, around)


def _shaped(kind: str, array: Any, around: Surroundings, options: ReadOptions, notes: list[str]) -> Source:
    """The samples, as channels by time."""
    axes = long_axes(array)
    if array.ndim == 3 and len(axes) == 3:
        return _grid_movie(kind, array, notes)
    if array.ndim != 2:
        if not 1 <= len(axes) <= 2:
            raise InputError(f"{around.signals} has {len(axes)} dimensions; save channels by samples instead")
        array = _Squeezed(array)
    counts = {len(names) for names in around.texts(_NAMES) if len(names) > 1}
    for time in around.named(_TIME):
        if len(length := long_axes(around.variables[time])) == 1 and length[0] in array.shape:
            counts.add(array.shape[1 - array.shape.index(length[0])])
    if key_of(around.signals) == "potvals" and not options.channels_in:
        options = replace(options, channels_in="rows")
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


def _with_clock(source: Source, around: Surroundings, options: ReadOptions) -> Source:
    """Takes the rate from a vector of times, beside the signals or as their first channel."""
    if source.samples > _MOST_TIMES or key_of(around.signals) == "potvals":
        return source
    for name in around.named(_TIME):
        vector = around.variables[name]
        if vector.dtype.kind in "iuf" and long_axes(vector) == [source.samples]:
            own = [around.values(n) for n in around.variables if n.lower().startswith(f"{name.lower()}.unit")]
            texts = [*map(text_of, own), *(text for found in around.texts("t(ime)?units?") for text in found)]
            unit = time_heading(name.rpartition(".")[2]) or next(filter(None, map(time_unit, texts)), "")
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


def _with_leads(source: Source, around: Surroundings) -> Source:
    """Adds the vectors beside the signals that are named as ECG or reference leads, after the channels."""
    beside = [name for name in around.named(".*") if long_axes(around.variables[name]) == [source.samples]]
    beside = [name for name in beside if around.variables[name].dtype.kind in "iuf"]
    names = [name.rpartition(".")[2] for name in beside]
    leads = {names[k]: reader_of(_Squeezed(around.variables[beside[k]]), True) for k in recognise_aux(names)}
    if not leads:
        return source
    channels = source.channels + len(leads)
    own = [] if source.layout else recognise_aux(source.names or ())
    return replace(
        source,
        channels=channels,
        read=lambda first, stop: np.vstack([read(first, stop) for read in (source.read, *leads.values())]),
        names=[*(source.names or [""] * source.channels), *leads],
        units=[source.unit_of(min(channel, source.channels - 1)) for channel in range(channels)],
        aux=frozenset([*own, *range(source.channels, channels)]),
    )


def _scaled(source: Source, around: Surroundings) -> Read:
    """A `gain` is not applied: files use the word for what has been divided out already."""
    for name, scale in around.numbers("scale|scalefactor"):
        if scale.size in (1, source.channels):
            if not (np.isfinite(scale).all() and scale.all()):
                raise InputError(f"its {name} is zero or unknown, so the voltages are too; mend the file")
            return lambda first, stop: source.read(first, stop) * scale.reshape(-1, 1)
    return source.read


def _positions(around: Surroundings, channels: int) -> Layout | None:
    """Only positions whose name gives their unit are used."""
    for _, positions in around.numbers("(electrode)?(pos|positions?|xy|xyz)mm"):
        for points in (positions, positions.T):
            if points.shape in ((channels, 2), (channels, 3)):
                return Layout(points)
    return None


def _pitch_mm(around: Surroundings, options: ReadOptions, notes: list[str]) -> float | None:
    found = around.number("pitch(mm|um)?|electrode(distance|spacing)(mm|um)?")
    if found is None or not 0 < found[1] < np.inf:
        return None
    name, value = found
    unit = key_of(name)[-2:]
    if unit not in ("mm", "um"):
        unit = "um" if value >= _LARGEST_PITCH_MM else "mm"
        if options.layout and not options.pitch_mm:
            notes.append(
                f"its {name} of {value:g} is assumed to be in {unit.replace('u', 'µ')}; --pitch sets it"
            )
    return value / 1000 if unit == "um" else value
