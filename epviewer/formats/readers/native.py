"""The native recording, an HDF5 file. docs/formats.md lists what it holds."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.disk_array import blocks
from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.formats.limits import check_size
from epviewer.formats.readers.hdf5 import (
    attribute,
    check_chunks,
    member,
    members,
    small,
    text_attribute,
    text_of,
)
from epviewer.formats.source import Source, listed
from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, no_progress
from epviewer.recording import Recording

if TYPE_CHECKING:
    import h5py

FORMAT = "epviewer-recording"
VERSION = 1
_CHUNK = (32, 2048)
_MOST_MARKS = 20_000_000


def is_native(file: "h5py.File") -> bool:
    return text_attribute(file, "format") == FORMAT


def native_source(file: "h5py.File") -> Source:
    """Read a native recording. Its ECG and reference leads follow the array's channels."""
    signals = member(file, "signals")
    if not _is_numeric(signals) or signals.ndim != 2:
        raise InputError("its `signals` are missing or not a matrix of channels by samples; convert it again")
    channels, samples = signals.shape
    check_size(channels, samples)
    notes = []
    if (version := _number(file, "format_version")) != VERSION:
        notes.append(
            f"its format version is {version or 0:g}, not {VERSION}; only what version {VERSION} has is read"
        )
    aux = _aux_traces(file, samples, notes)
    parts = [signals, *aux.values()]
    for dataset in parts:
        check_chunks(dataset)
    scales = [_scale(dataset) for dataset in parts]

    def read(first: int, stop: int) -> np.ndarray:
        stretches = [dataset[..., first:stop] for dataset in parts]
        scaled = [
            mv if scale == 1 else mv * np.float64(scale) for mv, scale in zip(stretches, scales, strict=True)
        ]
        return np.vstack(scaled) if aux else scaled[0]

    rate_hz, start_ms = _number(file, "sampling_rate_hz"), _number(file, "start_ms") or 0.0
    description = text_attribute(file, "description")
    layout = _layout(file, channels)
    names = _names(file, channels)
    identifiers = member(file, "identifiers")
    bipolar = _number(file, "bipolar")
    stored_lat = _stored_lat(file, channels, len(aux), start_ms, rate_hz)
    notes += _unused_notes(file, parts, stored_lat is not None)
    return Source(
        "epviewer HDF5",
        channels + len(aux),
        samples,
        read,
        rate_hz,
        names and [*names, *aux],
        [_unit(signals)] * channels + [_unit(dataset) for dataset in aux.values()],
        aux=frozenset(range(channels, channels + len(aux))) if layout or "aux" in file else None,
        layout=layout,
        start_ms=start_ms if np.isfinite(start_ms) else 0.0,
        description=description,
        simulated=bool(_number(file, "simulated")) or description.lower().startswith("simulated"),
        flagged_bad=frozenset(
            np.ravel(bad).tolist() if (bad := small(file, "flagged_bad")) is not None else ()
        ),
        stored_lat=stored_lat,
        notes=tuple(notes),
        identifiers={}
        if identifiers is None
        else {key: text_attribute(identifiers, key) for key in identifiers.attrs},
        bipolar={} if bipolar is None else dict.fromkeys(range(channels), bool(bipolar)),
        uncalibrated=frozenset(range(channels) if _number(file, "calibrated") == 0 else ()),
        reconstructed=bool(_number(file, "reconstructed")) or "ecgi" in file,
    )


def _is_numeric(node: Any) -> bool:
    return hasattr(node, "shape") and node.dtype.kind in "iuf"


def _number(node: Any, name: str) -> float | None:
    return None if (value := attribute(node, name)) is None else float(np.ravel(value)[0])


def _unit(dataset: Any) -> str:
    return text_attribute(dataset, "unit")


def _scale(dataset: Any) -> float:
    scales = np.unique(np.asarray(1.0 if (stored := attribute(dataset, "scale")) is None else stored, float))
    if len(scales) != 1 or scales[0] == 0 or not np.isfinite(scales[0]):
        raise InputError(
            f"the scale of {dataset.name} is {listed(f'{scale:g}' for scale in scales) or 'empty'}, "
            "which is impossible; store one number"
        )
    return float(scales[0])


