"""One small recording, written in every format. Each writer returns the path and its options."""

import struct

import edfio
import h5py
import numpy as np
import openpyxl
import scipy.io

from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.recording import Recording

NAMES = ("A1", "A2", "B1", "B2")
PATIENT = "Quixote"
RATE_HZ = 1000
_WAVES = 2000 * np.sin(np.arange(120) / 6 + np.arange(4)[:, None])
UV = np.round(_WAVES + np.random.default_rng(1).normal(0, 30, _WAVES.shape)).astype(np.int16)
MV = UV / 1000
PLAIN = ReadOptions()


def lines_to(path, lines, encoding="utf-8", end="\n"):
    path.write_bytes((end.join(lines) + end).encode(encoding))
    return path


def patched(path, *changes):
    data = bytearray(path.read_bytes())
    for at, text in changes:
        at = data.index(at) if isinstance(at, bytes) else at
        data[at : at + len(text)] = text
    path.write_bytes(data)
    return path


def joined(rows, delimiter=","):
    return [delimiter.join(str(cell) for cell in row) for row in rows]


def table_rows():
    return [
        ["time (ms)", *(f"{name} (mV)" for name in NAMES)],
        *([t, *row] for t, row in enumerate(MV.T.tolist())),
    ]


def native(folder):
    write_native(Recording(MV, RATE_HZ, NAMES), folder / "a.h5")
    return folder / "a.h5", PLAIN


def npy(folder):
    np.save(folder / "a.npy", UV.T)
    return folder / "a.npy", ReadOptions(rate_hz=RATE_HZ, unit="uV")


def npz(folder):
    np.savez_compressed(
        folder / "a.npz", voltages=UV, scale=0.001, sampling_rate=RATE_HZ, gain=2000, labels=NAMES
    )
    return folder / "a.npz", ReadOptions(unit="mV")


def matlab5(folder, compressed=False):
    study = {"egm": UV, "fs": RATE_HZ, "unit": "µV", "labels": np.array(NAMES, object), "patient": PATIENT}
    scipy.io.savemat(folder / "a.mat", {"data": {"study": study}}, do_compression=compressed)
    return folder / "a.mat", PLAIN


def matlab7(folder):
    return matlab5(folder, compressed=True)


