"""Opening a very long recording, whole or in part, and refusing a header that claims too much."""

import io
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import edfio
import h5py
import numpy as np

from benchmarks.measuring import Scorecard, median_seconds, peak_memory_mb
from epviewer.disk_array import blocks
from epviewer.errors import InputError
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions

CHANNELS, RATE_HZ, SECONDS = 256, 2000, 1800
AT_S = 1500  # the one second that holds signal; the rest of each file is left as a hole, so it needs no disk
SECOND = np.random.default_rng(0).integers(-999, 999, (CHANNELS, RATE_HZ), np.int16)
PART = ReadOptions(rate_hz=RATE_HZ, unit="uV", start_ms=AT_S * 1000, duration_ms=10_000)


def _write(path: Path, header: bytes, second: bytes, seconds: int) -> Path:
    with path.open("wb") as stream:
        stream.write(header)
        if seconds == SECONDS:
            stream.seek(len(header) + AT_S * len(second))
            stream.write(second)
            stream.truncate(len(header) + seconds * len(second))
    return path


def _npy(folder: Path, seconds: int) -> Path:
    header = io.BytesIO()
    described = {"shape": (seconds * RATE_HZ, CHANNELS), "fortran_order": False, "descr": "<i2"}
    np.lib.format.write_array_header_1_0(header, described)
    return _write(folder / "long.npy", header.getvalue(), SECOND.T.tobytes(), seconds)


def _edf(folder: Path, seconds: int) -> Path:
    whole_range = (-32768, 32767)
    signals = [edfio.EdfSignal(row.astype(float), RATE_HZ, physical_range=whole_range) for row in SECOND]
    header = bytearray(edfio.Edf(signals).to_bytes()[: 256 * (CHANNELS + 1)])
    header[236:244] = b"%-8d" % seconds
    return _write(folder / "long.edf", bytes(header), SECOND.tobytes(), seconds)


def _wfdb(folder: Path, seconds: int) -> Path:
    _write(folder / "long.dat", b"", SECOND.T.tobytes(), seconds)
    header = f"long {CHANNELS} {RATE_HZ} {seconds * RATE_HZ}\n" + "long.dat 16 1/uV\n" * CHANNELS
    (folder / "long.hea").write_text(header)
    return folder / "long.hea"


def _hdf5(folder: Path, seconds: int) -> Path:
    with h5py.File(folder / "long.h5", "w") as file:
        signals = file.create_dataset("signals", (CHANNELS, seconds * RATE_HZ), "i2", chunks=(32, 2048))
        signals[:, AT_S * RATE_HZ : (AT_S + 1) * RATE_HZ] = SECOND
    return folder / "long.h5"


def _seconds_to_refuse(path: Path) -> float:
    start = time.perf_counter()
    try:
        read_recording(path, PART)
    except InputError as error:
        if "size limit" in str(error):
            return time.perf_counter() - start
    return float("inf")


def main() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, write in {"NumPy": _npy, "EDF": _edf, "WFDB": _wfdb, "HDF5": _hdf5}.items():
            card.show(
                f"{title}: refusing a header that claims 3 years",
                _seconds_to_refuse(write(folder, 99_999_999)),
                "s",
                most=1,
            )
            path, start = write(folder, SECONDS), time.perf_counter()
            part = read_recording(path, PART)
            card.show(
                f"{title}: 10 s out of 256 channels, 30 min, 2 kHz", time.perf_counter() - start, "s", most=10
            )
            error_mv = np.abs(part.signals_mv[:, :RATE_HZ] - SECOND / 1000).max()
            card.show(f"{title}: largest error in that part", error_mv, "mV", most=1e-6)
            start = time.perf_counter()
            read_recording(path, replace(PART, start_ms=None, duration_ms=None))
            card.show(f"{title}: opening all of it", time.perf_counter() - start, "s", most=1)
        start = time.perf_counter()
        for _ in blocks(read_recording(folder / "long.npy", ReadOptions(RATE_HZ, "uV")).signals_mv):
            pass
        card.show("NumPy: one pass over all of it", time.perf_counter() - start, "s")
        np.savetxt(folder / "af.csv", np.tile(SECOND[:192].T, (5, 1)) / 1000, "%.3f", ",")
        whole = replace(PART, start_ms=None)
        card.show(
            "CSV: 192 channels of 10,000 samples",
            median_seconds(lambda: read_recording(folder / "af.csv", whole)),
            "s",
        )
    card.show("peak memory", peak_memory_mb(), "MB", most=1000)
    card.exit()


if __name__ == "__main__":
    main()
