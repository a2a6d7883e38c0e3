"""A recording that stays on disk gives the results that it would in memory, wherever it is cut."""

import os
from dataclasses import replace

import numpy as np
import pytest

from epviewer import scratch
from epviewer.audit.edits import Edits
from epviewer.conditioning.pieces import pieces_of
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.marks import NO_WAVE
from epviewer.parallel import in_parallel
from epviewer.progress import Cancelled, no_progress
from epviewer.recording import as_on_disk
from epviewer.settings import Settings
from epviewer.study import cache
from epviewer.study.analysis import analyse, conditioned_for, estimate
from epviewer.study.choice import EstimatorChoice
from epviewer.study.marking import Marking
from epviewer.study.opening import read_study
from tests.study.long_recordings import beating

pytestmark = pytest.mark.usefixtures("short_pieces")

RECORDING, TRUE_MS = beating(12)
STANDARD = Settings().having(EstimatorChoice("standard"))


def assert_same_marks(marks, expected, within_ms=0.1):
    np.testing.assert_array_equal(marks.channel, expected.channel)
    np.testing.assert_allclose(marks.lat_ms, expected.lat_ms, atol=within_ms)
    np.testing.assert_array_equal(marks.wave, expected.wave)


@pytest.fixture
def file(tmp_path):
    write_native(RECORDING, tmp_path / "long.h5")
    return tmp_path / "long.h5"


@pytest.mark.parametrize("settings", [Settings(), STANDARD], ids=["default", "standard"])
def test_the_result_does_not_depend_on_the_cuts(settings, monkeypatch):
    whole = analyse(RECORDING, settings)
    np.testing.assert_allclose(whole.marks.lat_ms, TRUE_MS.ravel(), atol=1.5)
    for piece_ms, stretch_ms in ((2000.0, 4000.0), (3100.0, 2000.0)):
        monkeypatch.setattr("epviewer.conditioning.pieces.PIECE_MS", piece_ms)
        monkeypatch.setattr("epviewer.lat.chunks.STRETCH_LENGTHS_MS", (stretch_ms,))
        cut = analyse(as_on_disk(RECORDING), settings)
        assert cut.signals.on_disk and cut.findings == whole.findings
        np.testing.assert_allclose(np.asarray(cut.signals.mv), whole.signals.mv, atol=0.02)
        assert_same_marks(cut.marks, whole.marks)


@pytest.mark.parametrize(
    ("recording", "settings"),
    [
        (RECORDING.part(0, 6000), Settings()),
        (as_on_disk(RECORDING), Settings()),
        (RECORDING, Settings().having(ConsensusSettings(tick_ms=3.0))),
    ],
    ids=["in memory", "on disk", "a longer tick"],
)
def test_the_marks_of_a_preview_are_those_of_the_whole(recording, settings):
    whole = analyse(recording, settings)
    preview = estimate(whole.signals, whole.estimator, whole.settings, span_ms=(3800, 4200))
    expected = whole.marks.where(whole.marks.indices_between(3795, 4205))
    assert len(expected) >= 16
    assert_same_marks(preview, replace(expected, wave=expected.wave - expected.wave.min()), 0.001)
    np.testing.assert_allclose(preview.confidence, expected.confidence, atol=1e-4)


def test_a_preview_is_smoothed_as_the_whole_is_where_the_noise_changes():
    recording, _ = beating(6, rate_hz=5000.0)
    mv = recording.signals_mv + np.random.default_rng(0).normal(0, 0.05, recording.signals_mv.shape)
    mv[:, 12_000:] = recording.signals_mv[:, 12_000:]
    whole = analyse(replace(recording, signals_mv=mv), STANDARD)
    preview = estimate(whole.signals, whole.estimator, STANDARD, span_ms=(3800, 4200))
    expected_ms = whole.marks.lat_ms[whole.marks.indices_between(3795, 4205)]
    np.testing.assert_allclose(preview.lat_ms, expected_ms, atol=0.001)


def test_no_wave_of_a_preview_is_cut_short():
    whole = analyse(as_on_disk(RECORDING), STANDARD)
    marking = Marking(whole.signals, whole.estimator, STANDARD)
    span_ms = TRUE_MS[:, 10].mean(), TRUE_MS[:, 12].mean()
    preview = marking.preview_of_waves(span_ms)
    assert marking.marks(preview).wave_sizes.tolist() == [16] * 3 and marking.marked_ms(preview) == (span_ms,)


def test_stretches_can_be_marked_in_any_order():
    whole = analyse(as_on_disk(RECORDING), STANDARD)
    marking = Marking(whole.signals, whole.estimator, STANDARD)
    marking.advance(no_progress, from_ms=9000, most=1)
    assert marking.marked_ms() == ((8000, 12_000),) and marking.marks().lat_ms.min() > 7990
    assert NO_WAVE not in marking.marks().wave
    marking.advance(no_progress)
    assert_same_marks(marking.marks(), whole.marks, 0)


