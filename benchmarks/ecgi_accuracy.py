"""ECG imaging against the truth: `python -m benchmarks.ecgi_accuracy [FOLDER OF REAL RECORDINGS]`."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import Scorecard
from epviewer.ecgi.agreement import correlations
from epviewer.ecgi.anatomy import Anatomy
from epviewer.ecgi.geometry_files import GeometryFiles
from epviewer.ecgi.reconstruction import reconstruct
from epviewer.ecgi.settings import ELECTRODES, InverseSettings
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.geometry.layout import Layout
from epviewer.geometry.mesh import PhaseMesh
from epviewer.lat.deflections import falling_slope
from epviewer.phase.frames import Frames
from epviewer.phase.from_signals import bandpass_phase
from epviewer.phase.singularities import find_singularities
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.simulation import torso
from epviewer.simulation.boundary_elements import transfer_matrix
from epviewer.simulation.torso_anatomy import sphere
from epviewer.study.analysis import analyse
from epviewer.study.choice import EstimatorChoice

SEEDS = (11, 12)  # of re-entry
# Dubois et al., healthy and diseased atria: cycle-length error in ms, phase locking, singularity correlation.
PUBLISHED = {
    "no noise": ("6.13, 4.48", "0.69, 0.77", "0.11, 0.27"),
    "10 dB of noise": ("6.18, 4.58", "0.69, 0.77", "0.09, 0.25"),
    "7.5 mm of lead error": ("6.00, 5.00", "0.67, 0.77", "0.06, 0.22"),
}
PUBLISHED_LAT_MS = {"unipolar": 27.9, "bipolar": 25.7, "laplacian": 25.2}  # Duchateau et al., simulated
WRONG_MS = 10.0
TANK_QRS = slice(150, 215)  # the first of its two beats


@dataclass(frozen=True)
class Features:
    """What Dubois et al. take from signals between 4 and 8 Hz."""

    phase: np.ndarray
    cycle_ms: np.ndarray
    singularities: np.ndarray

    @classmethod
    def of(cls, signals_mv: np.ndarray, layout: Layout) -> "Features":
        signals = Signals(signals_mv, torso.RATE_HZ, layout, np.ones(len(layout), bool))
        frames, mesh = Frames.of(signals), PhaseMesh.of(layout)
        phase = bandpass_phase(signals, frames, 4, 8)(0, frames.count)
        phase = phase[:, np.isfinite(phase).all(axis=0)]
        turns_per_frame = np.diff(np.unwrap(phase)).mean(axis=1) / (2 * np.pi)
        corners = mesh.triangles[find_singularities(phase, mesh).triangle]
        return cls(
            phase, frames.step_ms / turns_per_frame, np.bincount(corners.ravel(), minlength=len(layout))
        )

    def against(self, truth: "Features") -> tuple[float, float, float]:
        locking = np.abs(np.exp(1j * (self.phase - truth.phase)).mean(axis=1))
        return (
            np.abs(self.cycle_ms - truth.cycle_ms).mean(),
            locking.mean(),
            np.corrcoef(self.singularities, truth.singularities)[0, 1],
        )


def anatomy_of(made: torso.TorsoSimulation, lead_error_mm: float = 0.0) -> Anatomy:
    """With each lead misplaced in a random direction, by this much on average."""
    assert made.recording.layout is not None
    errors_mm = np.random.default_rng(0).normal(
        0, lead_error_mm * np.sqrt(np.pi / 8), (made.recording.channels, 3)
    )
    return Anatomy.of(
        made.heart.layout, made.torso.layout, Layout(made.recording.layout.positions_mm + errors_mm)
    )


def steepest_ms(signals_mv: np.ndarray, samples: slice) -> np.ndarray:
    """At 1 kHz, after 1 ms of smoothing."""
    return samples.start + falling_slope(signals_mv, 1000, 1.0)[:, samples].argmax(axis=1)


def activation_errors(
    recording: Recording, anatomy: Anatomy, known_ms: np.ndarray, samples: slice
) -> list[float]:
    """The root mean square for each virtual electrode."""
    solved = (
        reconstruct(recording, anatomy, InverseSettings(electrode)).recording for electrode in ELECTRODES
    )
    return [float(np.sqrt(np.mean((steepest_ms(one.signals_mv, samples) - known_ms) ** 2))) for one in solved]


def spheres(card: Scorecard) -> None:
    ball = sphere(400, 100)
    transfer = transfer_matrix(sphere(400, 40), ball)
    for degree in (1, 2, 3):
        harmonic = np.polynomial.Legendre.basis(degree)(ball.nodes_mm[:, 0] / 100)
        exact = (
            harmonic
            * (2 * degree + 1)
            * 0.4 ** (degree + 1)
            / ((degree + 1) * 0.4 ** (2 * degree + 1) + degree)
        )
        error = np.linalg.norm(transfer @ harmonic - exact) / np.linalg.norm(exact)
        card.show(f"concentric spheres, degree {degree}: error", float(100 * error), "%", most=2)


def dubois(card: Scorecard) -> None:
    print("\nRe-entry, after Dubois et al.; in brackets their healthy and diseased atria")
    figures: dict[str, list[tuple[float, float, float]]] = {name: [] for name in PUBLISHED}
    for seed in SEEDS:
        made = torso.reentry(seed)
        truth = Features.of(made.truth.membrane_mv, made.heart.layout)
        low, high = np.percentile(truth.cycle_ms, [5, 95])
        print(f"seed {seed}: nine in ten true cycle lengths lie between {low:.0f} and {high:.0f} ms")
        for name, (noisy, error_mm) in zip(
            PUBLISHED, ((made, 0), (made.with_noise(10), 0), (made, 7.5)), strict=True
        ):
            heart = reconstruct(noisy.recording, anatomy_of(made, error_mm)).recording
            figures[name].append(Features.of(heart.signals_mv, made.heart.layout).against(truth))
    for name, theirs in PUBLISHED.items():
        cycle_ms, locking, correlation = np.mean(figures[name], axis=0)
        card.show(f"{name}: cycle-length error ({theirs[0]})", cycle_ms, "ms", most=4.5)
        card.show(f"{name}: phase locking ({theirs[1]})", locking, least=0.78)
        card.show(f"{name}: singularity-map correlation ({theirs[2]})", correlation, least=0.27)


def duchateau(card: Scorecard) -> None:
    print(f"\nPaced beats with 30 dB of noise, after Duchateau et al.: error in ms, {', '.join(ELECTRODES)}")
    errors_ms = []
    for seed, site in enumerate(torso.PACING_SITES, 20):
        made = torso.paced(site, seed).with_noise(30)
        known_ms = steepest_ms(made.truth.potential_mv, qrs := slice(40, 220))
        errors_ms.append(activation_errors(made.recording, anatomy_of(made), known_ms, qrs))
        print(f"{site:14}", *(f"{error:6.1f}" for error in errors_ms[-1]))
    for electrode, errors in zip(ELECTRODES, np.transpose(errors_ms), strict=True):
        name = f"{electrode}: mean error, SD {errors.std(ddof=1):.1f} (theirs {PUBLISHED_LAT_MS[electrode]})"
        card.show(name, errors.mean(), "ms")


def errors_of_marks_ms(recording: Recording, known_ms: np.ndarray, estimator: str) -> np.ndarray:
    """For each channel, how much later its nearest mark within 100 ms is than the known time; else NaN."""
    marks = analyse(recording, Settings().having(EstimatorChoice(estimator))).marks
    return marks.times_at(marks.nearest(np.arange(len(known_ms)), known_ms, 100)) - known_ms


def compare_estimators(card: Scorecard, name: str, cases: list[tuple[Recording, np.ndarray]]) -> None:
    """The default must be no worse than `standard`, in the share of channels that are missed or far off."""
    most = None
    for estimator in ("standard", "consensus"):
        errors_ms = np.concatenate([errors_of_marks_ms(*case, estimator) for case in cases])
        wrong = 100 * float(np.mean(~(np.abs(errors_ms) <= WRONG_MS)))
        card.show(f"{name}, {estimator}: RMS error", float(np.sqrt(np.nanmean(errors_ms**2))), "ms")
        card.show(f"{name}, {estimator}: missed or over {WRONG_MS:g} ms off", wrong, "%", most=most)
        most = wrong + 1


def estimators(card: Scorecard, sites: int = len(torso.PACING_SITES)) -> None:
    print("\nThe estimators on reconstructions of paced beats with 30 dB of noise")
    cases = []
    for seed, site in enumerate(list(torso.PACING_SITES)[:sites], 20):
        made = torso.paced(site, seed).with_noise(30)
        known_ms = steepest_ms(made.truth.potential_mv, slice(40, 220))
        cases.append((reconstruct(made.recording, anatomy_of(made)).recording, known_ms))
    compare_estimators(card, "reconstructed", cases)


def tank(card: Scorecard, folder: Path) -> None:
    print("\nThe torso tank, against the sock that was recorded with it")
    leads, sock = (
        read_recording(folder / "cool1-atdr-run1.mat", ReadOptions(rate_hz=1000, channels=rows))
        for rows in ("1-192", "193-320")
    )
    pairs = [(body, heart) for body in ("tank_full_771", "tank_leads_192") for heart in ("_closed", "")]
    anatomies = [
        GeometryFiles(
            folder / f"25feb97_sock{heart}.pts", folder / f"{body}.pts", folder / "tank_leads_192.pts"
        ).anatomy_for(leads)
        for body, heart in pairs
    ]

    def agreement(anatomy: Anatomy, settings: InverseSettings) -> float:
        return float(
            np.median(
                correlations(reconstruct(leads, anatomy, settings).recording.signals_mv, sock.signals_mv)
            )
        )

    default, known_ms = InverseSettings(), steepest_ms(sock.signals_mv, TANK_QRS)
    for (body, heart), anatomy in zip(pairs, anatomies, strict=True):
        card.show(f"{body}, sock{heart}: median correlation", agreement(anatomy, default), least=0.62)
    card.show(
        "the first, with the heart left where it is given",
        agreement(anatomies[0], replace(default, locate_heart=False)),
    )
    card.show("the first, with λ by GCV", agreement(anatomies[0], replace(default, regularisation="gcv")))
    for electrode, error_ms in zip(
        ELECTRODES, activation_errors(leads, anatomies[0], known_ms, TANK_QRS), strict=True
    ):
        card.show(f"{electrode}: error of activation times", error_ms, "ms")
    card.show("for comparison, the SD of the measured times", float(known_ms.std()), "ms")
    compare_estimators(card, "reconstructed", [(reconstruct(leads, anatomies[0]).recording, known_ms)])


def sock490(card: Scorecard, folder: Path) -> None:
    print("\nThe 490-lead sock, against the file's own activation times")
    recording = read_recording(
        folder / "rsm10jan01-cs-0004.mat", ReadOptions(layout=str(folder / "490sock.pts"))
    )
    marks = analyse(recording).marks
    assert recording.stored_lat_ms is not None
    offsets_ms = (
        marks.times_at(marks.index_in_wave(int(marks.wave_sizes.argmax()), 490))
        - recording.stored_lat_ms[:, 0]
    )
    card.show("median offset", float(np.nanmedian(offsets_ms)), "ms")
    # This file's times lie about 1.4 ms before its own steepest downstrokes.
    card.show(
        "leads within 2 ms, allowing for 1.4 ms", 100 * np.mean(np.abs(offsets_ms - 1.4) <= 2), "%", least=90
    )
    compare_estimators(card, "measured", [(recording, recording.stored_lat_ms[:, 0] + 1.4)])


def main(folders: list[str]) -> None:
    card = Scorecard()
    print(
        "The simulated anatomy is simpler than the papers': a convex, thin-walled heart in a uniform torso."
    )
    spheres(card)
    dubois(card)
    duchateau(card)
    estimators(card)
    for folder in map(Path, folders):
        tank(card, folder / "utah-tank-sock128")
        sock490(card, folder / "utah-sock490")
    card.exit()


if __name__ == "__main__":
    main(sys.argv[1:])
