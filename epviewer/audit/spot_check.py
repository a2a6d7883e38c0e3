"""The spot check: places drawn at random, and the bound that they give on the errors that remain.

Each good channel's time is cut into equal places, short enough to hold one activation at most. So a draw
meets missing marks as readily as wrong ones, and the number of faulty places among those drawn is
hypergeometric.
"""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epviewer.audit.annotations import CompleteStretch, DrawnPlace, Exclusion, SpotDecision, SpotDraw
from epviewer.audit.edits import AnnotationChange, Edits, Step
from epviewer.audit.steps import Editor, counted
from epviewer.errors import InputError
from epviewer.lat.marks import Marks, Status
from epviewer.lat.rhythm import cycle_ms

USUAL_DRAWS = 300
_PLACES_PER_MARK = 1.4
# The 5% is shared out over the draws, so that the bound also holds for an auditor who draws until it is low.
_RISK_OF_FIRST_DRAW, _RISK_OF_LATER_DRAWS = 0.045, 0.005


class OpenPlace(NamedTuple):
    """A drawn place, with the key under which its decision is kept."""

    key: str
    place: DrawnPlace
    tolerance_ms: float


class SpotResult(NamedTuple):
    """The counts of a spot check, and the bound that they give."""

    drawn: int
    decided: int
    errors: int
    bound: float | None  # errors that remain per activation, at 95%; None until every place is decided
    earlier_decided: int  # in spot checks of other automatic marks
    earlier_errors: int

    @property
    def sentence(self) -> str:
        found = f"found {counted(self.errors, 'error') if self.errors else 'no error'}"
        if not self.drawn:
            text = "No spot check was made of these marks."
        elif self.bound is None:
            text = f"A spot check is unfinished: it {found} at {self.decided:,} of its {self.drawn:,} places."
        elif self.bound >= 1:
            text = f"A spot check of {counted(self.drawn, 'random place')} {found}, which bounds nothing."
        else:
            text = (
                f"A spot check of {counted(self.drawn, 'random place')} {found}; with 95% confidence, at "
                f"most {rounded_up_percent(self.bound):g} errors (wrong, extra or missing marks) remain "
                "per 100 activations."
            )
        if self.earlier_decided:
            earlier = f"{counted(self.earlier_errors, 'error')} at {counted(self.earlier_decided, 'place')}"
            text += f" An earlier check, of other automatic marks, found {earlier}."
        return text


def drawn_places(draws: Mapping[str, SpotDraw]) -> list[OpenPlace]:
    return [
        OpenPlace(f"{key} place {number}", place, draw.tolerance_ms)
        for key, draw in draws.items()
        for number, place in enumerate(draw.places, 1)
    ]


def rounded_up_percent(share: float) -> float:
    """A share as a percentage, rounded up: to two decimals, or from 10% on to none."""
    steps = 100 if share < 0.1 else 1
    return math.ceil(share * 100 * steps - 1e-9) / steps


def most_faulty(population: int, drawn: int, found: int, risk: float) -> int:
    """The exact upper confidence limit of the faulty places in a population, from a draw without return."""

    def log_choose(n: int, k: int) -> float:
        return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

    def is_ruled_out(faulty: int) -> bool:
        counts = range(max(drawn - population + faulty, 0), found + 1)
        ways = (log_choose(faulty, k) + log_choose(population - faulty, drawn - k) for k in counts)
        return sum(math.exp(each - log_choose(population, drawn)) for each in ways) <= risk

    return found - 1 + bisect.bisect(range(found, population + 1), False, key=is_ruled_out)


