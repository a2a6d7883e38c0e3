"""What the window shows: one study, its analysis and the selection. Views read it and follow its signals."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from PyQt5.QtCore import QObject, pyqtSignal

from epviewer.audit.doubtful import DoubtSettings, is_doubtful
from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.gui.pipeline import Pipeline, Stage
from epviewer.gui.selection import Selection, centred, first_wave, span_around, wave_at, wave_like
from epviewer.gui.views.glyphs import Look, looks_of
from epviewer.gui.worker import Worker, explained
from epviewer.lat.marks import NO_WAVE, SAME_BEAT_MS, Marks
from epviewer.maps.data import Traces
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study.analysis import Analysis
from epviewer.study.choice import chosen_estimator
from epviewer.study.opening import OpenedRecording
from epviewer.times import format_time

_FIRST_SPAN_MS = 300.0
_SILENCE_MS = 600.0  # further than this from a wave, the cursor is shown with none
SAME_PLACE_MS = 1.0  # a mark or gap this near to a time is the one that was meant
_EDGE_MS = 3.0
_LONGEST_SPAN_MS = 4000.0  # of a time window, the electrograms show the start, where the mapped marks are


class Session(QObject):
    """The open study, its analysis and the selection. Each `needs_` method says why a command must wait."""

    opened = pyqtSignal()  # another study; its analysis is None until `analysed`
    leaving = pyqtSignal()  # the study is about to be closed
    analysed = pyqtSignal()  # the signals, the marks, the settings or the stage changed
    wave_changed = pyqtSignal()  # another wave or time window
    selected = pyqtSignal()  # other electrodes
    cursor_moved = pyqtSignal()  # the time cursor moved
    overlays_changed = pyqtSignal()  # `traces` or `other_marks` changed
    restyled = pyqtSignal()  # the theme changed
    hover_text = pyqtSignal(str)  # what lies under the pointer
    status_message = pyqtSignal(str)  # a passing word for the status bar
    warned = pyqtSignal(str)  # stays in view until it is dismissed
    scope_changed = pyqtSignal()  # the region or the kind of wave that summaries are over

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.worker = Worker(self)
        self.worker.failed.connect(self.warned)
        self.study: OpenedRecording | None = None
        self._pipeline: Pipeline | None = None
        self._clear()

    def _clear(self) -> None:
        self.analysis: Analysis | None = None
        self.stage = Stage.EMPTY
        self.selection = Selection()
        self.marks = Marks.joined([])
        self.looks = np.empty(0, int)  # of each mark
        self.mark_index = np.empty(0, int)  # for each channel: its mark in the selected wave or window, or -1
        self.other_marks: dict[str, Marks] = {}  # drawn as crosses beside the study's own
        self._traces: dict[object, Traces] = {}
        self._shown_lat_ms: np.ndarray | None = None  # finds the wave again when the marks are replaced

    @property
    def recording(self) -> Recording | None:
        return self.study.recording if self.study else None

    @property
    def layout(self) -> Layout | None:
        return self.study.recording.layout if self.study else None

    @property
    def settings(self) -> Settings:
        return self.study.settings if self.study else Settings()

    @property
    def marked_ms(self) -> tuple[tuple[float, float], ...]:
        """The stretches of time whose marks are shown."""
        return self._pipeline.marked_ms if self._pipeline else ()

    @property
    def busy(self) -> bool:
        return not self.worker.idle

    @property
    def mark(self) -> int | None:
        """The index of the selected electrode's mark in the selected wave."""
        index = self.mark_index[self.selection.channel] if len(self.mark_index) else -1
        return int(index) if index >= 0 else None

    @property
    def cursor_is_on_mark(self) -> bool:
        return self.mark is not None and bool(self.marks.lat_ms[self.mark] == self.selection.time_ms)

    @property
    def traces(self) -> Traces | None:
        return next(reversed(self._traces.values()), None)

    def needs_recording(self) -> str | None:
        return "no recording is open" if self.study is None else None

    def needs_signals(self) -> str | None:
        is_read = self.analysis and self._pipeline and self._pipeline.fetcher.has(self.selection.span_ms)
        return self.needs_recording() or (None if is_read else "the signals are not ready yet")

    def needs_marks(self) -> str | None:
        return self.needs_recording() or (
            self.stage.value if self.stage is Stage.EMPTY else self.needs_signals()
        )

    def needs_all_marks(self) -> str | None:
        if self.study is not None and self.study.audit.blind_stretch:
            return "a stretch is being marked blind"
        return self.needs_recording() or self.stage.value or None

    def show_study(self, study: OpenedRecording) -> None:
        """Use `Opener.show`, which first makes sure that no edit of the present study is lost."""
        if self._pipeline is not None:
            self._pipeline.close()
        self.worker.drop_all()
        self._clear()
        self.study, start_ms = study, study.recording.start_ms
        self.selection = Selection(time_ms=start_ms, span_ms=self.centred(start_ms, _FIRST_SPAN_MS))
        self._pipeline = Pipeline(self.worker, study, self._take, self.warned.emit)
        self.opened.emit()
        self._pipeline.update()

    def set_settings(self, settings: Settings) -> None:
        if self.study is None or settings == self.study.settings:
            return
        try:
            chosen_estimator(settings, self.study.recording)
        except InputError as error:
            self.warned.emit(f"The settings were not changed. {explained(error)}")
            return
        before, self.study.settings = self.study.settings, settings
        self.update()
        try:
            self.study.store_change(before)
        except InputError as error:
            self.warned.emit(f"These settings will not be remembered. {explained(error)}")

    def update(self) -> None:
        """Follow a change of the study's edits or settings."""
        if self._pipeline is not None:
            self._pipeline.update()

    def resume(self) -> None:
        if self._pipeline is not None and self.stage is not Stage.COMPLETE:
            self._pipeline.resume()

    def show_traces(self, owner: object, traces: Traces | None) -> None:
        """Draw a model's signals over the measured ones, or take this owner's away. The latest are shown."""
        if self._traces.get(owner) is not traces:
            self._traces.pop(owner, None)
            self._traces |= {owner: traces} if traces else {}
            self.overlays_changed.emit()

    def show_marks(self, name: str, marks: Marks | None) -> None:
        self.other_marks.pop(name, None)
        self.other_marks |= {} if marks is None else {name: marks}
        self.overlays_changed.emit()

    def select(
        self, channel: int | None = None, wave: int | None = None, time_ms: float | None = None
    ) -> None:
        """Change these. Without a time, the cursor goes to the electrode's mark in the wave."""
        new = self.selection
        if time_ms is None and (channel, wave) != (None, None):
            new = replace(new, pinned=None)
        if channel is not None:
            new = replace(new, channel=int(channel), channels=frozenset({int(channel)}))
        if wave is not None and (wave != new.wave or new.window_ms):
            new = self._with_wave(new, int(wave))
        if time_ms is None:
            index = self._index_of(new)
            marked = len(index) and index[new.channel] >= 0
            inside = new.span_ms[0] <= new.time_ms <= new.span_ms[1] and new.wave == self.selection.wave
            time_ms = (
                self.marks.lat_ms[index[new.channel]]
                if marked
                else new.time_ms
                if inside
                else sum(new.span_ms) / 2
            )
        self._change(replace(new, time_ms=float(time_ms)))

    def select_mark(self, index: int) -> None:
        """Show the mark with this index in its wave."""
        self.select_place(int(self.marks.channel[index]), float(self.marks.lat_ms[index]))

    def select_place(self, channel: int, time_ms: float, wave: int | None = None) -> None:
        """Select the mark at this very time, whatever its wave, or else no mark on this channel.

        Without a wave, it is shown in the chosen time window if that holds it, else in its own wave, else in
        the wave that is passing.
        """
        channel, time_ms = int(channel), float(time_ms)
        new = replace(
            self.selection, channel=channel, channels=frozenset({channel}), time_ms=time_ms, pinned=None
        )
        index = int(self.marks.nearest(channel, time_ms, SAME_PLACE_MS))
        if wave is not None or not (new.window_ms and new.window_ms[0] <= time_ms <= new.window_ms[1]):
            if wave is None:
                has_own = index >= 0 and self.marks.wave[index] != NO_WAVE
                wave = int(self.marks.wave[index]) if has_own else self._wave_passing(time_ms, new.wave)
            if wave is None or wave != new.wave or new.window_ms:
                new = self._with_wave(new, wave)
        low, high = new.span_ms
        if not low <= time_ms <= high:
            new = replace(new, span_ms=span_around(min(low, time_ms), max(high, time_ms)))
        if self.analysis is not None and (index < 0 or self._index_of(new)[channel] != index):
            new = replace(new, pinned=(channel, time_ms))
        self._change(new)

    def _wave_passing(self, time_ms: float, shown: int | None) -> int | None:
        """The wave at this time; None in a silent stretch, far from any."""
        wave = wave_at(self.marks, time_ms, shown)
        if wave is None:
            return None
        first_ms, last_ms = self.marks.wave_spans_ms[wave]
        return wave if first_ms - _SILENCE_MS <= time_ms <= last_ms + _SILENCE_MS else None

    def select_near(self, channel: int, time_ms: float) -> None:
        """Select a channel's mark near this time, or without one just the channel and the time."""
        if (index := int(self.marks.nearest(channel, time_ms, SAME_BEAT_MS))) >= 0:
            self.select_mark(index)
        else:
            self.select(channel=channel)
            self.scrub(time_ms)

    def pick(self, channels: Iterable[int]) -> None:
        """Select many electrodes, to act on them as one step."""
        if chosen := frozenset(map(int, channels)):
            channel = self.selection.channel if self.selection.channel in chosen else min(chosen)
            self._change(replace(self.selection, channel=channel, channels=chosen))

    def set_region(self, channels: Iterable[int] | None) -> None:
        """Choose the electrodes that summaries are over; None for all."""
        region = None if channels is None else frozenset(map(int, channels)) or None
        self._change(replace(self.selection, region=region))

    def set_kind(self, kind: str | None) -> None:
        """Choose the kind of wave that summaries and maps of all waves are over; None for all."""
        self._change(replace(self.selection, kind=kind))

    def scrub(self, time_ms: float) -> None:
        """Move the time cursor. The wave follows, unless the cursor stays within a chosen time window."""
        if self.recording is None:
            return
        new = replace(
            self.selection, time_ms=float(np.clip(time_ms, self.recording.start_ms, self.recording.end_ms))
        )
        if not (new.window_ms and new.window_ms[0] <= new.time_ms <= new.window_ms[1]):
            wave = self._wave_passing(new.time_ms, new.wave)
            if wave is None or wave != new.wave or new.window_ms:
                new = self._with_wave(new, wave)
        self._change(new)

    def select_window(self, start_ms: float, end_ms: float) -> None:
        """Map each electrode's first mark in this time, in place of a wave."""
        if self.recording is not None:
            window_ms = (
                max(float(start_ms), self.recording.start_ms),
                min(float(end_ms), self.recording.end_ms),
            )
            if window_ms[1] - window_ms[0] >= 1:
                self._change(
                    replace(
                        self.selection,
                        wave=None,
                        window_ms=window_ms,
                        span_ms=(window_ms[0], min(window_ms[1], window_ms[0] + _LONGEST_SPAN_MS)),
                        time_ms=window_ms[0],
                    )
                )

    def widen_to(self, time_ms: float) -> None:
        """Lengthen the stretch that the electrograms show, if this time lies outside it."""
        (low, high), (first_ms, last_ms) = self.selection.span_ms, span_around(time_ms, time_ms)
        if not low + _EDGE_MS <= time_ms <= high - _EDGE_MS:
            self._change(replace(self.selection, span_ms=(min(low, first_ms), max(high, last_ms))))

    def centred(self, time_ms: float, length_ms: float) -> tuple[float, float]:
        """A stretch of this length round this time, kept within the recording."""
        assert self.recording is not None
        return centred(self.recording, time_ms, length_ms)

    def describe(self, channel: int) -> str:
        """An electrode and its mark in the selected wave, in a few words."""
        if self.analysis is None:
            return ""
        name, layout = self.analysis.recording.channel_names[channel], self.analysis.recording.layout
        if layout is not None and layout.grid_index is not None:
            place = "R{}C{}".format(*layout.grid_index[channel] + 1)
            name = name if name == place else f"{name} ({place})"
        index = self.mark_index[channel]
        if channel in self.analysis.conditioned.bad:
            return f"{name}   bad channel: {self.analysis.conditioned.bad[channel]}"
        if index < 0:
            return f"{name}   no mark"
        look = Look(self.looks[index])
        trust = f"confidence {self.marks.confidence[index]:.2f}"
        state = {Look.AUTOMATIC: trust, Look.DOUBTFUL: f"{trust}, doubtful"}.get(look, look.name.lower())
        return f"{name}   {format_time(self.marks.lat_ms[index], 1)}   {state}"

    def _with_wave(self, selection: Selection, wave: int | None) -> Selection:
        if wave is None or not 0 <= wave < self.marks.wave_count or not self.marks.wave_sizes[wave]:
            return replace(
                selection, wave=None, window_ms=None, span_ms=self.centred(selection.time_ms, _FIRST_SPAN_MS)
            )
        first_ms, last_ms = span_around(*self.marks.wave_spans_ms[wave])
        span_ms = self.centred((first_ms + last_ms) / 2, last_ms - first_ms)
        return replace(selection, wave=wave, window_ms=None, span_ms=span_ms)

    def _index_of(self, selection: Selection) -> np.ndarray:
        channels = 0 if self.analysis is None else self.analysis.recording.channels
        if selection.window_ms is not None:
            index = self.marks.index_between(*selection.window_ms, channels)
        elif selection.wave is not None:
            index = self.marks.index_in_wave(selection.wave, channels)
        else:
            index = np.full(channels, -1)
        if selection.pinned is not None and channels:
            index[selection.pinned[0]] = self.marks.nearest(*selection.pinned, SAME_PLACE_MS)
        return index

    def _hold(self, selection: Selection) -> None:
        # A distant mark can stretch the span over minutes, which the electrograms would have to read.
        if selection.span_ms[1] - selection.span_ms[0] > 2 * _LONGEST_SPAN_MS:
            selection = replace(selection, span_ms=self.centred(selection.time_ms, _LONGEST_SPAN_MS))
        self.selection, self.mark_index = selection, self._index_of(selection)
        if self.stage is not Stage.EMPTY:
            self._shown_lat_ms = self.marks.times_at(self.mark_index)

    def _change(self, new: Selection) -> None:
        old = self.selection
        moved = (new.channel, new.wave, new.window_ms) != (old.channel, old.wave, old.window_ms)
        if moved and new.pinned is old.pinned:
            new = replace(new, pinned=None)
        other_wave = (new.wave, new.window_ms, new.span_ms) != (old.wave, old.window_ms, old.span_ms)
        self._hold(new)
        if other_wave:
            self.worker.give_way()
            self.wave_changed.emit()
        if (new.channel, new.channels, new.pinned) != (old.channel, old.channels, old.pinned):
            self.selected.emit()
        if (new.region, new.kind) != (old.region, old.kind):
            self.scope_changed.emit()
        if new.time_ms != old.time_ms:
            self.cursor_moved.emit()
            if self._pipeline is not None:
                self._pipeline.look_at(new.time_ms)

    def _take(self, analysis: Analysis, stage: Stage) -> None:
        replaced = self.analysis is None or analysis.automatic is not self.analysis.automatic
        untouched = self._shown_lat_ms is None and self.selection.time_ms == analysis.recording.start_ms
        follows_mark = replaced and self.cursor_is_on_mark
        self.analysis, self.stage, self.marks = analysis, stage, analysis.marks
        self.looks = looks_of(self.marks, is_doubtful(self.marks, analysis.settings.of(DoubtSettings)))
        new = self.selection
        if stage is Stage.EMPTY:
            new = replace(new, wave=None)
        elif untouched:
            new = self._first_look(new, analysis)
        elif new.window_ms is None and (replaced or (new.wave or 0) >= self.marks.wave_count):
            wave = None if self._shown_lat_ms is None else wave_like(self.marks, self._shown_lat_ms)
            new = self._with_wave(new, self._wave_passing(new.time_ms, None) if wave is None else wave)
        self._hold(new)
        if follows_mark and self.mark is not None:
            self.selection = replace(new, time_ms=float(self.marks.lat_ms[self.mark]))
        if untouched and new.wave is None:
            self._shown_lat_ms = None
        self.analysed.emit()

    def _first_look(self, selection: Selection, analysis: Analysis) -> Selection:
        """A full wave, with an electrode that it reaches half way through."""
        wave = first_wave(self.marks, analysis.recording, analysis.signals)
        if wave is None:
            return selection
        members = self.marks.indices_in_wave(wave)
        middle = members[np.argsort(self.marks.lat_ms[members])[len(members) // 2]]
        channel, time_ms = int(self.marks.channel[middle]), float(self.marks.lat_ms[middle])
        chosen = replace(selection, channel=channel, channels=frozenset({channel}), time_ms=time_ms)
        return self._with_wave(chosen, wave)
