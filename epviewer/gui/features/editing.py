"""The audit's commands. Each acts on the selected electrodes' marks in the selected wave, as one step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from epviewer.audit.steps import counted
from epviewer.gui.commands import Command, Reason
from epviewer.gui.dialogs import asking
from epviewer.gui.features import audit_walk
from epviewer.gui.features.audit_walk import QueueWalk
from epviewer.gui.window import Window
from epviewer.lat.deflections import downstrokes
from epviewer.lat.marks import SAME_BEAT_MS

_SAME_DOWNSTROKE_SAMPLES = 2.5  # an estimator's mark lies about this near to its downstroke's steepest point


class EditCommands:
    """Turns a key into an edit of the selected marks or gap."""

    def __init__(self, window: Window) -> None:
        self._window, self._session, self._auditor = window, window.session, window.auditor
        self._queue, self.walk = window.auditor.queue, QueueWalk(window)

    def _index(self) -> np.ndarray:
        index = self._session.mark_index[sorted(self._session.selection.channels)]
        return index[index >= 0]

    def _keys(self) -> list[int]:
        return self._session.marks.key[self._index()].tolist()

    def needs_mark(self) -> str | None:
        return self._session.needs_marks() or (
            None if len(self._index()) else "the selected electrode has no mark in this wave"
        )

    def needs_mark_or_gap(self) -> str | None:
        return self.needs_mark() if self._queue.selected_gap is None else self._session.needs_marks()

    def needs_wave(self) -> str | None:
        return self._session.needs_marks() or (
            None if self._session.mark_index.max(initial=-1) >= 0 else "no wave is shown"
        )

    def needs_history(self, forward: bool) -> str | None:
        study = self._session.study
        possible = study is not None and (study.audit.can_redo if forward else study.audit.can_undo)
        return None if possible else f"there is nothing to {'redo' if forward else 'undo'}"

    def needs_suggestions(self) -> str | None:
        return (
            None if self._auditor.suggestions else "no correction has changed the best choice for a neighbour"
        )

    def _gap(self) -> tuple[int, float] | None:
        """The channel and proposed time of the selected gap."""
        index, review = self._queue.selected_gap, self._queue.review
        return None if index is None else (int(review.channel[index]), float(review.time_ms[index]))

    def accept(self) -> None:
        """Call the marks checked, or add the one that is proposed at a gap."""
        gap = self._gap()
        self._auditor.edit(lambda editor: editor.fill_gap(*gap) if gap else editor.accept(self._keys()))

    def accept_and_go_on(self) -> None:
        if self._auditor.spot_place is not None and self._gap():
            self.accept()  # the drawn place may need more than this
            return
        if not self.walk.decide_spot_place():
            self.accept()
        self.walk.go_on()

    def accept_wave(self) -> None:
        index = self._session.mark_index[self._session.mark_index >= 0]
        keys = self._session.marks.key[index].tolist()
        self._auditor.edit(lambda editor: editor.accept(keys))
        self.walk.go_on()

    def nudge(self, samples: int) -> None:
        assert self._session.recording is not None
        times_ms = (
            self._session.marks.lat_ms[self._index()] + samples * 1000 / self._session.recording.rate_hz
        )
        self._auditor.move(dict(zip(self._keys(), times_ms.tolist(), strict=True)))

    def _stops_ms(self, channel: int, start_ms: float, end_ms: float) -> np.ndarray:
        """The downstrokes, and the estimator's own choices that lie on none, so that there is a way back."""
        analysis = self._session.analysis
        assert analysis is not None
        found_ms, _ = downstrokes(analysis.signals, channel, start_ms, end_ms)
        own_ms = analysis.automatic.lat_ms[analysis.automatic.on_channel(channel)]
        own_ms = own_ms[(own_ms >= start_ms) & (own_ms <= end_ms) & (not analysis.edits.hides_automatic)]
        apart = np.abs(own_ms[:, None] - found_ms).min(axis=1, initial=np.inf) / analysis.signals.step_ms
        return np.concatenate([found_ms, own_ms[apart > _SAME_DOWNSTROKE_SAMPLES]])

    def _next_stop_ms(self, channel: int, lat_ms: float, direction: int) -> float | None:
        assert self._session.analysis is not None
        first_ms, last_ms = self._session.selection.span_ms
        reach_ms = min(first_ms, lat_ms - SAME_BEAT_MS), max(last_ms, lat_ms + SAME_BEAT_MS)
        ahead_ms = (self._stops_ms(channel, *reach_ms) - lat_ms) * direction
        ahead_ms = ahead_ms[ahead_ms > _SAME_DOWNSTROKE_SAMPLES * self._session.analysis.signals.step_ms]
        return float(lat_ms + direction * ahead_ms.min()) if len(ahead_ms) else None

    def jump(self, direction: int) -> None:
        """Move each mark to its next candidate deflection in this direction. At a gap, add one there."""
        marks, gap = self._session.marks, self._gap()
        stops_ms = {
            int(marks.key[index]): self._next_stop_ms(
                int(marks.channel[index]), marks.lat_ms[index], direction
            )
            for index in self._index()
        }
        if moved := {key: ms for key, ms in stops_ms.items() if ms is not None}:
            self._auditor.move(moved)
        elif gap and (time_ms := self._next_stop_ms(*gap, direction)) is not None:
            self._auditor.add([(gap[0], time_ms)])
        else:
            side = "later" if direction > 0 else "earlier"
            self._session.status_message.emit(f"There is no {side} candidate nearby.")

    def add(self) -> None:
        """A mark on each electrode: at its downstroke nearest to the time cursor, or else at the cursor."""
        session, places = self._session, []
        assert session.analysis is not None
        time_ms = session.selection.time_ms
        for channel in sorted(session.selection.channels):
            near_ms, _ = downstrokes(
                session.analysis.signals, channel, time_ms - SAME_BEAT_MS / 2, time_ms + SAME_BEAT_MS / 2
            )
            places.append(
                (channel, float(near_ms[np.abs(near_ms - time_ms).argmin()]) if len(near_ms) else time_ms)
            )
        self._auditor.add(places)

    def delete(self) -> None:
        """Delete the marks, or dismiss a gap. At a place of the queue, that is the whole decision."""
        gap, goes_on = self._gap(), self.walk.is_at_queue_place()
        done = self._auditor.edit(
            lambda editor: editor.dismiss_gap(*gap) if gap else editor.delete(self._keys())
        )
        if done and goes_on:
            self.walk.go_on()

    def move_to_wave(self) -> None:
        marks, keys, shown = self._session.marks, self._keys(), (self._session.selection.wave or 0) + 1
        number = asking.number(
            self._window,
            "Move to another wave",
            f"Wave, from 1 to {marks.wave_count}, or 0 for none:",
            shown,
            0,
            marks.wave_count,
        )
        if number is not None and self._unchanged(marks):
            self._auditor.edit(lambda editor: editor.move_to_wave(keys, number - 1))

    def comment(self) -> None:
        analysis, keys = self._session.analysis, self._keys()
        assert analysis is not None
        old = analysis.edits.comment(analysis.marks, int(self._index()[0]), analysis.recording.channel_names)
        text = asking.text(self._window, "Comment", f"Comment on {counted(len(keys), 'mark')}:", old)
        if text is not None and self._unchanged(analysis.marks):
            self._auditor.edit(lambda editor: editor.comment(keys, text))

    def _unchanged(self, marks: object) -> bool:
        """Whether the marks are as before a dialog opened. If not, their keys may mean other marks."""
        if marks is not self._session.marks:
            self._session.warned.emit(
                "The marks changed while you were typing, so nothing was done. Try again."
            )
        return marks is self._session.marks

    def is_bad(self) -> bool:
        study, analysis, channel = (
            self._session.study,
            self._session.analysis,
            self._session.selection.channel,
        )
        if study is None or analysis is None:
            return False
        name = study.recording.channel_names[channel]
        return not study.audit.edits.is_good.get(name, analysis.signals.good[channel])

    def judge(self, good: bool | None) -> None:
        channels = sorted(self._session.selection.channels)
        self._auditor.edit(lambda editor: editor.judge_channels(channels, good), on_marks=False)

    def select_all(self) -> None:
        self._session.pick(range(len(self._session.mark_index)))

    def escape(self) -> None:
        """Dismiss the notices; without any, go back to one electrode and one wave."""
        session = self._session
        if self._window.notices.messages:
            self._window.notices.put_away()
        else:
            session.pick([session.selection.channel])
        self._window.grid.setFocus()


