"""Paced beats and re-entry on a closed heart, carried to 252 leads on a torso by boundary elements."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from epviewer.geometry.surface import Surface
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.simulation.boundary_elements import transfer_matrix
from epviewer.simulation.fast_cell import FastCells
from epviewer.simulation.stepping import Stimulus, Tissue, start_in_mid_cycle
from epviewer.simulation.surface_tissue import SurfaceDiffusion, SurfaceRun, observe
from epviewer.simulation.torso_anatomy import heart_points, heart_surface, sphere, torso_surface, vest

# Directions from the heart's centre, in its own frame: the apex is at −z.
PACING_SITES = {
    "apex": (0.0, 0.0, -1.0),
    "front wall": (0.0, -1.0, -0.2),
    "back wall": (0.0, 1.0, -0.2),
    "left wall": (1.0, 0.0, -0.2),
    "right wall": (-1.0, 0.0, -0.2),
    "base, front": (0.3, -0.6, 0.75),
    "base, back": (-0.3, 0.6, 0.75),
}
RATE_HZ = 1000.0
_WALL_DEPTH_MM = 3.0  # of the cells below the surface on which potentials are taken
_PACED_RADIUS_MM = 4.0
_FIRST_PACE_MS, _PACING_CYCLE_MS = 60.0, 400.0
_SETTLING_MS = 400.0  # before re-entry is recorded
_ATTEMPTS, _LONGEST_PAUSE_MS = 4, 100.0  # the spirals may meet and die; then another tissue is drawn
_GAIN_MM = 0.12  # makes epicardial electrograms of a few millivolts at a diffusivity of 1 mm²/ms


@dataclass(frozen=True)
class Resolution:
    cells: int = 16_000
    heart_nodes: int = 1000


_FINE = Resolution()


@dataclass(frozen=True, eq=False)
class TorsoSimulation:
    recording: Recording  # of the leads; its layout is the vest
    torso: Surface
    heart: Surface
    truth: SurfaceRun  # at the heart's nodes

    def with_noise(self, signal_to_noise_db: float, seed: int = 0) -> "TorsoSimulation":
        """With white noise of one strength on every lead."""
        clean = self.recording.signals_mv
        noise_mv = np.sqrt(clean.var(axis=1).mean()) / 10 ** (signal_to_noise_db / 20)
        noisy = clean + np.random.default_rng(seed).normal(0, noise_mv, clean.shape)
        return replace(self, recording=replace(self.recording, signals_mv=noisy))


def paced(
    site: str = "left wall",
    seed: int = 0,
    duration_ms: float = _PACING_CYCLE_MS,
    resolution: Resolution = _FINE,
    progress: Progress = no_progress,
) -> TorsoSimulation:
    """Beats paced at one of `PACING_SITES`, without noise."""
    wall, directions = _wall(resolution.cells)
    cells = FastCells(resolution.cells)
    cells.refractoriness[:] = 1.2 * np.exp(0.08 * _patchy(directions, seed))
    centre = wall.nodes_mm[np.argmax(directions @ PACING_SITES[site])]
    distance_mm = np.linalg.norm(wall.nodes_mm - centre, axis=1)
    near = np.flatnonzero(distance_mm < max(_PACED_RADIUS_MM, np.sort(distance_mm)[7]))
    stimuli = [
        Stimulus(time_ms, near) for time_ms in np.arange(_FIRST_PACE_MS, duration_ms, _PACING_CYCLE_MS)
    ]
    diffusion = SurfaceDiffusion(wall, 0.7 * np.exp(0.3 * _patchy(directions, seed + 1)))
    what = f"Simulated: a heart paced at the {site}"
    return _record(Tissue(cells, diffusion, stimuli), round(duration_ms), resolution, what, progress)


def reentry(
    seed: int = 0,
    duration_ms: float = 4000.0,
    resolution: Resolution = _FINE,
    progress: Progress = no_progress,
) -> TorsoSimulation:
    """A pair of spirals in tissue whose speed and refractoriness vary from place to place, without noise."""
    for attempt in range(_ATTEMPTS):
        made = _spirals(seed + 1_000_003 * attempt, duration_ms, resolution, progress)
        if (made.truth.lat_ms > duration_ms - _LONGEST_PAUSE_MS).any():
            break
    return made


def _spirals(seed: int, duration_ms: float, resolution: Resolution, progress: Progress) -> TorsoSimulation:
    wall, directions = _wall(resolution.cells)
    cells = FastCells(resolution.cells)
    cells.refractoriness[:] = np.exp(0.2 * _patchy(directions, seed))
    start_in_mid_cycle(cells, FastCells(1), _winding(directions, seed))
    tissue = Tissue(cells, SurfaceDiffusion(wall, 0.35 * np.exp(0.4 * _patchy(directions, seed + 1))))
    settled = _SETTLING_MS / (_SETTLING_MS + duration_ms)
    while tissue.time_ms < _SETTLING_MS:
        progress(settled * tissue.time_ms / _SETTLING_MS)
        tissue.advance()
    what = "Simulated: re-entry on a closed heart"
    return _record(tissue, round(duration_ms), resolution, what, part(progress, settled, 1))


@cache
def _wall(cells: int) -> tuple[Surface, np.ndarray]:
    """The cells' mesh, and each cell's direction from the centre."""
    ball = sphere(cells)
    outer = Surface(heart_points(ball.nodes_mm), ball.triangles)
    return Surface(outer.nodes_mm - _WALL_DEPTH_MM * outer.normals, ball.triangles), ball.nodes_mm


def _patchy(directions: np.ndarray, seed: int) -> np.ndarray:
    """A smooth random field of mean 0 and variance 1, with patches a few centimetres wide."""
    random = np.random.default_rng(seed)
    field = np.cos(directions @ random.normal(0, 2.0, (3, 24)) + random.uniform(0, 2 * np.pi, 24)).sum(axis=1)
    return (field - field.mean()) / field.std()


def _winding(directions: np.ndarray, seed: int) -> np.ndarray:
    """A share of the cycle that winds one way round one random point, and back round another."""
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    x, y, _ = (directions @ axes).T
    return np.arctan2(y, x - 0.4) / (2 * np.pi)


def _record(
    tissue: Tissue, samples: int, resolution: Resolution, description: str, progress: Progress
) -> TorsoSimulation:
    heart, torso = heart_surface(resolution.heart_nodes), torso_surface()
    leads = vest(torso)
    run = observe(
        tissue, _wall(resolution.cells)[0], heart.nodes_mm, samples, _GAIN_MM, part(progress, 0, 0.8)
    )
    transfer = _transfer(resolution.heart_nodes)[: len(leads)]
    signals_mv = transfer @ run.potential_mv
    reference_mv = signals_mv.mean(axis=0)  # one reference for the leads and for the truth
    names = tuple(f"T{lead + 1}" for lead in range(len(leads)))
    recording = Recording(
        signals_mv - reference_mv, RATE_HZ, names, leads, description=description, simulated=True
    )
    return TorsoSimulation(
        recording, torso, heart, replace(run, potential_mv=run.potential_mv - reference_mv)
    )


@cache
def _transfer(heart_nodes: int) -> np.ndarray:
    return transfer_matrix(heart_surface(heart_nodes), torso_surface()).astype(np.float32)
