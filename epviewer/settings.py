"""Frozen settings that describe themselves, so that forms, flags and files all come from one dataclass."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, TypeVar, get_args, get_type_hints

from epviewer.errors import InputError


@dataclass(frozen=True)
class Description:
    label: str
    help: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    flag: str = ""  # replaces the flag that is made from the section's and the field's names
    path: bool = False  # the text is the path of a file, or empty for none


def setting(default: Any, label: str, help: str, **more: Any) -> Any:
    """Declare a field of a `Section`, from which its flag, its form and its place in the settings file come.

    Parameters
    ----------
    default : bool, int, float, str or None
        None, for an optional number, means automatic.
    label, help : str
        A few words for the form, and a sentence for its tooltip and for `--help-all`.
    **more
        `unit`; `limits`, the least and the greatest value; for text, `choices` or `path=True`; and `flag`,
        in place of the one made from the section's and the field's names.

    Returns
    -------
    dataclasses.Field

    Examples
    --------
    >>> setting(0.5, "Least depth", "A shallower trough gets no mark.", unit="mV").default
    0.5
    """
    return dataclasses.field(default=default, metadata={"description": Description(label, help, **more)})


@dataclass(frozen=True)
class Option:
    """One field of a section, as a form or a flag needs it."""

    name: str
    kind: type
    optional: bool
    default: Any
    description: Description

    def problem(self, value: object) -> str | None:
        """Why `value` cannot be used, if it cannot."""
        about = self.description
        if value is None and self.optional:
            return None
        if self.kind is bool:
            return None if isinstance(value, bool) else "must be true or false"
        if self.kind is str:
            fits = isinstance(value, str) and (not about.choices or value in about.choices)
            wanted = f"one of {', '.join(about.choices)}" if about.choices else "text"
            return None if fits else f"must be {wanted}"
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            return "must be a number"
        if self.kind is int and not isinstance(value, numbers.Integral):
            return "must be a whole number"
        if about.limits and not about.limits[0] <= float(value) <= about.limits[1]:
            return f"must lie between {about.limits[0]:g} and {about.limits[1]:g} {about.unit}".strip()
        return None


@dataclass(frozen=True)
class Section:
    """The settings of one method. Subclasses are frozen dataclasses whose fields come from `setting`."""

    NAME: ClassVar[str]  # its key in a settings file, and the start of its flags
    TITLE: ClassVar[str]
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # title: the fields that differ from default

    def __post_init__(self) -> None:
        for option in self.options():
            value = getattr(self, option.name)
            if problem := option.problem(value):
                raise InputError(f"the setting {self.NAME}.{option.name} {problem}, not {value!r}")

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        return _options(cls)


def _options_of(section: type[Section]) -> tuple[Option, ...]:
    hints, options = get_type_hints(section), []
    for field in dataclasses.fields(section):
        kinds = get_args(hints[field.name]) or (hints[field.name],)
        options.append(
            Option(field.name, kinds[0], len(kinds) > 1, field.default, field.metadata["description"])
        )
    return tuple(options)


# Kept, because the window looks settings up many times in a frame.
_options: Callable[[Any], tuple[Option, ...]] = cache(_options_of)
_default: Callable[[Any], Any] = cache(lambda section: section())


S = TypeVar("S", bound=Section)


@dataclass(frozen=True)
class Settings:
    """Every setting of a study. It holds the sections that differ from their defaults."""

    changed: frozenset[Section] = frozenset()

    def of(self, kind: type[S]) -> S:
        for section in self.changed:
            if type(section) is kind:
                return section
        return _default(kind)

    def having(self, *sections: Section) -> "Settings":
        """These settings with `sections` in place of the ones of their kinds."""
        by_kind = {type(section): section for section in (*self.changed, *sections)}
        return Settings(frozenset(section for kind, section in by_kind.items() if section != _default(kind)))
