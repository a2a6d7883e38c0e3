"""Writes docs/python-reference.md from the public docstrings: `python -m scripts.write_reference`."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import epviewer
from epviewer import extension

REFERENCE = Path(__file__).resolve().parents[1] / "docs" / "python-reference.md"

_INTRODUCTION = """\
# Python reference

Made from the docstrings by `python -m scripts.write_reference`. [Scripting](scripting.md#python)
introduces the interface. The examples assume `import numpy as np`, `import epviewer`,
and the `study` of the first one.
"""
_EXTENSION_FUNCTIONS = ("setting", "Marks.of", "Signals.between")
_OTHER_NAMES = {
    "Progress": "Call it with the fraction done, at least every 100 ms. It raises to cancel.",
    "Section": "A method's settings: a frozen dataclass with a `NAME`, a `TITLE` and `setting` fields.",
}
# The program's own classes have more fields than these, which are the ones that later versions keep.
_PROMISED = {
    "Finding": (
        "Something to know before trusting the maps. `kind` is one word, such as `pacing`. Its channels "
        "(indices) and its times are empty where it concerns all.",
        "kind message channels spans_ms",
    ),
    "Estimator": (
        "A way to mark activations: `mark(signals, settings, progress)` returns `Marks`. "
        "`context_ms(signals, settings)` says how much signal it needs on each side of a stretch.",
        "name title summary settings mark context_ms",
    ),
    "Layout": ("Where the electrodes are; row k belongs to channel k.", "positions_mm grid_index triangles"),
    "MapKind": (
        "A kind of map: `compute(request, progress)` returns `MapData`.",
        "name title summary compute",
    ),
    "MapRequest": (
        "What a map is computed from: a wave (from 0), a time window, or with neither the whole recording.",
        "signals marks settings wave window_ms",
    ),
    "MapData": ("A value for each point of a layout; NaN where unknown.", "title unit layout values caption"),
    "Marks": (
        "Parallel arrays, sorted by channel and time; waves count from 0.",
        "channel lat_ms confidence wave",
    ),
    "Signals": (
        "The conditioned electrograms, as channels × samples. A map of a long recording reads them through "
        "`between`; an estimator is given one stretch at a time.",
        "mv rate_hz layout good start_ms gaps bipolar",
    ),
}


def public_functions() -> dict[str, Callable[..., Any]]:
    """By the name under which the reference lists them."""
    methods = {
        f"Study.{name}": member
        for name, member in vars(epviewer.Study).items()
        if inspect.isfunction(member) and not name.startswith("_")
    }
    for_extensions = {
        f"extension.{name}": getattr(getattr(extension, owner) if owner else extension, last)
        for name in _EXTENSION_FUNCTIONS
        for owner, _, last in [name.rpartition(".")]
    }
    return {"epviewer.open": epviewer.open, **methods, **for_extensions}


def sections_of(documented: object) -> dict[str, str]:
    """A NumPy-style docstring by heading; the text before the first has the heading ""."""
    parts = ["", *re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(documented) or "")]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries_of(section: str) -> Iterator[tuple[str, str, str]]:
    """The name, the type and the description of each entry of a section such as Parameters."""
    for entry in re.split(r"\n(?=\S)", section):
        head, _, text = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        yield name, kind, " ".join(text.split())


def _described(documented: object) -> Iterator[str]:
    for heading, text in sections_of(documented).items():
        if not heading:
            yield text
        elif heading == "Examples":
            yield f"```pycon\n{text}\n```"
        elif heading in ("Returns", "Raises") and len(entries := list(entries_of(text))) == 1:
            yield f"{heading} `{entries[0][0]}`. {entries[0][2]}".strip()
        else:
            rows = (f"| `{name}` | {kind} | {meaning} |" for name, kind, meaning in entries_of(text))
            yield "\n".join([f"| {heading} | Type | Meaning |", "| --- | --- | --- |", *rows])


def _function(name: str, function: Callable[..., Any]) -> Iterator[str]:
    signature = inspect.signature(function)
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    yield f"### {name}"
    yield f"`{name.rpartition('.')[2]}{inspect.Signature(plain)}`"
    yield from _described(function)


def _promised_fields(kind: type) -> str:
    meaning, names = _PROMISED[kind.__name__]
    if missing := set(names.split()) - {field.name for field in dataclasses.fields(kind)}:
        raise AttributeError(f"{kind.__name__} has lost the public fields {missing}")
    return f"{meaning} Fields: {', '.join(f'`{name}`' for name in names.split())}."


def _paragraphs() -> Iterator[str]:
    functions = public_functions()
    yield "## Opening a recording"
    yield from _function("epviewer.open", functions["epviewer.open"])
    yield "## Study"
    yield from _described(epviewer.Study)
    attributes = {
        name: member for name, member in vars(epviewer.Study).items() if isinstance(member, property)
    }
    rows = (f"| `{name}` | {inspect.getdoc(member)} |" for name, member in attributes.items())
    yield "\n".join(["| Attribute | Meaning |", "| --- | --- |", *rows])
    for name in (name for name in functions if name.startswith("Study.")):
        yield from _function(name, functions[name])
    yield "## Results and errors"
    for name in ("Marks", "Map", "Singularities", "Finding", "InputError", "NotAvailableError"):
        yield f"### epviewer.{name}"
        yield from (
            [_promised_fields(epviewer.Finding)] if name == "Finding" else _described(getattr(epviewer, name))
        )
    yield "## Extensions"
    yield "`epviewer.extension` has the names that a [new estimator or map](contributing.md) is written with."
    meanings = {
        name: _promised_fields(getattr(extension, name)) for name in extension.__all__ if name in _PROMISED
    }
    rows = (f"| `{name}` | {meaning} |" for name, meaning in sorted((meanings | _OTHER_NAMES).items()))
    yield "\n".join(["| Name | Meaning |", "| --- | --- |", *rows])
    for name in (name for name in functions if name.startswith("extension.")):
        yield from _function(name, functions[name])


def reference() -> str:
    return "\n\n".join([_INTRODUCTION.strip(), *_paragraphs()]) + "\n"


if __name__ == "__main__":
    REFERENCE.write_text(reference(), encoding="utf-8")
