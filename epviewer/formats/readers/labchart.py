"""LabChart's MATLAB export: one vector, `data`, that holds every channel of every block end to end."""

from dataclasses import replace

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.readers.matrices import resampled
from epviewer.formats.readers.variables import Metadata, Variables
from epviewer.formats.source import Misreading, Source, listed


def labchart_export(variables: Variables) -> Variables | None:
    """The variables of a LabChart export, also where they were saved again in a struct; None without one."""
    prefixes = [name.removesuffix("datastart") for name in variables if f".{name}".endswith(".datastart")]
    prefixes = [start for start in prefixes if {f"{start}data", f"{start}dataend"} <= variables.keys()]
    if not prefixes:
        return None
    if len(prefixes) > 1 and "" not in prefixes:
        structs = listed(start.rstrip(".") for start in prefixes)
        raise InputError(f"it holds several LabChart exports ({structs}); save each on its own")
    start = min(prefixes, key=len)
    return Variables({n.removeprefix(start): array for n, array in variables.items() if n.startswith(start)})


def labchart_source(variables: Variables, options: ReadOptions) -> Source:
    """One block of the export.

    The variables beside `data` are channels × blocks, count from 1, and give -1 for an empty channel.
    """
    metadata, data = Metadata(variables, "data"), variables["data"]
    starts = np.atleast_2d(metadata.values("datastart"))
    if starts.shape[0] == 1 < starts.shape[1] == len(next(metadata.texts("titles"), ())):
        starts = starts.T
    block = chosen_block(starts.shape[1], options.variable)
    kept = np.flatnonzero(starts[:, block] > 0)

    def each(name: str, otherwise: float) -> np.ndarray:
        values = metadata.values(name) if name in variables else np.array(otherwise)
        table = np.full(starts.shape, values.item()) if values.size == 1 else values.reshape(starts.shape)
        return table[kept, block].astype(float)

    firsts, stops = each("datastart", 0).astype(np.int64) - 1, each("dataend", 0).astype(np.int64)
    if not len(kept) or (stops <= firsts).any() or stops.max() > max(data.shape) or min(data.shape) != 1:
        raise InputError("its LabChart datastart and dataend do not fit its data; export it again")
    rates_hz = each("samplerate", 0)
    ratios = rates_hz / rates_hz.max() if (rates_hz > 0).all() else np.ones(len(kept))
    factors, offsets = each("scaleunits", 1), each("scaleoffset", 0)  # only in an export of 16-bit integers

    def stored(first: int, stop: int) -> np.ndarray:
        return np.ravel(data[:, first:stop] if data.shape[0] == 1 else data[first:stop, :])

    def read(first: int, stop: int) -> np.ndarray:
        rows = []
        for start, end, ratio in zip(firsts, stops, ratios, strict=True):
            low = max(int(first * ratio) - 2, 0)
            values = stored(start + low, min(start + int(stop * ratio) + 3, end))
            rows.append(
                resampled(values, np.arange(first, stop) - (low if ratio == 1 else low / ratio), ratio)
            )
        return (np.array(rows) + offsets[:, None]) * factors[:, None]

    titles, spelled = (next(metadata.texts(key), []) for key in ("titles", "unittext"))
    names = [titles[channel] if channel < len(titles) else "" for channel in kept]
    units = [spelled[int(n) - 1] if 1 <= n <= len(spelled) else "" for n in each("unittextmap", 1)]
    samples = int(((stops - firsts) / ratios).min())
    source = Source(
        "LabChart",
        len(kept),
        samples,
        read,
        rates_hz.max() or None,
        names,
        units,
    )
    source = with_other_blocks(source, block, starts.shape[1], options)
    if empty := [title for channel, title in enumerate(titles) if channel not in kept]:
        source = source.noting(f"left out, as they are empty in this block: {listed(empty)}")
    if slower := [name for name, ratio in zip(names, ratios, strict=True) if ratio != 1]:
        source = source.noting(
            f"resampled from other rates to the highest, {source.rate_hz:g} Hz: {listed(slower)}"
        )
    if (longest := int(((stops - firsts) / ratios).max())) > samples + 1 / ratios.min():
        source = source.noting(f"its channels have up to {longest:,} samples, and are all cut to {samples:,}")
    if "scaleunits" in variables:
        source = source.noting("its integers are read as (value + scaleoffset) × scaleunits")
    if len(spelled) > 1 and "unittextmap" not in variables:
        source = source.noting(f"it lacks its unittextmap, so {spelled[0]} is assumed; --unit sets it")
    if len(kept) == 1 and samples == max(data.shape):
        bare = Source("MATLAB", 1, samples, lambda first, stop: stored(first, stop)[None].astype(float))
        return replace(source, misreading=lambda: Misreading(bare))
    return source


def with_other_blocks(source: Source, block: int, count: int, options: ReadOptions) -> Source:
    """The source of one block, with the others offered as its variables."""
    blocks = _block_names(count)
    source = replace(source, variables=(blocks.pop(block), *blocks))
    if blocks and options.variable is None:
        return source.noting(f"of its {count} blocks, the first is read; --variable picks another")
    return source


def _block_names(count: int) -> list[str]:
    return [f"block {number}" for number in range(1, count + 1)]


def chosen_block(count: int, wanted: str | None) -> int:
    """The block that `--variable` names, counted from 0; the first without it."""
    blocks, key = _block_names(count), (wanted or "data").strip().lower().removeprefix("block").strip()
    if key.rpartition(".")[2] == "data":
        return 0
    if f"block {key}" not in blocks:
        raise MissingInformationError(
            f"it has no block {wanted}; give --variable one of {listed(blocks)}", "variable", blocks
        )
    return int(key) - 1
