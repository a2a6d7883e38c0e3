"""Channel names: making them unique, picking channels by them, and telling ECG leads from the array."""

import re
from collections.abc import Sequence

from epviewer.errors import InputError
from epviewer.formats.options import NO_AUX
from epviewer.formats.source import listed

_LIMB_LEAD = re.compile(r"(lead[ _-]?)?(i|ii|iii|avr|avl|avf|mlii|mliii)")
_CHEST_LEAD = re.compile(r"(lead[ _-]?)?v[1-9]r?")
_OTHER_LEAD = re.compile(
    r"(.*[ _-])?(ecg|ekg).*|(ref|reference|referenz|cal|calib|calibration|trigger)([ _-]?\d|[ _-].*)?"
)
_NO_ELECTROGRAM = re.compile(
    r"(event|marker|status|sync|annotation|comment|total|sum)s?([ _-]?(marker|channel|code|\d))?"
    r"|(abp|n?ibp|cvp|icp|.*pressure|pleth|ppg|resp(iration)?|s[ap]o2|(et)?co2|temp(erature)?|volume|flow)"
    r"([ _-]?\d)?"
)
_STIMULUS = re.compile(r"stim(ulus|ulation|ulator)?([ _-]?\d)?")
# A pin's number as CARTO adds it, or the kind of waveform as EnSite does.
_SUFFIX = re.compile(r"\s*([(（]\d+[)）]|[(\[（_ ](flt|raw|unf|(un)?filtered)[)\]）]?)$")
_MOST_ECG_LEADS = 12
_RANGE = re.compile(r"(\d{1,9})(?:\s*[-–:]\s*(\d{1,9}))?")


def unique_names(names: Sequence[str] | None, count: int) -> tuple[list[str], list[str]]:
    """A printable, distinct name for each channel (its number from 1 if it has none), and any notes."""
    unique: dict[str, None] = {}
    repeated = []
    for number, given in enumerate([""] * count if names is None else names, 1):
        name = " ".join("".join(c if c.isprintable() else " " for c in given[:200]).split()) or str(number)
        if name in unique:
            repeated.append(name)
        while name in unique:
            name = f"{name} #{number}"
        unique[name] = None
    note = f"repeated channel names got their channel's number added: {listed(dict.fromkeys(repeated))}"
    return list(unique), [note] if repeated else []


def recognise_aux(names: Sequence[str]) -> list[int]:
    """The channels whose names are those of ECG, reference or calibration leads."""
    plain = [_SUFFIX.sub("", name.lower()) for name in names]
    has_limb_leads = any(_LIMB_LEAD.fullmatch(name) for name in plain)
    # V1 is a chest lead, unless it is one of a series: an array's row V, or columns that R has named.
    v_is_series = bool({"u1", "v0", "v10"} & set(plain)) or ("v7" in plain and not has_limb_leads)
    i_is_series = {"h", "j"} <= set(plain)
    found = [
        channel
        for channel, name in enumerate(plain)
        if (_LIMB_LEAD.fullmatch(name) and not i_is_series)
        or (_CHEST_LEAD.fullmatch(name) and not v_is_series)
        or _OTHER_LEAD.fullmatch(name)
    ]
    typed = _typed_as_ecg(plain)
    others = sum(is_no_electrogram(name) or is_stimulus(name) for name in plain)
    is_array = len(typed) > max(len(plain) - len(found) - others, 2)
    return [channel for channel in found if not (is_array and channel in typed)]


def _typed_as_ecg(plain: Sequence[str]) -> set[int]:
    """The channels named as EDF+ names an array, with a type before each sensor: ECG A1, ECG A2."""
    sensors = {
        k: match[2] for k, name in enumerate(plain) if (match := re.fullmatch(r"(ecg|ekg)[ _-]*(.+)", name))
    }
    standard = recognise_aux(list(sensors.values())) if sensors else []
    typed = {channel for at, channel in enumerate(sensors) if at not in standard}
    is_counted = all(sensors[channel].isdecimal() for channel in typed)
    return set() if is_counted and len(typed) <= _MOST_ECG_LEADS else typed


def is_no_electrogram(name: str) -> bool:
    """Whether the name is that of event codes, a spreadsheet's totals, a pressure or another sensor."""
    return _NO_ELECTROGRAM.fullmatch(name.lower()) is not None


def is_stimulus(name: str) -> bool:
    """Whether the name is that of a stimulator's trace."""
    return _STIMULUS.fullmatch(name.lower()) is not None


def pick_channels(text: str, names: Sequence[str], flag: str = "--channels") -> list[int]:
    """The channels that "1-8,12,CS 1-2" means, from 0. A number is always a position in the file."""
    picked = [channel for item in text.split(",") if item.strip() for channel in _item(item, names, flag)]
    if not picked or len(set(picked)) < len(picked):
        raise InputError(f"{flag} {text} must name each channel once, as in 1-64,70")
    return picked


def _item(item: str, names: Sequence[str], flag: str) -> Sequence[int]:
    item = item.strip()
    if match := _RANGE.fullmatch(item):
        first, last = int(match[1]), int(match[2] or match[1])
        if min(first, last) < 1 or max(first, last) > len(names):
            raise InputError(f"{flag} {item} is outside its channels; count them from 1 to {len(names)}")
        return range(first - 1, last) if first <= last else range(first - 1, last - 2, -1)
    if item in names:
        return [names.index(item)]
    alike = [channel for channel, name in enumerate(names) if name.casefold() == item.casefold()]
    if len(alike) != 1:
        raise InputError(f"{flag}: no channel is called {item}; give numbers from 1, or {listed(names)}")
    return alike


def assigned_aux(text: str, names: Sequence[str]) -> dict[int, str]:
    """The leads that "ECG=193,194" sets apart, each with the name that it is to have."""
    if text.strip().lower() in (NO_AUX, ""):
        return {}
    leads: dict[int, str] = {}
    for item in filter(str.strip, text.split(",")):
        label, _, which = item.rpartition("=")
        for channel in pick_channels(which, names, "--aux"):
            leads[channel] = label.strip() or names[channel]
    return dict(zip(leads, unique_names(list(leads.values()), len(leads))[0], strict=True))
