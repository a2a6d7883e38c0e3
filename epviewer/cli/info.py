"""`epviewer info`: what a recording holds, which channels are bad, and what to know before trusting it."""

import argparse
import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.cli.analysing import add_analysis_arguments, study_of
from epviewer.cli.reading import read_options
from epviewer.cli.terminal import progress_bar, say
from epviewer.conditioning.excerpts import Excerpts
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.conditioning.survey import Survey, survey
from epviewer.errors import InputError
from epviewer.findings import Finding
from epviewer.formats.opening import read_preview
from epviewer.formats.source import listed
from epviewer.geometry.layout import Layout, LayoutKind
from epviewer.recording import Recording
from epviewer.study.opening import OpenedRecording

_PREVIEW_VALUES = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--json", action="store_true", help="print the facts as JSON")
    parser.add_argument("--identifiers", action="store_true", help="also print the header's patient details")
    parser.add_argument("--quick", action="store_true", help="judge on excerpts, which can miss findings")
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    preview = read_preview(args.file, read_options(args), _PREVIEW_VALUES)
    study = _study(args)
    recording = study.recording
    found, findings = _judged(study, args.quick)
    facts = {"format": preview.kind, **_facts(recording, found), "variables": list(preview.variables)}
    facts["findings"] = [finding.as_json(recording.channel_names) for finding in findings]
    if len(found.bad) == recording.channels > len(recording.flagged_bad):
        say("note: every channel is bad, so none gets marks; check --unit, --variable and --channels")
    if args.identifiers:
        facts["identifiers"] = dict(recording.identifiers)
    print(json.dumps(facts, indent=2) if args.json else _as_text(facts))


def _study(args: argparse.Namespace) -> OpenedRecording:
    """The study with its saved edits, or without them if its journal is refused."""
    try:
        return study_of(args.file, args)
    except InputError as refusal:
        study = study_of(args.file, argparse.Namespace(**vars(args) | {"no_edits": True}))
        say(f"note: the saved edits are left out: {refusal}")
        return study


def _judged(study: OpenedRecording, quick: bool) -> tuple[Survey, Sequence[Finding]]:
    """The survey, and the findings of the whole analysis if there can be one."""
    recording = study.recording
    if quick:
        say("note: judged on excerpts; pacing, unreadable time and the marks were not checked")
    else:
        try:
            with progress_bar("Checking") as progress:
                analysis = study.analyse(progress, cached=recording.on_disk)
            return analysis.conditioned.survey, analysis.findings
        except InputError as error:
            say(f"note: it cannot be marked: {error}")
    verdicts = study.audit.edits.verdicts(recording.channel_names)
    found = survey(Excerpts.of(recording).parts, study.settings.of(ConditioningSettings), verdicts)
    return found, found.findings


def _facts(recording: Recording, found: Survey) -> dict[str, Any]:
    bad = {recording.channel_names[channel]: why for channel, why in sorted(found.bad.items())}
    layout = recording.layout
    pitch_mm = np.nan if layout is None else layout.pitch_mm
    return {
        "description": recording.description,
        "simulated": recording.simulated,
        "channels": recording.channels,
        "samples": recording.samples,
        "sampling_rate_hz": recording.rate_hz,
        "start_ms": recording.start_ms,
        "duration_ms": recording.samples * 1000 / recording.rate_hz,
        "bipolar": found.bipolar,
        "calibrated": recording.calibrated,
        "layout": None if layout is None else _describe(layout),
        "tissues": None if layout is None else int(layout.tissue.max()) + 1,
        "pitch_mm": round(pitch_mm, 9) if np.isfinite(pitch_mm) else None,
        "channel_names": list(recording.channel_names),
        "aux_names": list(recording.aux_mv),
        "bad_channels": list(bad),
        "bad_channel_reasons": bad,
        "notes": list(recording.notes),
    }


def _describe(layout: Layout) -> str:
    if layout.is_grid:
        return "{} x {} grid".format(*layout.channel_at.shape)
    if layout.kind in (LayoutKind.ROW, LayoutKind.RING):
        return f"a {layout.kind}"
    return f"surface of {len(layout.mesh)} triangles" if layout.is_surface else "scattered in a plane"


def _as_text(facts: dict[str, Any]) -> str:
    by_reason: dict[str, list[str]] = {}
    for name, reason in facts["bad_channel_reasons"].items():
        by_reason.setdefault(reason, []).append(name)
    pitch = f", {facts['pitch_mm']:.4g} mm apart" if facts["pitch_mm"] else ""
    pitch += f", in {facts['tissues']} separate tissues" if (facts["tissues"] or 0) > 1 else ""
    kind = ("bipolar" if facts["bipolar"] else "unipolar") + (
        "" if facts["calibrated"] else ", not calibrated"
    )
    lines = [
        ("format", facts["format"] + (", simulated data" if facts["simulated"] else "")),
        ("description", facts["description"]),
        ("channels", f"{facts['channels']}: {listed(facts['channel_names'])}"),
        ("samples", f"{facts['samples']} at {facts['sampling_rate_hz']:g} Hz"),
        ("time", f"{facts['start_ms']:.10g} to {facts['start_ms'] + facts['duration_ms']:.10g} ms"),
        (
            "layout",
            facts["layout"] + pitch if facts["layout"] else "none: traces and marks work, maps need --layout",
        ),
        ("electrograms", kind),
        ("ECG, reference", listed(facts["aux_names"], 16)),
        ("variables", listed(facts["variables"]) if len(facts["variables"]) > 1 else ""),
        ("bad channels", str(len(facts["bad_channels"]) or "none")),
        *(("", f"{reason}: {listed(names, 16)}") for reason, names in by_reason.items()),
        ("findings", str(len(facts["findings"]) or "none")),
        *(
            ("", line)
            for finding in facts["findings"]
            for line in textwrap.wrap(
                f"{finding['kind']}: {finding['message']}", 84, subsequent_indent="  ", break_on_hyphens=False
            )
        ),
        *facts.get("identifiers", {}).items(),
    ]
    texts = (f"{label:15} {text}" for label, text in lines if text)
    return "\n".join("".join(c if c.isprintable() else " " for c in text) for text in texts)
