"""The settings of the conductivity map."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from epviewer.settings import Section, setting


@dataclass(frozen=True)
class ConductivitySettings(Section):
    NAME: ClassVar[str] = "conductivity"
    TITLE: ClassVar[str] = "Conductivity (CMM)"
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "Abdi et al. 2019": {"method": "split-bregman", "iterations": 100, "margin": 0.0}
    }

    method: str = setting(
        "joint",
        "Method",
        "Joint fits the conductivity together with the times between the electrodes. Split Bregman takes "
        "the times as given, with the paper's sparse and low-rank prior.",
        choices=("joint", "split-bregman"),
    )
    iterations: int = setting(110, "Iterations", "More fit closer, and take longer.", limits=(3, 2000))
    margin: float = setting(
        1.5,
        "Margin",
        "How much tissue is modelled outside the array. It is not shown.",
        unit="pitches",
        limits=(0.0, 4.0),
    )
    most_waves: int = setting(
        80,
        "Waves fitted together",
        "The most waves in a whole recording's map: edited ones first, then those from new directions.",
        limits=(1, 200),
    )
    sparsity: float = setting(
        2.0, "Sparsity λ₁", "Split Bregman: keeps most cells at the mean.", limits=(0.0, 1e12)
    )
    low_rank: float = setting(2.0, "Low rank λ₂", "Split Bregman: keeps the map smooth.", limits=(0.0, 1e12))
    penalty: float = setting(
        1.0, "Penalty μ", "Split Bregman: ties both priors to the map.", limits=(1e-6, 1e12)
    )
    mean: float = setting(
        0.8, "Mean conductivity", "Split Bregman: the conductivity of ordinary tissue.", limits=(0.01, 10.0)
    )
