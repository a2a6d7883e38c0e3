"""The window on a recording that stays on disk."""

from dataclasses import replace

import numpy as np
import pytest

from epviewer.drawing.traces import lead_trace
from epviewer.formats.readers.native import write_native
from epviewer.gui.pipeline import Stage
from epviewer.recording import as_on_disk
from epviewer.settings import Settings
from epviewer.study import cache
from epviewer.study.analysis import analyse
from epviewer.study.choice import EstimatorChoice
from tests.study.long_recordings import beating

STANDARD = Settings().having(EstimatorChoice("standard"))


@pytest.fixture
def long_file(tmp_path, short_pieces, monkeypatch):
    monkeypatch.setattr("epviewer.gui.pipeline.thread_count", lambda: 1)
    monkeypatch.setattr(cache, "WORTH_KEEPING_S", 0)
    write_native(beating(20)[0], tmp_path / "long.h5")
    return tmp_path / "long.h5"


def test_the_time_on_screen_is_marked_first_and_the_rest_behind_it(user, long_file):
    window = user.start()
    session, marked = window.session, []

    def follow():
        if session.stage is Stage.PREVIEW:
            marked.append(session.marked_ms)
            if len(marked) == 1:
                session.scrub(17_000)

    session.analysed.connect(follow)
    window.opener.open(long_file, settings=STANDARD)
    user.wait(window)
    assert marked[0] == ((0, 380),)
    order = list(dict.fromkeys(span for spans in marked for span in spans if span[1] - span[0] == 4000))
    assert order.index((16_000, 20_000)) <= 1
    assert session.stage is Stage.COMPLETE and session.recording.on_disk
    np.testing.assert_array_equal(session.marks.lat_ms, analyse(session.recording, STANDARD).marks.lat_ms)
    assert np.nanmedian(window.map_panels[0].data.values) == pytest.approx(17_000, abs=200)


def test_after_a_cached_opening_the_window_never_waits_for_signals(user, long_file, monkeypatch):
    expected = user.start(long_file, settings=STANDARD).session.analysis.signals.between(15_000, 15_100).mv
    monkeypatch.setattr("epviewer.gui.piece_fetcher.PieceFetcher.fetch_the_rest", lambda self: None)
    window = user.start(maps=("activation",) * 3)
    session, first_read = window.session, []

    def read_at_once():
        if session.stage is Stage.COMPLETE and not first_read:
            first_read.append(session.analysis.signals.between(15_000, 15_100))

    session.analysed.connect(read_at_once)
    window.opener.open(long_file, settings=STANDARD)
    user.wait(window)
    assert first_read[0].gaps.all()
    session.scrub(15_050)
    user._qtbot.waitUntil(lambda: session.needs_marks() is None)
    np.testing.assert_array_equal(session.analysis.signals.between(15_000, 15_100).mv, expected)


def test_a_lead_is_drawn_as_recorded_without_reading_the_file_again(short_pieces, monkeypatch):
    recording = beating(10)[0]
    leads = np.random.default_rng(0).normal(size=(2, recording.samples)).astype(np.float32)
    leads[1, recording.samples * 2 // 5 :][:20] = np.nan
    recording = replace(recording, aux_mv={"first": leads[0], "second": leads[1]})
    in_memory, on_disk = (analyse(each, STANDARD) for each in (recording, as_on_disk(recording)))
    monkeypatch.setattr(on_disk.recording.aux_mv["second"], "_read", None)
    drawn = [lead_trace(each, "second", (3000, 5000), 1e6)[1] for each in (in_memory, on_disk)]
    assert np.isnan(drawn[0]).sum() == 20
    np.testing.assert_array_equal(*drawn)


def test_a_distant_time_does_not_stretch_the_electrograms_over_the_recording(user, short_af):
    session = user.start(short_af).session
    session.widen_to(300_000.0)
    start_ms, end_ms = session.selection.span_ms
    assert start_ms <= session.selection.time_ms <= end_ms < 5000
