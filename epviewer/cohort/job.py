"""One recording of a batch: what is asked, and the work that a worker does for it."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epviewer.audit.audit import Audit
from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.phase import table as singularity_table
from epviewer.recording import Recording
from epviewer.report.contents import attempt, phase_or_reason, summary_of
from epviewer.report.map_files import view_of, write_map
from epviewer.report.pdf import write_report
from epviewer.report.provenance import Provenance
from epviewer.settings import Settings
from epviewer.study import marks_table
from epviewer.study.analysis import Analysis, analyse
from epviewer.study.registry import MAPS
from epviewer.study.settings_file import as_dict
from epviewer.tables import write_csv
from epviewer.version import __version__

RECORD_FORMAT = "epviewer-batch-record"
RECORD_VERSION = 1
RESULTS_SUFFIX = ".epviewer"  # of the folder that holds one recording's results
_RECORD = "record.json"
_OUTPUTS = ("marks.csv", "singularities.csv", "report.pdf", *(f"{name}.csv" for name in MAPS))

Cells = dict[str, str | float | None]  # a row of the summary table, by column


@dataclass(frozen=True)
class Recipe:
    """What is done with every recording."""

    settings: Settings = field(default_factory=Settings)
    options: ReadOptions = field(default_factory=ReadOptions)
    edits: bool = True
    maps: tuple[str, ...] = ()
    reports: bool = False
    identifiers: bool = False


@dataclass(frozen=True)
class Job:
    folder: Path
    name: str  # the path below the folder, with forward slashes
    out: Path
    recipe: Recipe
    version: str = __version__

    @property
    def results(self) -> Path:
        return self.out / f"{self.name}{RESULTS_SUFFIX}"

    @property
    def outdated(self) -> Path:
        return self.out / f"{self.name}.outdated{RESULTS_SUFFIX}"


@dataclass(frozen=True)
class Outcome:
    name: str
    cells: Cells = field(default_factory=dict)
    error: str = ""
    notices: tuple[str, ...] = ()  # about the journal, as it is now
    reused: bool = False


def work(job: Job) -> Outcome:
    """Never raises: a failure is an outcome."""
    try:
        return _work(job)
    except InputError as error:
        return Outcome(job.name, error=str(error))
    except MemoryError:
        return Outcome(job.name, error="not enough memory; use fewer --workers, or --start and --duration")
    except OSError as error:
        return Outcome(job.name, error=f"{error.filename or job.name}: {error.strerror or error}")
    except Exception as error:
        return Outcome(job.name, error=f"an unexpected fault in epviewer ({type(error).__name__}: {error})")


def set_aside(job: Job) -> None:
    """A failed recording's results must not pass for current, but a mistyped flag must not lose them."""
    with suppress(OSError):
        job.results.rename(job.outdated)


def _forget(job: Job) -> None:
    """Remove a recording's results, the record first, and what an interrupted run left half written."""
    for name in (_RECORD, *_OUTPUTS):
        (job.results / name).unlink(missing_ok=True)
    for scratch in job.results.glob(".*.part.*"):
        scratch.unlink(missing_ok=True)


def _work(job: Job) -> Outcome:
    if job.version != __version__:
        raise InputError(f"the worker has epviewer {__version__}, not {job.version}; install the same on all")
    if not job.out.is_dir():
        raise InputError(
            f"the worker cannot see {job.out}; every machine needs the folders at the same paths"
        )
    path, recipe = job.folder / job.name, job.recipe
    recording = read_recording(path, recipe.options)
    audit = Audit.open(path, recording) if recipe.edits else None
    if audit is not None:
        audit.require_complete()
    notices = tuple(audit.take_notices()) if audit else ()
    provenance = Provenance.of(path.name, recipe.options, audit, recipe.identifiers)
    key = _key(job, recording, audit, provenance)
    if job.outdated.is_dir() and not job.results.exists():
        job.outdated.rename(job.results)
    if cells := _recorded(job, key):
        return Outcome(job.name, cells, notices=notices, reused=True)
    _forget(job)
    analysis = analyse(recording, recipe.settings, audit.edits if audit else None)
    job.results.mkdir(parents=True, exist_ok=True)
    cells = _cells(analysis, _write_outputs(job, analysis, provenance))
    record = {
        "format": RECORD_FORMAT,
        "format_version": RECORD_VERSION,
        "key": key,
        "files": _digests(job),
        "cells": cells,
    }
    with written_whole(job.results / _RECORD) as scratch:
        scratch.write_text(json.dumps(record, indent=1), encoding="utf-8")
    return Outcome(job.name, cells, notices=notices)


def _key(job: Job, recording: Recording, audit: Audit | None, provenance: Provenance) -> str:
    """A digest of all that the results depend on. The file's date and place are no part of it."""
    recipe, layout = job.recipe, recording.layout
    described = [
        __version__,
        recording.fingerprint,
        recording.channel_names,
        list(recording.aux_mv),
        sorted(recording.flagged_bad),
        recording.simulated,
        recording.notes,
        audit.edits.digest if audit and audit.edits else "",
        as_dict(recipe.settings),
        sorted(recipe.maps),
    ]
    if recipe.reports:
        steps = provenance.steps and [step.id for step in provenance.steps]
        patient = recipe.identifiers and dict(recording.identifiers)
        described += [recording.description, provenance.reading, steps, patient]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    placing = () if layout is None else (layout.positions_mm, layout.grid_index, layout.triangles)
    for array in (*placing, *recording.aux_mv.values()):
        digest.update(b"none" if array is None else np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def _digests(job: Job) -> dict[str, str]:
    paths = (job.results / name for name in _OUTPUTS)
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.exists()}


def read_record(path: Path) -> dict | None:
    """None for one that is missing, damaged or of another version, whose recording is then done again."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        record = json.loads(path.read_bytes())
        is_ours = (record["format"], record["format_version"]) == (RECORD_FORMAT, RECORD_VERSION)
        if is_ours and {"key", "files"} <= record.keys() and isinstance(record["cells"], dict):
            return record
    return None


def _recorded(job: Job, key: str) -> Cells | None:
    record = read_record(job.results / _RECORD)
    return record["cells"] if record and record["key"] == key and record["files"] == _digests(job) else None


def _write_outputs(job: Job, analysis: Analysis, provenance: Provenance) -> list[str]:
    """Returns why any are missing, and the warnings about those that are not."""
    write_csv(job.results / "marks.csv", marks_table.COLUMNS, marks_table.rows(analysis))
    phase = phase_or_reason(analysis)
    notes = [phase] if isinstance(phase, str) else list(phase.warnings)
    if not isinstance(phase, str):
        write_csv(job.results / "singularities.csv", singularity_table.COLUMNS, singularity_table.rows(phase))
    for name in job.recipe.maps:
        if isinstance(found := attempt(view_of, analysis, name), str):
            notes.append(found)
        else:
            write_map(job.results / f"{name}.csv", analysis, *found)
    if job.recipe.reports:
        write_report(job.results / "report.pdf", analysis, provenance)
    return notes


def _cells(analysis: Analysis, notes: list[str]) -> Cells:
    notes = [*analysis.recording.notes, *analysis.conditioned.notes, *notes]
    return {
        "simulated": "yes" if analysis.recording.simulated else "no",
        "estimator": analysis.estimator.name,
        **{row.key: float(row.value) if np.isfinite(row.value) else None for row in summary_of(analysis)},
        "notes": "; ".join(note.rstrip(".") for note in dict.fromkeys(notes)),
    }
