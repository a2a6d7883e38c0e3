"""The simulated recordings that the lessons show. They live in memory, so no lesson touches a file."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from epviewer.bundled import SAMPLES
from epviewer.ecgi.geometry_files import SAMPLE, GeometryFiles
from epviewer.ecgi.reconstruction import reconstruct
from epviewer.ecgi.settings import InverseSettings
from epviewer.formats.opening import read_recording
from epviewer.geometry.layout import Layout
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.gui.widgets import present
from epviewer.maps.data import MapData, Movie
from epviewer.maps.kind import MapKind
from epviewer.progress import Progress, part
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.run import TissueRun, run_tissue, simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation, Truth, read_truth

_PRACTICE_SCENARIOS = ("fibrosis", "zigzag", "lines")
_PRACTICE_ELECTRODES = 8
_NOW = "at the time cursor"


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    simulation: SimulatedCase
    movies: dict[str, MapData] = field(default_factory=dict)  # offered to the map panels under these names
    asked: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # the electrodes to be audited

    @property
    def movie_kinds(self) -> list[MapKind]:
        own = self.simulation.recording.layout

        def kind(name: str, movie: MapData) -> MapKind:
            return MapKind(
                name,
                movie.title,
                movie.caption or "The potential at each electrode",
                lambda request, progress: movie,
                "recording",
                unsupported=lambda layout: None if layout is own else "it belongs to a lesson",
            )

        return [kind(*named) for named in self.movies.items()]


def _as_case(made: Simulation) -> SimulatedCase:
    return SimulatedCase(made.recording, made.truth)


def _simulated(scenario: str, seed: int, settings: SimulationSettings, _: int, progress: Progress) -> Scene:
    return Scene(scenario, _as_case(simulate(scenario, seed, settings, progress)))


def _detour(_: int, progress: Progress) -> Scene:
    # Under a tall array the way round takes over half a cycle, which is what fools a phase map.
    settings = SimulationSettings(duration_ms=1500, cell_mm=0.5)
    return Scene("detour", _as_case(simulate("detour", 2, settings, progress, Layout.grid(20, 12, 2.0))))


def _rotor(_: int, progress: Progress) -> Scene:
    path = SAMPLES / "rotor.h5"
    return Scene("rotor", SimulatedCase(read_recording(path, progress=progress), present(read_truth(path))))


def _membrane_movie(title: str, run: TissueRun, simulation: SimulatedCase, step_ms: float) -> MapData:
    layout, under = simulation.cells
    times_ms = np.arange(0, simulation.recording.end_ms, step_ms)
    frames = np.column_stack([run.potential_mv(time_ms)[under].ravel() for time_ms in times_ms])
    movie, caption = Movie(frames.astype(np.float32), 0.0, step_ms), "Inside every cell"
    return MapData(
        title, "mV", layout, frames[:, 0], limits=(-80, 20), movie=movie, caption=caption, over=_NOW
    )


def _with_membrane(height_mm: float, _: int, progress: Progress) -> Scene:
    run = run_tissue("focal", 1, progress=part(progress, 0, 0.7))
    simulation = _as_case(
        run.record(None, height_mm, Amplifier(noise_mv=0.01), progress=part(progress, 0.7, 1))
    )
    movie = _membrane_movie("True membrane potential", run, simulation, run.course.frame_ms)
    return Scene(f"focal, electrodes {height_mm:g} mm up", simulation, {"movie": movie})


def _wall(_: int, progress: Progress) -> Scene:
    settings, layout = SimulationSettings(duration_ms=1100, cell_mm=0.5), Layout.grid(8, 12, 2.0)
    run = run_tissue("wall", 9, settings, part(progress, 0, 0.8), layout)
    made = run.record(None, 1.0, Amplifier(noise_mv=0.03), progress=part(progress, 0.8, 1))
    sheet = run.course.plan.sheet
    lower_ms = run.course.activations.of(sheet.cells_under(layout.positions_mm) + sheet.conductivity.size)
    simulation = SimulatedCase(
        made.recording, replace(made.truth, more={**made.truth.more, "lower_lat_ms": lower_ms})
    )
    lower = replace(run, blocks=[block[:, sheet.conductivity.size :] for block in run.blocks])
    movies = {
        "movie": _membrane_movie("True potential: upper layer", run, simulation, 2.0),
        "lower-movie": _membrane_movie("True potential: lower layer", lower, simulation, 2.0),
    }
    return Scene("wall of two layers", simulation, movies)


def _with_potentials(name: str, simulation: SimulatedCase) -> Scene:
    recording = simulation.recording
    frames = recording.signals_mv.copy()
    frames[simulation.truth.bad_channels] = np.nan
    most_mv = float(np.nanpercentile(np.abs(frames), 99.8))
    movie = MapData(
        "Potential",
        "mV",
        present(recording.layout),
        frames[:, 0],
        "signed",
        (-most_mv, most_mv),
        movie=Movie(frames, recording.start_ms, 1000 / recording.rate_hz),
        over=_NOW,
    )
    return Scene(name, simulation, {"movie": movie})


def _torso(_: int, progress: Progress) -> Scene:
    return _with_potentials("torso", SimulatedCase(read_recording(SAMPLE), present(read_truth(SAMPLE))))


def _heart(electrode: str, _: int, progress: Progress) -> Scene:
    torso, settings = read_recording(SAMPLE), InverseSettings(electrode, locate_heart=False)
    made = reconstruct(torso, GeometryFiles.beside(SAMPLE).anatomy_for(torso), settings, progress=progress)
    truth = Truth(present(read_truth(SAMPLE)).more["heart_lat_ms"])
    return _with_potentials(f"heart, {electrode}", SimulatedCase(replace(made.recording, notes=()), truth))


def _practice(round_number: int, progress: Progress) -> Scene:
    """A new tissue for each round, and some of its fractionated electrograms picked by chance."""
    scenario, random = _PRACTICE_SCENARIOS[round_number % 3], np.random.default_rng(round_number)
    while True:
        simulation = _as_case(simulate(scenario, int(random.integers(10**6)), progress=progress))
        usable = simulation.true_marks.channel[
            present(simulation.truth.fractionated)[simulation.true_marks.channel]
        ]
        if len(usable) >= _PRACTICE_ELECTRODES:
            asked = np.sort(random.choice(usable, _PRACTICE_ELECTRODES, replace=False))
            return Scene(f"{scenario}, round {round_number + 1}", simulation, asked=asked)


_USUAL = SimulationSettings()
# Each takes the number of the round, which only practice uses.
SCENES: dict[str, Callable[[int, Progress], Scene]] = {
    "close": partial(_with_membrane, 1.5),
    "far": partial(_with_membrane, 5.0),
    "lines": partial(_simulated, "lines", 5, _USUAL),
    "focal": partial(_simulated, "focal", 1, SimulationSettings(noise_mv=0.2)),
    "fibres": partial(_simulated, "focal", 1, SimulationSettings(anisotropy=0.5)),
    "patches": partial(_simulated, "anisotropic", 4, _USUAL),
    "detour": _detour,
    "rotor": _rotor,
    "wall": _wall,
    "torso": _torso,
    "heart": partial(_heart, "unipolar"),
    "laplacian": partial(_heart, "laplacian"),
    "practice": _practice,
}
