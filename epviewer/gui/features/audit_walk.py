"""Takes the auditor from place to place: through the queue, a spot check, or a stretch marked blind."""

from functools import partial
from typing import NamedTuple

import numpy as np

from epviewer.audit.annotations import BlindStretch, SpotDraw
from epviewer.audit.spot_check import OpenPlace
from epviewer.gui import preferences
from epviewer.gui.commands import Command
from epviewer.gui.pipeline import Stage
from epviewer.gui.session import SAME_PLACE_MS
from epviewer.gui.window import Window
from epviewer.lat.marks import NO_WAVE
from epviewer.study.auditing import spot_check_of


class Visit(NamedTuple):
    """A place that was shown to the auditor."""

    channel: int
    time_ms: float
    wave: int | None  # that it was shown in
    drawn: OpenPlace | None = None  # in a spot check


class QueueWalk:
    """Shows the next place, and remembers those that were shown so that the auditor can go back."""

    def __init__(self, window: Window) -> None:
        self._window, self._session, self._auditor = window, window.session, window.auditor
        self._queue = window.auditor.queue
        self.by_wave = preferences.recall("queue_by_wave", False)
        self._trail: list[Visit] = []  # every place that was shown, in order
        self._at = -1  # in the trail
        self._marking: object = None  # what made the marks that the trail was laid on
        self._prompt = ""
        self._session.analysed.connect(self._follow_analysis)
        for signal in (self._session.selected, self._session.wave_changed, self._auditor.changed):
            signal.connect(self._withdraw_prompt)

    def _follow_analysis(self) -> None:
        analysis = self._session.analysis
        assert analysis is not None
        marking = analysis.recording, analysis.estimator, analysis.settings
        if marking != self._marking:
            self._marking, self._trail, self._at = marking, [], -1
            self._auditor.show_spot_place(None)
            self._withdraw_prompt()

    def _withdraw_prompt(self) -> None:
        """Take the prompt away, unless its place is on screen and still awaits the decision."""
        if not self._prompt:
            return
        visit = self._current()
        if visit is None or not (visit.drawn or self._queue.is_waiting(visit.channel, visit.time_ms)):
            self._prompt = ""
            self._auditor.prompted.emit("")

    def choose_order(self, by_wave: bool) -> None:
        self.by_wave = by_wave
        preferences.keep(queue_by_wave=by_wave)

    def needs_trail(self) -> str | None:
        return self._session.needs_marks() or (None if self._trail else "no place has been shown yet")

    def _current(self) -> Visit | None:
        """The place that was last shown, unless the user has gone elsewhere since."""
        selection, visit = self._session.selection, self._trail[self._at] if self._trail else None
        if visit is None or selection.channels != {visit.channel}:
            return None
        if visit.drawn is None:
            return visit if selection.wave == visit.wave else None
        place, shown = visit.drawn.place, self._window.detail.time
        return (
            visit
            if (place.start_ms < shown.high and place.end_ms > shown.low) or selection.wave == visit.wave
            else None
        )

    def is_at_queue_place(self) -> bool:
        visit = self._current()
        return (
            visit is not None
            and visit.drawn is None
            and abs(self._session.selection.time_ms - visit.time_ms) <= SAME_PLACE_MS
        )

    def decide_spot_place(self) -> bool:
        """If the place on screen belongs to a spot check, call it right as it now stands."""
        visit, analysis = self._current(), self._session.analysis
        if visit is None or visit.drawn is None or analysis is None:
            return False
        self._auditor.edit(partial(spot_check_of(analysis).decide, drawn=visit.drawn))
        return True

    def go_on(self, skipping: bool = False) -> None:
        """Show the next place that awaits a decision. `skipping` passes over a spot check's present one."""
        session, study = self._session, self._session.study
        assert study is not None and session.analysis is not None
        self._note_move()
        if blind := study.audit.blind_stretch:
            self._next_blind_channel(blind)
            return
        check = spot_check_of(session.analysis) if session.analysis.edits.of_kind(SpotDraw) else None
        if check is not None and check.undecided:
            left, shown = check.undecided, self._auditor.spot_place
            self._next_drawn(
                left[(left.index(shown) + 1) % len(left)] if skipping and shown in left else left[0]
            )
        elif check is not None and self._auditor.spot_place is not None:
            self._auditor.show_spot_place(None)
            self._trail, self._at = (
                [*self._trail, self._trail[self._at]._replace(drawn=None)],
                len(self._trail),
            )
            self._withdraw_prompt()
            session.warned.emit(check.result.sentence)
            session.status_message.emit("The spot check is finished. Edit > Sign off ends the audit.")
        else:
            self._next_in_queue()

    def go_back(self) -> None:
        """Return to the place that was last shown or, from there, to the one before."""
        self._note_move()
        if self._current() is not None:
            if self._at == 0:
                self._session.status_message.emit("This is the first place that was shown.")
                return
            self._at -= 1
        self._show_visit()

    def _note_move(self) -> None:
        """Record where the visited mark is now, so that going back finds it after a move."""
        if (visit := self._current()) is not None and (index := self._session.mark) is not None:
            self._trail[self._at] = visit._replace(time_ms=float(self._session.marks.lat_ms[index]))

    def _next_in_queue(self) -> None:
        queue, session = self._queue, self._session
        queue.want()
        # After going back, the places that were left undecided come again in their order.
        for at in range(self._at + 1, len(self._trail)):
            if self._trail[at].drawn is None and queue.is_waiting(*self._trail[at][:2]):
                self._at = at
                self._show_visit()
                return
        index = queue.next_place([visit[:2] for visit in self._trail], self.by_wave)
        if index is None:
            ending = (
                "Edit > Spot check measures what remains." if queue.is_ranked else "More may follow soon."
            )
            where = " for this preview" if session.stage is Stage.PREVIEW else ""
            session.status_message.emit(f"The queue is empty{where}. {ending}")
            return
        review = queue.review
        wave = int(queue.waves_of(np.array([index]))[0] if self.by_wave else review.wave[index])
        self._visit(
            Visit(int(review.channel[index]), float(review.time_ms[index]), None if wave == NO_WAVE else wave)
        )

    def _next_drawn(self, drawn: OpenPlace) -> None:
        marks, place, recording = self._session.marks, drawn.place, self._session.recording
        assert recording is not None
        if place.channel not in recording.channel_names:
            self._session.warned.emit(
                f"The spot check drew {place.channel}, which was not read; open all channels."
            )
            return
        channel = recording.channel_names.index(place.channel)
        first, stop = marks.slots(channel, [place.start_ms, place.end_ms])
        time_ms = marks.lat_ms[first] if stop > first else (place.start_ms + place.end_ms) / 2
        self._visit(Visit(channel, float(time_ms), None, drawn))

    def _next_blind_channel(self, blind: BlindStretch) -> None:
        session = self._session
        assert session.analysis is not None
        channels = blind.indices(session.analysis.recording.channel_names)
        later = channels[(channels > session.selection.channel) & session.analysis.signals.good[channels]]
        if len(later):
            session.select_window(*blind.span_ms)
            session.select(channel=int(later[0]))
            self._window.ready_for_editing()
        else:
            session.status_message.emit("That was the last channel. Edit > Blind marking > Finish ends it.")

    def _visit(self, visit: Visit) -> None:
        self._trail.append(visit)
        self._at = len(self._trail) - 1
        self._show_visit()

    def _show_visit(self) -> None:
        session, visit, review = self._session, self._trail[self._at], self._queue.review
        self._auditor.spot_place = visit.drawn
        has_wave = (
            session.marks.nearest(visit.channel, visit.time_ms, SAME_PLACE_MS) >= 0 and not self.by_wave
        )
        session.select_place(visit.channel, visit.time_ms, None if has_wave else visit.wave)
        self._trail[self._at] = visit._replace(wave=session.selection.wave)
        self._window.detail.return_to_selection()
        self._window.ready_for_editing()
        index = int(review.as_marks.nearest(visit.channel, visit.time_ms, SAME_PLACE_MS))
        if visit.drawn is not None:
            message = "Put right what is wrong or missing in the lit stretch, if anything; then Enter."
        elif not self._queue.is_waiting(visit.channel, visit.time_ms):
            message = "Decided already. N goes on."
        elif review.is_gap[index]:
            message = f"A mark may be missing (risk {review.risk[index]:.0%}). Enter adds it, Del dismisses."
        else:
            message = f"Risk {review.risk[index]:.0%}: {review.reason(index)}. Enter accepts, Del deletes."
        self._prompt = message
        self._auditor.prompted.emit(message)


def add_commands(window: Window, walk: QueueWalk) -> None:
    marks = window.session.needs_marks
    tip = "Go to the next mark or gap that is worth a look"
    window.commands.add(
        Command(
            "next-doubtful", "Next place", tip, partial(walk.go_on, skipping=True), "Edit", 20, ("N",), marks
        ),
        Command(
            "previous-doubtful",
            "Previous place",
            "Go back to where you just were",
            walk.go_back,
            "Edit",
            20,
            ("Shift+N",),
            walk.needs_trail,
        ),
        Command(
            "queue-by-wave",
            "Go wave by wave",
            "Finish each wave before the next; otherwise the riskiest place comes first",
            lambda: walk.choose_order(not walk.by_wave),
            "Edit",
            20,
            ("O",),
            checked=lambda: walk.by_wave,
        ),
    )
