"""The torso's simulations as scenarios: through an amplifier, and written with their geometry."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epviewer.ecgi.geometry_files import SAMPLE, GeometryFiles
from epviewer.errors import InputError
from epviewer.formats.layouts.surfaces import write_geometry
from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.simulation import torso
from epviewer.simulation.amplifier import Amplifier, corrupt, sampled
from epviewer.simulation.recorder import channel_names
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation, Truth

_AMPLIFIER = Amplifier(noise_mv=0.002, gain_spread=0.01, dead=0.012)
_SOCK_AMPLIFIER = Amplifier(noise_mv=0.03, gain_spread=0.08, dead=0.012)
_SOCK = torso.Resolution(heart_nodes=252)
_LONGEST_MS = 30_000
_FOR_SHEETS = ("model", "cell_mm", "step_ms", "anisotropy", "fibre_degrees", "height_mm")
_FOR_ARRAYS = (
    "ventricular_mv",
    "ventricular_variation",
    "poor_contact",
    "uneven_contact",
    "bipole_mm",
    "radius_mm",
    "mishap",
)


@dataclass(frozen=True, eq=False)
class SimulationOnTorso(Simulation):
    heart: Layout
    torso: Layout

    def write(self, path: Path, truth_file: bool = False) -> None:
        """Also NAME.heart.pts, NAME.torso.pts and NAME.leads.pts, each with its .fac."""
        super().write(path, truth_file)
        files = GeometryFiles.beside(path)
        assert files.leads is not None and self.recording.layout is not None
        write_geometry(self.heart, files.heart)
        write_geometry(self.torso, files.torso)
        write_geometry(self.recording.layout, files.leads)


def paced(seed: int, settings: SimulationSettings, progress: Progress) -> SimulationOnTorso:
    site = list(torso.PACING_SITES)[seed % len(torso.PACING_SITES)]
    made = torso.paced(site, seed, _duration_ms(settings, 800), progress=part(progress, 0, 0.95))
    return _recorded(made, seed, settings)


def reentry(seed: int, settings: SimulationSettings, progress: Progress) -> SimulationOnTorso:
    made = torso.reentry(seed, _duration_ms(settings, 4000), progress=part(progress, 0, 0.95))
    return _recorded(made, seed, settings)


def sock(seed: int, settings: SimulationSettings, progress: Progress) -> Simulation:
    """The heart of `reentry`, recorded by electrodes all round it."""
    made = torso.reentry(seed, _duration_ms(settings, 2000), _SOCK, part(progress, 0, 0.95))
    amplifier = _SOCK_AMPLIFIER.with_settings(settings)
    signals_mv = sampled(made.truth.potential_mv, 1000 / torso.RATE_HZ, amplifier)
    dead = corrupt(signals_mv, amplifier, np.random.default_rng(seed), np.empty(0, int))
    layout, description = made.heart.layout, made.recording.description
    recording = Recording(
        signals_mv, amplifier.rate_hz, channel_names(layout), layout, description=description, simulated=True
    )
    return Simulation(recording, Truth(made.truth.lat_ms, dead))


def build_sample(progress: Progress = no_progress) -> Path:
    """Rebuild the bundled beat, and its geometry."""
    SAMPLE.parent.mkdir(exist_ok=True)
    paced(1, SimulationSettings(duration_ms=400), progress).write(SAMPLE)
    return SAMPLE


def _duration_ms(settings: SimulationSettings, usual_ms: float) -> float:
    """Also refuses, before the slow work, what a torso's scenario cannot do."""
    for option in settings.options():
        if option.name in _FOR_SHEETS + _FOR_ARRAYS and getattr(settings, option.name) != option.default:
            raise InputError(
                f"{option.description.flag} is for arrays on a sheet; leave it out for a torso or a sock"
            )
    if (settings.duration_ms or 0) > _LONGEST_MS:
        raise InputError(f"a torso is simulated for at most {_LONGEST_MS} ms; give a shorter --duration")
    return settings.duration_ms or usual_ms


def _recorded(made: torso.TorsoSimulation, seed: int, settings: SimulationSettings) -> SimulationOnTorso:
    amplifier = _AMPLIFIER.with_settings(settings)
    signals_mv = sampled(made.recording.signals_mv, 1000 / torso.RATE_HZ, amplifier)
    dead = corrupt(signals_mv, amplifier, np.random.default_rng(seed), np.empty(0, int))
    on_heart = {"heart_lat_ms": made.truth.lat_ms, "heart_mv": made.truth.potential_mv.astype(np.float16)}
    truth = Truth(np.full((len(signals_mv), 1), np.nan), dead, more=on_heart)  # the skin is never activated
    recording = replace(made.recording, signals_mv=signals_mv, rate_hz=amplifier.rate_hz)
    return SimulationOnTorso(recording, truth, made.heart.layout, made.torso.layout)
