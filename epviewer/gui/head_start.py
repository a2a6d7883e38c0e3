"""Reads and conditions the first recording on another core, while Qt loads and the window is built."""

import gc
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from epviewer.errors import InputError
from epviewer.formats.options import ReadOptions
from epviewer.formats.remembered import remembered_options
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Settings
from epviewer.study.analysis import conditioned_for
from epviewer.study.opening import OpenedRecording, open_study

SWITCH_INTERVAL_S = 0.0002  # by default a thread waits 5 ms for a busy one to hand over the interpreter


def read_for_the_window(
    path: Path,
    options: ReadOptions | None,
    settings: Settings | None,
    progress: Progress,
    fallback: Settings | None = None,
) -> OpenedRecording:
    """Without options, the answers that were last given for this file apply."""
    return open_study(
        path, options or remembered_options(path) or ReadOptions(), settings, progress, fallback
    )


class HeadStart:
    """Within its `with` block, build the window and hand this to `Opener.open`."""

    def __init__(self, path: Path, options: ReadOptions | None, settings: Settings | None) -> None:
        self._progress: Progress = no_progress
        self._study: Future[OpenedRecording] | None = Future()
        self._thread = threading.Thread(
            target=self._work, args=(self._study, path, options, settings), daemon=True
        )

    def __enter__(self) -> "HeadStart":
        self._interval_s = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        gc.disable()  # Qt dies if a widget is freed on another thread; the worker turns it on again
        self._thread.start()
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        sys.setswitchinterval(self._interval_s)
        if kind is not None:
            gc.enable()

    def study(self, progress: Progress) -> OpenedRecording:
        """Wait for the result, which can be taken once. From now on the work reports to `progress`."""
        self._progress, (study, self._study) = progress, (self._study, None)
        assert study is not None
        return study.result()

    def _work(
        self,
        result: "Future[OpenedRecording]",
        path: Path,
        options: ReadOptions | None,
        settings: Settings | None,
    ) -> None:
        def progress(fraction: float) -> None:
            self._progress(fraction)

        try:
            study = read_for_the_window(path, options, settings, part(progress, 0, 0.3))
            if not study.is_bare_matrix:
                with suppress(InputError):  # the pipeline will meet it again, and report it
                    edits = study.audit.edits
                    study.conditioned = conditioned_for(
                        study.recording, study.settings, edits, part(progress, 0.3, 1)
                    )
            result.set_result(study)
        except Exception as error:
            result.set_exception(error)
