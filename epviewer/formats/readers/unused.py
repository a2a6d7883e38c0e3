"""Notes on the variables that might change the values, names, order or positions, and were not used."""

import math
import re
from collections.abc import Collection

import numpy as np

from epviewer.formats.readers.variables import TIMES, Metadata, key_of, long_axes
from epviewer.formats.source import Source, listed
from epviewer.geometry.layout import Layout

_OF_VALUES = (
    r"(?!time|sample|trigger|grey|gray).*(gains?|offsets?|scal(e|es|ing)|conversion|factors?|lsb|bitvolts?|slope"
    r"|intercept|baseline|adzero|adczero|multiplier|exponent|calib.*|polynom.*|unsigned|polarity|invert(ed)?"
    r"|per(bit|count|step)|(to|2)[um]?v(olts?)?|resolution|sensitivity|amplification)"
)
_OF_ORDER = (
    r"(channel|chan|ch|electrode|lead|pin)s?(order|map|mapping|index|indices|idx)|order|mapping|wiring"
)
_OF_NAMES = (
    r"(?!file|var|patient|subject|study|user|class|dim).*(names|labels?|titles?)(block\d+)?|name"
    r"|(channel|chan|ch|electrode|lead)s?(ids?|numbers?|name)|channels|electrodes|leads"
)
_OF_POSITIONS = (
    r"(channel|chan|electrode|elec)?s?(pos|positions?|locs?|locations?|[xy]?coord.*|xy|xyz|x|y|layout)"
    r"(mm|um|cm|m)?"
)
_OF_BAD_CHANNELS = r"bads|(bad|dead|broken|excluded?|good)(channel|chan|ch|electrode|lead)s?"
# How the names of a data set's attributes start that describe it without changing it.
_HARMLESS = (
    r"netcdf|.*version$|nrows|.*id$|n(um)?(channels|samples)|valid|actualrange|date|.*time$|duration"
    r"|.*(pass|cutoff|filter)|signal$|axis$|transposed"
)


def unused_notes(source: Source, metadata: Metadata, used: Collection[str], is_scaled: bool) -> list[str]:
    """One note for each effect that the variables outside `used` might have."""
    variables = metadata.variables
    own = [name for name in variables if name.rpartition(".")[0] == metadata.signals]
    # An attribute of the signals is about them, whatever it is called.
    unknown = [name for name in own if _is_telling(metadata, name) and not re.match(_HARMLESS, key_of(name))]
    of_values = [
        name for name in metadata.named(_OF_VALUES) if _is_telling(metadata, name) or _is_text(metadata, name)
    ]
    if key_of(metadata.signals) == "potvals":  # its gain has been applied
        of_values = [name for name in of_values if key_of(name) != "gain"]
    elif not is_scaled and _are_counts(source):
        unknown += _beside_counts(metadata, source)
    of_order = [*_of_each_channel(metadata, _OF_ORDER, source), *_permutations(metadata, source)]
    doubts = {
        "scale the values; if the voltages look wrong, set --scale": [*of_values, *unknown],
        "give the channels' order; if so, set --channels": of_order,
        "name the channels": [] if source.names else _of_names(metadata, source),
        "place the electrodes; for maps, set --layout": []
        if isinstance(source.layout, Layout)
        else _of_each_channel(metadata, _OF_POSITIONS, source),
        "list bad channels; those are judged here by their signals": [
            name for name in metadata.named(_OF_BAD_CHANNELS) if metadata.values(name).size
        ],
        "give the samples' times": [
            name for name in metadata.named(TIMES) if long_axes(variables[name]) == [source.samples]
        ],
    }
    notes = []
    for effect, names in doubts.items():
        if left := [name for name in dict.fromkeys(names) if name not in used and name != metadata.signals]:
            unused = "is not used, although it" if len(left) == 1 else "are not used, although they"
            notes.append(f"the file's {listed(left)} {unused} might {effect}")
    return notes


def _are_counts(source: Source) -> bool:
    """Whether the stored values are whole numbers, which may well need a scale."""
    return not (np.nan_to_num(source.read(0, min(source.samples, 64))) % 1).any()


def _beside_counts(metadata: Metadata, source: Source) -> list[str]:
    """Every single number near the signals that is not known to be harmless, whatever it is called."""
    return [
        name
        for name in metadata.named(f"(?!{_HARMLESS}).*")
        if not long_axes(metadata.variables[name]) and _is_telling(metadata, name)
        if metadata.values(name).flat[0] not in (0, source.channels, source.samples)
    ]


def _permutations(metadata: Metadata, source: Source) -> list[str]:
    """The variables that hold each channel's number once and out of turn, whatever they are called."""
    return [
        name
        for name in _of_each_channel(metadata, ".*", source)
        if (values := metadata.values(name)).dtype.kind in "iuf" and values.size == source.channels > 2
        if values.min() in (0, 1) and (np.diff(np.sort(values, axis=None)) == 1).all()
    ]


def _is_text(metadata: Metadata, name: str) -> bool:
    return metadata.variables[name].dtype.kind in "SUO"


def _is_telling(metadata: Metadata, name: str) -> bool:
    """Whether a variable holds numbers that would change the values. NWB gives -1 for unknown."""
    if metadata.variables[name].dtype.kind not in "iufb" or not (values := metadata.values(name)).size:
        return False
    key = key_of(name)
    neutral = 0 if re.search("offset|zero|baseline|intercept|exponent|invert|unsigned", key) else 1
    return not (values == neutral).all() and not (key == "resolution" and not (values > 0).any())


def _of_each_channel(metadata: Metadata, keys: str, source: Source) -> list[str]:
    """The variables with about an entry for each channel, unless they only count the channels."""
    found = []
    for name in metadata.named(keys):
        array = metadata.variables[name]
        sizes = (*long_axes(array), math.prod(array.shape))
        if any(source.channels / 2 <= size <= 2 * source.channels for size in sizes) and sizes[-1] > 1:
            values = metadata.values(name).ravel()
            counts = values.dtype.kind in "iuf" and values.size and (np.diff(values) == 1).all()
            found += [] if counts and values[0] in (0, 1) else [name]
    return found


def _of_names(metadata: Metadata, source: Source) -> list[str]:
    """The variables that may name the channels: lists, or fields such as EEGLAB's `chanlocs.1.labels`."""
    last = f".{source.channels}."
    fields = [name for name in metadata.variables if last in name and re.fullmatch(_OF_NAMES, key_of(name))]
    lists = [
        name
        for name in metadata.named(_OF_NAMES)
        if _is_text(metadata, name) and metadata.values(name).size > 1
    ]
    inner = [
        name
        for name, array in metadata.variables.items()
        if _is_text(metadata, name) and math.prod(array.shape) == source.channels > 1
        if "unit" not in key_of(name)
    ]
    return [
        *lists,
        *inner,
        *_of_each_channel(metadata, _OF_NAMES, source),
        *(n.replace(last, ".N.") for n in fields),
    ]
