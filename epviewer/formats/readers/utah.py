"""The `ts` struct of the Utah tools and PFEIFER: `potvals` with its bad leads and fiducials."""

from dataclasses import replace
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.readers.variables import Metadata
from epviewer.formats.source import Source

_ACTIVATION = 10  # the type of fiducial
_MOST_RESULT_COLUMNS = 7


def refuse_results(potvals: Any, metadata: Metadata) -> None:
    """Refuse PFEIFER's maps of times and integrals, which it saves in the same struct as recordings."""
    if potvals.ndim == 2 and potvals.shape[1] > _MOST_RESULT_COLUMNS:
        return
    audit = " ".join(text for texts in metadata.texts("audit") for text in texts)
    holds = "activation and recovery times (ARI)" if "Activation/Recovery" in audit else "results"
    raise InputError(
        f"it is not a recording: its {' × '.join(map(str, potvals.shape))} potvals are too few for signals "
        f"and hold {holds} for each lead; open the run that they were made from"
    )


def with_annotations(source: Source, metadata: Metadata) -> Source:
    """The source with the struct's bad leads and activation times."""
    flags = next(
        (v.ravel() for _, v in metadata.numbers("leadinfo") if v.size == source.channels), np.empty(0)
    )
    if not len(flags) and any(values.any() for _, values in metadata.numbers("leadinfo")):
        source = source.noting("its leadinfo is not one flag to a lead, so its bad leads are not known")
    bad = np.flatnonzero(flags)
    frames = _activation_frames(metadata, source.channels)
    if frames is not None:
        frames[bad] = np.nan  # a blanked lead still carries a time
    return replace(source, flagged_bad=frozenset(bad.tolist()), stored_lat=frames)


def _activation_frames(metadata: Metadata, leads: int) -> np.ndarray | None:
    """Leads × beats, counted from 0. The file counts from 1."""
    fids = metadata.signals.removesuffix("potvals") + "fids."
    columns = []
    for name in metadata.variables:
        value = name.removesuffix("type") + "value"
        if name.startswith(fids) and name.endswith(".type") and value in metadata.variables:
            frames = metadata.values(value).ravel()
            if metadata.values(name).ravel().tolist() == [_ACTIVATION] and frames.size == leads:
                columns.append(frames.astype(float) - 1)
    return np.stack(columns, axis=1) if columns else None
