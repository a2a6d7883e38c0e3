"""Multi Channel Systems' HDF5. Any protocol version is read that has the fields needed here."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import check_size
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.readers.hdf5 import (
    check_chunks,
    member,
    members,
    small,
    text_attribute,
    text_of,
)
from epviewer.formats.readers.matrices import with_gaps
from epviewer.formats.readers.mcs_arrays import with_array
from epviewer.formats.source import Source, listed

if TYPE_CHECKING:
    import h5py

_GAP = -32_768
_MOST_SAMPLES_WITH_BREAKS = 200_000_000


def is_mcs(file: "h5py.File") -> bool:
    return "McsHdf5ProtocolType" in file.attrs


def mcs_source(file: "h5py.File", options: ReadOptions) -> Source:
    """Read one analog stream, with its array's layout if that is known."""
    data = member(file, "Data")
    recordings = dict(members(data))
    streams = {
        f"{outer}/{name}" if len(recordings) > 1 else name: stream
        for outer, recording in recordings.items()
        for name, stream in members(member(recording, "AnalogStream"))
    }
    if not streams:
        raise InputError("it has no analog stream, only events or spikes; export the electrodes' raw data")
    titles = {name: f"{name}: {_label(stream)}" for name, stream in streams.items()}
    chosen = _choose(streams, titles, options.variable)
    source = replace(
        _stream_source(streams[chosen]), variables=tuple(dict.fromkeys([titles[chosen], *titles.values()]))
    )
    if options.variable is None and len(streams) > 1:
        source = source.noting(
            f"of its {len(streams)} streams, {titles[chosen]} is read; --variable picks another"
        )
    model = " ".join(dict.fromkeys(text_attribute(data, key) for key in ("MeaName", "MeaLayout"))).strip()
    placed = with_array(source, model)
    source = replace(placed, notes=source.notes) if options.layout else placed
    return replace(
        source,
        identifiers={key.lower(): text for key in ("Comment", "Date") if (text := text_attribute(data, key))},
    )


def _label(stream: Any) -> str:
    return " ".join(text_attribute(stream, "Label").split())


def _choose(streams: dict[str, Any], titles: dict[str, str], wanted: str | None) -> str:
    """The stream that was asked for, by name, number or a part of its label; else the raw electrodes'."""
    if wanted is None:
        found = [n for n, s in streams.items() if text_attribute(s, "DataSubType") == "Electrode"] or list(
            streams
        )
        # A filtered stream names the stream that it was made from.
        raw = [n for n in found if not text_attribute(streams[n], "SourceStreamGUID").strip("0-")]
        found = raw if len(raw) == 1 else [n for n in found if "raw" in titles[n].lower()] or found
    else:
        key = re.sub(r"^/?data/|analogstream/|/channeldata$", "", wanted.strip().lower())
        found = [
            n
            for n in streams
            if f"/{n.lower()}".endswith((f"/{key}", f"/stream_{key}")) or key == f"recording_0/{n.lower()}"
        ]
        found = found or [n for n in streams if key in titles[n].lower()]
    if len(found) != 1:
        cause = "several streams fit" if found else f"it has no stream {wanted}"
        raise MissingInformationError(
            f"{cause}; give --variable one of {listed(titles.values())}", "variable", list(titles.values())
        )
    return found[0]


def _stream_source(stream: Any) -> Source:
    stored, info = member(stream, "ChannelData"), small(stream, "InfoChannel")
    if stored is None or info is None or stored.dtype.kind not in "iuf":
        raise InputError("its stream lacks ChannelData or InfoChannel; export it again")
    check_size(*stored.shape)
    check_chunks(stored)
    info = info[np.argsort(info["RowIndex"], kind="stable")]
    rows, ticks_us = info["RowIndex"], set(info["Tick"].tolist())
    if (
        len(ticks_us) != 1
        or len(set(rows.tolist())) < len(rows)
        or rows.min() < 0
        or rows.max() >= len(stored)
    ):
        raise InputError("its table of channels does not fit its samples; export it again")
    if not info["ConversionFactor"].any():
        raise InputError(
            f"the stream {_label(stream)} holds no voltages; give --variable an electrode stream"
        )
    steps = (info["ConversionFactor"] * 10.0 ** info["Exponent"].clip(-30, 30))[:, None]
    is_wide = "ADCBits" in (info.dtype.names or ()) and info["ADCBits"].max() > 16

    def read(first: int, stop: int) -> np.ndarray:
        low = max(first - 1, 0)
        values = stored[:, low : stop + 1][rows].astype(float)
        gaps = values == _GAP
        if is_wide:  # here a signal can pass through that value, but does not stay on it
            runs = gaps[:, 1:] & gaps[:, :-1]
            gaps = np.pad(runs, ((0, 0), (1, 0))) | np.pad(runs, ((0, 0), (0, 1)))
        values[gaps | (values == np.iinfo(np.int32).min)] = np.nan
        return (values[:, first - low : stop - low] - info["ADZero"][:, None]) * steps

    tick_us = ticks_us.pop()
    names, units = ([text_of(text) for text in info[key]] for key in ("Label", "Unit"))
    skipped = len(stored) - len(rows)
    source = Source(
        "Multi Channel Systems",
        len(rows),
        stored.shape[1],
        read,
        1e6 / tick_us if tick_us > 0 else None,
        names,
        units,
        notes=(f"left out {skipped} rows of samples that its table of channels lacks",) if skipped else (),
    )
    return _with_breaks(source, small(stream, "ChannelDataTimeStamps"), tick_us)


def _with_breaks(source: Source, stamps: np.ndarray | None, tick_us: int) -> Source:
    """The source with gaps between its stretches, each a row of `stamps`: µs, first and last sample."""
    if stamps is None or len(stamps) < 2 or tick_us <= 0:
        return source
    starts_us, firsts = stamps[:, 0].astype(float), stamps[:, 1]
    delays = np.round((starts_us - starts_us[0]) / tick_us) - firsts
    lengths = np.diff([*firsts, source.samples])
    if firsts[0] or (np.diff(delays) < 0).any() or (lengths < 0).any():
        raise InputError("its time stamps overlap, so the times are in doubt; export it again")
    if not delays[-1]:
        return source
    if source.samples > _MOST_SAMPLES_WITH_BREAKS:
        raise InputError("it has breaks and is over the size limit for such a file; export a part of it")
    check_size(source.channels, source.samples + int(delays[-1]))
    sample_of_row = np.arange(source.samples) + np.repeat(delays.astype(np.int64), lengths)
    return replace(
        source,
        read=with_gaps(source.read, source.channels, sample_of_row),
        samples=int(sample_of_row[-1]) + 1,
        gap_samples=int(delays[-1]),
    ).noting(f"it has breaks of {int(delays[-1]):,} samples in all, which are kept as gaps")
