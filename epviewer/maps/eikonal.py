"""Apparent conductivity from the eikonal-diffusion equation, which needs only the activation times.

With the tensor D = d K, a healthy speed v and a front of thickness w, the equation
c₀ √(∇τᵀ D ∇τ) − ∇·(D ∇τ) = τ_m reads v √d √(∇τᵀ K ∇τ) − v w ∇·(d K ∇τ) = 1.
"""

import numpy as np

from epviewer.cmm.fibres import FibreSettings
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import distances_mm, fit_gradient
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import percentile
from epviewer.progress import Progress

CONDUCTIVITY_LIMITS = (0.0, 1.25)
_FRONT_MM = 0.25
_MOST = 1.5  # fronts that meet look infinitely fast
_HEALTHY_PERCENTILE = 65
_ROUNDS = 4
# Muscle conducts at up to about 1 m/s. A front that seems much faster rose through the wall, or met another.
_CONDUCTED_M_PER_S = (1.3, 2.0)  # trust falls from 1 to 0 between these
_LEAST_CONDUCTED = 0.6  # the mean of that trust, below which there is no map
_SPACINGS_MM, _SPACING_TRUSTS = (4.0, 15.0), (1.0, 0.1)  # between far electrodes a wave may take any path


def apparent_conductivity(conduction: Conduction, tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each mark: d relative to the healthier tissue, and how surely the wave ran along the surface."""
    layout, marks = conduction.layout, conduction.selection.marks
    gradient, _ = fit_gradient(layout, marks.channel, conduction.steps_ms)
    flux = gradient @ tensor
    ms_per_mm = np.maximum(np.sqrt((gradient * flux).sum(axis=1)), 1 / conduction.settings.fastest_m_per_s)
    conducted = np.interp(1 / ms_per_mm, _CONDUCTED_M_PER_S, (1, 0))
    speed = percentile(1 / ms_per_mm[conducted > 0.5], _HEALTHY_PERCENTILE)
    # On a fine array the diffusion term would do little but amplify the errors of the marks.
    front_mm = min(_FRONT_MM, layout.pitch_mm / 8)
    conductivity = np.minimum((speed * ms_per_mm) ** -2, _MOST)
    for _ in range(_ROUNDS):
        diffusion = _divergence(layout, marks.channel, conduction.partners, conductivity[:, None] * flux)
        drive = (1 + speed * front_mm * diffusion).clip(0.5, 1.5)
        conductivity = (conductivity + np.minimum((drive / (speed * ms_per_mm)) ** 2, _MOST)) / 2
    return conductivity, conducted


def _divergence(layout: Layout, channel: np.ndarray, partners: np.ndarray, flux: np.ndarray) -> np.ndarray:
    total = np.zeros(len(channel))
    for axis, component in enumerate(flux.T):
        steps = np.where(partners >= 0, component[partners], np.nan) - component[:, None]
        total += np.nan_to_num(fit_gradient(layout, channel, steps)[0][:, axis])
    return total


def eikonal_map(request: MapRequest, progress: Progress) -> MapData:
    conduction = conduction_of(request)
    flat = not conduction.layout.is_surface
    tensor = request.settings.of(FibreSettings).tensor if flat else np.eye(3)
    conductivity, conducted = apparent_conductivity(conduction, tensor)
    by_electrode = conduction.selection.mean(conducted)
    known = np.isfinite(by_electrode)
    if known.any() and by_electrode[known].mean() < _LEAST_CONDUCTED:
        raise NotAvailableError(
            "these times say nothing of conductivity: most fronts seem faster than muscle conducts, as when "
            "a beat rises through the wall; see the velocity map"
        )
    spacing_mm = np.fmax.reduce(distances_mm(conduction.layout), axis=1)
    trust = np.nan_to_num(by_electrode * np.interp(spacing_mm, _SPACINGS_MM, _SPACING_TRUSTS))
    is_coarse = percentile(spacing_mm, 90) > _SPACINGS_MM[0]
    return MapData(
        "Conductivity (eikonal-diffusion)",
        "relative",
        conduction.layout,
        conduction.selection.median(conductivity),
        scale="tissue",
        limits=CONDUCTIVITY_LIMITS,
        trust=trust,
        caption="1 is healthy tissue; from the times alone; faded where "
        + ("electrodes are far apart" if is_coarse else "unsure"),
    )


EIKONAL = MapKind(
    "eikonal",
    "Conductivity (eikonal-diffusion)",
    "The relative conductivity that would explain the activation times: a quick reference for the CMM.",
    eikonal_map,
)
