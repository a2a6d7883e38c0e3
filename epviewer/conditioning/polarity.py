"""Whether unipolar electrograms are upside down. The right way up, they fall much faster than they rise."""

import numpy as np

from epviewer.conditioning.activity import Activity, lean_of
from epviewer.findings import Finding, Remedy, named

_LEAST_CHANNELS = 4


def polarity_finding(activity: Activity, names: tuple[str, ...], inverted: bool) -> Finding | None:
    """`inverted` says whether the settings have turned the signals over already."""
    channels = np.flatnonzero(activity.active)
    if len(channels) < _LEAST_CHANNELS:
        return None
    lean = lean_of(activity.deflections[channels])
    if np.median(lean) > 0.3 and np.mean(lean > 0) > 0.8:
        remedy = (
            "They are inverted by a setting: turn Invert the signals off."
            if inverted
            else "If the amplifier's inputs were swapped, invert the signals (--conditioning-invert)."
        )
        message = (
            "The signals seem to be upside down: they rise faster than they fall. "
            f"They were marked as they are, so the times are probably wrong. {remedy}"
        )
        return Finding("polarity", message, remedy=Remedy.INVERT, map_warning="Signals may be upside down")
    plain = np.abs(activity.slopes[channels]).max(axis=1) > 15
    upside_down = channels[plain & (lean > 0.55)]
    if len(upside_down) and np.mean(np.abs(lean) > 0.5) > 0.9 and np.mean(lean < -0.5) > 0.2:
        message = (
            f"Some channels seem to be upside down, unlike the rest: {named(upside_down, names)}. "
            "They were marked as they are; check their wiring, or mark them bad."
        )
        doubt = "Some channels may be upside down"
        return Finding("polarity", message, tuple(upside_down.tolist()), (), Remedy.MARK_BAD, doubt)
    return None
