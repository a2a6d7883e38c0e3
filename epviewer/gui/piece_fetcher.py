"""Keeps the window from waiting for a long recording's signals: what it misses is fetched on the worker."""

import time
from collections.abc import Callable

from PyQt5.QtCore import QTimer

from epviewer.conditioning.pieces import Pieces, pieces_of
from epviewer.gui.worker import Worker, explained
from epviewer.lat.chunks import Span
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_AHEAD_MS = 3000.0  # on both sides of the cursor
_RETRY_S = 10.0  # after a failure, whose notice would otherwise repaint the window and ask again


class PieceFetcher:
    def __init__(self, worker: Worker, arrived: Callable[[], None]) -> None:
        self._worker, self._arrived = worker, arrived
        self._pieces: Pieces | None = None
        self._missed: list[int] = []  # the latest last
        self._is_scheduled = False
        self._retry_at = 0.0

    def follow(self, signals: Signals) -> None:
        """Serve these signals from now on. Call it on the main thread."""
        if (pieces := pieces_of(signals)) is not self._pieces:
            self.close()
            self._pieces = pieces
            if pieces is not None:
                pieces.never_wait(self._miss)

    def close(self) -> None:
        if self._pieces is not None:
            self._pieces.never_wait(None)
            for key in ("missed pieces", "pieces ahead", "all pieces"):
                self._worker.drop(key)
        self._pieces, self._missed = None, []

    def has(self, span_ms: Span) -> bool:
        """Whether the signals of this time can be read at once. If not, they are fetched."""
        missing = self._missing(span_ms)
        for number in missing:
            self._miss(number)
        return not missing

    def look_at(self, time_ms: float) -> None:
        pieces, missing = self._pieces, self._missing((time_ms - _AHEAD_MS, time_ms + _AHEAD_MS))
        if pieces is not None and missing and not self._worker.has("pieces ahead"):
            self._worker.run(
                "pieces ahead", "", lambda progress: pieces.prepare_all(missing, progress), _nothing, _nothing
            )

    def fetch_the_rest(self) -> None:
        """After marks came from the cache: condition the pieces on one core, while the user works."""
        pieces = self._pieces
        if pieces is None or not pieces.all_fit or all(map(pieces.is_ready, range(len(pieces)))):
            return

        def work(progress: Progress) -> None:
            for number in range(len(pieces)):
                pieces.prepare(number, part(progress, number / len(pieces), (number + 1) / len(pieces)))

        self._worker.run("all pieces", "", work, _nothing, _nothing, delay_s=0.5)

    def _missing(self, span_ms: Span) -> list[int]:
        pieces = self._pieces
        return [] if pieces is None else [n for n in pieces.between(*span_ms) if not pieces.is_ready(n)]

    def _miss(self, number: int) -> None:
        self._missed = [*(other for other in self._missed[-3:] if other != number), number]
        if not self._is_scheduled:
            self._is_scheduled = True
            QTimer.singleShot(0, self._fetch)  # a miss comes in the middle of painting

    def _fetch(self) -> None:
        pieces, missed, self._is_scheduled = self._pieces, self._missed[::-1], False
        if (
            pieces is None
            or not missed
            or self._worker.has("missed pieces")
            or time.monotonic() < self._retry_at
        ):
            return
        self._missed = []

        def arrived(_: None) -> None:
            self._missed = []  # whatever is still on screen misses again
            self._arrived()

        self._worker.run(
            "missed pieces",
            "Reading the signals",
            lambda progress: pieces.prepare_all(missed[:2], progress),
            arrived,
            self._give_up,
            light=True,
        )

    def _give_up(self, error: Exception) -> None:
        self._retry_at = time.monotonic() + _RETRY_S
        self._worker.failed.emit(f"Reading the signals failed. {explained(error)}")


def _nothing(_: object) -> None:
    """Work done ahead of need has no result, and its failure is reported when the need comes."""
