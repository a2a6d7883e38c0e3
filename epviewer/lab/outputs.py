"""Where a validation or a model may be written. A folder of audits holds much that must not be replaced."""

import re
from contextlib import suppress
from pathlib import Path

from epviewer.audit.store import refuse_a_journals_name
from epviewer.errors import InputError
from epviewer.files import refuse_to_overwrite
from epviewer.lab.report import write_validation_report
from epviewer.lab.validation import Validation
from epviewer.lat.consensus.model import MODEL_FILE, load_model
from epviewer.progress import Progress, no_progress


def check_validation_output(out: Path) -> None:
    """Refuse, before the slow work, what could not be written or would replace marks or a recording."""
    if out.suffix.lower() not in (".csv", ".pdf"):
        raise InputError(f"{out.name} is of no format that fits here; end the name with .csv or .pdf")
    _check_place(out)
    if out.suffix.lower() == ".csv" and _has_content(out) and not _is_validation(out):
        raise InputError(
            f"{out.name} is not a validation's table and is never overwritten; choose another name"
        )


def check_model_output(out: Path, start: str) -> None:
    """Refuse to write a model over anything but another model, or over `start`, its origin."""
    _check_place(out)
    refuse_to_overwrite(out, [MODEL_FILE, Path(start) if start else None])
    if _has_content(out):
        try:
            load_model(out)
        except InputError:
            raise InputError(
                f"{out.name} is not a consensus model and is never overwritten; choose another name"
            ) from None


def write_validation(out: Path, validation: Validation, progress: Progress = no_progress) -> None:
    check_validation_output(out)
    if out.suffix.lower() == ".pdf":
        write_validation_report(out, validation, progress)
    else:
        validation.write_table(out)


def _check_place(out: Path) -> None:
    refuse_a_journals_name(out)
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: the folder {out.parent} does not exist; create it first")
    if out.is_dir():
        raise InputError(f"cannot write {out}: it is a folder; give a file name")


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _is_validation(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return re.match(rb"\W*file\W+estimator\W+marks\W", file.read(64)) is not None
    return False
