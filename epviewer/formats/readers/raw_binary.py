"""Bare samples, which the user describes."""

from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.options import SAMPLE_TYPES, MissingInformationError, ReadOptions
from epviewer.formats.source import Source, int24, mapped
from epviewer.progress import Progress


def raw_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read a file of bare samples, as the options describe it."""
    if options.dtype is None or options.channel_count is None:
        raise MissingInformationError(
            "it is in no known format of recording; if it is raw binary, describe it with --dtype "
            f"(such as {SAMPLE_TYPES[2]}), --channel-count and --rate",
            "dtype" if options.dtype is None else "channel_count",
        )
    channels, big_endian = options.channel_count, options.byte_order == "big"
    dtype = (
        None if options.dtype == "int24" else np.dtype(options.dtype).newbyteorder(">" if big_endian else "<")
    )
    size = 3 if dtype is None else dtype.itemsize
    data = mapped(path)[options.header_bytes or 0 :]
    samples, spare = divmod(len(data), channels * size)
    if spare or not samples:
        raise InputError(
            f"its {len(data):,} bytes do not divide into {channels} channels of {options.dtype}, "
            "so it is truncated or described wrongly; check --dtype, --channel-count and --header-bytes"
        )
    in_rows = options.channels_in == "rows"
    stored = (
        data.reshape(channels, samples, size)
        if in_rows
        else data.reshape(samples, channels, size).swapaxes(0, 1)
    )

    def read(first: int, stop: int) -> np.ndarray:
        part = stored[:, first:stop]
        return (int24(part, big_endian) if dtype is None else part.view(dtype))[..., 0].astype(float)

    assumed = (
        "each sample's channels are assumed to lie together; if each channel does, give --channels-in rows"
    )
    notes = () if options.channels_in or channels == 1 else (assumed,)
    return Source("raw binary", channels, samples, read, notes=notes)
