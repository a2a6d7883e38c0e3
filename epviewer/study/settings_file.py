"""Settings as a readable file, so that what was tuned in the window runs unchanged on a cohort."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.settings import Settings
from epviewer.study.registry import SECTIONS

FORMAT = "epviewer-settings"
FORMAT_VERSION = 2
_LARGEST_FILE_BYTES = 1_000_000

# Version 1 stored every default. A value that only repeats one of these takes today's default in its place.
_DEFAULTS_OF_VERSION_1: dict[str, dict[str, Any]] = {
    "consensus": {"blanking_ms": 50.0, "least_belief": 0.15},
    "cmm": {"blanking_ms": 50.0},
    "conductivity": {"iterations": 130, "margin": 2.0, "most_waves": 10},
    "tv": {"iterations": 12},
    "waves": {"slowest_m_per_s": 0.12, "longest_pause_ms": 80.0},
    "potentials": {"low_voltage_mv": 1.0, "reach_ms": 40.0},
}


def as_dict(settings: Settings) -> dict[str, dict[str, Any]]:
    """Every setting by section, defaults too, so that a later change of a default changes no result."""
    return {name: dataclasses.asdict(settings.of(kind)) for name, kind in SECTIONS.items()}


def differences(before: Settings, after: Settings) -> dict[str, dict[str, Any]]:
    """The values of `after` that `before` does not have, by section."""
    old, changed = as_dict(before), {}
    for name, values in as_dict(after).items():
        changed[name] = {field: value for field, value in values.items() if value != old[name][field]}
    return {name: values for name, values in changed.items() if values}


def migrated(values: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Values by section, as a file of this version stored them, in today's form."""
    today = dict(values)
    for name, defaults in _DEFAULTS_OF_VERSION_1.items() if version == 1 else ():
        if isinstance(fields := today.get(name), Mapping):
            today[name] = {
                key: value for key, value in fields.items() if (key, value) not in defaults.items()
            }
    return today


def with_values(settings: Settings, values: Mapping[str, Mapping[str, Any]]) -> Settings:
    """The settings with these values put in. An unknown name is refused: it may be a typing slip."""
    for name, fields in values.items():
        if name not in SECTIONS:
            raise InputError(f"there are no settings called {name!r}; choose from {', '.join(SECTIONS)}")
        known = [field.name for field in dataclasses.fields(SECTIONS[name])]
        if not isinstance(fields, Mapping):
            raise InputError(f"the settings {name} must give values by name: {', '.join(known)}")
        if unknown := [field for field in fields if field not in known]:
            raise InputError(f"there is no setting {name}.{unknown[0]}; choose from {', '.join(known)}")
        settings = settings.having(dataclasses.replace(settings.of(SECTIONS[name]), **fields))
    return settings


def write_settings(settings: Settings, path: Path, with_defaults: bool = True) -> None:
    values = as_dict(settings) if with_defaults else differences(Settings(), settings)
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": values}
    with written_whole(path) as scratch:
        scratch.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def read_settings(path: Path) -> Settings:
    """Read a settings file. What it leaves out takes its default."""
    remedy = "save one with File > Save settings"
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_LARGEST_FILE_BYTES))  # from bytes, json finds the encoding
    except OSError as error:
        raise InputError(f"cannot read the settings {path}: {error.strerror}; check the path") from error
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path.name} is not valid JSON at line {error.lineno}; mend it, or {remedy}"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not a settings file; {remedy}") from error
    if not (isinstance(content, dict) and content.get("format") == FORMAT):
        raise InputError(f"{path.name} is not a settings file; {remedy}")
    if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{path.name} has settings of a version that this epviewer cannot read; upgrade it")
    if not isinstance(content.get("settings"), dict):
        raise InputError(f"{path.name} holds no settings; {remedy}")
    try:
        return with_values(Settings(), migrated(content["settings"], content["format_version"]))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
