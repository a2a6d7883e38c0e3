"""What the report says in words, as labelled lines."""

import json
import math
from collections import Counter
from importlib.metadata import version

from epviewer.audit.annotations import Exclusion
from epviewer.audit.doubtful import DoubtSettings, tally
from epviewer.audit.steps import counted
from epviewer.formats.options import flag_of
from epviewer.formats.source import listed
from epviewer.geometry.layout import Layout, LayoutKind
from epviewer.phase.analysis import PhaseAnalysis
from epviewer.report.paper import CREATOR
from epviewer.report.provenance import Provenance
from epviewer.settings import Settings
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import AuditStatus, audit_state, marks_model
from epviewer.study.settings_file import differences
from epviewer.times import format_span, format_time
from epviewer.wording import capitalised, sentence

Facts = list[tuple[str, str]]

_MOST_EXCLUSIONS = 4
_SHAPES = {
    LayoutKind.ROW: "in one row",
    LayoutKind.RING: "in a ring",
    LayoutKind.FLAT: "scattered",
    LayoutKind.OPEN: "on a surface",
    LayoutKind.CLOSED: "on a closed surface",
}


def _array(layout: Layout | None, channels: int) -> str:
    if layout is None:
        return f"{counted(channels, 'channel')}, positions unknown"
    shape = _SHAPES[layout.kind]
    if layout.is_grid and layout.kind is LayoutKind.FLAT:
        shape = "{} × {} grid".format(*layout.channel_at.shape)
    if layout.tissue.any():
        shape = f"on {layout.tissue.max() + 1} separate tissues"
    pitch = f", {layout.pitch_mm:.3g} mm apart" if math.isfinite(layout.pitch_mm) else ""
    return f"{channels}, {shape}{pitch}"


def marked_by(analysis: Analysis) -> str:
    """The estimator, and the checksum of its model if it has one."""
    model = marks_model(analysis)
    return analysis.estimator.title + (f", model {model}" if model else "")


def recording_facts(analysis: Analysis, provenance: Provenance) -> Facts:
    recording, signals = analysis.recording, analysis.signals
    start = f", from {format_time(recording.start_ms)}" if recording.start_ms else ""
    details = "; ".join(f"{name}: {text}" for name, text in recording.identifiers.items())
    return [
        ("Patient", (details or "The file names none") if provenance.identifiers else ""),
        ("Data", "Simulated" if recording.simulated else "Not marked as simulated"),
        ("Electrodes", _array(recording.layout, recording.channels)),
        (
            "Signals",
            ("Bipolar" if signals.bipolar else "Unipolar") + ", not calibrated" * (not signals.calibrated),
        ),
        (
            "Length",
            f"{format_time(recording.end_ms - recording.start_ms)} at {recording.rate_hz:g} Hz{start}",
        ),
        ("Marks by", marked_by(analysis)),
        ("About", recording.description),
    ]


def quality_facts(analysis: Analysis) -> Facts:
    conditioned, names = analysis.conditioned, analysis.recording.channel_names
    settings = conditioned.settings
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
    ]


def finding_facts(analysis: Analysis, phase: PhaseAnalysis | str) -> Facts:
    facts = [(capitalised(finding.kind), sentence(finding.message)) for finding in analysis.findings]
    facts += [("Rotors", sentence(doubt)) for doubt in (() if isinstance(phase, str) else phase.warnings)]
    return list(dict.fromkeys(facts)) or [("None", "Nothing was seen that puts the maps in doubt.")]


def audit_facts(analysis: Analysis, provenance: Provenance) -> Facts:
    marks, state = analysis.marks, audit_state(analysis)
    counts = tally(marks, analysis.settings.of(DoubtSettings))
    waiting = ", not yet checked" * bool(counts.doubtful)
    doubtful = ("Doubtful", f"{counts.doubtful:,} of {counted(len(marks), 'mark')}{waiting}")
    if provenance.steps is None:
        return [("State", "Saved edits, if any, were left out"), doubtful]
    steps = Counter(step.who for step in provenance.steps)
    days = sorted(step.when[:10] for step in provenance.steps)
    auditors = ", ".join(f"{who} ({counted(count, 'step')})" for who, count in steps.most_common())
    status = "" if state.status is AuditStatus.NEW else f"{sentence(state.status)} "
    return [
        ("State", status + state.sentence),
        ("By", auditors and f"{auditors}, {' to '.join(dict.fromkeys(days[:1] + days[-1:]))}"),
        ("Excluded", _exclusions(analysis)),
        doubtful,
    ]


def _exclusions(analysis: Analysis) -> str:
    said = [
        f"{format_span(*each.span_ms)} on {listed(each.channels or ['all channels'])} ({each.reason})"
        for each in analysis.edits.of_kind(Exclusion).values()
    ]
    more = len(said) - _MOST_EXCLUSIONS
    return "; ".join(said[:_MOST_EXCLUSIONS] + [f"and {more} more, in the record of edits"] * (more > 0))


def reproduction_facts(analysis: Analysis, provenance: Provenance) -> Facts:
    """The program, the signals, and the settings that differ from the defaults, named as in their file."""
    flags = (
        flag_of(name) + ("" if value is True else f" {value}") for name, value in provenance.reading.items()
    )
    facts = [
        ("Program", f"{CREATOR}, with NumPy {version('numpy')} and SciPy {version('scipy')}"),
        ("Read with", " ".join(flags) or "What the file says"),
        ("Signals", f"Fingerprint {analysis.recording.fingerprint}"),
        ("Edits", f"Digest {analysis.edits.digest}" if analysis.edits else "None"),
    ]
    changed = differences(Settings(), analysis.settings)
    for section, values in changed.items():
        facts.append((section, ", ".join(f"{name}={_as_text(value)}" for name, value in values.items())))
    return [
        *facts,
        ("Settings", "All others are at their defaults" if changed else "All are at their defaults"),
    ]


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
