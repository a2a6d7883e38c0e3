"""Every recording below a folder, and one table of them all."""

import os
import re
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epviewer.cohort.job import RESULTS_SUFFIX, Job, Outcome, Recipe, set_aside, with_absolute_paths
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.opening import looks_like_recording
from epviewer.progress import Progress, no_progress
from epviewer.report.sites_figure import SiteFigures, save_sites
from epviewer.settings import Settings
from epviewer.study.settings_file import read_settings, write_settings
from epviewer.tables import write_csv

SUMMARY = "summary.csv"
SETTINGS = "summary.epviewer-settings.json"
SITES = "summary-sites.pdf"
# In the order of release 0.1, for scripts that count columns. Later ones follow.
_FIRST_COLUMNS = (
    "file status error simulated estimator channels bad_channels rate_hz duration_ms waves activations "
    "median_speed_m_per_s p5_speed_m_per_s p95_speed_m_per_s delay_percent block_percent "
    "delay_mm_per_wave block_mm_per_wave lasting_block_mm median_voltage_mv low_voltage_percent "
    "low_voltage_area_percent single_percent short_double_percent long_double_percent "
    "fractionated_percent entries breakthroughs collisions cycle_length_ms rotors longest_rotor_ms "
    "other_tracks doubtful_marks checked_marks edited_marks notes"
)

Runner = Callable[[Sequence[Job]], Generator[Outcome, None, None]]


@dataclass(frozen=True)
class Batch:
    """A planned batch: one job for each recording, and where the results go."""

    out: Path
    jobs: tuple[Job, ...]
    unreadable: tuple[Outcome, ...]  # folders that could not be listed
    settings: Settings | None  # to be written beside the table; None if that file is where they came from


def _is_summary(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return re.match(rb"\W*file\W+status\W+error\W", file.read(64)) is not None
    return False


def find_recordings(folder: Path) -> tuple[list[str], list[Outcome]]:
    """The paths below the folder, without any batch's results, and the folders that cannot be listed."""
    names, unreadable, seen = [], [], set()

    def refused(error: OSError) -> None:
        name = Path(error.filename).relative_to(folder).as_posix()
        unreadable.append(Outcome(name, error=f"this folder cannot be listed: {error.strerror}"))

    for parent, folders, files in os.walk(folder, onerror=refused, followlinks=True):
        if (real := Path(parent).resolve()) in seen:  # through a link
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(
            name for name in folders if not name.startswith(".") and not name.endswith(RESULTS_SUFFIX)
        )
        for path in (Path(parent, name) for name in files):
            is_broken_link = path.is_symlink() and not path.exists() and not path.name.startswith(".")
            if is_broken_link or (looks_like_recording(path) and not _is_summary(path)):
                names.append(path.relative_to(folder).as_posix())
    return sorted(names), unreadable


def plan_batch(folder: Path, out: Path, recipe: Recipe, settings_file: Path | None = None) -> Batch:
    """Find the recordings and make the output folder. Raises InputError before anything is replaced."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; give the folder that holds the recordings")
    folder, out = folder.absolute(), out.absolute()
    names, unreadable = find_recordings(folder)
    if not names:
        raise InputError(f"there are no recordings below {folder}; check the path")
    if (out / SUMMARY).is_file() and not _is_summary(out / SUMMARY):
        raise InputError(
            f"{out / SUMMARY} is not a batch's table and is never overwritten; choose another --out"
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}; choose another --out") from error
    is_input = (
        settings_file is not None and (out / SETTINGS).exists() and settings_file.samefile(out / SETTINGS)
    )
    if is_input and read_settings(out / SETTINGS) != recipe.settings:
        raise InputError(f"{SETTINGS} is an input, and the flags would change it; give a copy as --settings")
    recipe = with_absolute_paths(recipe)
    jobs = tuple(Job(folder, name, out, recipe) for name in names)
    return Batch(out, jobs, tuple(unreadable), None if is_input else recipe.settings)


def run_batch(batch: Batch, runner: Runner, progress: Progress = no_progress) -> list[Outcome]:
    """Run every job and write the table, also after an interruption, when it lists those pending."""
    jobs = {job.name: job for job in batch.jobs}
    outcomes = {outcome.name: outcome for outcome in batch.unreadable}
    if batch.settings is not None:
        write_settings(batch.settings, batch.out / SETTINGS)
    with suppress(OSError):  # it would show the earlier results
        (batch.out / SITES).unlink()
    try:
        progress(0)
        with closing(runner(batch.jobs)) as running:
            for done, outcome in enumerate(running, 1):
                outcomes[outcome.name] = outcome
                if outcome.error:
                    set_aside(jobs[outcome.name])
                progress(done / len(jobs))
    finally:
        _write_summary(batch.out / SUMMARY, sorted(jobs.keys() | outcomes.keys()), outcomes)
    return sorted(outcomes.values(), key=lambda outcome: outcome.name)


def write_sites(out: Path, outcomes: Sequence[Outcome]) -> str:
    """Draws the recordings that have a site side by side. Returns what to tell the user, if there are any."""
    sites = [
        SiteFigures(
            str(outcome.cells["patient"]),
            str(outcome.cells["site"]),
            outcome.name,
            {key: cell for key, cell in outcome.cells.items() if not isinstance(cell, str)},
            {
                kind: (np.array(at, float), np.array(values, float))
                for kind, (at, values) in outcome.site_maps.items()
            },
            outcome.cells["simulated"] == "yes",
        )
        for outcome in outcomes
        if outcome.cells.get("site")
    ]
    if not sites:
        return ""
    try:
        save_sites(out / SITES, sites)
    except NotAvailableError as error:
        return f"The sites are not drawn: {error}"
    return f"The sites are compared in {out / SITES}"


def _write_summary(path: Path, names: list[str], outcomes: Mapping[str, Outcome]) -> None:
    rows = [_row(name, outcomes.get(name)) for name in names]
    named = dict.fromkeys(column for row in sorted(rows, key=len, reverse=True) for column in row)
    first = [column for column in _FIRST_COLUMNS.split() if column in (*named, "notes")]
    columns = [*first, *(column for column in named if column not in first)]
    write_csv(path, columns, ([row.get(column) for column in columns] for row in rows))


def _row(name: str, outcome: Outcome | None) -> dict[str, object]:
    row: dict[str, object] = {"file": name, "status": "pending", "error": ""}
    if outcome is not None:
        notes = "; ".join(str(note) for note in (outcome.cells.get("notes"), *outcome.notices) if note)
        row |= {
            "status": "failed" if outcome.error else "ok",
            "error": outcome.error,
            **outcome.cells,
            "notes": notes,
        }
    # A file's name need not be valid Unicode.
    return {
        key: cell.encode(errors="backslashreplace").decode() if isinstance(cell, str) else cell
        for key, cell in row.items()
    }
