"""The lessons, as resources/lessons describes them."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

from epviewer.bundled import RESOURCES

# What a step shows stays for the following steps, until one of them changes it.
_CARRIED_OVER = ("scene", "estimator", "maps", "truth", "anisotropy", "currents")


@dataclass(frozen=True)
class LessonStep:
    title: str
    text: str  # paragraphs of simple HTML; {scores}, {worklist} and {results} are filled in
    scene: str  # a key of scenes.SCENES
    maps: list[str]
    estimator: str = "standard"
    truth: str = "shown"  # or `off`: not on the electrograms; or `withheld`: nowhere
    anisotropy: float = 1.0
    currents: bool = False  # whether deconvolved currents are drawn over the electrograms
    compare: list[str] | None = None  # the estimators whose marks the text or the task needs
    task: str = ""
    check: str = ""  # a key of tasks.TASKS
    choices: list[str] | None = None  # in place of a check
    answer: int = 0  # the right choice, from 1
    hint: str = ""  # after a wrong try
    solved: str = ""


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    summary: str
    steps: tuple[LessonStep, ...]


@cache
def lessons() -> dict[str, Lesson]:
    """By name, in the order of their files' numbers."""
    found = {}
    for path in sorted((RESOURCES / "lessons").glob("*.toml")):
        content, steps = tomllib.loads(path.read_text("utf-8")), []
        carried: dict[str, Any] = {}
        for fields in content["step"]:
            carried |= {name: fields[name] for name in _CARRIED_OVER if name in fields}
            steps.append(LessonStep(**(carried | fields)))
        name = path.stem.partition("-")[2]
        found[name] = Lesson(name, content["title"], content["summary"], tuple(steps))
    return found
