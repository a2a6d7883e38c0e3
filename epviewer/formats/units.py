"""Units as files spell them."""

import re

_MV_PER_UNIT = {"pV": 1e-9, "nV": 1e-6, "uV": 1e-3, "mV": 1.0, "V": 1e3}
MS_PER_UNIT = {"ns": 1e-6, "us": 1e-3, "ms": 1.0, "s": 1e3, "min": 6e4}
MM_PER_UNIT = {"um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3}

_GARBLED_MICRO = "âµ|î¼|ï¿½|\ufffd|æ"  # µ, saved in one code page and read in another
_SPELLINGS = (
    (f"^({_GARBLED_MICRO})(?=[vsm]$)", "u"),
    (" since .*", ""),  # as netCDF gives a unit of time
    ("µ|μ|micro", "u"),
    ("pico", "p"),
    ("milli", "m"),
    ("centi", "c"),
    ("nano", "n"),
    ("volts?$", "v"),
    ("(seconds?|secs?|sekunden?|secondes?)$", "s"),
    ("(meters?|metres?)$", "m"),
    ("^uns?$|^urons?$", "um"),
    ("^minutes?$", "min"),
)
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]+?)\s*[)\]]|(?:[_/ ,.]|\bin )\s*([^\W\d_]+))")
_ODD_UNIT = re.compile(r"(.*)[(\[（［](\w ?\w?)[)\]）］]")
_OTHER_QUANTITY = re.compile(
    r"mm ?hg|cm ?h2o|k?pa|torr|m?bar|psi|[munp]a|amp(ere)?s?|°[cf]|deg ?[cf]?|celsius|%|[mu]n|newtons?"
    r"|grams?|[km]?ohms?|[km]?ω|bpm|k?hz|ml(/min)?|l/(min|s)|boolean"
)


def _plain(text: str) -> str:
    text = text.strip(" \t()[]\0").lower()
    for pattern, short in _SPELLINGS:
        text = re.sub(pattern, short, text)
    return text


def voltage_unit(text: str) -> str | None:
    """pV, nV, uV, mV or V, however it is spelled; None for anything else. PV is a pulmonary vein."""
    if _plain(text) == "pv" and not re.search("pV|(?i:pico)", text):
        return None
    return next((unit for unit in _MV_PER_UNIT if unit.lower() == _plain(text)), None)


def is_new_spelling(unit: str) -> bool:
    """Whether release 0.1 did not know this unit of voltage, and so left it in the channel's name."""
    return re.match(f"p|{_GARBLED_MICRO}", unit.lower()) is not None and voltage_unit(unit) is not None


def time_unit(text: str) -> str | None:
    """The key of `MS_PER_UNIT` that this text spells; None if it is no unit of time."""
    return plain if (plain := _plain(text)) in MS_PER_UNIT else None


def length_unit(text: str) -> str | None:
    """The key of `MM_PER_UNIT` that this text spells; None if it is no unit of length."""
    return plain if (plain := _plain(text)) in MM_PER_UNIT else None


def is_other_quantity(unit: str) -> bool:
    """Whether this is surely no voltage, as a pressure or a current is. Counts and arbitrary units may be."""
    return bool(_OTHER_QUANTITY.fullmatch(_plain(unit)) or length_unit(unit) or time_unit(unit))


def mv_per(unit: str) -> float:
    return _MV_PER_UNIT[unit]


def respelled(heading: str) -> str:
    """With East Asian brackets round a unit as plain ones, and without the blank in (m V)."""
    if (match := _ODD_UNIT.fullmatch(heading[:200])) and (
        voltage_unit(unit := match[2].replace(" ", "")) or time_unit(unit)
    ):
        return heading if heading.endswith((f"({unit})", f"[{unit}]")) else f"{match[1]}({unit})"
    return heading


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of "t (ms)", "E1 [µV]" or "x_mm". The unit is empty if there is none."""
    heading = respelled(heading.strip())
    if len(heading) < 200 and (match := _WITH_UNIT.fullmatch(heading)) and match[1]:
        unit = match[2] or match[3]
        # Without brackets, a lone capital is part of a name: "RV V" is no lead in volts.
        part_of_name = match[3] and unit.isupper() and len(unit) == 1 and "_" not in heading
        known = voltage_unit(unit) or time_unit(unit) or length_unit(unit) or unit.lower() == "mmhg"
        if known and not part_of_name:
            return match[1].rstrip(" _,/").removesuffix(" in"), unit
    return heading, ""


def name_and_unit(heading: str) -> tuple[str, str]:
    """A channel's name and unit from its heading, which may be only a unit. A bare V is a name."""
    heading = respelled(heading)
    if voltage_unit(heading) and heading.strip().lower() != "v" and not re.fullmatch("[A-Z]{2}", heading):
        return "", heading.strip("()[] ")
    name, unit = split_unit(heading)
    if voltage_unit(unit) or unit.lower() == "mmhg":
        return name, unit
    bracketed = re.fullmatch(r".*[(\[]([^()\[\]]{1,12})[)\]]\s*", heading[:200])
    is_other = (
        bracketed and is_other_quantity(bracketed[1]) and not re.fullmatch("[A-Z]+|[a-z]", bracketed[1])
    )
    return heading, bracketed[1] if bracketed and is_other else ""