def matlab73(folder):
    def put(group, name, values):
        is_text = isinstance(values, str)
        stored = np.array([list(map(ord, values))], "u2") if is_text else np.atleast_2d(values)
        dataset = group.create_dataset(name, data=stored.T)
        dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return dataset

    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        study, spare = file.create_group("study"), file.create_group("#refs#")
        for name, values in {"egm": MV, "fs": float(RATE_HZ), "unit": "mV"}.items():
            put(study, name, values)
        cells = np.array([[put(spare, name, name).ref] for name in NAMES], h5py.ref_dtype)
        study.create_dataset("labels", data=cells).attrs["MATLAB_class"] = np.bytes_("cell")
    with (folder / "a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return folder / "a.mat", PLAIN


def matlab4(folder):
    scipy.io.savemat(folder / "a.mat", {"egm": MV, "fs": RATE_HZ, "unit": "mV", "labels": NAMES}, format="4")
    return folder / "a.mat", PLAIN


def labchart(folder):
    ends = 120 * np.arange(1, 5)[:, None]
    facts = {
        "datastart": ends - 119,
        "dataend": ends,
        "samplerate": ends * 0 + RATE_HZ,
        "unittextmap": ends * 0 + 1,
    }
    scipy.io.savemat(folder / "a.mat", {"titles": NAMES, "unittext": "V", **facts, "data": MV.ravel() / 1000})
    return folder / "a.mat", PLAIN


def labchart_text(folder):
    header = [["Interval=", "1 ms"], ["ChannelTitle=", *NAMES], ["Range=", *["5.000 mV"] * 4]]
    return lines_to(folder / "a.txt", joined(header + table_rows()[1:], "\t")), PLAIN


def nwb(folder):
    with h5py.File(folder / "a.nwb", "w") as file:
        file.attrs["nwb_version"], file["general/subject/subject_id"] = "2.7.0", PATIENT
        file["general/extracellular_ephys/electrodes/label"] = NAMES
        series = file.create_group("acquisition/raw")
        series["data"], series["electrodes"], series["timestamps"] = UV.T, range(4), np.arange(120) / RATE_HZ
        series["data"].attrs.update(unit="volts", conversion=1e-6)
    return folder / "a.nwb", PLAIN


def hdf5(folder):
    with h5py.File(folder / "a.hdf5", "w") as file:
        file.create_dataset("run/egm", data=MV.T / 1000).attrs["units"] = "V"
        file["run/time_s"] = np.arange(MV.shape[1]) / RATE_HZ
    return folder / "a.hdf5", PLAIN


def mcs(folder, stored=UV, names=NAMES, stamps=None, bits=16):
    """The raw stream follows a filtered one, and its table lists the channels backwards."""
    fields = [("RowIndex", "i4"), ("Label", "S8"), ("Unit", "S8"), ("Exponent", "i4"), ("ADZero", "i4")]
    fields += [("Tick", "i8"), ("ConversionFactor", "i8"), ("ADCBits", "i4")]
    info = np.array(
        [(row, name, "V", -9, 0, 1000, 1000, bits) for row, name in enumerate(names)][::-1], fields
    )
    with h5py.File(folder / "a.h5", "w") as file:
        file.attrs.update(McsHdf5ProtocolType="RawData", McsHdf5ProtocolVersion=99)
        file.create_group("Data").attrs.update(Comment=PATIENT, MeaName="60MEA100/10iR-Ti")
        for number, (label, origin) in enumerate([("Filter Data \r\n", "43f7"), ("Raw Data \r\n", "0-0")]):
            stream = file.create_group(f"Data/Recording_0/AnalogStream/Stream_{number}")
            stream.attrs.update(DataSubType="Electrode", Label=label, SourceStreamGUID=origin)
            stream["ChannelData"], stream["InfoChannel"] = stored.astype("i4") * number, info
            stream["ChannelDataTimeStamps"] = stamps or [[100_000, 0, stored.shape[1] - 1]]
    return folder / "a.h5", PLAIN


def edf(folder, signal=edfio.EdfSignal, file=edfio.Edf, suffix=".edf"):
    ranges = {"physical_range": (-30_000, 30_000), "digital_range": (-30_000, 30_000)}
    signals = [
        signal(uv.astype(float), RATE_HZ, label=name, physical_dimension="uV", **ranges)
        for name, uv in zip(NAMES, UV, strict=True)
    ]
    marks = [edfio.EdfAnnotation(0, None, "start")]
    file(signals, patient=edfio.Patient(name=PATIENT), data_record_duration=0.04, annotations=marks).write(
        folder / f"a{suffix}"
    )
    return folder / f"a{suffix}", PLAIN


def bdf(folder):
    return edf(folder, edfio.BdfSignal, edfio.Bdf, ".bdf")


def wfdb(folder):
    (folder / "a.dat").write_bytes((UV.T * 2 + 7).astype("<i2").tobytes())
    signals = [f"a.dat 16 2000(7) 14 0 0 0 0 {name}" for name in NAMES]
    return lines_to(folder / "a.hea", [f"a 4 {RATE_HZ} 120", *signals, f"# {PATIENT}"]), PLAIN


def raw(folder):
    (folder / "a.bin").write_bytes(b"head" + b"".join(struct.pack(">i", uv)[1:] for uv in UV.T.ravel()))
    described = {"dtype": "int24", "channel_count": 4, "byte_order": "big", "header_bytes": 4}
    return folder / "a.bin", ReadOptions(rate_hz=RATE_HZ, unit="mV", scale=0.001, **described)


def csv(folder):
    return lines_to(folder / "a.csv", [f"Patient: {PATIENT}", *joined(table_rows())]), PLAIN


def xlsx(folder, rows=None):
    book = openpyxl.Workbook()
    book.active.append(["Notes on", PATIENT])
    sheet = book.create_sheet("signals")
    for row in rows or table_rows():
        sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx", PLAIN


def bard(folder, names=NAMES):
    lines = [
        "[Header]",
        "Channels exported: 4",
        "Samples per channel: 120",
        "Data Format 1",
        "Sample Rate: 1000Hz",
    ]
    for number, name in enumerate(names, 1):
        lines += [
            f"Channel #:   {number}",
            f"Label: {name}",
            "Range: 32.768mv ",
            "Low: .5Hz",
            "Sample rate: 1000Hz",
        ]
    return lines_to(folder / "a.txt", [*lines, "", "[Data]", *joined(UV.T)]), PLAIN


def prucka(folder):
    header = [f"Patient = {PATIENT}, DON", "Number of Channel = 4", "Points for Each Channel = 120"]
    header += ["Data Sampling Rate = 1000 points/second", "Channel Number  Channel Label"]
    lines_to(folder / "a.INF", [*header, *(f"{49 + 2 * k}      {name}" for k, name in enumerate(NAMES))])
    return lines_to(folder / "a.txt", joined(MV.T, " "), end=" \r\n"), PLAIN


def carto(folder):
    header = [
        "ECG_Export_4.0",
        "Raw ECG to MV (gain) = 0.001000",
        "Unipolar Mapping Channel=A1 Reference Channel=I",
    ]
    rows = [[f"{name}({k + 21})" for k, name in enumerate(NAMES)], *UV.T]
    return lines_to(
        folder / "a_ECG_Export.txt", [*header, *("".join(f"{cell:<30}" for cell in row) for row in rows)]
    ), PLAIN


def ensite(folder, element="EP_Catheter_Unipolar_Waveforms_Raw", names=NAMES):
    header = [f"Export Data Element: {element}", f"Export from Study: {PATIENT}"]
    header += ["channel,catheter name,electrode name,is visible", "0,CS,D,1", "1,CS,2,1", ""]
    header += ["t_dws,timepoint as seen in DWS", "Number of samples (rows): ,120"]
    header.append("t_dws,t_secs,t_usecs,t_ref," + ",".join(f"{n},{n}_ds,{n}_ps" for n in names))
    rows = [
        f" 11:40:50.{t:03},1712835650,{1000 * t},{t / 1000}," + "".join(f"{mv},32,0," for mv in row)
        for t, row in enumerate(MV.T)
    ]
    return lines_to(folder / "a.csv", [*header, *rows, "EOF"]), PLAIN


ALL = (
    native,
    npy,
    npz,
    matlab5,
    matlab7,
    matlab73,
    matlab4,
    labchart,
    labchart_text,
    nwb,
    hdf5,
    mcs,
    edf,
    bdf,
    wfdb,
    raw,
    csv,
    xlsx,
    bard,
    prucka,
    carto,
    ensite,
)
