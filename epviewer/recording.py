"""What was measured."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout, read_only


@dataclass(frozen=True, eq=False)
class Recording:
    """Unfiltered samples. Times count from the file's first sample, also when only a part was read."""

    signals_mv: np.ndarray  # channels × samples, float32; NaN in a gap
    rate_hz: float
    channel_names: tuple[str, ...]  # unique, and the same whichever layout or part was asked for
    layout: Layout | None = None
    aux_mv: Mapping[str, np.ndarray] = field(default_factory=dict)  # ECG and reference, sampled alike
    start_ms: float = 0.0
    description: str = ""  # goes into exports, so it never holds a patient's identifiers
    simulated: bool = False
    flagged_bad: frozenset[int] = frozenset()  # channels that the file itself calls bad
    stored_lat_ms: np.ndarray | None = None  # the file's own marks: channels × n, padded with NaN
    notes: tuple[str, ...] = ()  # what the reader assumed or left out, for the user to see
    identifiers: Mapping[str, str] = field(default_factory=dict)  # exported only on request
    source_digest: str = ""  # the same for every part read from one file, variable and rate
    bipolar: bool | None = None  # as the file or the user says; None leaves it to the names and signals
    calibrated: bool = True  # false where the amplitudes are not known to be in mV
    reconstructed: bool = False  # by ECG imaging

    def __post_init__(self) -> None:
        signals = read_only(self.signals_mv, np.float32)
        if signals.ndim != 2 or signals.size == 0:
            raise InputError("the recording holds no samples; it needs a matrix of channels by samples")
        if not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise InputError(f"a sampling rate of {self.rate_hz} Hz is impossible; give it with --rate")
        if len(self.channel_names) != len(signals) or len(set(self.channel_names)) != len(signals):
            raise InputError(f"the {len(signals)} channels need as many different names")
        if self.layout is not None and len(self.layout) != len(signals):
            raise InputError(
                f"the layout has {len(self.layout)} electrodes but the recording {len(signals)} channels; "
                "check --layout, or pick the array's channels with --channels"
            )
        object.__setattr__(self, "signals_mv", signals)

    @property
    def channels(self) -> int:
        return self.signals_mv.shape[0]

    @property
    def samples(self) -> int:
        return self.signals_mv.shape[1]

    @property
    def end_ms(self) -> float:
        return self.start_ms + self.samples * 1000 / self.rate_hz

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the samples and their timing, wherever the file is and whatever it is called."""
        timing = f"{self.signals_mv.shape} {float(self.rate_hz):.9g} {float(self.start_ms):.9g}"
        digest = hashlib.sha256(timing.encode())
        for channel in self.signals_mv:
            # One bit pattern each for a gap and for zero, on every machine.
            digest.update(np.where(np.isnan(channel), np.inf, channel + 0).astype("<f4").tobytes())
        return digest.hexdigest()
