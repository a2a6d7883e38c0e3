"""From an array's stored numbers to its unit, by the attributes that the common conventions define."""

from dataclasses import dataclass, field

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.readers.matrices import Read
from epviewer.formats.readers.variables import Metadata, key_of

# Names of a factor, each with that of the offset which its convention adds afterwards.
_FACTORS = {
    "conversion": "offset",  # NWB
    "scalefactor": "addoffset",  # CF and netCDF
    "scale": "addoffset",
    "scalingfactor": "addoffset",
}


@dataclass
class Scaling:
    """Value × factor + offset, for all channels or for each."""

    factor: np.ndarray = field(default_factory=lambda: np.ones(1))
    offset: np.ndarray = field(default_factory=lambda: np.zeros(1))
    missing: np.ndarray = field(default_factory=lambda: np.empty(0))  # stored values that stand for a gap
    names: list[str] = field(default_factory=list)  # of the variables that say so

    def applied_to(self, read: Read) -> Read:
        if self.equals(Scaling()):
            return read

        def read_scaled(first: int, stop: int) -> np.ndarray:
            stored = read(first, stop)
            values = stored * self.factor[:, None]
            if self.offset.any():
                values += self.offset[:, None]
            return np.where(np.isin(stored, self.missing), np.nan, values) if len(self.missing) else values

        return read_scaled

    def equals(self, other: "Scaling") -> bool:
        same = (self.factor == other.factor).all() and (self.offset == other.offset).all()
        return bool(same) and np.array_equal(self.missing, other.missing)


def scaling_of(metadata: Metadata, channels: int) -> Scaling:
    """The scaling that the file states. A `gain` is no part: it may have been divided out already."""
    scaling = Scaling()
    offset_key = "addoffset"
    if factor := _per_channel(metadata, "|".join(_FACTORS), channels):
        scaling.factor, offset_key = _checked(*factor), _FACTORS[key_of(factor[0])]
        scaling.names.append(factor[0])
    if each := _per_channel(metadata, "channelconversion", channels):
        scaling.factor = scaling.factor * _checked(*each)
        scaling.names.append(each[0])
    if offset := _per_channel(metadata, offset_key, channels):
        scaling.offset = offset[1]
        scaling.names.append(offset[0])
    for name, values in metadata.numbers("fillvalue|missingvalue"):
        scaling.missing = np.union1d(scaling.missing, values[np.isfinite(values)])
        scaling.names.append(name)
    return scaling


def scaled_twice_notes(metadata: Metadata, scaling: Scaling, stored: np.ndarray) -> list[str]:
    """A warning if a `scale` lies beside values that are not counts, as in Spike2's MATLAB export."""
    beside = [n for n in scaling.names if "scal" in key_of(n) and not n.startswith(f"{metadata.signals}.")]
    if not beside or (scaling.factor == 1).all() or not (np.nan_to_num(stored) % 1).any():
        return []
    return [
        f"its {beside[0]} is applied, although the values are not whole numbers and may be scaled already; "
        f"if they are, give --scale {1 / scaling.factor[0]:.7g}"
    ]


def earlier_scaling_of(metadata: Metadata, channels: int) -> Scaling:
    """The part of the scaling that release 0.1 applied."""
    factor = _per_channel(metadata, "scale|scalefactor", channels)
    return Scaling(factor[1]) if factor else Scaling()


def _per_channel(metadata: Metadata, keys: str, channels: int) -> tuple[str, np.ndarray] | None:
    fitting = (
        (name, values.ravel()) for name, values in metadata.numbers(keys) if values.size in (1, channels)
    )
    return next(fitting, None)


def _checked(name: str, factor: np.ndarray) -> np.ndarray:
    if not (np.isfinite(factor).all() and factor.all()):
        raise InputError(f"its {name} is zero or unknown, so the voltages are too; mend the file")
    return factor
