"""The small recording in the array vendors' formats, written byte by byte from their published layouts."""

import json
import struct

import h5py
import numpy as np

from tests.formats.writers import NAMES, RATE_HZ, UV

STEP_UV = 0.195
STEPS = np.tile(UV, 18)[:, :2048]  # two of Open Ephys's records
STEPS_MV = STEPS * STEP_UV / 1000


def intan(folder):
    """RHD version 2.0, which has blocks of 128 samples, with four amplifiers and one analog input."""

    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    def group(name, prefix, kind, channels):
        listed = [
            text(f"{prefix}-{k:03}")
            + text(own)
            + struct.pack("<10h2f", k, k, kind, 1, k, 0, 0, 0, 0, 0, 0, 0)
            for k, own in enumerate(channels)
        ]
        counts = struct.pack("<3h", 1, len(channels), len(channels) * (kind == 0))
        return text(name) + text(prefix) + counts + b"".join(listed)

    header = struct.pack("<I2hfh6fh2f", 0xC6912702, 2, 0, RATE_HZ, 0, *[1.0] * 6, 0, 1000, 1000)
    header += text("") * 3 + struct.pack("<2h", 0, 0) + text("Hardware") + struct.pack("<h", 2)
    header += group("Port A", "A", 0, NAMES) + group("Board ADC Inputs", "ADC", 3, ["ADC-000"])
    blocks = [
        np.arange(at, at + 128, dtype="<i4").tobytes()
        + (STEPS[:, at : at + 128].astype(int) + 32768).astype("<u2").tobytes()
        + bytes(256)
        for at in range(0, STEPS.shape[1], 128)
    ]
    (folder / "a.rhd").write_bytes(header + b"".join(blocks))
    return folder / "a.rhd"


def open_ephys_binary(folder):
    recording = folder / "Record Node 101" / "experiment1" / "recording1"
    stream = recording / "continuous" / "Acquisition_Board-100.Rhythm Data"
    stream.mkdir(parents=True)
    (stream / "continuous.dat").write_bytes(STEPS.T.astype("<i2").tobytes())
    np.save(stream / "sample_numbers.npy", np.arange(STEPS.shape[1]) + 5000)
    np.save(stream / "timestamps.npy", (np.arange(STEPS.shape[1]) + 5000) / RATE_HZ)
    described = {
        "folder_name": f"{stream.name}/",
        "sample_rate": RATE_HZ,
        "source_processor_name": "Acquisition Board",
        "source_processor_id": 100,
        "stream_name": "Rhythm Data",
        "num_channels": len(NAMES),
        "channels": [{"channel_name": name, "bit_volts": STEP_UV, "units": "uV"} for name in NAMES],
    }
    structure = {"GUI version": "0.6.7", "continuous": [described], "events": [], "spikes": []}
    (recording / "structure.oebin").write_text(json.dumps(structure))
    return recording / "structure.oebin"


def open_ephys_legacy(folder):
    """A file for each channel: 1 kB of text, then records of 1,024 big-endian samples."""
    for number, steps in enumerate(STEPS, 1):
        facts = {"format": "'Open Ephys Data Format'", "version": 0.4, "header_bytes": 1024}
        facts |= {
            "date_created": "'1-Jan-2020 120000'",
            "channel": f"'CH{number}'",
            "channelType": "'Continuous'",
        }
        facts |= {"sampleRate": RATE_HZ, "blockLength": 1024, "bufferSize": 1024, "bitVolts": STEP_UV}
        header = "".join(f"header.{key} = {value};\n" for key, value in facts.items()).encode().ljust(1024)
        records = [
            struct.pack("<q2H", at, 1024, 0)
            + steps[at : at + 1024].astype(">i2").tobytes()
            + bytes([*range(9), 255])
            for at in range(0, len(steps), 1024)
        ]
        (folder / f"100_CH{number}.continuous").write_bytes(header + b"".join(records))
    return folder / "100_CH1.continuous"


def blackrock(folder, suffix=".ns2", ticks=30):
    """NSx version 2.3, whose clock ticks at 30 kHz."""
    size, start = 314 + 66 * len(NAMES), (2020, 1, 3, 1, 12, 0, 0, 0)
    header = struct.pack(
        "<8s2BI16s256s2I8HI", b"NEURALCD", 2, 3, size, b"", b"", ticks, 30_000, *start, len(NAMES)
    )
    for number, name in enumerate(NAMES, 1):
        ranges = (-20_000, 20_000, -3900, 3900)
        header += struct.pack("<2sH16s2B4h16s20x", b"CC", number, name.encode(), 1, number, *ranges, b"uV")
    packet = struct.pack("<B2I", 1, 0, STEPS.shape[1]) + STEPS.T.astype("<i2").tobytes()
    (folder / f"a{suffix}").write_bytes(header + packet)
    return folder / f"a{suffix}"


def spike2(folder):
    """SON version 6, with one block to a channel. Every other channel has half the gain of the rest."""
    last, block_bytes = STEPS.shape[1] - 1, 512 + 2 * STEPS.shape[1]
    header = struct.pack(
        "<h10s8s3hi5hid", 6, b"", b"", 1000, 1, 0, 1536, len(NAMES), 140, 0, 0, 0, last, 1e-6
    )
    header, blocks = header.ljust(512, b"\0"), b""
    for k, name in enumerate(NAMES):
        at, finer = 1536 + k * block_bytes, 1 + k % 2
        header += struct.pack("<h3i6h72x2ih", 0, -1, at, at, 1, 0, 0, 0, 0, 0, last, 1, k)
        header += struct.pack(
            "<10pfBx2f6ph", name.encode(), RATE_HZ, 1, STEP_UV * 6553.6 / finer, 0, b"uV", 1
        )
        block = (
            struct.pack("<4i2h", -1, -1, 0, last, k, last + 1) + (STEPS[k] * finer).astype("<i2").tobytes()
        )
        blocks += block.ljust(block_bytes, b"\0")
    (folder / "a.smr").write_bytes(header.ljust(1536, b"\0") + blocks)
    return folder / "a.smr"


def three_brain(folder):
    """BRW version 3, in the groups that neo looks for."""
    facts = {"BitDepth": 16, "MinVolt": -32768 * STEP_UV, "MaxVolt": 32768 * STEP_UV, "SignalInversion": 1}
    with h5py.File(folder / "a.brw", "w") as file:
        for name, value in (facts | {"NRecFrames": STEPS.shape[1], "SamplingRate": RATE_HZ}).items():
            file[f"3BRecInfo/3BRecVars/{name}"] = [value]
        file["3BRecInfo/3BMeaStreams/Raw/Chs"] = [[1, 1], [1, 2], [2, 1], [2, 2]]
        file["3BData/Raw"] = (STEPS.T.astype(int) + 32768).astype("u2").ravel()
    return folder / "a.brw"


def maxwell(folder):
    """Two wells, in the groups that neo looks for, and uncompressed."""
    with h5py.File(folder / "a.raw.h5", "w") as file:
        file["version"] = file["mxw_version"] = np.array([b"20190530"])
        for well in range(2):
            part = file.create_group(f"wells/well00{well}/rec0000")
            part["settings/sampling"], part["settings/lsb"] = [float(RATE_HZ)], [STEP_UV * 1e-6]
            part["settings/mapping"] = np.array(
                [(k, k) for k in range(4)], [("channel", "i4"), ("electrode", "i4")]
            )
            part["groups/routed/raw"] = STEPS * (1 - 2 * well)
    return folder / "a.raw.h5"


ALL = (intan, open_ephys_binary, open_ephys_legacy, blackrock, spike2, three_brain, maxwell)
