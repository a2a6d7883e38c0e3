"""What a user may change about a simulation. Whatever is left automatic, the scenario decides."""

from dataclasses import dataclass
from typing import Any, ClassVar

from epviewer.settings import Section, setting
from epviewer.simulation.mishaps import MISHAPS


def _automatic(label: str, help: str, unit: str, least: float, most: float, flag: str) -> Any:
    return setting(None, label, help, unit=unit, limits=(least, most), flag=flag)


@dataclass(frozen=True)
class SimulationSettings(Section):
    NAME: ClassVar[str] = "simulation"
    TITLE: ClassVar[str] = "Simulation"

    model: str = setting(
        "automatic",
        "Cell model",
        "Two variables, or Courtemanche's human atrial cell, healthy or remodelled by AF.",
        choices=("automatic", "fast", "courtemanche", "courtemanche-af"),
        flag="--model",
    )
    duration_ms: float | None = _automatic(
        "Duration",
        "Length of the recording. A single beat is repeated to fill it.",
        "ms",
        50,
        120_000,
        "--duration",
    )
    cell_mm: float | None = _automatic(
        "Cell size", "Side of one cell of the sheet.", "mm", 0.1, 0.7, "--cell"
    )
    step_ms: float | None = _automatic(
        "Time step", "A step that would be unstable is shortened.", "ms", 0.001, 1000, "--step"
    )
    anisotropy: float | None = _automatic(
        "Anisotropy", "Speed across the fibres ÷ speed along them.", "", 0.25, 1, "--anisotropy"
    )
    fibre_degrees: float | None = _automatic(
        "Fibre angle", "Direction of the fibres, from +x towards +y.", "°", -180, 180, "--fibre-angle"
    )
    height_mm: float | None = _automatic(
        "Electrode height", "Distance from the electrodes to the tissue.", "mm", 0.2, 20, "--height"
    )
    uneven_contact: float | None = _automatic(
        "Uneven contact", "Spread of the electrodes' heights, as a share.", "", 0, 1, "--uneven-contact"
    )
    bipole_mm: float | None = _automatic(
        "Bipoles",
        "Record bipoles along the rows, with their poles this far apart.",
        "mm",
        0.2,
        10,
        "--bipoles",
    )
    radius_mm: float | None = _automatic(
        "Curvature",
        "Bend the array and the tissue round a cylinder of this radius.",
        "mm",
        3,
        500,
        "--radius",
    )
    rate_hz: float | None = _automatic("Sampling rate", "Samples a second.", "Hz", 100, 20_000, "--rate")
    high_pass_hz: float | None = _automatic(
        "High pass", "Lower limit of the amplifier's band; 0 for none.", "Hz", 0, 40, "--high-pass"
    )
    low_pass_hz: float | None = _automatic(
        "Low pass", "Upper limit of the band; at most 40% of the rate is used.", "Hz", 40, 8000, "--low-pass"
    )
    noise_mv: float | None = _automatic("Noise", "Its standard deviation.", "mV", 0, 5, "--noise")
    gain_spread: float | None = _automatic(
        "Unequal gains", "Standard deviation of the channels' relative gains.", "", 0, 1, "--gain-spread"
    )
    mains_mv: float | None = _automatic("Mains", "Amplitude of the mains hum.", "mV", 0, 10, "--mains")
    mains_hz: float | None = _automatic("Mains frequency", "50 or 60.", "Hz", 45, 65, "--mains-frequency")
    drift_mv: float | None = _automatic("Drift", "Size of the baseline's wander.", "mV", 0, 10, "--drift")
    ventricular_mv: float | None = _automatic(
        "Ventricular far field",
        "Its size on the array; with 0 there is no ECG lead.",
        "mV",
        0,
        20,
        "--ventricular",
    )
    ventricular_variation: float | None = _automatic(
        "Far field's variation", "How much it changes from beat to beat.", "", 0, 1, "--ventricular-variation"
    )
    poor_contact: float | None = _automatic(
        "Poor contact", "Share of the electrodes that are lifted off the tissue.", "", 0, 1, "--poor-contact"
    )
    dead: float | None = _automatic(
        "Dead channels", "Share of the channels that are flat or only noise.", "", 0, 0.9, "--dead"
    )
    clean: bool = setting(
        False,
        "Ideal amplifier",
        "No noise, interference or faults, except those that are set here.",
        flag="--clean",
    )
    mishap: str = setting(
        "none", "Mishap", "One thing that goes wrong in a lab.", choices=("none", *MISHAPS), flag="--mishap"
    )