@dataclass(frozen=True)
class SpotCheck:
    """The spot check of one set of automatic marks, over all its draws."""

    edits: Edits
    marks: Marks  # with the edits laid over them
    channel_names: Sequence[str]
    good: np.ndarray
    span_ms: tuple[float, float]
    marking: str  # identifies the automatic marks

    @cached_property
    def _draws(self) -> dict[str, SpotDraw]:
        return {
            key: draw for key, draw in self.edits.of_kind(SpotDraw).items() if draw.marking == self.marking
        }

    @cached_property
    def places(self) -> list[OpenPlace]:
        """Every place that was drawn, in the order of the draws."""
        return drawn_places(self._draws)

    @cached_property
    def undecided(self) -> list[OpenPlace]:
        return [each for each in self.places if each.key not in self.edits.annotations]

    def draw(self, count: int, seed: int, tolerance_ms: float) -> Step:
        """Draw places from those that nobody has looked at."""
        if self.undecided:
            raise InputError(
                f"{counted(len(self.undecided), 'place')} of the last draw must be decided first"
            )
        per_channel = next(
            (draw.places_per_channel for draw in self._draws.values()), self._places_per_channel()
        )
        population = np.flatnonzero(self._unseen(per_channel))
        if not len(population):
            raise InputError("every place has been looked at, so there is none to draw")
        edges_ms = np.linspace(*self.span_ms, per_channel + 1).tolist()
        places = []
        for number in (
            np.random.default_rng(seed).choice(population, min(count, len(population)), False).tolist()
        ):
            channel, cell = divmod(number, per_channel)
            start_ms, end_ms = edges_ms[cell : cell + 2]
            marks_ms = self._times_ms(channel, start_ms - tolerance_ms, end_ms + tolerance_ms)
            places.append(DrawnPlace(self.channel_names[channel], start_ms, end_ms, tuple(marks_ms.tolist())))
        draw = SpotDraw(seed, self.marking, per_channel, len(population), tolerance_ms, tuple(places))
        key = f"draw {len(self.edits.of_kind(SpotDraw)) + 1} seed {seed}"
        return Step(
            "draw",
            f"Draw {counted(len(places), 'place')} for a spot check",
            (AnnotationChange(key, None, draw),),
        )

    def decide(self, editor: Editor, drawn: OpenPlace) -> Step:
        """Say that a place is right as it now stands. What was corrected since the draw counts as errors."""
        place, errors = drawn.place, self._errors(drawn)
        keys: list[int] = []
        if place.channel in self.channel_names:
            first, stop = self.marks.slots(
                self.channel_names.index(place.channel), [place.start_ms, place.end_ms]
            )
            keys = self.marks.key[first:stop].tolist()
        changes = editor.accept(keys).changes + editor.annotate({drawn.key: SpotDecision(errors)})
        return Step("spot", f"Spot check on {place.channel}: {counted(errors, 'error')}", changes)

    @cached_property
    def result(self) -> SpotResult:
        decisions = self.edits.of_kind(SpotDecision)
        decided = [each for each in self.places if each.key in decisions]
        for each in decided:
            del decisions[each.key]
        errors = sum(map(self._errors, decided))
        bound = (
            self._bound(errors, sum(map(self._corrections, decided)))
            if self.places and not self.undecided
            else None
        )
        earlier_errors = sum(decision.errors for decision in decisions.values())
        return SpotResult(len(self.places), len(decided), errors, bound, len(decisions), earlier_errors)

    def _bound(self, errors: int, mended: int) -> float:
        draws = list(self._draws.values())
        population = drawn = left = 0
        for draw in draws:
            if draw.population > left:  # it has places that the draws before could not have met
                population, drawn = draw.population, 0
            drawn += len(draw.places)
            left = draw.population - len(draw.places)
        risk = (
            _RISK_OF_FIRST_DRAW if len(draws) == 1 else _RISK_OF_LATER_DRAWS / (len(draws) * (len(draws) - 1))
        )
        found = min(errors, drawn)
        # Undoing earlier work, or making a channel good, opens places that no draw has vouched for.
        reopened = max(int(self._unseen(draws[0].places_per_channel).sum()) - left, 0)
        remaining = most_faulty(population, drawn, found, risk) - min(mended, found) + reopened
        return remaining / max(len(self.marks) - remaining, 1)

    def _errors(self, drawn: OpenPlace) -> int:
        """The errors found at a place. Taking a correction back does not lower them."""
        decision = self.edits.annotations.get(drawn.key)
        return max(decision.errors if isinstance(decision, SpotDecision) else 0, self._corrections(drawn))

    def _corrections(self, drawn: OpenPlace) -> int:
        """The marks at a place that were added, deleted or moved since it was drawn."""
        place = drawn.place
        if place.channel not in self.channel_names:
            return 0
        margin_ms, channel = drawn.tolerance_ms, self.channel_names.index(place.channel)
        then_ms = np.array(place.marks_ms)
        now_ms = self._times_ms(channel, place.start_ms - margin_ms, place.end_ms + margin_ms)
        same = np.abs(then_ms[:, None] - now_ms) <= margin_ms
        gone, new = (
            int(np.count_nonzero(~kept & (times_ms >= place.start_ms) & (times_ms < place.end_ms)))
            for times_ms, kept in ((then_ms, same.any(axis=1)), (now_ms, same.any(axis=0)))
        )
        return max(gone, new)

    def _times_ms(self, channel: int, start_ms: float, end_ms: float) -> np.ndarray:
        return self.marks.lat_ms[slice(*self.marks.slots(channel, [start_ms, end_ms]))]

    def _places_per_channel(self) -> int:
        by_count = math.floor(_PLACES_PER_MARK * len(self.marks) / max(self.good.sum(), 1))
        cycles = (self.span_ms[1] - self.span_ms[0]) / cycle_ms(self.marks)
        return max(by_count, math.ceil(cycles) if math.isfinite(cycles) else 1, 1)

    def _unseen(self, per_channel: int) -> np.ndarray:
        """Channels × places: those that a draw may take."""
        marks, edges_ms = self.marks, np.linspace(*self.span_ms, per_channel + 1)
        unseen = np.repeat(self.good[:, None], per_channel, axis=1)
        cell = (np.searchsorted(edges_ms, marks.lat_ms, "right") - 1).clip(0, per_channel - 1)
        automatic = marks.status == Status.AUTOMATIC
        unseen[marks.channel[~automatic], cell[~automatic]] = False
        unseen[marks.channel[automatic], cell[automatic]] = True
        for stretch in (
            *self.edits.of_kind(Exclusion).values(),
            *self.edits.of_kind(CompleteStretch).values(),
        ):
            within = (edges_ms[:-1] >= stretch.start_ms) & (edges_ms[1:] <= stretch.end_ms)
            unseen[np.ix_(stretch.indices(self.channel_names), np.flatnonzero(within))] = False
        row_of = {name: channel for channel, name in enumerate(self.channel_names)}
        for _, place, _ in self.places:
            if place.channel in row_of:
                unseen[
                    row_of[place.channel], np.searchsorted(edges_ms, (place.start_ms + place.end_ms) / 2) - 1
                ] = False
        return unseen
