"""The settings of conditioning. Each step can be turned off."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from epviewer.settings import Section, setting


@dataclass(frozen=True)
class ConditioningSettings(Section):
    NAME: ClassVar[str] = "conditioning"
    TITLE: ClassVar[str] = "Conditioning"
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "Unfiltered": {
            "baseline": False,
            "mains": False,
            "low_pass": False,
            "far_field": False,
            "artefacts": False,
        }
    }

    bad_channels: bool = setting(
        True,
        "Find bad channels",
        "Leave out channels that are flat, saturated, noisy, bridged or flagged by the file.",
    )
    baseline: bool = setting(True, "Remove baseline drift", "Subtract each channel's offset and slow drift.")
    baseline_hz: float = setting(
        0.5, "Baseline cut-off", "Changes slower than this count as drift.", unit="Hz", limits=(0.05, 30.0)
    )
    mains: bool = setting(
        True, "Remove mains hum", "Subtract mains hum and its harmonics where there is any."
    )
    mains_hz: float | None = setting(
        None, "Mains frequency", "Automatic looks at 50 and 60 Hz.", unit="Hz", limits=(15.0, 100.0)
    )
    low_pass: bool = setting(False, "Low-pass filter", "Damp noise that is faster than the deflections.")
    low_pass_hz: float = setting(
        250.0, "Low-pass cut-off", "Half the amplitude is left here.", unit="Hz", limits=(10.0, 20000.0)
    )
    far_field: bool = setting(
        True,
        "Cancel ventricular far field",
        "Subtract the ventricular beats where they are far field and not the local activity.",
    )
    unreadable: bool = setting(
        True, "Find unreadable time", "Leave out stretches that are constant, blocked, loud noise or a jump."
    )
    invert: bool = setting(False, "Invert the signals", "For an amplifier whose inputs were swapped.")
    artefacts: bool = setting(
        True, "Remove artefacts", "Remove pacing stimuli with their tails, and an active reference's spike."
    )
