"""Findings that come from the marks: activity left unexplained, and methods used beyond their range."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epviewer.findings import Finding, named
from epviewer.lat import consensus
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Marks
from epviewer.lat.rhythm import cycle_ms
from epviewer.lat.unexplained import unexplained_channels
from epviewer.settings import Settings
from epviewer.signals import Signals

_UNEXPLAINED = "unexplained"
# The limits of what the consensus model was trained on.
_LOWEST_RATE_HZ = 250.0
_SHORTEST_CYCLE_TICKS = 30
_LEAST_MEDIAN_CONFIDENCE = 0.6


def of_marks(signals: Signals, marks: Marks, estimator: Estimator, settings: Settings) -> tuple[Finding, ...]:
    """What a user must know about these automatic marks."""
    tick_ms = consensus.settled(signals, settings.of(consensus.ConsensusSettings)).tick_ms or 1.0
    findings = []
    if signals.bipolar and estimator.unipolar_only:
        message = (
            f"The {estimator.name} estimator assumes unipolar electrograms, and these are bipolar. "
            "It ran as asked, but its times may be wrong; use the default estimator."
        )
        findings.append(Finding("method", message, map_warning="Unipolar method on bipolar signals"))
    if estimator is consensus.ESTIMATOR and (reason := _unfamiliar(signals, marks, tick_ms)):
        message = (
            f"This recording is unlike those that the consensus model was trained on: {reason}. "
            "It was marked all the same. Check the marks on the traces, and against the standard estimator."
        )
        findings.append(Finding("unfamiliar", message, map_warning="Unlike the model's training signals"))
    if len(channels := unexplained_channels(signals, marks, tick_ms)):
        message = (
            "Plain deflections have no mark. They may be far field, or activations that were missed: "
            "look at the traces, and add marks or try another estimator."
        )
        warning = "Activations may be missing" if len(channels) > 0.1 * signals.good.sum() else ""
        findings.append(Finding(_UNEXPLAINED, message, tuple(channels.tolist()), map_warning=warning))
    return tuple(findings)


def with_channel_names(finding: Finding, names: Sequence[str]) -> Finding:
    """Signals have no names, so those of the channels are put into the message afterwards."""
    if finding.kind != _UNEXPLAINED:
        return finding
    return replace(finding, message=finding.message.replace(".", f" on {named(finding.channels, names)}.", 1))


def _unfamiliar(signals: Signals, marks: Marks, tick_ms: float) -> str | None:
    if signals.rate_hz < _LOWEST_RATE_HZ:
        return f"it is sampled at under {_LOWEST_RATE_HZ:g} Hz"
    if cycle_ms(marks) < _SHORTEST_CYCLE_TICKS * tick_ms:
        return "its rhythm is too fast for the width of its deflections"
    if len(marks) >= 10 and np.median(marks.confidence) < _LEAST_MEDIAN_CONFIDENCE:
        return "the model is unsure of most of its marks"
    return None