def install(window: Window) -> None:
    edit, auditor, session = EditCommands(window), window.auditor, window.session
    marks, signals, mark, place = (
        session.needs_marks,
        session.needs_signals,
        edit.needs_mark,
        edit.needs_mark_or_gap,
    )

    def add(
        name: str, text: str, tip: str, run: Callable[[], object], group: int, keys: str, needs: Reason
    ) -> None:
        window.commands.add(
            Command(name, text, tip, run, "Edit", group, tuple(keys.split()), needs, edits=True)
        )

    window.commands.add(
        Command(
            "undo",
            "Undo",
            "Take back the last edit",
            auditor.undo,
            "Edit",
            10,
            ("Ctrl+Z",),
            partial(edit.needs_history, False),
        ),
        Command(
            "redo",
            "Redo",
            "Make the undone edit again",
            auditor.redo,
            "Edit",
            10,
            ("Ctrl+Shift+Z", "Ctrl+Y"),
            partial(edit.needs_history, True),
        ),
    )
    audit_walk.add_commands(window, edit.walk)
    tip = "Call the mark checked, or add the one proposed at a gap"
    add(
        "accept-and-next",
        "Accept and go on",
        f"{tip}, and go on",
        edit.accept_and_go_on,
        25,
        "Return Enter",
        marks,
    )
    add("accept", "Accept", tip, edit.accept, 25, "A", place)
    tip = "Call every mark of this wave checked, and go on"
    add(
        "accept-wave",
        "Accept the rest of the wave",
        tip,
        edit.accept_wave,
        25,
        "Shift+Return Shift+Enter",
        edit.needs_wave,
    )
    for word, direction, jump_keys, nudge_key in (
        ("earlier", -1, "Z Ctrl+Left", "Shift+Left"),
        ("later", 1, "X Ctrl+Right", "Shift+Right"),
    ):
        tip = f"Move the mark to the nearest {word} downstroke"
        add(
            f"{word}-candidate",
            f"To the {word} candidate",
            tip,
            partial(edit.jump, direction),
            30,
            jump_keys,
            place,
        )
        tip = f"Move the mark one sample {word}"
        add(f"nudge-{word}", f"Nudge {word}", tip, partial(edit.nudge, direction), 30, nudge_key, mark)
    tip = "Move the neighbours' marks as your last correction suggests"
    add(
        "take-suggestions",
        "Apply to neighbours",
        tip,
        auditor.take_suggestions,
        30,
        "S",
        edit.needs_suggestions,
    )
    tip = "Add a mark at the downstroke nearest to the time cursor"
    add("add-mark", "Add a mark", tip, edit.add, 40, "M Ins", marks)
    tip = "Delete the mark or dismiss the gap; in the queue, go on"
    add("delete-mark", "Delete or dismiss", tip, edit.delete, 40, "Del Backspace", place)
    tip = "Put the mark in another wave, or in none"
    add(
        "move-to-wave",
        "Move to another wave…",
        tip,
        edit.move_to_wave,
        40,
        "W",
        lambda: session.needs_all_marks() or mark(),
    )
    add("comment", "Comment…", "Attach a comment to the mark", edit.comment, 40, "C", mark)
    tip = "Mark the channel bad, or a bad one good"
    window.commands.add(
        Command(
            "bad-channel",
            "Bad channel",
            tip,
            lambda: edit.judge(edit.is_bad()),
            "Edit",
            45,
            ("B",),
            signals,
            edit.is_bad,
            edits=True,
        )
    )
    tip = "Withdraw your verdict on the channel"
    add(
        "detect-channel",
        "Leave the channel to detection",
        tip,
        partial(edit.judge, None),
        45,
        "Shift+B",
        signals,
    )
    tip = "Select every electrode, to act on the whole wave"
    window.commands.add(
        Command(
            "select-all", "Select all electrodes", tip, edit.select_all, "Edit", 48, ("Ctrl+A",), signals
        ),
        Command(
            "escape",
            "Dismiss or deselect",
            "Dismiss the notices, or go back to one electrode",
            edit.escape,
            "Edit",
            48,
            ("Esc",),
        ),
    )
    # A key that is held down must not decide places that nobody has looked at.
    for name in ("accept-and-next", "accept-wave", "delete-mark", "bad-channel"):
        window.commands[name].setAutoRepeat(False)
    hint = "Nothing was edited, since a list or a button has the keys. Esc gives them back."
    window.commands.guard.edit_withheld.connect(partial(session.status_message.emit, hint))
    _add_view_commands(window)


def _add_view_commands(window: Window) -> None:
    detail = window.detail
    for name, text, key, run in (
        ("earlier", "Show earlier", "Alt+Left", partial(detail.pan, -0.5)),
        ("later", "Show later", "Alt+Right", partial(detail.pan, 0.5)),
        ("zoom-in", "Zoom in", "Alt+Up", partial(detail.zoom, 0.5)),
        ("zoom-out", "Zoom out", "Alt+Down", partial(detail.zoom, 2.0)),
        ("reset", "Show the wave", "0", detail.reset_view),
    ):
        tip = f"{text} in the large view"
        window.commands.add(
            Command(
                f"detail-{name}", text, tip, run, "View/Large view", 10, (key,), window.session.needs_signals
            )
        )