def _unused_notes(file: "h5py.File", parts: list[Any], has_marks: bool) -> list[str]:
    unused = [
        f"{part.name[1:]}.{key}"
        for part in parts
        for key in part.attrs
        if key not in ("unit", "scale", "name")
    ]
    unused += [name for name in ("grid_index", "triangles") if name in file and "positions_mm" not in file]
    unused += ["stored_lat_ms"] if "stored_lat_ms" in file and not has_marks else []
    return (
        [f"not used, as the native format has no such thing or it does not fit: {listed(unused)}"]
        if unused
        else []
    )


def _aux_traces(file: "h5py.File", samples: int, notes: list[str]) -> dict[str, Any]:
    traces = dict(members(member(file, "aux")))
    odd = [name for name, node in traces.items() if not _is_numeric(node) or node.shape != (samples,)]
    if odd:
        notes.append(f"left out, as they are not sampled like the signals: {listed(odd)}")
    return {text_attribute(node, "name") or name: node for name, node in traces.items() if name not in odd}


def _names(file: "h5py.File", channels: int) -> list[str]:
    if (names := small(file, "channel_names")) is None:
        return [""] * channels
    if names.size != channels:
        raise InputError(f"it has {names.size} names for {channels} channels; mend `channel_names`")
    return [text_of(name) for name in names.ravel()]


def _layout(file: "h5py.File", channels: int) -> Layout | None:
    if (positions := small(file, "positions_mm")) is None:
        return None
    layout = Layout(positions, small(file, "grid_index"), small(file, "triangles"))
    if len(layout) != channels:
        raise InputError(f"it has {len(layout)} positions for {channels} channels; mend `positions_mm`")
    return layout


def _stored_lat(
    file: "h5py.File", channels: int, aux: int, start_ms: float, rate_hz: float | None
) -> np.ndarray | None:
    lat_ms = small(file, "stored_lat_ms", _MOST_MARKS)
    if lat_ms is None or lat_ms.ndim != 2 or len(lat_ms) != channels or not rate_hz:
        return None
    return np.pad((lat_ms - start_ms) * rate_hz / 1000, ((0, aux), (0, 0)), constant_values=np.nan)


def write_native(
    recording: Recording,
    path: Path,
    add: "Callable[[h5py.File], None] | None" = None,
    identifiers: bool = False,
    progress: Progress = no_progress,
) -> None:
    """Write the samples as they are, and a patient's identifiers only on request. `add` may store more."""
    import h5py

    with written_whole(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(
            format=FORMAT,
            format_version=VERSION,
            sampling_rate_hz=float(recording.rate_hz),
            description=recording.description.replace("\0", " "),
            simulated=int(recording.simulated),
            start_ms=float(recording.start_ms),
            calibrated=int(recording.calibrated),
            reconstructed=int(recording.reconstructed),
        )
        if recording.bipolar is not None:
            file.attrs["bipolar"] = int(recording.bipolar)
        chunks = tuple(np.minimum(_CHUNK, recording.signals_mv.shape))
        packing = {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": True}
        _write_mv(file, "signals", recording.signals_mv, progress, **packing).attrs["scale"] = 1.0
        file["channel_names"] = np.array(recording.channel_names, h5py.string_dtype())
        if recording.layout is not None:
            for name in ("positions_mm", "grid_index", "triangles"):
                if (values := getattr(recording.layout.as_given, name)) is not None:
                    file[name] = values
        _write_aux(file.create_group("aux", track_order=True), recording)
        if recording.flagged_bad:
            file["flagged_bad"] = sorted(recording.flagged_bad)
        if recording.stored_lat_ms is not None:
            file["stored_lat_ms"] = recording.stored_lat_ms
        if identifiers:
            details = {key: text.replace("\0", " ") for key, text in recording.identifiers.items()}
            file.create_group("identifiers").attrs.update(details)
        if add is not None:
            add(file)


def _write_aux(group: "h5py.Group", recording: Recording) -> None:
    for name, mv in recording.aux_mv.items():
        key = name.replace("/", "_")  # HDF5 would take it for a path
        while key in group or key in ("", "."):
            key += "_"
        _write_mv(group, key, mv, no_progress).attrs["name"] = name


def _write_mv(group: "h5py.Group", name: str, mv: np.ndarray, progress: Progress, **packing: Any) -> Any:
    dataset = group.create_dataset(name, mv.shape, np.float32, **packing)
    for where, block in blocks(mv):
        progress(where.start / mv.shape[-1])
        dataset[..., where] = block
    dataset.attrs["unit"] = "mV"
    return dataset
