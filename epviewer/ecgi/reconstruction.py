"""From a torso's recording to a recording on the heart.

After Dubois et al., "Electrocardiographic imaging and phase mapping approach for atrial fibrillation", with
the electrodes of Duchateau et al., "Virtual bipolar and Laplacian electrodes for activation map
construction in ECGi".
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.ecgi.anatomy import Anatomy
from epviewer.ecgi.denoising import denoise
from epviewer.ecgi.fundamental import Conductor, Field, heart_sources
from epviewer.ecgi.leads import Leads, baseline_of, blocks, choose_leads, fill_gaps
from epviewer.ecgi.locating import LEAST_DURATION_MS, Location, locate_heart
from epviewer.ecgi.settings import ELECTRODES, InverseSettings
from epviewer.ecgi.tikhonov import LAMBDAS, LambdaChoice, Tikhonov
from epviewer.errors import InputError
from epviewer.formats.readers.native import write_native
from epviewer.formats.source import listed
from epviewer.geometry.surface import Surface
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording

VERSION = 1  # of the group `ecgi` in a written reconstruction
_DEFAULTS = InverseSettings()
_VALUES_AT_ONCE = 4_000_000
_MOST_VALUES = 1e9  # in the result: 4 GB


@dataclass(frozen=True, eq=False)
class Reconstruction:
    recording: Recording  # one channel for each of the heart's nodes; its notes are for the user
    settings: InverseSettings
    choice: LambdaChoice
    left_out: dict[int, str]  # torso lead: reason
    shift_mm: np.ndarray  # by which the heart was moved for the solution; the result keeps the given nodes

    @property
    def summary(self) -> str:
        choice = self.choice
        how = f"by {choice.method.upper()}" if choice.is_automatic else "(fixed)"
        return (
            f"{self.recording.channels} nodes, lambda = {choice.value:.2g} {how}, "
            f"{choice.unexplained_share:.0%} of the leads' signals unexplained"
        )

    def write(self, path: Path) -> None:
        write_native(self.recording, path, self._store)

    def _store(self, file: Any) -> None:
        group, choice = file.create_group("ecgi"), self.choice
        group.attrs.update(version=VERSION, electrode=self.settings.electrode, heart_shift_mm=self.shift_mm)
        group.attrs.update(
            {"regularisation": choice.method if choice.is_automatic else "fixed", "lambda": choice.value}
        )
        group["left_out"] = np.array(sorted(self.left_out), np.int64)
        for name, curve in self.curves.items():
            group[f"curves/{name}"] = curve

    @property
    def curves(self) -> dict[str, np.ndarray]:
        choice = self.choice
        return {
            "lambda": LAMBDAS,
            "creso": choice.creso,
            "gcv": choice.gcv,
            "unexplained": choice.unexplained,
        }


def reconstruct(
    recording: Recording,
    anatomy: Anatomy,
    settings: InverseSettings = _DEFAULTS,
    leave_out: Collection[int] = (),
    progress: Progress = no_progress,
) -> Reconstruction:
    """The leads are taken unfiltered. Bad ones are left out, and so are those in `leave_out` (from 0)."""
    check_fit(recording, anatomy)
    conductor = Conductor.of(anatomy.body, part(progress, 0, 0.1))
    field = conductor.field_of(heart_sources(anatomy.heart))
    leads = choose_leads(
        recording, anatomy.leads_mm, field.at(anatomy.leads_mm), leave_out, part(progress, 0.15, 0.4)
    )
    place = Location(np.zeros(3), None)
    if settings.locate_heart or settings.regularisation != "fixed":
        refusal = _reason_to_stay(recording, settings)
        place = locate_heart(anatomy, conductor, field.inner_mm, leads, refusal, part(progress, 0.4, 0.7))
    if place.correction_mm.any():
        field = conductor.field_of(field.inner_mm + place.correction_mm)
    progress(0.7)
    solver = Tikhonov(field.at(anatomy.leads_mm[leads.used]), leads.weights)
    choice = solver.choose(
        leads.covariance, settings.regularisation, settings.fixed_lambda, place.least_lambda
    )
    courses = _courses(recording, leads.used, solver, choice.value, part(progress, 0.7, 0.75))
    if settings.denoise:
        denoise(courses[:-1], recording.rate_hz, part(progress, 0.75, 0.85))
    heart = replace(anatomy.heart, nodes_mm=anatomy.heart.nodes_mm + place.correction_mm)
    heart_mv = _on_heart(
        courses, field, solver, choice.value, heart, settings.electrode, part(progress, 0.85, 1)
    )
    on_heart = Recording(
        heart_mv,
        recording.rate_hz,
        tuple(f"H{node + 1}" for node in range(len(heart_mv))),
        anatomy.heart.layout,
        recording.aux_mv,
        recording.start_ms,
        _description(recording, leads, place, settings.electrode),
        recording.simulated,
        reconstructed=True,
        notes=(
            *_notes_on_leads(recording, leads.left_out),
            *_notes_on_place(place),
            *_notes_on_choice(choice),
        ),
    )
    return Reconstruction(on_heart, settings, choice, leads.left_out, place.correction_mm)


def check_fit(recording: Recording, anatomy: Anatomy) -> None:
    """Raises InputError unless this recording can be reconstructed on this anatomy."""
    if recording.channels != len(anatomy.leads_mm):
        raise InputError(
            f"the recording has {recording.channels} channels but there are {len(anatomy.leads_mm)} leads; "
            "pick the torso's channels (--channels) or give the leads' own positions (--leads)"
        )
    if (nodes := len(anatomy.heart.nodes_mm)) * recording.samples > _MOST_VALUES:
        raise InputError(
            f"{nodes:,} nodes by {recording.samples:,} samples would take over 4 GB; "
            "use a coarser heart, or a part of the recording (--start, --duration)"
        )


def _reason_to_stay(recording: Recording, settings: InverseSettings) -> str | None:
    if not settings.locate_heart:
        return "correcting that is turned off"
    is_short = recording.end_ms - recording.start_ms < LEAST_DURATION_MS
    return f"under {LEAST_DURATION_MS:g} ms of signal is too little to be sure" if is_short else None


def _description(recording: Recording, leads: Leads, place: Location, electrode: str) -> str:
    source = "Simulated, and reconstructed" if recording.simulated else "Reconstructed"
    moved = f", with the heart moved by {place.distance_mm:.0f} mm" if place.correction_mm.any() else ""
    return (
        f"{source} from {len(leads.used)} torso leads{moved}: virtual {electrode} electrograms, "
        "on which lines of block may be artefacts"
    )


def _courses(
    recording: Recording, used: np.ndarray, solver: Tikhonov, value: float, progress: Progress
) -> np.ndarray:
    """The strength of each of the solver's patterns over time, and in the last row the leads' mean."""
    weights = np.vstack([solver.patterns, solver.averaging])
    courses, residual = np.empty((len(weights), recording.samples), np.float32), solver.residual(value)
    for samples, block in blocks(recording.signals_mv, used, progress):
        if not np.isfinite(block).all():
            baseline = baseline_of(block, recording.rate_hz)  # no other lead can predict a lead's own drift
            block -= baseline
            fill_gaps(block, residual)
            block += baseline
        courses[:, samples] = weights @ block
    return courses


def _on_heart(
    courses: np.ndarray,
    field: Field,
    solver: Tikhonov,
    value: float,
    heart: Surface,
    electrode: str,
    progress: Progress,
) -> np.ndarray:
    """Nodes × samples. A unipolar electrode keeps the leads' reference; the others have none."""
    order, inverse = ELECTRODES.index(electrode), solver.inverse(value)
    referenced = float(order == 0)
    heart_mv = np.empty((len(heart.nodes_mm), courses.shape[1]), np.float32)
    step = int(np.clip(_VALUES_AT_ONCE // courses.shape[1], 1, 500))
    for first in range(0, len(heart_mv), step):
        progress(first / len(heart_mv))
        nodes = slice(first, first + step)
        response = field.electrode(order, heart.nodes_mm[nodes], heart.normals[nodes])
        weights = np.insert(
            (response - referenced * solver.mean_lead) @ inverse, len(courses) - 1, referenced, 1
        )
        heart_mv[nodes] = weights.astype(np.float32) @ courses
    return heart_mv


def _notes_on_leads(recording: Recording, left_out: dict[int, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for lead, reason in left_out.items():
        by_reason.setdefault(reason, []).append(recording.channel_names[lead])
    return [f"left out ({reason}): {listed(names)}" for reason, names in by_reason.items()]


def _notes_on_place(place: Location) -> list[str]:
    if not place.is_misplaced:
        return []
    x, y, z = place.shift_mm
    found = (
        f"the leads fit a heart {place.distance_mm:.0f} mm from where the geometry puts it "
        f"(x {x:+.0f}, y {y:+.0f}, z {z:+.0f})"
    )
    outcome = f"but {place.refusal}, so it was not moved" if place.refusal else "so it was solved for there"
    return [f"{found}, {outcome}; check the registration"]


def _notes_on_choice(choice: LambdaChoice) -> list[str]:
    notes = []
    if choice.raised:
        notes.append(
            f"lambda was raised to {choice.value:.2g}, to allow for the doubt about the heart's position"
        )
    elif not choice.found:
        lacking = "CRESO has no local maximum" if choice.method == "creso" else "GCV has no minimum"
        notes.append(f"{lacking} in its range, so the fixed lambda of {choice.value:g} was used")
    if choice.fits_poorly:
        notes.append(
            f"the solution leaves {choice.unexplained_share:.0%} of the leads' signals unexplained, so do "
            "not trust it; check lambda, the noise, and that the channels are in the order of the leads"
        )
    return notes
