"""Whatever a file does to its reader ends as one line that names the file and the cause."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.progress import Cancelled


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Check that the file can be read, and turn any failure in the block into an `InputError` naming it."""
    with failures_named(path):
        _check_readable(path)
        yield


@contextmanager
def failures_named(path: Path) -> Iterator[None]:
    """Turn any failure in the block into an `InputError` naming the file, which may have moved."""
    try:
        with np.errstate(all="ignore"):  # an infinite or absurd value ends as a gap, or is refused
            yield
    except InputError as error:
        if not getattr(error, "__notes__", None):  # an inner file, such as a layout, has been named already
            error.args = (f"{path.name or path}: {error}",)
            error.add_note(f"while reading {path.name}")
        raise
    except (Cancelled, MemoryError):
        raise
    except Exception as error:  # parsers of damaged files fail in more ways than can be listed
        if isinstance(error, OSError) and error.errno and error.strerror == os.strerror(error.errno):
            cause = f"it cannot be read ({error.strerror}); check the file and its permissions"
        else:
            detail = " ".join(str(error).split()).partition(". ")[0][:120] or "it ends too early"
            cause = f"it is truncated or damaged ({detail}); copy or export it again"
        failure = InputError(f"{path.name}: {cause}")
        failure.add_note(f"while reading {path.name}")
        raise failure from error


def _check_readable(path: Path) -> None:
    if not path.exists():
        raise InputError(f"the file does not exist in {path.absolute().parent}; check its name and folder")
    if not path.is_file():
        raise InputError(
            f"it is a {'folder' if path.is_dir() else 'device or pipe'}, not a file; choose a file"
        )
    if not path.stat().st_size:
        raise InputError("the file is empty; copy or export it again")
