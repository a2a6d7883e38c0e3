"""What the report says in words, as labelled lines."""

import json
import math
from collections import Counter
from importlib.metadata import version

from epviewer.audit.doubtful import DoubtSettings, tally
from epviewer.audit.edits import State
from epviewer.audit.steps import counted
from epviewer.formats.options import flag_of
from epviewer.formats.source import listed
from epviewer.geometry.layout import Layout
from epviewer.report.provenance import Provenance
from epviewer.report.sheet import CREATOR
from epviewer.settings import Settings
from epviewer.study.analysis import Analysis
from epviewer.study.settings_file import as_dict

Facts = list[tuple[str, str]]


def _array(layout: Layout | None, channels: int) -> str:
    if layout is None:
        return f"{counted(channels, 'channel')}, positions unknown"
    shape = "{} × {} grid".format(*layout.channel_at.shape) if layout.is_grid else "scattered"
    pitch = f", {layout.pitch_mm:.3g} mm apart" if math.isfinite(layout.pitch_mm) else ""
    return f"{channels}, {'on a surface' if layout.is_surface else shape}{pitch}"


def recording_facts(analysis: Analysis, provenance: Provenance) -> Facts:
    recording = analysis.recording
    start = f", from {recording.start_ms / 1000:g} s" if recording.start_ms else ""
    details = "; ".join(f"{name}: {text}" for name, text in recording.identifiers.items())
    return [
        ("Patient", (details or "The file names none") if provenance.identifiers else ""),
        ("Data", "Simulated" if recording.simulated else "Not marked as simulated"),
        ("Electrodes", _array(recording.layout, recording.channels)),
        (
            "Length",
            f"{(recording.end_ms - recording.start_ms) / 1000:.4g} s at {recording.rate_hz:g} Hz{start}",
        ),
        ("Marks by", analysis.estimator.title),
        ("About", recording.description),
    ]


def quality_facts(analysis: Analysis) -> Facts:
    conditioned, names = analysis.conditioned, analysis.recording.channel_names
    settings, gaps = conditioned.settings, analysis.signals.gaps
    by_reason: dict[str, list[str]] = {}
    for channel, reason in sorted(conditioned.bad.items()):
        by_reason.setdefault(reason, []).append(names[channel])
    beats = len(conditioned.ventricular_ms)
    far_field = (
        f"{conditioned.cancelled_beats} of {counted(beats, 'ventricular beat')} cancelled"
        if beats
        else "None found"
    )
    unchecked = "" if settings.bad_channels else " (detection is off)"
    return [
        ("Usable", f"{len(names) - len(conditioned.bad):,} of {counted(len(names), 'channel')}{unchecked}"),
        ("Left out", "; ".join(f"{listed(some, 5)} ({reason})" for reason, some in by_reason.items())),
        ("Mains hum", f"{conditioned.mains_hz:g} Hz, removed" if conditioned.mains_hz else "None removed"),
        ("Far field", far_field if settings.far_field else "Cancellation is off"),
        ("Gaps", "" if gaps is None else f"{100 * gaps.mean():.2g}% of the samples"),
    ]


def audit_facts(analysis: Analysis, provenance: Provenance) -> Facts:
    marks, edits = analysis.marks, analysis.edits
    counts = tally(marks, analysis.settings.of(DoubtSettings))
    seen = counts.checked + counts.edited
    deleted = sum(edit.state == State.DELETED for _, edit in edits.each_mark())
    doubtful = ("Doubtful", f"{counts.doubtful:,} of {counted(len(marks), 'mark')}, not yet checked")
    if provenance.steps is None:
        return [("Audited", "Saved edits, if any, were left out"), doubtful]
    if not (edits or provenance.steps):
        return [("Audited", "No: every mark is automatic"), doubtful]
    steps, days = (
        Counter(step.who for step in provenance.steps),
        sorted(step.when[:10] for step in provenance.steps),
    )
    judged = f"; {counted(len(edits.is_good), 'channel')} judged" if edits.is_good else ""
    return [
        ("Audited", f"{seen:,} of {counted(len(marks), 'mark')} ({100 * seen / max(len(marks), 1):.2g}%)"),
        (
            "Edits",
            f"{counts.checked:,} accepted, {counts.edited:,} moved or added, {deleted:,} deleted{judged}",
        ),
        ("By", ", ".join(f"{who} ({counted(count, 'step')})" for who, count in steps.most_common())),
        ("On", " to ".join(dict.fromkeys(days[:1] + days[-1:]))),
        doubtful,
    ]


def reproduction_facts(analysis: Analysis, provenance: Provenance) -> Facts:
    """Each setting has the name that it has in a settings file."""
    flags = (
        flag_of(name) + ("" if value is True else f" {value}") for name, value in provenance.reading.items()
    )
    usual = as_dict(Settings())
    facts = [
        ("Program", f"{CREATOR}, with NumPy {version('numpy')} and SciPy {version('scipy')}"),
        ("Read with", " ".join(flags) or "What the file says"),
        ("Signals", f"Fingerprint {analysis.recording.fingerprint}"),
        ("Edits", f"Digest {analysis.edits.digest}" if analysis.edits else "None"),
    ]
    for section, values in as_dict(analysis.settings).items():
        pairs = (
            f"{name}={json.dumps(value).strip(chr(34))}{'*' * (value != usual[section][name])}"
            for name, value in values.items()
        )
        facts.append((section, ", ".join(pairs)))
    return facts
