"""Conditions a long recording a piece at a time, as its signals are read.

What holds for the whole recording is decided once, by a survey of excerpts. Each piece is then conditioned
with a margin on both sides, and put aside on disk. The pieces lie on a fixed grid of the file's clock, so a
sample's value does not depend on who asks for it, or when.
"""

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from epviewer.conditioning.excerpts import Excerpts
from epviewer.conditioning.far_field import Cancellation
from epviewer.conditioning.pipeline import Conditioned, condition_piece, findings_of, margin_ms, notes_of
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.conditioning.survey import survey
from epviewer.disk_array import DiskArray
from epviewer.parallel import in_parallel
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.scratch import ScratchArrays
from epviewer.signals import Signals

PIECE_MS = 10_000.0
_MOST_VALUES_IN_PIECE = 16_000_000
_SHORTEST_PIECE_MS = 1000.0
_OUTLINE_STEP_MS = 10.0


@dataclass(frozen=True, eq=False)
class PieceEvents:
    """What was found in one piece. It is small, and stays in memory."""

    ventricular_ms: np.ndarray
    cancelled_beats: int
    stimuli_ms: np.ndarray
    unreadable: np.ndarray  # rows of channel, start_ms, stop_ms
    has_gaps: bool
    outline_mv: np.ndarray  # steps × 2: the reference trace's least and greatest value


