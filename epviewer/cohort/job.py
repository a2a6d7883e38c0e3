"""One recording of a batch: what is asked, and the work that a worker does for it."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import scipy

from epviewer.cohort.program import program_digest
from epviewer.disk_array import blocks
from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.formats.options import ReadOptions
from epviewer.phase import table as singularity_table
from epviewer.report.contents import attempt, phase_or_reason, summary_of
from epviewer.report.map_files import view_of, write_map
from epviewer.report.pdf import write_report
from epviewer.report.provenance import Provenance
from epviewer.report.sites_figure import site_maps
from epviewer.settings import Settings
from epviewer.study import marks_table
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import audit_state, marks_model
from epviewer.study.opening import OpenedRecording, read_study
from epviewer.study.registry import MAPS, SECTIONS
from epviewer.study.settings_file import as_dict, with_values
from epviewer.tables import write_csv
from epviewer.version import __version__

RECORD_FORMAT = "epviewer-batch-record"
RECORD_VERSION = 2  # version 1 has no site maps
RESULTS_SUFFIX = ".epviewer"  # of the folder that holds one recording's results
_RECORD = "record.json"
_OUTPUTS = ("marks.csv", "singularities.csv", "report.pdf", *(f"{name}.csv" for name in MAPS))

Cells = dict[str, str | float | None]  # a row of the summary table, by column
SiteMaps = dict[str, list[list]]  # by kind: the positions in mm, and the values with None for unknown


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
    """One recording to analyse. It holds only paths and settings, so that it can be sent to a worker."""

    folder: Path
    name: str  # the path below the folder, with forward slashes
    out: Path
    recipe: Recipe
    program: str = field(default_factory=program_digest)

    @property
    def results(self) -> Path:
        return self.out / f"{self.name}{RESULTS_SUFFIX}"

    @property
    def outdated(self) -> Path:
        return self.out / f"{self.name}.outdated{RESULTS_SUFFIX}"


@dataclass(frozen=True)
class Outcome:
    """What a job gave: its row of the summary table, or why it failed."""

    name: str
    cells: Cells = field(default_factory=dict)
    error: str = ""
    notices: tuple[str, ...] = ()  # about the journal, as it is now
    reused: bool = False
    site_maps: SiteMaps = field(default_factory=dict)


def _file_settings(settings: Settings) -> dict[tuple[str, str], Path]:
    """The files that settings name, such as a lab's own model, by section and setting."""
    return {
        (name, option.name): Path(value)
        for name, kind in SECTIONS.items()
        for option in kind.options()
        if option.description.path and (value := getattr(settings.of(kind), option.name))
    }


def with_absolute_paths(recipe: Recipe) -> Recipe:
    """The recipe with absolute paths, since a cluster's workers start in other folders."""
    settings, options = recipe.settings, recipe.options
    for (section, name), file in _file_settings(settings).items():
        settings = with_values(settings, {section: {name: str(file.absolute())}})
    if options.layout and Path(options.layout).is_file():
        options = replace(options, layout=str(Path(options.layout).absolute()))
    return replace(recipe, settings=settings, options=options)


def input_files(recipe: Recipe) -> list[Path]:
    """What every job reads besides its recording."""
    files = [*_file_settings(recipe.settings).values(), Path(recipe.options.layout or "")]
    return [file for file in files if file.is_file()]


def work(job: Job) -> Outcome:
    """Analyse one recording, or reuse its results. It never raises: a failure is an outcome."""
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
    """Rename a failed recording's results, so that they neither pass for current nor get lost."""
    with suppress(OSError):
        job.results.rename(job.outdated)


def _forget(job: Job) -> None:
    """Remove a recording's results, the record first, and what an interrupted run left half written."""
    for name in (_RECORD, *_OUTPUTS):
        (job.results / name).unlink(missing_ok=True)
    for scratch in job.results.glob(".*.part.*"):
        scratch.unlink(missing_ok=True)


