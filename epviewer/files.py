"""Writing files whole or not at all, and the folders that belong to the user."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epviewer.errors import InputError


def refuse_to_overwrite(out: Path, inputs: Iterable[Path | None]) -> None:
    """Stop if `out` is one of the inputs, under any name."""
    for source in inputs:
        if source is not None and out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"{out.name} is an input and is never overwritten; choose another name")


def check_folder_of(out: Path) -> None:
    """Stop if the folder that `out` is to be written in does not exist, or if `out` is itself no file."""
    if out.exists() and not out.is_file():
        raise InputError(f"cannot write {out}: it is a folder or a device; give a file name")
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: the folder {out.parent} does not exist; create it first")


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    check_folder_of(path)
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"cannot write {path}: {cause}; choose another place") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def user_folder() -> Path:
    """Where preferences and caches go. The variable EPVIEWER_HOME overrides it. It may not exist yet."""
    if chosen := os.environ.get("EPVIEWER_HOME"):
        return Path(chosen)
    if sys.platform == "win32":
        base = Path(os.environ.get("APPDATA") or Path.home())
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Application Support"
    else:
        base = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return base / "epviewer"
