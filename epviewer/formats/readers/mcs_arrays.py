"""Where the electrodes of Multi Channel Systems' arrays lie, by the array's model and the channels' labels.

Arrays of many shapes fit the 60-pin amplifier, whose pins are labelled as the standard 8 × 8 array's.
"""

import re
from dataclasses import replace

import numpy as np

from epviewer.formats.source import Source
from epviewer.geometry.layout import Layout

_PITCH_UM = re.compile(r"MEA ?(\d{2,3})[/_ -]\d", re.IGNORECASE)
_NOT_ONE_GRID = re.compile(r"hexa|hd-?mea|high.?dens|4q|quad|well|stim|flex|2x|MEA ?30(?!\d)", re.IGNORECASE)
_SIX_BY_TEN = re.compile(r"(MEA ?500|pMEA ?100)(?!\d)|6 ?x ?10|10 ?x ?6", re.IGNORECASE)
_STANDARD = re.compile(r"MEA ?[12]00(?!\d)|8 ?x ?8", re.IGNORECASE)
_MOST_LABELLED = 0.8  # the rest may be the reference electrode and analog inputs


def with_array(source: Source, model: str) -> Source:
    """The source with the layout of this model of array, such as 60MEA200/30iR-Ti, or with a note."""
    names, stated = list(source.names or ()), _PITCH_UM.search(model)
    pitch_mm = int(stated[1]) / 1000 if stated else None
    is_one_grid = not _NOT_ONE_GRID.search(model)
    if is_one_grid and pitch_mm and (index := _labelled_grid(names, model)):
        places = np.array(list(index.values()))
        aux = frozenset(range(source.channels)).difference(index)
        return replace(source, layout=Layout(places[:, ::-1] * pitch_mm, places), aux=aux)
    pins = sum(bool(re.fullmatch("[1-8][1-8]", name)) for name in names)
    has_pin_labels = pins > _MOST_LABELLED * source.channels and source.channels <= 60
    if not is_one_grid or _SIX_BY_TEN.search(model) or (stated and not _STANDARD.search(model)):
        return source.noting(
            f"its array, {model[:80]}, is not the standard 8 × 8 one and its labels do not give its "
            "positions; give those of its data sheet with --layout FILE"
        )
    if not has_pin_labels:
        return source
    source = replace(source, layout="mcs60", pitch_mm=pitch_mm)
    if _STANDARD.search(model):
        return source
    called = f", {model[:80]}," if model else ""
    return source.noting(f"its array{called} is taken for the standard 8 × 8 one; --layout changes that")


def _labelled_grid(names: list[str], model: str) -> dict[int, tuple[int, int]] | None:
    """Each channel's row and column, if its label is a column and a row, and not an amplifier's pin."""
    lettered = {k: found for k, name in enumerate(names) if (found := re.fullmatch(r"([A-R])(\d\d?)", name))}
    letters = sorted({found[1] for found in lettered.values()})
    in_turn = "".join(letters) in "ABCDEFGHJKLMNOPR" or "".join(letters) in "ABCDEFGHIKLMNOPR"
    index = {k: (int(found[2]) - 1, letters.index(found[1])) for k, found in lettered.items() if in_turn}
    if not index and _SIX_BY_TEN.search(model) and {"91", "101"} <= set(names):
        numbered = {k: name for k, name in enumerate(names) if re.fullmatch("([1-9]|10)[1-6]", name)}
        index = {k: (int(name[-1]) - 1, int(name[:-1]) - 1) for k, name in numbered.items()}
    is_whole = len(set(index.values())) == len(index) > _MOST_LABELLED * len(names)
    return index if is_whole and min(map(min, index.values())) >= 0 else None
