"""Which tissues are simulated, and for what. No tissue serves two purposes."""

import pickle
from collections.abc import Iterable
from pathlib import Path

from epviewer.files import written_whole
from scripts.consensus_training.takes import Take, takes_of

# The kind of tissue, its cells, and the number of such tissues for training.
_KINDS = (
    ("wall", "fenton-karma", 120),
    ("wall", "minimal", 15),
    ("wall", "fast", 20),
    ("wavelets", "fenton-karma", 55),
    ("wavelets", "minimal", 100),
    ("wavelets", "fast", 25),
    ("beat", "courtemanche", 150),
    ("beat", "minimal", 80),
    ("beat", "fenton-karma", 40),
    ("beat", "fast", 70),
)
_PURPOSES = {"training": 1.0, "calibration": 0.05, "test": 0.05}

Tissue = tuple[int, str, str]


def tissues_for(purpose: str, size: float = 1.0) -> list[Tissue]:
    """The seed, kind and cells of each tissue, with the kinds evenly mixed."""
    shares = {}
    for row, (kind, model, count) in enumerate(_KINDS):
        for number in range(max(round(count * _PURPOSES[purpose] * size), 1)):
            seed = (list(_PURPOSES).index(purpose) * len(_KINDS) + row) * 100_000 + number
            shares[seed, kind, model] = number / count
    return sorted(shares, key=shares.__getitem__)


def simulate_into(folder: Path, tissue: Tissue) -> Path:
    """The file that holds the tissue's takes. One that is already there is kept."""
    path = folder / f"{tissue[0]}.pickle"
    if not path.exists():
        with written_whole(path) as scratch:
            scratch.write_bytes(pickle.dumps(takes_of(*tissue)))
    return path


def takes_for(tissues: Iterable[Tissue], folder: Path | None = None) -> list[Take]:
    """Simulate these tissues, or read them from a folder that keeps them between runs."""
    if folder is None:
        return [take for tissue in tissues for take in takes_of(*tissue)]
    return [take for tissue in tissues for take in pickle.loads(simulate_into(folder, tissue).read_bytes())]
