"""How well two sets of marks agree."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.settings import Section, setting

LIMITS_IN_SD = 1.96  # Bland and Altman's limits of agreement hold 95% of normal differences


@dataclass(frozen=True)
class ComparisonSettings(Section):
    NAME = "compare"
    TITLE = "Comparing marks"

    pairing_ms: float = setting(
        50.0,
        "Pair within",
        "Marks of one channel that are closer than this may be the same activation.",
        unit="ms",
        limits=(0.1, 2000.0),
    )
    tolerance_ms: float = setting(
        5.0,
        "Disagree beyond",
        "A pair that differs by more than this is listed as a disagreement.",
        unit="ms",
        limits=(0.0, 2000.0),
    )


class Disagreement(NamedTuple):
    kind: str  # differs, missed or extra
    channel: int
    lat_ms: float  # NaN if missed
    reference_ms: float  # NaN if extra

    @property
    def difference_ms(self) -> float:
        return self.lat_ms - self.reference_ms

    @property
    def time_ms(self) -> float:
        return self.reference_ms if math.isnan(self.lat_ms) else self.lat_ms


@dataclass(frozen=True, eq=False)
class Comparison:
    """Differences are marks minus reference. A figure that needs more pairs than there are is NaN."""

    marks: Marks
    reference: Marks
    pairs: np.ndarray  # n × 2: an index into each
    settings: ComparisonSettings

    @cached_property
    def paired_ms(self) -> np.ndarray:
        """2 × n: the times of the paired marks, and of their references."""
        return np.stack([self.marks.lat_ms[self.pairs[:, 0]], self.reference.lat_ms[self.pairs[:, 1]]])

    @property
    def differences_ms(self) -> np.ndarray:
        return self.paired_ms[0] - self.paired_ms[1]

    @property
    def means_ms(self) -> np.ndarray:
        """Each pair's place along a Bland-Altman plot."""
        return self.paired_ms.mean(axis=0)

    @property
    def mean_ms(self) -> float:
        return float(self.differences_ms.mean()) if len(self.pairs) else math.nan

    @property
    def sd_ms(self) -> float:
        return float(self.differences_ms.std(ddof=1)) if len(self.pairs) > 1 else math.nan

    @property
    def limits_ms(self) -> tuple[float, float]:
        return self.mean_ms - LIMITS_IN_SD * self.sd_ms, self.mean_ms + LIMITS_IN_SD * self.sd_ms

    @property
    def levels_ms(self) -> dict[str, float]:
        """The lines of a Bland-Altman plot, by name."""
        low_ms, high_ms = self.limits_ms
        return {f"−{LIMITS_IN_SD} SD": low_ms, "mean": self.mean_ms, f"+{LIMITS_IN_SD} SD": high_ms}

    @cached_property
    def spearman(self) -> float:
        return _spearman(*self.paired_ms)

    @cached_property
    def spearman_in_waves(self) -> float:
        """The median over waves. Over many beats, the order of the beats alone brings `spearman` near 1."""
        wave = self.marks.wave[self.pairs[:, 0]]
        order = np.argsort(wave, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(wave[order])) + 1)
        usable = [group for group in groups if len(group) > 2 and wave[group[0]] != NO_WAVE]
        known = [rho for group in usable if not math.isnan(rho := _spearman(*self.paired_ms[:, group]))]
        return float(np.median(known)) if known else math.nan

    @property
    def missed(self) -> np.ndarray:
        """The indices of the reference's marks that have no partner."""
        return np.delete(np.arange(len(self.reference)), self.pairs[:, 1])

    @property
    def extra(self) -> np.ndarray:
        return np.delete(np.arange(len(self.marks)), self.pairs[:, 0])

    @property
    def differing(self) -> np.ndarray:
        """The indices of the pairs that are further apart than the tolerance, the furthest first."""
        apart_ms = np.abs(self.differences_ms).round(6)
        order = np.argsort(-apart_ms, kind="stable")
        return order[apart_ms[order] > self.settings.tolerance_ms]

    @cached_property
    def disagreements(self) -> list[Disagreement]:
        """The differing pairs, then the missed marks and the extra ones, each in order of time."""
        channel = self.marks.channel[self.pairs[:, 0]]
        differing = [
            Disagreement("differs", int(channel[k]), *self.paired_ms[:, k].tolist()) for k in self.differing
        ]
        missed = [Disagreement("missed", c, math.nan, t) for t, c in _in_time(self.reference, self.missed)]
        return (
            differing
            + missed
            + [Disagreement("extra", c, t, math.nan) for t, c in _in_time(self.marks, self.extra)]
        )

    def figures(self) -> dict[str, str]:
        """Each figure's name and its value as people read it."""
        low_ms, high_ms = self.limits_ms
        return {
            "Paired marks": str(len(self.pairs)),
            "Mean difference": _shown(self.mean_ms, "{:z.3f} ms"),
            "SD of differences": _shown(self.sd_ms, "{:.3f} ms"),
            "95% limits of agreement": _shown(high_ms, f"{low_ms:z.2f} to {{:z.2f}} ms"),
            "Spearman's correlation": _shown(self.spearman, "{:.4f}"),
            "Within waves (median)": _shown(self.spearman_in_waves, "{:.4f}"),
            "Missed (only in the reference)": str(len(self.missed)),
            "Extra (not in the reference)": str(len(self.extra)),
            f"Pairs over {self.settings.tolerance_ms:g} ms apart": str(len(self.differing)),
        }


def compare(
    marks: Marks, reference: Marks, settings: ComparisonSettings = ComparisonSettings()
) -> Comparison:
    """Pair the marks one to one within each channel, the closest first."""
    free, free_reference = np.arange(len(marks)), np.arange(len(reference))
    pairs = np.empty((0, 2), np.int64)
    within_ms = np.nextafter(settings.pairing_ms, 0)
    while len(free) and len(free_reference):
        ours, theirs = marks.where(free), reference.where(free_reference)
        there = theirs.nearest(ours.channel, ours.lat_ms, within_ms)
        back = ours.nearest(theirs.channel, theirs.lat_ms, within_ms)
        mutual = np.flatnonzero((there >= 0) & (back[there] == np.arange(len(ours))))
        if not len(mutual):
            break
        pairs = np.concatenate([pairs, np.stack([free[mutual], free_reference[there[mutual]]], axis=1)])
        free, free_reference = np.delete(free, mutual), np.delete(free_reference, there[mutual])
    return Comparison(marks, reference, pairs[np.argsort(pairs[:, 0])], settings)


def title_of(estimator: str, edited: bool, reference: str) -> str:
    return f"{estimator}{' with edits' if edited else ''} against {reference}"


def _in_time(marks: Marks, index: np.ndarray) -> list[tuple[float, int]]:
    return sorted(zip(marks.lat_ms[index].tolist(), marks.channel[index].tolist(), strict=True))


def _shown(value: float, form: str) -> str:
    return "not defined" if math.isnan(value) else form.format(value)


def _spearman(first: np.ndarray, second: np.ndarray) -> float:
    # Written out because importing scipy.stats takes a second.
    if len(first) < 2 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return math.nan
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])


def _ranks(values: np.ndarray) -> np.ndarray:
    """Ties share the mean of their ranks."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]
