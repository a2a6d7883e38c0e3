import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from epviewer.errors import NotAvailableError
from epviewer.formats.opening import read_recording
from epviewer.geometry.layout import Layout
from epviewer.maps.recovery import RECOVERY, intervals_ms
from epviewer.study.analysis import analyse
from tests.maps.tissues import drawn, plane_ms, request_of, with_signals

SMALL = Layout.grid(4, 4, 1.0)


def beats_with_t_waves(starts_ms, ari_ms, height_mv=0.3, rate_hz=1000.0, noise_mv=0.002):
    """Each T wave is a bell whose steepest rise comes `ari_ms` after the mark, whichever its sign."""
    waves_ms = [plane_ms(SMALL) + start for start in starts_ms]
    request = request_of(SMALL, *waves_ms, rate_hz=rate_hz, tail_ms=1.8 * np.max(ari_ms))
    times_ms, width_ms = request.signals.times_ms, 0.08 * np.mean(ari_ms)
    peaks_ms = (np.array(waves_ms) + ari_ms + np.sign(height_mv) * width_ms)[..., None]
    bells = np.exp(-0.5 * ((times_ms - peaks_ms) / width_ms) ** 2).sum(axis=0)
    noise = np.random.default_rng(0).normal(0, noise_mv, bells.shape)
    return with_signals(request, mv=(request.signals.mv + height_mv * bells + noise).astype(np.float32))


def every_interval(request):
    return intervals_ms(request, np.arange(len(request.marks)))


@pytest.mark.parametrize("height_mv", [0.3, -0.3])
@pytest.mark.parametrize(
    ("cycle_ms", "usual_ms", "rate_hz"), [(120, 50, 5000), (700, 230, 1000), (3000, 700, 2000)]
)
def test_recovery_is_the_steepest_rise_of_either_sign_at_any_time_scale(
    cycle_ms, usual_ms, rate_hz, height_mv
):
    ari_ms = usual_ms * np.linspace(0.93, 1.07, len(SMALL))
    request = beats_with_t_waves(cycle_ms * np.arange(3), ari_ms, height_mv, rate_hz)
    assert drawn(RECOVERY, request).values == pytest.approx(ari_ms, rel=0.02)


@pytest.mark.parametrize("noise_mv", [0, 0.002, 0.03])
def test_without_a_t_wave_nothing_is_read(noise_mv):
    request = beats_with_t_waves([0, 700, 1400], 230, height_mv=0, noise_mv=noise_mv)
    assert np.isnan(every_interval(request)).all()
    with pytest.raises(NotAvailableError, match="no T wave"):
        drawn(RECOVERY, request)


def test_nothing_is_read_in_fibrillation_on_bipoles_in_a_gap_or_under_a_ventricular_beat():
    request = beats_with_t_waves([0, 700], 230)
    first = request.marks.wave == 0
    gaps = np.zeros(request.signals.mv.shape, bool)
    gaps[:, 270:290] = True
    assert np.isnan(every_interval(with_signals(request, bipolar=True))).all()
    for changed in (
        replace(request, corrected_kinds={0: "fibrillation"}, memory={}),
        with_signals(request, gaps=gaps),
        with_signals(request, ventricular_ms=np.array([150.0])),
    ):
        assert (np.isnan(every_interval(changed)) == first).all()


def test_a_spike_on_every_channel_in_the_t_wave_is_named():
    request = beats_with_t_waves([0], 230)
    marks = replace(request.marks, lat_ms=request.marks.lat_ms + np.linspace(-3, 3, len(SMALL)))
    request = replace(request, marks=marks)
    assert not drawn(RECOVERY, request).warnings
    spike = 0.5 * np.exp(-0.5 * ((request.signals.times_ms - 275) / 2) ** 2)
    assert "artefact" in drawn(RECOVERY, with_signals(request, mv=request.signals.mv + spike)).warnings[0]


def test_a_stimulus_in_a_real_t_wave_is_not_taken_for_recovery(shared_data):
    request = analyse(read_recording(shared_data / "real" / "pfeifer" / "Run0102-cs.mat")).request()
    recovery_ms = request.marks.lat_ms + every_interval(request)
    assert np.mean((recovery_ms > 286) & (recovery_ms < 340)) > 0.85  # the stimulus peaks at 279 ms


# Most of the second file's stored times lie on that stimulus, so they can be compared only if it is left in.
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("utah-sock490/rsm10jan01-cs-0004.mat", ()),
        ("pfeifer/Run0102-cs.mat", ("--no-conditioning-artefacts", "--estimator", "standard")),
    ],
)
def test_real_socks_agree_with_their_stored_intervals(command, shared_data, tmp_path, name, flags):
    path = shared_data / "real" / name
    stored = loadmat(path, squeeze_me=True, struct_as_record=False)["ts"]
    frames = {int(fid.type): fid.value for fid in stored.fids}
    assert command("lat", path, "--recovery", "--no-edits", *flags, "--out", tmp_path / "lat.csv").status == 0
    with (tmp_path / "lat.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["ari_ms"]]
    lead = [int("".join(filter(str.isdigit, row["channel"]))) - 1 for row in rows]
    errors_ms = np.abs([float(row["ari_ms"]) for row in rows] - (frames[13] - frames[10])[lead])
    assert (errors_ms <= 10).sum() >= 0.75 * len(frames[13]) and np.median(errors_ms) <= 2.5
