"""What was measured."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epviewer.disk_array import DiskArray, is_on_disk
from epviewer.errors import InputError
from epviewer.geometry.layout import Layout, read_only
from epviewer.geometry.shape import recognised

_LONGEST_IN_MEMORY_S = 60.0
_MOST_VALUES_IN_MEMORY = 32_000_000
_ALWAYS_IN_MEMORY_VALUES = 2_000_000
_FINGERPRINTED_STRETCHES, _FINGERPRINTED_SAMPLES = 8, 512


def is_long(channels: int, samples: int, rate_hz: float) -> bool:
    """Whether a recording of this size stays on disk and is analysed in pieces."""
    values = channels * samples
    lasts_long = samples > _LONGEST_IN_MEMORY_S * rate_hz and values > _ALWAYS_IN_MEMORY_VALUES
    return lasts_long or values > _MOST_VALUES_IN_MEMORY


class _LazyText:
    """A text field that may be given as a function, which is called when the text is first needed."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: str | Callable[[], str]) -> None:
        instance.__dict__[self._name] = value

    def __get__(self, instance: object, owner: type) -> str:
        value = "" if instance is None else instance.__dict__[self._name]
        if callable(value):
            value = instance.__dict__[self._name] = value()
        return str(value)


@dataclass(frozen=True)
class EarlierReading:
    """How release 0.1 read the same file, so that edits made then stay with their traces."""

    source_digest: str
    names: Mapping[str, str]  # each changed name, then: now; "" for what is no longer a channel


@dataclass(frozen=True, eq=False)
class Recording:
    """Unfiltered samples. Times count from the file's first sample, also when only a part was read."""

    signals_mv: np.ndarray  # channels × samples, float32; NaN in a gap. A `DiskArray` if long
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
    source_digest: _LazyText = _LazyText()  # the same for every part read from one file, variable and rate
    bipolar: bool | None = None  # as the file or the user says; None leaves it to the names and signals
    calibrated: bool = True  # false where the amplitudes are not known to be in mV
    reconstructed: bool = False  # by ECG imaging
    earlier_reading: Callable[[], EarlierReading] | None = None  # None where nothing differs; may be slow
    source_stamp: str = ""  # changes whenever the files on disk do; without it, no result is cached
    lacks_unit: bool = False  # neither the file nor the user gives one, so mV is assumed

    def __post_init__(self) -> None:
        signals = self.signals_mv if self.on_disk else read_only(self.signals_mv, np.float32)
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
        if self.layout is not None:
            object.__setattr__(self, "layout", recognised(self.layout))

    @property
    def on_disk(self) -> bool:
        return is_on_disk(self.signals_mv)

    @property
    def channels(self) -> int:
        return self.signals_mv.shape[0]

    @property
    def samples(self) -> int:
        return self.signals_mv.shape[1]

    @property
    def end_ms(self) -> float:
        return self.start_ms + self.samples * 1000 / self.rate_hz

    def part(self, first: int, stop: int) -> "Recording":
        """These samples in memory, on the same clock."""
        first, stop = max(first, 0), min(stop, self.samples)
        return replace(
            self,
            signals_mv=self.signals_mv[:, first:stop],
            aux_mv={name: mv[first:stop] for name, mv in self.aux_mv.items() if len(mv) == self.samples},
            start_ms=self.start_ms + first * 1000 / self.rate_hz,
            source_digest=self.__dict__["source_digest"],  # still lazy
        )

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the samples and their timing, wherever the file is and whatever it is called.

        Of samples on disk it covers only a spread of short stretches, so that it is quick.
        """
        if not self.on_disk:
            return self.digest_of_samples()
        starts = np.linspace(0, max(self.samples - _FINGERPRINTED_SAMPLES, 0), _FINGERPRINTED_STRETCHES)
        parts = (self.part(first, first + _FINGERPRINTED_SAMPLES) for first in starts.astype(int).tolist())
        return hashlib.sha256(" ".join(part.fingerprint for part in parts).encode()).hexdigest()

    def digest_of_samples(self) -> str:
        """A digest of every sample and of the timing. For samples on disk it takes seconds."""
        timing = f"{self.signals_mv.shape} {float(self.rate_hz):.9g} {float(self.start_ms):.9g}"
        digest = hashlib.sha256(timing.encode())
        at_once = max(2 * _MOST_VALUES_IN_MEMORY // self.samples, 1)
        for first in range(0, self.channels, at_once):
            for channel in self.signals_mv[first : first + at_once]:
                # One bit pattern each for a gap and for zero, on every machine.
                digest.update(np.where(np.isnan(channel), np.inf, channel + 0).astype("<f4").tobytes())
        return digest.hexdigest()


def as_on_disk(recording: Recording) -> Recording:
    """A recording in memory that is treated as a long one, to test code that reads in pieces."""

    def stand_in(mv: np.ndarray) -> np.ndarray:
        return DiskArray(mv.shape, mv.dtype, lambda first, stop: mv[..., first:stop]).as_array()

    return replace(
        recording,
        signals_mv=stand_in(recording.signals_mv),
        aux_mv={name: stand_in(mv) for name, mv in recording.aux_mv.items()},
    )
