"""What the window remembers between runs. Losing it loses no work, so a damaged file counts as empty."""

import json
from contextlib import suppress
from typing import Any, TypeVar

from epviewer.errors import InputError
from epviewer.files import user_folder, written_whole

T = TypeVar("T")

FORMAT_VERSION = 2  # it only adds names to those of version 1


def _stored() -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads((user_folder() / "window.json").read_bytes()), dict):
            return content
    return {}


def recall(name: str, otherwise: T) -> T:
    value = _stored().get(name)
    return value if isinstance(value, type(otherwise)) else otherwise


def recall_list(name: str, kind: type[T]) -> list[T]:
    stored: list[object] = recall(name, [])
    return [item for item in stored if isinstance(item, kind)]


def keep(**values: object) -> None:
    content = _stored() | values | {"format_version": FORMAT_VERSION}
    with suppress(OSError, InputError):
        user_folder().mkdir(parents=True, exist_ok=True)
        with written_whole(user_folder() / "window.json") as scratch:
            scratch.write_text(json.dumps(content, indent=2) + "\n", "utf-8")