class Pieces:
    """The conditioned pieces of one recording. Threads may share it."""

    def __init__(
        self,
        recording: Recording,
        settings: ConditioningSettings,
        verdicts: Mapping[int, bool],
        progress: Progress = no_progress,
    ) -> None:
        """Surveys the recording and conditions its first piece."""
        self.recording, self.settings, self.verdicts = recording, settings, dict(verdicts)
        self.events: dict[int, PieceEvents] = {}
        self._edges = _edges_of(recording)
        self._inner_edges = self._edges[1:-1].tolist()
        self._locks = [threading.Lock() for _ in range(len(self))]
        self._scratch = ScratchArrays()
        self._waitless: tuple[int, Callable[[int], None]] | None = None
        self._survey = survey(Excerpts.of(recording).parts, settings, verdicts, part(progress, 0, 0.4))
        first = self._condition(0, part(progress, 0.4, 1))
        no_samples = replace(first.signals, mv=np.empty((recording.channels, 0), np.float32), gaps=None)
        self._model = replace(first, signals=no_samples, reference_mv=np.empty(0))

    def __len__(self) -> int:
        return len(self._edges) - 1

    def between(self, start_ms: float, end_ms: float) -> range:
        """The numbers of the pieces that cover this time."""
        first, last = (
            (ms - self.recording.start_ms) * self.recording.rate_hz / 1000 for ms in (start_ms, end_ms)
        )
        return self._covering(first, last + 2)

    @property
    def all_fit(self) -> bool:
        """Whether every piece can be kept at once, so that none is ever conditioned twice."""
        leads = sum(mv.nbytes for mv in self.recording.aux_mv.values())
        return 1.3 * self.recording.signals_mv.nbytes + leads < self._scratch.capacity

    def is_ready(self, number: int) -> bool:
        has_gaps = number in self.events and self.events[number].has_gaps
        return ("mv", number) in self._scratch and (not has_gaps or ("gaps", number) in self._scratch)

    def prepare(self, number: int, progress: Progress = no_progress) -> None:
        with self._locks[number]:
            if not self.is_ready(number):
                self._condition(number, progress)

    def prepare_all(self, numbers: Iterable[int], progress: Progress) -> None:
        in_parallel(self.prepare, [number for number in numbers if not self.is_ready(number)], progress)

    def never_wait(self, missed: Callable[[int], None] | None) -> None:
        """From now on, the calling thread reads a piece that is not ready as a gap, and calls `missed`."""
        self._waitless = None if missed is None else (threading.get_ident(), missed)

    def conditioned(self) -> Conditioned:
        """The whole recording, with the beats, stimuli and findings of the pieces that were read so far."""
        events = [found for _, found in sorted(self.events.copy().items())]
        ventricular_ms, stimuli_ms, unreadable = (
            np.concatenate([getattr(found, name) for found in events])
            for name in ("ventricular_ms", "stimuli_ms", "unreadable")
        )
        beats = Cancellation(ventricular_ms, sum(found.cancelled_beats for found in events))
        shape = self.recording.signals_mv.shape
        signals = replace(
            self._model.signals,
            mv=_PieceArray(self, "mv", shape, np.float32).as_array(),
            gaps=_PieceArray(self, "gaps", shape, bool).as_array(),
            start_ms=self.recording.start_ms,
            ventricular_ms=ventricular_ms,
            stimuli_ms=stimuli_ms,
        )
        return replace(
            self._model,
            signals=PiecewiseSignals(**_values_of(signals)),
            ventricular_ms=ventricular_ms,
            cancelled_beats=beats.cancelled,
            reference_mv=_PieceArray(self, "reference", shape[1:], np.float32).as_array(),
            unreadable=unreadable,
            findings=findings_of(self._survey, stimuli_ms, unreadable),
            notes=tuple(notes_of(signals, self._survey.bad, beats, self.settings)),
        )

    def outline(self, start_ms: float, end_ms: float) -> tuple[np.ndarray, np.ndarray]:
        """Times and values that zigzag over the reference trace's range; NaN where it was not read yet."""
        times_ms, values = [], []
        for number in self.between(start_ms, end_ms):
            found = self.events.get(number)
            values.append(np.full(2, np.nan, np.float32) if found is None else found.outline_mv.ravel())
            times_ms.append(np.linspace(*self._span_ms(number), len(values[-1]), endpoint=False))
        return np.concatenate(times_ms), np.concatenate(values)

    def lead_mv(self, name: str, kept: slice) -> np.ndarray:
        """These samples of an ECG lead, as recorded. The file itself would keep a reader waiting its turn."""
        names = [each for each, mv in self.recording.aux_mv.items() if len(mv) == self.recording.samples]
        return self.read("leads", np.array([names.index(name)]), kept.start, kept.stop)[0]

    def read(self, name: str, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        """Samples of `mv`, `gaps`, the `reference` or the `leads`."""
        parts = [self._read_piece(number, name, rows, first, stop) for number in self._covering(first, stop)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _read_piece(self, number: int, name: str, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        edge, next_edge = self._edges[number : number + 2].tolist()
        kept = slice(max(first, edge) - edge, min(stop, next_edge) - edge)
        shape = len(rows), kept.stop - kept.start
        while True:
            if name == "gaps" and self.is_ready(number) and not self.events[number].has_gaps:
                return np.zeros(shape, bool)
            if (found := self._scratch.get((name, number), (rows, kept))) is not None:
                return found
            if (waitless := self._waitless) and waitless[0] == threading.get_ident():
                waitless[1](number)
                return np.full(shape, {"mv": np.float32(0), "gaps": True}.get(name, np.float32(np.nan)))
            self.prepare(number)

    def _covering(self, first: float, stop: float) -> range:
        low = bisect_right(self._inner_edges, first)
        return range(low, max(bisect_left(self._inner_edges, stop), low) + 1)

    def _span_ms(self, number: int) -> tuple[float, float]:
        first_ms, end_ms = (
            self.recording.start_ms + self._edges[number : number + 2] * 1000 / self.recording.rate_hz
        )
        return float(first_ms), float(end_ms)

    def _condition(self, number: int, progress: Progress) -> Conditioned:
        first, stop = self._edges[number : number + 2].tolist()
        margin = round(margin_ms(self._survey) * self.recording.rate_hz / 1000)
        recorded = self.recording.part(first - margin, stop + margin)
        leads_mv = np.array(list(recorded.aux_mv.values()), np.float32)
        wide = condition_piece(recorded, self._survey, progress)
        own = slice(min(first, margin), min(first, margin) + stop - first)
        gaps = None if wide.signals.gaps is None else wide.signals.gaps[:, own]
        self.events[number] = _events_of(wide, own, self._span_ms(number))
        # The signals are written first, so that they are the first to be overwritten.
        self._scratch.put(("mv", number), wide.signals.mv[:, own])
        self._scratch.put(("reference", number), wide.reference_mv[None, own].astype(np.float32))
        if len(leads_mv):
            self._scratch.put(("leads", number), leads_mv[:, own])
        if gaps is not None and self.events[number].has_gaps:
            self._scratch.put(("gaps", number), gaps)
        return wide


class _PieceArray(DiskArray):
    def __init__(self, pieces: Pieces, name: str, shape: tuple[int, ...], dtype: type) -> None:
        super().__init__(shape, dtype, partial(pieces.read, name, np.arange(shape[0] if shape[1:] else 1)))
        self.pieces, self._name = pieces, name

    def read_rows(self, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        return self.pieces.read(self._name, rows, first, stop)


class PiecewiseSignals(Signals):
    """Signals on disk. A stretch of them has its own beats and stimuli, also if it is read only now."""

    def between(self, start_ms: float, end_ms: float) -> Signals:
        stretch = Signals(**_values_of(super().between(start_ms, end_ms)))
        if (pieces := pieces_of(self)) is None:
            return stretch
        events = [
            pieces.events[number] for number in pieces.between(start_ms, end_ms) if number in pieces.events
        ]
        return replace(
            stretch,
            gaps=stretch.gaps if stretch.gaps is not None and stretch.gaps.any() else None,
            ventricular_ms=np.concatenate([np.empty(0), *(found.ventricular_ms for found in events)]),
            stimuli_ms=np.concatenate([np.empty(0), *(found.stimuli_ms for found in events)]),
        )


def pieces_of(signals: Signals) -> Pieces | None:
    """The pieces behind signals that are on disk."""
    return getattr(signals.mv, "pieces", None)


def condition_in_pieces(
    recording: Recording, settings: ConditioningSettings, verdicts: Mapping[int, bool], progress: Progress
) -> Conditioned:
    """Condition all of a long recording, so that its beats, stimuli and findings are complete."""
    pieces = Pieces(recording, settings, verdicts, part(progress, 0, 0.05))
    pieces.prepare_all(range(len(pieces)), part(progress, 0.05, 1))
    return pieces.conditioned()


def _values_of(signals: Signals) -> dict:
    return {field.name: getattr(signals, field.name) for field in fields(Signals)}


def _edges_of(recording: Recording) -> np.ndarray:
    """The first sample of each piece, and the end of the last."""
    per_ms = recording.rate_hz / 1000
    length_ms = min(PIECE_MS, max(_MOST_VALUES_IN_PIECE / recording.channels / per_ms, _SHORTEST_PIECE_MS))
    length = max(round(length_ms * per_ms), 1)
    inner = np.arange(length - round(recording.start_ms * per_ms) % length, recording.samples, length)
    return np.concatenate([[0], inner, [recording.samples]])


def _events_of(wide: Conditioned, own: slice, span_ms: tuple[float, float]) -> PieceEvents:
    """Those of a piece that lie in its `own` samples, and not in its margins."""

    def inside(times_ms: np.ndarray | None) -> np.ndarray:
        return (
            np.empty(0) if times_ms is None else times_ms[(times_ms >= span_ms[0]) & (times_ms < span_ms[1])]
        )

    signals, reference_mv, beats_ms = wide.signals, wide.reference_mv[own], inside(wide.ventricular_ms)
    unreadable = np.column_stack([wide.unreadable[:, 0], wide.unreadable[:, 1:].clip(*span_ms)])
    steps = np.arange(0, len(reference_mv), max(round(_OUTLINE_STEP_MS / signals.step_ms), 1))
    return PieceEvents(
        beats_ms,
        round(wide.cancelled_beats * len(beats_ms) / max(len(wide.ventricular_ms), 1)),
        inside(signals.stimuli_ms),
        unreadable[unreadable[:, 2] > unreadable[:, 1]],
        signals.gaps is not None and bool(signals.gaps[:, own].any()),
        np.column_stack([np.fmin.reduceat(reference_mv, steps), np.fmax.reduceat(reference_mv, steps)]),
    )
