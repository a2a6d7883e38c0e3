"""Neurodata Without Borders, version 2: one series of voltages, with its electrodes' names and positions.

pynwb is not used: it would be a heavy dependency for five data sets, and it follows links to other files.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.readers.hdf5 import (
    attribute,
    check_chunks,
    small,
    stays_inside,
    text_attribute,
    text_of,
)
from epviewer.formats.readers.matrices import reader_of
from epviewer.formats.readers.scaling import scaling_of
from epviewer.formats.readers.variables import Metadata, Variables
from epviewer.formats.source import Source, listed
from epviewer.formats.timing import MOST_TIMES, on_clock
from epviewer.formats.units import voltage_unit
from epviewer.geometry.layout import Layout

if TYPE_CHECKING:
    import h5py

_ELECTRODES = "/general/extracellular_ephys/electrodes"
_OF_QUALITY = r"bad|good|status|quality|valid|reject|exclude"
_DEEPEST = 4
_LEAST_PITCH_UM = 5


def is_nwb(file: "h5py.File") -> bool:
    """Whether the file says that it is NWB, or has a series laid out as NWB's are."""
    if "nwb_version" in file.attrs or text_attribute(file, "neurodata_type") == "NWBFile":
        return True
    with suppress(InputError):  # a link, which the reader of any HDF5 file names in a note
        return any(
            "conversion" in _node(series, "data").attrs
            and not {"timestamps", "starting_time"}.isdisjoint(series)
            for _, series in _series(_node(file, "acquisition"), "acquisition")
        )
    return False


def nwb_source(file: "h5py.File", options: ReadOptions) -> Source:
    """Read one series of voltages, with the names and positions in the electrode table."""
    found = {
        name: group for top in ("acquisition", "processing") for name, group in _series(_node(file, top), top)
    }
    name = _chosen(found, options.variable)
    series, data = found[name], _node(found[name], "data")
    check_chunks(data)
    if data.ndim == 1:
        source = Source("NWB", 1, len(data), lambda first, stop: data[first:stop][None].astype(float))
    else:
        source = Source("NWB", data.shape[1], data.shape[0], reader_of(data, in_rows=False))
    source = replace(
        source, units=text_attribute(data, "unit"), variables=tuple(dict.fromkeys([name, *found]))
    )
    if len(found) > 1 and options.variable is None:
        source = source.noting(f"of its {len(found)} series, {name} is read; --variable picks another")
    source = _timed(source.noting(*_unused_notes(file, "" if options.variable else name)), series, options)
    stated = {f"data.{key}": attribute(data, key) for key in ("conversion", "offset")}
    stated["channel_conversion"] = small(series, "channel_conversion")
    if stated["channel_conversion"] is not None and stated["channel_conversion"].size != source.channels:
        raise InputError("its channel_conversion does not fit its channels, so the scale is unknown; mend it")
    variables = Variables({key: np.asarray(value) for key, value in stated.items() if value is not None})
    scaling = scaling_of(Metadata(variables, "data"), source.channels)
    columns = _electrode_columns(file, series, source)
    source = source.corrected(read=scaling.applied_to(source.read), names=_names(columns))
    subject = _node(file, "/general/subject")
    details = {"subject": subject and small(subject, "subject_id"), "date": small(file, "session_start_time")}
    identifiers = {key: text_of(value) for key, value in details.items() if value is not None}
    return replace(source if options.layout else _placed(source, columns, options), identifiers=identifiers)


def _unused_notes(file: "h5py.File", series: str) -> list[str]:
    """Notes on what the file says of bad electrodes and bad time, and if the default `series` is not raw."""
    table = _node(file, _ELECTRODES) or ()
    unused = [f"electrodes/{key}" for key in table if re.search(_OF_QUALITY, key.lower())]
    unused += ["invalid_times"] if "invalid_times" in (_node(file, "intervals") or ()) else []
    notes = (
        [f"not used, as bad channels and time are judged by the signals: {listed(unused)}"] if unused else []
    )
    if series.startswith("processing") and len(_node(file, "acquisition") or ()):
        notes.append(f"{series} is read, which has been processed and is not as acquired")
    return notes


def _node(group: "h5py.Group", path: str, hops: int = 0) -> Any:
    """The node at this path, or None. Soft links are followed step by step, and never out of the file."""
    import h5py

    node = group.file if path.startswith("/") else group
    for name in filter(None, path.split("/")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.SoftLink) and hops < _DEEPEST:
            node = _node(node, link.path, hops + 1)
        elif stays_inside(node, name):
            node = node[name]
        else:
            raise InputError(
                f"{name} is a link to data elsewhere, which is never followed; store the data itself"
            )
    return node


