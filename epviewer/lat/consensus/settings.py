"""The settings of the consensus estimator."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from epviewer.errors import InputError
from epviewer.lat.consensus.model import checksum_of
from epviewer.settings import Section, setting


@dataclass(frozen=True)
class ConsensusSettings(Section):
    NAME: ClassVar[str] = "consensus"
    TITLE: ClassVar[str] = "Consensus"
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "Likely activations only": {"least_belief": 0.8},
        "Ventricles": {"blanking_ms": 200.0},
    }

    blanking_ms: float | None = setting(
        None,
        "Blanking",
        "The least time between two marks on a channel. Automatic follows the deflections and the rhythm.",
        unit="ms",
        limits=(5.0, 2000.0),
    )
    least_belief: float | None = setting(
        None,
        "Least belief",
        "An activation is marked if it is at least this likely to have happened. Lower gives more marks. "
        "Automatic is 0.15, or 0.45 for bipoles.",
        limits=(0.05, 0.95),
    )
    tick_ms: float | None = setting(
        None,
        "Time scale",
        "The model's step of time: 1 ms suits atria. Automatic follows the width of the deflections.",
        unit="ms",
        limits=(0.1, 10.0),
    )
    model: str = setting(
        "",
        "Model",
        "A model from `epviewer train`. Empty is the one that ships.",
        path=True,
        flag="--consensus-model",
    )
    model_checksum: str = setting(
        "", "Model checksum", "Filled in when a model is chosen. Empty it to accept a model that has changed."
    )

    def __post_init__(self) -> None:
        """Pins the model as NAME:CHECKSUM, so that settings which are kept notice when its file changes."""
        super().__post_init__()
        name = Path(self.model).name
        if not (name and self.model_checksum.startswith(f"{name}:")):
            object.__setattr__(self, "model_checksum", "")
            with suppress(InputError):  # a missing model is an error only where it is used
                object.__setattr__(self, "model_checksum", name and f"{name}:{checksum_of(self.model)}")
