"""The `ts` struct of the Utah tools and PFEIFER: `potvals` with its bad leads and fiducials."""

from dataclasses import replace
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.readers.variables import Surroundings
from epviewer.formats.source import Source

_ACTIVATION = 10  # the type of fiducial
_MOST_RESULT_COLUMNS = 7


def refuse_results(potvals: Any, around: Surroundings) -> None:
    """PFEIFER saves its maps of times and integrals in the same struct as recordings."""
    if potvals.ndim == 2 and potvals.shape[1] > _MOST_RESULT_COLUMNS:
        return
    audit = " ".join(text for texts in around.texts("audit") for text in texts)
    holds = "activation and recovery times (ARI)" if "Activation/Recovery" in audit else "results"
    raise InputError(
        f"it is not a recording: its {' × '.join(map(str, potvals.shape))} potvals are too few for signals "
        f"and hold {holds} for each lead; open the run that they were made from"
    )


def with_annotations(source: Source, around: Surroundings) -> Source:
    flags = next((v.ravel() for _, v in around.numbers("leadinfo") if v.size == source.channels), np.empty(0))
    if not len(flags) and any(values.any() for _, values in around.numbers("leadinfo")):
        source = source.noting("its leadinfo is not one flag to a lead, so its bad leads are not known")
    bad = np.flatnonzero(flags)
    frames = _activation_frames(around, source.channels)
    if frames is not None:
        frames[bad] = np.nan  # a blanked lead still carries a time
    return replace(source, flagged_bad=frozenset(bad.tolist()), stored_lat=frames)


def _activation_frames(around: Surroundings, leads: int) -> np.ndarray | None:
    """Leads × beats, counted from 0. The file counts from 1."""
    fids = around.signals.removesuffix("potvals") + "fids."
    columns = []
    for name in around.variables:
        value = name.removesuffix("type") + "value"
        if name.startswith(fids) and name.endswith(".type") and value in around.variables:
            frames = around.values(value).ravel()
            if around.values(name).ravel().tolist() == [_ACTIVATION] and frames.size == leads:
                columns.append(frames.astype(float) - 1)
    return np.stack(columns, axis=1) if columns else None
