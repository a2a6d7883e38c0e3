"""`epviewer info`: what a recording holds, and which of its channels are bad."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.cli.reading import add_reading_arguments, read_options, say_notes
from epviewer.cli.terminal import progress_bar, say
from epviewer.conditioning.bad_channels import find_bad_channels
from epviewer.formats.opening import Preview, read_preview
from epviewer.formats.source import listed
from epviewer.geometry.layout import Layout

_MOST_VALUES = 32_000_000  # a longer recording is judged by its start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print the facts as JSON")
    parser.add_argument("--identifiers", action="store_true", help="also print the header's patient details")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with progress_bar("reading") as progress:
        preview = read_preview(args.file, read_options(args), _MOST_VALUES, progress)
    recording = preview.recording
    say_notes(recording)
    facts = _facts(preview)
    if recording.samples < facts["samples"]:
        say(f"note: channels are judged on the first {recording.samples / recording.rate_hz:.0f} s")
    if len(facts["bad_channels"]) == recording.channels > len(recording.flagged_bad):
        say("note: every channel is bad, so none gets marks; check --unit, --variable and --channels")
    if args.identifiers:
        facts["identifiers"] = dict(recording.identifiers)
    print(json.dumps(facts, indent=2) if args.json else _as_text(facts))


def _facts(preview: Preview) -> dict[str, Any]:
    recording, samples = preview.recording, preview.stretch.stop - preview.stretch.first
    bad = {
        recording.channel_names[channel]: why for channel, why in sorted(find_bad_channels(recording).items())
    }
    pitch_mm = np.nan if recording.layout is None else recording.layout.pitch_mm
    return {
        "format": preview.kind,
        "description": recording.description,
        "simulated": recording.simulated,
        "channels": recording.channels,
        "samples": samples,
        "sampling_rate_hz": recording.rate_hz,
        "start_ms": recording.start_ms,
        "duration_ms": samples * 1000 / recording.rate_hz,
        "layout": _describe(recording.layout),
        "pitch_mm": round(pitch_mm, 9) if np.isfinite(pitch_mm) else None,
        "channel_names": list(recording.channel_names),
        "aux_names": list(recording.aux_mv),
        "bad_channels": list(bad),
        "bad_channel_reasons": bad,
        "variables": list(preview.variables),
        "notes": list(recording.notes),
    }


def _describe(layout: Layout | None) -> str | None:
    if layout is None:
        return None
    if layout.is_grid:
        return "{} x {} grid".format(*layout.channel_at.shape)
    return f"surface of {len(layout.mesh)} triangles" if layout.is_surface else "scattered in a plane"


def _as_text(facts: dict[str, Any]) -> str:
    by_reason: dict[str, list[str]] = {}
    for name, reason in facts["bad_channel_reasons"].items():
        by_reason.setdefault(reason, []).append(name)
    pitch = f", {facts['pitch_mm']:.4g} mm apart" if facts["pitch_mm"] else ""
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
        ("ECG, reference", listed(facts["aux_names"], 16)),
        ("variables", listed(facts["variables"]) if len(facts["variables"]) > 1 else ""),
        ("bad channels", str(len(facts["bad_channels"]) or "none")),
        *(("", f"{reason}: {listed(names, 16)}") for reason, names in by_reason.items()),
        *facts.get("identifiers", {}).items(),
    ]
    texts = (f"{label:15} {text}" for label, text in lines if text)
    return "\n".join("".join(c if c.isprintable() else " " for c in text) for text in texts)
