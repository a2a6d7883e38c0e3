"""Conduction delay and block: where they lie, how long they are and how often they occur."""

import numpy as np

from epviewer.geometry.neighbours import boundaries_mm
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import Lines, MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.progress import Progress


def edges_drawn(conduction: Conduction) -> tuple[np.ndarray, np.ndarray]:
    """Which of `layout.edges` are block, and which delay, in at least half of their activations."""
    block = conduction.share_by_edge(conduction.blocked) >= 0.5
    return block, (conduction.share_by_edge(conduction.blocked | conduction.delayed) >= 0.5) & ~block


def lines_of(conduction: Conduction) -> tuple[Lines, Lines]:
    """The lines of block, and those of delay."""
    block, delay = edges_drawn(conduction)
    boundaries = boundaries_mm(conduction.layout)
    return (
        Lines(f"Block ≥ {conduction.block_ms:.3g} ms ({conduction.rule.name})", boundaries[block]),
        Lines(f"Delay ≥ {conduction.delay_ms:.3g} ms", boundaries[delay], strong=False),
    )


def length_mm(ends_mm: np.ndarray) -> float:
    return float(np.linalg.norm(ends_mm[:, 0] - ends_mm[:, 1], axis=1).sum())


def describe(conduction: Conduction) -> str:
    if not conduction.counted.any():
        return "No two neighbours have a mark"
    block, delay = conduction.percent(conduction.blocked), conduction.percent(conduction.delayed)
    lines = "" if conduction.selection.is_single else "; lines where most waves have them"
    return f"Block {block:.1f}%, delay {delay:.1f}% of neighbour pairs{lines}"


def block_map(request: MapRequest, progress: Progress) -> MapData:
    conduction = conduction_of(request, progress=progress)
    lines = lines_of(conduction)
    values = conduction.percent_by_electrode(conduction.blocked)
    return MapData(
        "Conduction block",
        "%",
        conduction.layout,
        values,
        limits=(0.0, float(np.fmax.reduce(values, initial=50.0))),
        trust=conduction.selection.support(conduction.longest_ms),
        lines=lines,
        caption=describe(conduction),
        columns={
            "delay_percent": conduction.percent_by_electrode(conduction.delayed),
            "longest_conduction_ms": conduction.selection.median(conduction.longest_ms),
        },
    )


BLOCK = MapKind(
    "block",
    "Conduction block",
    "The share of the conduction times between each electrode and its neighbours that are block.",
    block_map,
)