def _work(job: Job) -> Outcome:
    if job.program != program_digest():
        raise InputError(
            "the worker has another epviewer than the batch; install the same one, and run it again"
        )
    if not job.out.is_dir():
        raise InputError(
            f"the worker cannot see {job.out}; every machine needs the folders at the same paths"
        )
    recipe = job.recipe
    study = read_study(job.folder / job.name, recipe.options, recipe.settings, recipe.edits)
    notices = (*study.notes[len(study.recording.notes) :], *study.audit.take_notices())
    provenance = Provenance.of(
        study.name, recipe.options, study.audit if recipe.edits else None, recipe.identifiers
    )
    key = _key(job, study, provenance)
    if job.outdated.is_dir() and not job.results.exists():
        job.outdated.rename(job.results)
    record = read_record(job.results / _RECORD)
    if record and record["key"] == key and record["files"] == _digests(job):
        return Outcome(job.name, record["cells"], notices=notices, reused=True, site_maps=record["site_maps"])
    _forget(job)
    analysis = study.analyse()
    job.results.mkdir(parents=True, exist_ok=True)
    cells, maps = _cells(analysis, _write_outputs(job, analysis, provenance)), _site_maps(analysis)
    record = {
        "format": RECORD_FORMAT,
        "format_version": RECORD_VERSION,
        "key": key,
        "program": f"{__version__} ({job.program})",
        "files": _digests(job),
        "cells": cells,
        "site_maps": maps,
    }
    with written_whole(job.results / _RECORD) as scratch:
        scratch.write_text(json.dumps(record, indent=1), encoding="utf-8")
    return Outcome(job.name, cells, notices=notices, site_maps=maps)


def _key(job: Job, study: OpenedRecording, provenance: Provenance) -> str:
    """A digest of all that the results depend on. The file's date and place are no part of it."""
    recipe, recording = job.recipe, study.recording
    models = _file_settings(study.settings).values()
    described: list[object] = [
        [job.program, np.__version__, scipy.__version__],
        [hashlib.sha256(file.read_bytes()).hexdigest() for file in models if file.is_file()],
        as_dict(study.settings),
        [recording.signals_mv.shape, recording.rate_hz, recording.start_ms, recording.channel_names],
        [recording.simulated, recording.bipolar, recording.calibrated, recording.reconstructed],
        [list(recording.aux_mv), sorted(recording.flagged_bad), recording.notes],
        study.audit.edits.digest,
        sorted(recipe.maps),
    ]
    if recipe.reports:
        steps = provenance.steps and [step.id for step in provenance.steps]
        patient = recipe.identifiers and dict(recording.identifiers)
        described += [recording.description, provenance.reading, steps, patient]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    layout = recording.layout and recording.layout.as_given
    for array in () if layout is None else (layout.positions_mm, layout.grid_index, layout.triangles):
        digest.update(b"none" if array is None else np.ascontiguousarray(array).tobytes())
    for mv in (recording.signals_mv, *recording.aux_mv.values()):  # a long one's fingerprint skips samples
        for _, block in blocks(mv):
            digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


def _digests(job: Job) -> dict[str, str]:
    paths = (job.results / name for name in _OUTPUTS)
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.exists()}


def read_record(path: Path) -> dict | None:
    """The record of a recording's results; None if it is missing, damaged or of a later version."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        record = json.loads(path.read_bytes())
        is_ours = record["format"] == RECORD_FORMAT and 1 <= record["format_version"] <= RECORD_VERSION
        if is_ours and {"key", "files"} <= record.keys() and isinstance(record["cells"], dict):
            return {"site_maps": {}} | record
    return None


def _write_outputs(job: Job, analysis: Analysis, provenance: Provenance) -> list[str]:
    """Write a recording's results. Returns why any are missing, and the warnings about the others."""
    write_csv(job.results / "marks.csv", marks_table.COLUMNS, marks_table.rows(analysis))
    phase = phase_or_reason(analysis)
    notes = [phase] if isinstance(phase, str) else list(phase.warnings)
    if not isinstance(phase, str):
        rows, model = singularity_table.rows(phase), marks_model(analysis)
        write_csv(job.results / "singularities.csv", singularity_table.COLUMNS, rows, model=model)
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
        "model": marks_model(analysis),
        **audit_state(analysis).cells,
        "findings": " ".join(dict.fromkeys(finding.kind for finding in analysis.findings)),
        "finding_messages": " | ".join(finding.message for finding in analysis.findings),
        "notes": "; ".join(note.rstrip(".") for note in dict.fromkeys(notes)),
    }


def _site_maps(analysis: Analysis) -> SiteMaps:
    """The maps for the figure that compares sites; none for a recording without a site."""
    maps = site_maps(analysis) if analysis.edits.site else {}
    return {
        kind: [positions_mm.tolist(), [value if np.isfinite(value) else None for value in values.tolist()]]
        for kind, (positions_mm, values) in maps.items()
    }
