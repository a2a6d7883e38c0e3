"""What one step of a lesson works with, and the figures that its text quotes."""

from dataclasses import dataclass

import numpy as np

from epviewer.cmm.fibres import FibreSettings
from epviewer.gui.learn.accuracy import WRONG_MS, accuracy_of, errors_ms
from epviewer.gui.learn.lessons import LessonStep
from epviewer.gui.learn.scenes import SCENES, Scene
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.lat.currents import currents
from epviewer.lat.marks import Marks, Status
from epviewer.lat.registry import ESTIMATORS
from epviewer.maps.data import Traces
from epviewer.progress import Progress, part
from epviewer.settings import Settings
from epviewer.simulation.truth import Truth
from epviewer.study.analysis import Analysis, analyse
from epviewer.study.choice import EstimatorChoice


def settings_for(step: LessonStep, estimator: str = "") -> Settings:
    return Settings().having(EstimatorChoice(estimator or step.estimator), FibreSettings(step.anisotropy))


@dataclass(frozen=True, eq=False)
class StepData:
    step: LessonStep
    scene: Scene
    analyses: dict[str, Analysis]  # of this scene, by estimator, without the learner's edits
    traces: Traces | None
    udl_fit: np.ndarray | None  # for each electrode, where the task needs it
    handed_in: Marks  # the learner's marks when the step began

    def lat_ms(self, estimator: str) -> np.ndarray:
        """For each channel, the time of its most confident mark."""
        marks = self.analyses[estimator].marks
        times_ms, order = (
            np.full(self.scene.simulation.recording.channels, np.nan),
            np.argsort(-marks.confidence),
        )
        marked, first = np.unique(marks.channel[order], return_index=True)
        times_ms[marked] = marks.lat_ms[order[first]]
        return times_ms

    def off_ms(self, estimator: str) -> np.ndarray:
        return np.abs(errors_ms(self.lat_ms(estimator), self.scene.simulation.true_marks))

    def unaudited(self, marks: Marks) -> np.ndarray:
        return np.setdiff1d(self.scene.asked, marks.channel[marks.status != Status.AUTOMATIC])

    def text(self, marks: Marks) -> str:
        """The step's text as HTML, with today's figures in it."""
        text = "".join(f"<p>{paragraph}</p>" for paragraph in self.step.text.strip().split("\n\n"))
        fillers = {
            "{scores}": self._scores,
            "{worklist}": lambda: self._worklist(marks),
            "{results}": self._results,
        }
        for slot, filler in fillers.items():
            if slot in text:
                text = text.replace(f"<p>{slot}</p>", filler())
        return text

    def _scores(self) -> str:
        simulation, asked = self.scene.simulation, self.scene.asked
        entrants = {
            ESTIMATORS[name].title.split()[0]: self.analyses[name].marks for name in self.step.compare or ()
        }
        if len(asked):
            lat_ms = np.full_like(simulation.truth.lat_ms, np.nan)
            lat_ms[asked] = simulation.truth.lat_ms[asked]
            simulation, entrants = (
                SimulatedCase(simulation.recording, Truth(lat_ms)),
                {"<b>You</b>": self.handed_in} | entrants,
            )
        scores = {title: accuracy_of(marks, simulation) for title, marks in entrants.items()}
        rows = [
            (title, f"{a.right}/{len(a.errors_ms)}", str(a.extra), _ms(a.rms_ms))
            for title, a in scores.items()
        ]
        return (
            _table(("", "right", "extra", "RMS"), rows)
            + f"<p><small>Right is within {WRONG_MS:g} ms of the truth.</small></p>"
        )

    def _link(self, channel: int) -> str:
        return f'<a href="electrode:{channel}">{self.scene.simulation.recording.channel_names[channel]}</a>'

    def _worklist(self, marks: Marks) -> str:
        waiting = self.unaudited(marks)
        rows = [
            (self._link(channel), "to do" if channel in waiting else "done") for channel in self.scene.asked
        ]
        return _table((), [(*left, *right) for left, right in zip(rows[::2], rows[1::2], strict=True)])

    def _results(self) -> str:
        true_ms = self.scene.simulation.truth.lat_ms[:, 0]
        off_ms = self.handed_in.times_at(self.handed_in.index_nearest(true_ms, np.inf)) - true_ms
        verdicts = np.where(np.abs(off_ms) <= WRONG_MS, "right", "<b>wrong</b>")
        return _table(
            ("", "your error", ""),
            [(self._link(c), _ms(off_ms[c], "+"), verdicts[c]) for c in self.scene.asked],
        )


def _ms(value: float, sign: str = "") -> str:
    return f"{value:{sign}z.1f}&nbsp;ms" if np.isfinite(value) else "no mark"


def _table(heading: tuple[str, ...], rows: list) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        sides = ("left", *["right"] * len(cells))
        return "<tr>" + "".join(
            f'<{tag} align="{a}">{cell}</{tag}>' for a, cell in zip(sides, cells, strict=False)
        )

    lines = [line(heading, "th")] * bool(heading) + [line(row, "td") for row in rows]
    return f'<table width="100%" style="margin-top: 8px" cellpadding="2">{"</tr>".join(lines)}</tr></table>'


def prepare_step(
    step: LessonStep, before: StepData | None, marks: Marks, round_number: int, progress: Progress
) -> StepData:
    """Simulate and estimate what the step needs, keeping whatever the step before already had."""
    if before is not None and before.step.scene == step.scene:
        scene, analyses = before.scene, dict(before.analyses)
    else:
        scene, analyses = SCENES[step.scene](round_number, part(progress, 0, 0.4)), {}
    missing = [name for name in step.compare or () if name not in analyses]
    for number, name in enumerate(missing):
        share = part(part(progress, 0.4, 1), number / len(missing), (number + 1) / len(missing))
        analyses[name] = analyse(scene.simulation.recording, settings_for(step, name), progress=share)
    traces = None
    if step.currents:
        found = currents(analyses["standard"].signals)
        traces = Traces("current", found.mv, found.start_ms, found.step_ms, in_mv=False)
    udl_fit = None
    if step.check == "bad-fit":
        udl_fit = analyses["udl"].map("udl-fit", progress=lambda _: progress(1)).values
    return StepData(step, scene, analyses, traces, udl_fit, marks)
