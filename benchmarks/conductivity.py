"""The conductivity maps on simulated tissue: errors in the times, and many waves against one."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from benchmarks.measuring import Scorecard
from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.settings import ConductivitySettings
from epviewer.geometry.layout import Layout
from epviewer.maps.conductivity import CMM
from epviewer.maps.data import MapData
from epviewer.maps.eikonal import EIKONAL
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.velocity import VELOCITY
from epviewer.progress import no_progress
from epviewer.settings import Settings
from epviewer.simulation.run import simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation
from epviewer.study.analysis import analyse

ERRORS_MS = (0.0, 0.5, 1.0, 2.0, 4.0)
SEEDS = (11, 12, 13)
_BLUR_MM = 0.7
_INSET_MM = 1.0


def correlation(kind: MapKind, request: MapRequest, made: Simulation) -> float:
    """With the slightly blurred truth under the array; each place takes the nearest known value."""
    data: MapData = kind.compute(replace(request, memory={}, unedited=None), no_progress)
    truth, electrodes = made.truth, request.layout.positions_mm
    assert truth.conductivity is not None and truth.x_mm is not None and truth.y_mm is not None
    blurred = ndimage.gaussian_filter(truth.conductivity, _BLUR_MM / (truth.x_mm[1] - truth.x_mm[0]))
    places = np.stack(np.meshgrid(truth.x_mm, truth.y_mm), axis=-1)
    low, high = electrodes.min(axis=0) + _INSET_MM, electrodes.max(axis=0) - _INSET_MM
    under = ((places >= low) & (places <= high)).all(axis=-1)
    known = np.isfinite(data.values)
    nearest = KDTree(data.layout.positions_mm[known]).query(places[under])[1]
    return float(np.corrcoef(data.values[known][nearest], blurred[under])[0, 1])


def timing_errors(card: Scorecard) -> None:
    """The paper's figure 4: errors drawn evenly from ±ε are added to the true times."""
    (preset,) = ConductivitySettings.PRESETS.values()
    scores = np.zeros((len(ERRORS_MS), 3))
    for seed in SEEDS:
        made = simulate("patches", seed)
        request = analyse(made.recording).request()
        true_ms = made.truth.lat_ms[request.marks.channel, 0]
        unit_errors = np.random.default_rng(seed).uniform(-1, 1, len(true_ms))
        for row, error_ms in zip(scores, ERRORS_MS, strict=True):
            marks = replace(request.marks, lat_ms=true_ms + error_ms * unit_errors).where(
                np.isfinite(true_ms)
            )
            given = replace(request, marks=marks)
            published = replace(given, settings=given.settings.having(ConductivitySettings(**preset)))
            pairs = ((CMM, given), (CMM, published), (VELOCITY, given))
            row += [correlation(*pair, made) / len(SEEDS) for pair in pairs]
    for error_ms, (joint, as_published, velocity) in zip(ERRORS_MS, scores, strict=True):
        card.show(f"±{error_ms:g} ms: velocity", velocity)
        card.show(f"±{error_ms:g} ms: CMM as published", as_published)
        card.show(f"±{error_ms:g} ms: CMM", joint, least=velocity)


def many_waves(card: Scorecard, seed: int, fibres: FibreSettings | None) -> None:
    """Without `fibres` the tissue has fibres of its own, which the maps are not told."""
    simulation, settings = SimulationSettings(duration_ms=2500), Settings()
    if fibres is not None:
        simulation = replace(simulation, anisotropy=fibres.anisotropy, fibre_degrees=fibres.fibre_angle)
        settings = settings.having(fibres)
    made = simulate("af", seed, simulation, layout=Layout.grid(8, 12, 2.0))
    whole = analyse(made.recording, settings).request()
    sizes = whole.marks.wave_sizes
    waves = np.flatnonzero(sizes >= sizes.max() / 2)
    singles = [correlation(CMM, replace(whole, wave=int(wave)), made) for wave in waves]
    name = f"AF {seed}, fibres {'told' if fibres else 'not told'}"
    card.show(f"{name}: velocity, all waves", correlation(VELOCITY, whole, made))
    card.show(f"{name}: eikonal-diffusion, all waves", correlation(EIKONAL, whole, made))
    card.show(f"{name}: CMM, median of {len(singles)} single waves", float(np.median(singles)))
    card.show(f"{name}: CMM, best single wave", max(singles))
    card.show(f"{name}: CMM, waves together", correlation(CMM, whole, made), least=max(singles))


def walls(card: Scorecard, seed: int) -> None:
    """Two layers in fibrillation; the truth is the upper one's."""
    made = simulate("wall", seed, SimulationSettings(duration_ms=2500))
    whole = analyse(made.recording).request()
    for kind in (VELOCITY, EIKONAL, CMM):
        card.show(f"wall {seed}: {kind.name}, all waves", correlation(kind, whole, made))


def main() -> None:
    card = Scorecard()
    print("Correlation with the true conductivity of simulated tissue")
    timing_errors(card)
    for seed in SEEDS[:2]:
        many_waves(card, seed, FibreSettings(0.7, 30.0))
        many_waves(card, seed, None)
        walls(card, seed)
    card.exit()


if __name__ == "__main__":
    main()