def test_a_part_keeps_the_files_clock_and_its_marks(file):
    whole = read_study(file, settings=STANDARD).analyse()
    part = read_study(file, ReadOptions(start_ms=2900, duration_ms=8000), STANDARD).analyse()
    assert part.signals.on_disk and part.signals.start_ms == 2900
    inside = [
        analysis.marks.where(analysis.marks.indices_between(3000, 10_800)) for analysis in (part, whole)
    ]
    np.testing.assert_allclose(inside[0].lat_ms, inside[1].lat_ms, atol=0.1)


def test_a_gap_over_a_cut_stays_a_gap():
    mv = RECORDING.signals_mv.copy()
    mv[3, 3500:4700] = np.nan
    analysis = analyse(as_on_disk(replace(RECORDING, signals_mv=mv)), STANDARD)
    assert (
        analysis.signals.between(3500, 4690).gaps[3].all()
        and analysis.signals.between(9000, 9500).gaps is None
    )
    (finding,) = analysis.findings
    assert (finding.kind, finding.channels, finding.spans_ms) == ("unreadable", (3,), ((3500, 4700),))
    assert analysis.marks.nearest(3, 4100, 600) == -1 and analysis.marks.nearest(2, 4100, 600) >= 0


@pytest.mark.parametrize("room", [0, 12 * 16 * 2000 * 4])
def test_signals_are_the_same_with_little_room_on_disk_or_none(room, monkeypatch):
    recording, _ = beating(30)

    def signals():
        return conditioned_for(as_on_disk(recording), Settings(), Edits(), no_progress).signals

    expected = np.asarray(signals().mv)
    monkeypatch.setattr(scratch, "_MOST_BYTES", room)
    cramped = signals()
    np.testing.assert_array_equal(np.asarray(cramped.mv), expected)
    assert not pieces_of(cramped).is_ready(0)
    np.testing.assert_array_equal(cramped.mv[:, :3000], expected[:, :3000])


def test_the_second_opening_comes_from_the_cache_until_the_file_changes(file, monkeypatch):
    monkeypatch.setattr(cache, "WORTH_KEEPING_S", 0)

    def analysed(settings=STANDARD):
        analysis = read_study(file, settings=settings).analyse(cached=True)
        return analysis, not pieces_of(analysis.signals).is_ready(5)

    (first, was_cached), (second, is_cached) = analysed(), analysed()
    assert is_cached and not was_cached
    assert_same_marks(second.marks, first.marks, 0)
    np.testing.assert_array_equal(*(one.reference_trace(0, 30_000)[1] for one in (first, second)))
    assert not analysed(Settings().having(EstimatorChoice("gradient")))[1]
    stat, mv = file.stat(), RECORDING.signals_mv.copy()
    mv[5, 1000:1400] = 0  # between the stretches that the fingerprint covers
    write_native(replace(RECORDING, signals_mv=mv), file)
    os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert not analysed()[1]


def test_the_first_failure_stops_the_other_parts():
    def work(item, progress):
        if item == 0:
            raise Cancelled
        while True:
            progress(0.5)

    with pytest.raises(Cancelled):
        in_parallel(work, range(6), no_progress)


@pytest.mark.parametrize("recording", [RECORDING, as_on_disk(RECORDING)], ids=["in memory", "on disk"])
def test_more_gaps_can_be_laid_over_the_signals(recording):
    signals = conditioned_for(recording, Settings(), Edits(), no_progress).signals
    stretch = signals.with_gaps([(np.array([2, 5]), 3900, 4100)]).between(3000, 5000)
    expected = np.outer(np.isin(range(16), [2, 5]), np.abs(stretch.times_ms - 4000) <= 100)
    np.testing.assert_array_equal(stretch.gaps, expected)
    assert signals.between(3000, 5000).gaps is None


def test_edits_that_were_made_on_a_part_keep_their_place_in_the_whole(file, command, tmp_path):
    (tmp_path / "marks.csv").write_text(f"channel,lat_ms\nE5,{(moved_ms := round(TRUE_MS[5, 35]) + 6)}\n")
    part = "--start", moved_ms - 1000, "--duration", 2000
    assert (
        command("audit", file, *part, "--estimator", "standard", "--import", tmp_path / "marks.csv").status
        == 0
    )
    marks = read_study(file, settings=STANDARD).analyse().marks
    assert len(marks) == TRUE_MS.size and marks.lat_ms[marks.status > 0].tolist() == [moved_ms]
