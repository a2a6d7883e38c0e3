"""The import dialog's answers, kept for the same file and offered for the next.

A file is known by its content, so answers survive a move, are not applied to another file of the same
name, and no file name (which may be a patient's) is stored.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from epviewer.errors import InputError
from epviewer.files import user_folder, written_whole
from epviewer.formats.options import ReadOptions

FILE_NAME = "import-answers.json"
VERSION = 1
_MOST_FILES = 2000
_DIGESTED_BYTES = 1 << 18


def remembered_options(path: Path) -> ReadOptions | None:
    try:
        return _options(_load()["files"][_key(path)])
    except (OSError, KeyError, TypeError):
        return None


def last_options(path: Path) -> ReadOptions | None:
    """The latest answers for a file with this suffix, without those that suit only that one file."""
    try:
        options = _options(_load()["last"][path.suffix.lower()])
    except (KeyError, TypeError):
        return None
    return options and replace(options, start_ms=None, duration_ms=None, ignore_bad_flags=None)


def remember(path: Path, options: ReadOptions) -> None:
    """Store the answers for this file. It never fails, as they are only a convenience."""
    if options.layout and Path(options.layout).is_file():
        options = replace(options, layout=str(Path(options.layout).absolute()))
    answers = {name: value for name, value in asdict(options).items() if value is not None}
    with suppress(OSError, InputError, KeyError, TypeError, AttributeError):
        stored, key = _load(), _key(path)
        if stored["version"] != VERSION or not (stored["files"].pop(key, None) or answers):
            return
        if answers:
            stored["files"] = dict([*stored["files"].items(), (key, answers)][-_MOST_FILES:])
            stored["last"][path.suffix.lower()] = answers
        user_folder().mkdir(parents=True, exist_ok=True)
        with written_whole(user_folder() / FILE_NAME) as scratch:
            scratch.write_text(json.dumps(stored, indent=1), encoding="utf-8")


def _key(path: Path) -> str:
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as stream:
        for offset in (0, size // 2, max(size - _DIGESTED_BYTES, 0)):
            stream.seek(offset)
            digest.update(stream.read(_DIGESTED_BYTES))
    return digest.hexdigest()[:32]


def _load() -> dict[str, Any]:
    """The stored answers; none if the file is damaged, and only its version if that is another."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((user_folder() / FILE_NAME).read_text(encoding="utf-8"))
        if stored["version"] != VERSION:
            return {"version": stored["version"]}
        return {"version": VERSION, "files": dict(stored["files"]), "last": dict(stored["last"])}
    return {"version": VERSION, "files": {}, "last": {}}


def _options(answers: dict[str, Any]) -> ReadOptions | None:
    try:
        return ReadOptions(**{field.name: answers.get(field.name) for field in fields(ReadOptions)})
    except (InputError, AttributeError):
        return None
