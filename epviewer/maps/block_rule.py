"""The one rule for conduction delay and block: Erasmus MC's for atria, and scaled to slower tissue."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.neighbours import distances_mm, fit_gradient
from epviewer.lat.waves.groups import median_by, tissue_of_channels
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import LINKED_MS, percentile
from epviewer.settings import Section, setting

PUBLISHED_PITCH_MM = 2.0
_FINEST_ATRIAL_PITCH_MM = 1.5  # finer arrays lie on cultures and small hearts
# Elsewhere it may be a diseased atrium if its fastest parts reach this share of `slow_tissue_m_per_s`.
_SLOWEST_ATRIUM = 0.5
_FASTEST_PERCENT = 15
_LEAST_SAMPLES = 2.0  # a shorter step between neighbours is within the error of their marks
_MARKS_SAMPLED = 2000  # of each tissue


@dataclass(frozen=True)
class ConductionSettings(Section):
    NAME = "conduction"
    TITLE = "Velocity, delay and block"

    delay_ms: float = setting(
        7.0,
        "Conduction delay from",
        "Neighbours 2 mm apart whose times differ by this much or more. It is scaled with their distance.",
        unit="ms",
        limits=(0.1, 200.0),
    )
    block_ms: float = setting(
        12.0,
        "Conduction block from",
        "Neighbours 2 mm apart whose times differ by this much or more. It is scaled with their distance.",
        unit="ms",
        limits=(0.1, 200.0),
    )
    slow_tissue_m_per_s: float = setting(
        0.5,
        "Allow for tissue slower than",
        "Tissue that is this slow all over, such as a cell culture, has its thresholds raised in proportion. "
        "At a pitch of 1.5 mm or more even its fastest parts must be under half this speed. "
        "0 keeps the atrial rule everywhere.",
        unit="m/s",
        limits=(0.0, 2.0),
    )
    fastest_m_per_s: float = setting(
        5.0,
        "Fastest believable speed",
        "A faster fit means that the electrodes were activated together, and is left unknown.",
        unit="m/s",
        limits=(0.1, 100.0),
    )


@dataclass(frozen=True, eq=False)
class BlockRule:
    """Thresholds for each channel, since each tissue has its own. Multiply them by the distance."""

    name: str  # a few words for the map's key
    block_ms_per_mm: np.ndarray
    delay_ms_per_mm: np.ndarray
    usual_ms_per_mm: np.ndarray  # the tissue's median slowness; NaN if unknown
    linked_ms: np.ndarray  # neighbours' marks that are further apart, and in two waves, are two beats


def block_rule(request: MapRequest) -> BlockRule:
    """The same for every scope of a recording. It comes from the automatic marks, so no edit moves it."""
    if request.unedited is not None:
        rule = block_rule(request.unedited)
        if np.isfinite(rule.usual_ms_per_mm).any():
            return rule
    return request.remembered("block rule", lambda: _rule(request))


def _rule(request: MapRequest) -> BlockRule:
    layout, settings = request.layout, request.settings.of(ConductionSettings)
    usual_ms_per_mm, fast_ms_per_mm, cycle_ms = _tissue_figures(request)
    slower = np.nan_to_num(usual_ms_per_mm * settings.slow_tissue_m_per_s)
    is_coarse = layout.pitch_mm >= _FINEST_ATRIAL_PITCH_MM
    is_atrial = is_coarse & (fast_ms_per_mm * settings.slow_tissue_m_per_s * _SLOWEST_ATRIUM <= 1)
    scale = np.where(is_atrial, 1.0, np.maximum(slower, 1))
    if (scale > 1).any():
        name = "scaled to slow tissue"
    elif (settings.block_ms, settings.delay_ms) == (ConductionSettings.block_ms, ConductionSettings.delay_ms):
        name = "Erasmus rule"
    else:
        name = "your rule"
    block_ms = settings.block_ms * layout.pitch_mm / PUBLISHED_PITCH_MM
    least = _LEAST_SAMPLES * request.signals.step_ms / block_ms
    if not is_coarse and settings.slow_tissue_m_per_s and least > scale.min():
        name, scale = "raised to two samples", np.maximum(scale, least)
    per_mm = scale / PUBLISHED_PITCH_MM
    linked_ms = np.fmin(cycle_ms / 2, np.maximum(LINKED_MS, 2 * scale * block_ms))
    return BlockRule(name, settings.block_ms * per_mm, settings.delay_ms * per_mm, usual_ms_per_mm, linked_ms)


def _tissue_figures(request: MapRequest) -> np.ndarray:
    """3 × channels: the tissue's median ms per mm, that of its fastest parts, and its median cycle."""
    layout, marks, good = request.layout, request.marks, request.signals.good
    tissue = tissue_of_channels(layout, len(good))
    count = int(tissue.max()) + 1
    some = np.arange(0, len(marks), len(marks) // (_MARKS_SAMPLED * count) + 1)
    some = some[good[marks.channel[some]]]
    channel, lat_ms = marks.channel[some], marks.lat_ms[some]
    if not len(some) or not len(layout.edges):
        return np.full((3, len(good)), np.nan)
    around = layout.neighbours[channel]
    index = marks.nearest(np.where(good[around], around, -1), lat_ms[:, None])
    steps_ms = marks.times_at(index) - lat_ms[:, None]
    slowness = np.linalg.norm(fit_gradient(layout, channel, steps_ms)[0], axis=1)
    if np.isnan(percentile(slowness, 50)):  # too few neighbours have marks for a plane
        slowness = np.fmin.reduce(np.abs(steps_ms) / distances_mm(layout)[channel], axis=1)
    before = np.maximum(some - 1, 0)
    follows = (some > 0) & (marks.channel[before] == channel)
    cycle_ms = median_by(tissue[channel], np.where(follows, lat_ms - marks.lat_ms[before], np.nan), count)
    # The few second marks of a single beat are no rhythm.
    repeats = np.bincount(tissue[channel], 2.0 * follows - 1, count) > 0
    fast = [percentile(slowness[tissue[channel] == each], _FASTEST_PERCENT) for each in range(count)]
    usual = median_by(tissue[channel], slowness, count)
    return np.stack([usual, fast, np.where(repeats, cycle_ms, np.nan)])[:, tissue]
