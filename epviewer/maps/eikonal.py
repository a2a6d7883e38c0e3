"""Apparent conductivity from the eikonal-diffusion equation, which needs only the activation times.

With the tensor D = d K, a healthy speed v and a front of thickness w, the equation
c₀ √(∇τᵀ D ∇τ) − ∇·(D ∇τ) = τ_m reads v √d √(∇τᵀ K ∇τ) − v w ∇·(d K ∇τ) = 1.
"""

import numpy as np

from epviewer.cmm.fibres import FibreSettings
from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import fit_gradient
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


def apparent_conductivity(conduction: Conduction, tensor: np.ndarray) -> np.ndarray:
    """For each mark, d relative to the recording's healthier tissue."""
    layout, marks = conduction.layout, conduction.selection.marks
    gradient, _ = fit_gradient(layout, marks.channel, conduction.steps_ms)
    flux = gradient @ tensor
    ms_per_mm = np.maximum(np.sqrt((gradient * flux).sum(axis=1)), 1 / conduction.settings.fastest_m_per_s)
    speed = percentile(1 / ms_per_mm, _HEALTHY_PERCENTILE)
    # On a fine array the diffusion term would do little but amplify the errors of the marks.
    front_mm = min(_FRONT_MM, layout.pitch_mm / 8)
    conductivity = np.minimum((speed * ms_per_mm) ** -2, _MOST)
    for _ in range(_ROUNDS):
        diffusion = _divergence(layout, marks.channel, conduction.partners, conductivity[:, None] * flux)
        drive = (1 + speed * front_mm * diffusion).clip(0.5, 1.5)
        conductivity = (conductivity + np.minimum((drive / (speed * ms_per_mm)) ** 2, _MOST)) / 2
    return conductivity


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
    return MapData(
        "Conductivity (eikonal-diffusion)",
        "relative",
        conduction.layout,
        conduction.selection.median(apparent_conductivity(conduction, tensor)),
        scale="tissue",
        limits=CONDUCTIVITY_LIMITS,
        caption="Relative to the healthier tissue; from the times alone"
        + ("" if flat else ", without fibres"),
    )


EIKONAL = MapKind(
    "eikonal",
    "Conductivity (eikonal-diffusion)",
    "The relative conductivity that would explain the activation times: a quick reference for the CMM.",
    eikonal_map,
)
