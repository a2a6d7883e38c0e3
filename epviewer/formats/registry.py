"""The table of formats, and telling a file's format by its content rather than its name."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from epviewer.errors import InputError
from epviewer.formats.layouts.surfaces import is_geometry
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers import edf, ensite, ep_lab, mcs, native, nwb, through_neo
from epviewer.formats.readers.arrays import array_source
from epviewer.formats.readers.delimited import table_source
from epviewer.formats.readers.hdf5 import open_hdf5
from epviewer.formats.readers.labchart_text import is_labchart_text, labchart_text_source
from epviewer.formats.readers.matlab5 import is_matlab4, is_matlab5
from epviewer.formats.readers.matlab_objects import decode_objects
from epviewer.formats.readers.named_arrays import hdf5_variables, head_of, is_hdf5, open_variables
from epviewer.formats.readers.raw_binary import raw_source
from epviewer.formats.readers.wfdb import wfdb_source
from epviewer.formats.source import Source, sibling
from epviewer.formats.text.decoding import encoding_of
from epviewer.formats.text.spreadsheet import is_workbook
from epviewer.progress import Progress

_TEXT_PROBE_BYTES = 65_536


@dataclass
class FileStart:
    """The start of a file."""

    path: Path
    encoding: str | None = None

    @cached_property
    def head(self) -> bytes:
        return head_of(self.path)

    @cached_property
    def text(self) -> str:
        """Empty if the file is not text."""
        if (encoding := encoding_of(self.path, self.encoding)) is None:
            return ""
        with self.path.open("rb") as stream:
            return stream.read(_TEXT_PROBE_BYTES).decode(encoding, "replace").replace("\r", "\n")

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


@dataclass(frozen=True)
class Format:
    """A file format: how to recognise it, and how to open it."""

    title: str
    suffixes: str
    fits: Callable[[FileStart], bool]
    open: Callable[[Path, ReadOptions, Progress], Source | AbstractContextManager[Source]]


@contextmanager
def _open_hdf5(path: Path, options: ReadOptions, progress: Progress) -> Iterator[Source]:
    with open_hdf5(path) as file:
        if native.is_native(file):
            yield native.native_source(file)
        elif mcs.is_mcs(file):
            yield mcs.mcs_source(file, options)
        elif any(keys <= set(file) for keys in through_neo.MAXWELL_KEYS):
            with through_neo.neo_source(path, options, progress, through_neo.MAXWELL) as source:
                yield source
        elif nwb.is_nwb(file):
            yield nwb.nwb_source(file, options)
        else:
            variables = hdf5_variables(file, progress)
            decode_objects(path, variables, progress)
            yield array_source(
                "MATLAB v7.3" if head_of(path).startswith(b"MATLAB") else "HDF5", variables, options
            )


def _open_arrays(kind: str, path: Path, options: ReadOptions, progress: Progress) -> Source:
    with open_variables(path, progress) as variables:
        decode_objects(path, variables, progress)
        return array_source(kind, variables, options)


def _is_wfdb(start: FileStart) -> bool:
    return start.suffix == ".hea" or (
        start.suffix in (".dat", ".mat") and sibling(start.path, ".hea") is not None
    )


def _is_numpy(start: FileStart) -> bool:
    is_archive = start.head.startswith(b"PK\x03\x04") and (
        b".npy" in start.head[:300] or start.suffix == ".npz"
    )
    return start.head.startswith(b"\x93NUMPY") or is_archive


def _is_prucka(start: FileStart) -> bool:
    described = sibling(start.path, ".inf") if start.suffix in (".txt", ".inf", ".bin") else None
    return described is not None and ep_lab.is_prucka_header(FileStart(described, start.encoding).text)


_EXCEL = Format("Excel", ".xlsx", lambda start: is_workbook(start.path), table_source)
_TEXT = Format("Text tables", ".csv .tsv .txt .tab .asc", lambda start: bool(start.text), table_source)
TABLES = (_EXCEL, _TEXT)
RAW = Format("Raw binary", ".bin .raw .dat", lambda start: True, raw_source)
FORMATS = (
    Format(
        ", ".join(dict.fromkeys(vendor.name for vendor in through_neo.VENDORS)),
        " ".join(through_neo.BY_SUFFIX),
        lambda start: start.suffix in through_neo.BY_SUFFIX,
        through_neo.neo_source,
    ),
    Format(
        "HDF5: native, Multi Channel Systems, NWB and any other",
        ".h5 .hdf5 .hdf .nwb",
        lambda start: is_hdf5(start.head),
        _open_hdf5,
    ),
    Format("WFDB", ".hea", _is_wfdb, wfdb_source),
    Format("MATLAB", ".mat", lambda start: is_matlab5(start.head), partial(_open_arrays, "MATLAB v5")),
    Format("MATLAB v4", ".mat", lambda start: is_matlab4(start.head), partial(_open_arrays, "MATLAB v4")),
    Format("NumPy", ".npz .npy", _is_numpy, partial(_open_arrays, "NumPy")),
    Format("EDF and BDF", ".edf .bdf .rec", lambda start: edf.is_edf(start.head), edf.edf_source),
    _EXCEL,
    Format("Bard LabSystem", ".txt", lambda start: ep_lab.is_bard(start.text), ep_lab.bard_source),
    Format("GE Prucka/CardioLab", ".txt", _is_prucka, ep_lab.prucka_source),
    Format("CARTO", ".txt", lambda start: ep_lab.is_carto(start.text), ep_lab.carto_source),
    Format("EnSite", ".csv", lambda start: ensite.is_ensite(start.text), ensite.ensite_source),
    Format("LabChart text", ".txt", lambda start: is_labchart_text(start.text), labchart_text_source),
    _TEXT,
    RAW,
)
_SIGNED = {
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".mat": "MATLAB v4 to v7.3",
    ".nwb": "NWB",
    ".npz": "NumPy",
    ".npy": "NumPy",
    ".edf": "EDF",
    ".bdf": "BDF",
    ".xlsx": "Excel",
}
_FOREIGN = (
    (rb"%PDF", "a PDF document, not a recording; open another file"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8", "an image, not a recording; open another file"),
    (
        rb"\x80[\x02-\x05][\x95}\]c(]",
        "a Python pickle, which is never loaded because it can run code; save it as .npz",
    ),
    (rb"PK\x03\x04|\x1f\x8b\x08|7z\xbc\xaf", "an archive; unpack it and open the recording inside"),
    (rb"\xd0\xcf\x11\xe0", "an old Office document; save it as .xlsx or CSV"),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, not the recording itself; fetch it with `git lfs pull`",
    ),
)


def recording_file(path: Path, options: ReadOptions) -> Path:
    """The file to open. A recording that is a folder may be given as that, or by a file of its samples."""
    is_described = options.dtype or options.channel_count or options.rate_hz
    with suppress(OSError):
        return (
            path.exists() and not (is_described and path.is_file()) and through_neo.leading_file(path)
        ) or path
    return path


def find_format(path: Path, options: ReadOptions) -> Format:
    """The first format that fits the file. Refuses what is known to be no recording."""
    if options.dtype or options.channel_count:
        return RAW
    start = FileStart(path, options.encoding)
    found = next(format for format in FORMATS if format.fits(start))
    if found in (RAW, _TEXT):
        _refuse_foreign(start)
    return found


def _refuse_foreign(start: FileStart) -> None:
    for signature, what in _FOREIGN:
        if re.match(signature, start.head):
            raise InputError(f"it is {what}")
    if start.suffix in _SIGNED:
        raise InputError(
            f"it is not a recording in {_SIGNED[start.suffix]} format, or its start is damaged or truncated; "
            "copy it again, or give it the suffix of its real format"
        )
    if start.suffix == ".json":
        raise InputError("it is JSON, not a recording; a ProbeInterface file is given to one as --layout")
    if start.suffix == ".channels":
        raise InputError(
            "it lists which channels belong to a geometry, and is not a recording; pick those with --channels"
        )
    if is_geometry(start.path):
        raise InputError(
            "it is a geometry, not a recording; open the recording and give this file as --layout"
        )