def _series(group: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The groups below this one that hold continuous voltages."""
    import h5py

    if not isinstance(group, h5py.Group) or name.count("/") > _DEEPEST:
        return
    if "data" not in group:
        for key in group:
            if stays_inside(group, key):
                yield from _series(group[key], f"{name}/{key}")
    elif text_attribute(group, "neurodata_type") != "SpikeEventSeries":
        data = _node(group, "data")
        is_numeric = isinstance(data, h5py.Dataset) and data.dtype.kind in "iuf" and data.ndim in (1, 2)
        if is_numeric and ("electrodes" in group or voltage_unit(text_attribute(data, "unit"))):
            yield name, group


def _chosen(found: dict[str, Any], wanted: str | None) -> str:
    """The series that was asked for; else the one that the electrodes acquired."""
    if not found:
        raise InputError("it is an NWB file without continuous voltages; open one with an ElectricalSeries")
    if wanted is None:
        fitting = [name for name in found if "electrodes" in found[name]] or list(found)
        fitting = [name for name in fitting if name.startswith("acquisition")] or fitting
    else:
        key = "." + wanted.strip().lower().replace("/", ".").strip(".").removesuffix(".data")
        fitting = [name for name in found if f".{name.lower()}".replace("/", ".").endswith(key)]
    if len(fitting) != 1:
        cause = "several series fit" if fitting else f"it has no series {wanted}"
        raise MissingInformationError(
            f"{cause}; give --variable one of {listed(found)}", "variable", list(found)
        )
    return fitting[0]


def _timed(source: Source, series: "h5py.Group", options: ReadOptions) -> Source:
    if (start := _node(series, "starting_time")) is not None and attribute(start, "rate") is not None:
        return replace(source, rate_hz=float(np.ravel(attribute(start, "rate"))[0]))
    if (stamps := _node(series, "timestamps")) is None:
        return source
    if stamps.shape != (source.samples,):
        raise InputError(
            f"it has {stamps.size:,} timestamps for {source.samples:,} samples; "
            "time must be the first dimension"
        )
    if source.samples > MOST_TIMES:
        return source.noting(
            "its timestamps are too many to be read, so the samples are taken as evenly spaced"
        )
    check_chunks(stamps)
    return on_clock(source, stamps.astype(float)[()], "s", options)


def _electrode_columns(file: "h5py.File", series: "h5py.Group", source: Source) -> dict[str, np.ndarray]:
    """The electrode table's entry for each channel. The series lists their rows, not their ids."""
    table, rows = _node(file, _ELECTRODES), small(series, "electrodes")
    if table is None or rows is None:
        return {}
    keys = ("id", "channel_name", "label", "name", "group_name", "x", "y", "z", "rel_x", "rel_y", "rel_z")
    columns = {key: values for key in keys if (values := small(table, key)) is not None and values.ndim == 1}
    if rows.shape != (source.channels,) or any(
        not 0 <= rows.min() <= rows.max() < len(c) for c in columns.values()
    ):
        raise InputError(
            f"its {rows.size} electrodes do not fit its {source.channels} channels; time must be the first "
            "dimension of its data, and each electrode a row of the table"
        )
    return {key: values[rows] for key, values in columns.items()}


def _names(columns: dict[str, np.ndarray]) -> list[str] | None:
    """The channels' names from the electrode table. Ids that only count from 0 are no names."""
    for key in ("channel_name", "label", "name", "id"):
        names = [text_of(value) for value in columns.get(key, ())]
        if (
            names
            and len(set(names)) == len(names)
            and (key != "id" or names != list(map(str, range(len(names)))))
        ):
            return names
    return None


def _placed(source: Source, columns: dict[str, np.ndarray], options: ReadOptions) -> Source:
    """The source with its electrodes' positions, which are in µm within their group or in the body."""
    candidates = []
    for prefix in ("rel_", ""):
        axes = [columns[prefix + axis].astype(float) for axis in "xyz" if prefix + axis in columns]
        axes = [values for values in axes if np.isfinite(values).any()]
        if len(axes) >= 2 and np.ptp(np.nan_to_num(axes), axis=1).any():
            candidates.append(np.column_stack(axes))
    complete = [points for points in candidates if np.isfinite(points).all()]
    if not complete:
        return (
            source.noting("some electrodes have no position, so none is used; --layout gives them")
            if candidates
            else source
        )
    groups = set(map(text_of, columns.get("group_name", ())))
    points_um = complete[-1] if len(groups) > 1 else complete[0]
    if len(groups) > 1 and len(complete) == 1 and "rel_x" in columns:
        source = source.noting(
            f"its positions may count within each of its {len(groups)} groups of electrodes; "
            "if those overlap, pick one with --channels"
        )
    layout = Layout(points_um / 1000)
    if not options.pitch_mm and not layout.pitch_mm * 1000 >= _LEAST_PITCH_UM:
        return source.noting(
            f"its electrodes are {layout.pitch_mm * 1000:.3g} apart, which cannot be the µm that NWB asks "
            "for, so their positions are not used; give that distance in mm with --pitch"
        )
    return replace(source, layout=layout)
