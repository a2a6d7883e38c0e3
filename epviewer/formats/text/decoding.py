"""From a file's bytes to its lines, whatever the encoding and the line ends."""

import codecs
import io
import re
from collections.abc import Generator
from pathlib import Path

from epviewer.errors import InputError
from epviewer.progress import Progress, no_progress

WINDOWS = "cp1252"
UTF8_ELSE_WINDOWS = "epviewer-windows"  # a handler of decoding errors
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it starts
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PROBE_BYTES = 1 << 20
_LONGEST_LINE = 64_000_000
_MOST_CONTROL = 0.01  # a stray one does not make a file binary
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode(WINDOWS, "replace"), error.end


codecs.register_error(UTF8_ELSE_WINDOWS, _as_windows)


def encoding_of(path: Path, asked: str | None = None) -> str | None:
    """The encoding by the byte-order mark, else as asked, else by the bytes; None if it is not text."""
    with path.open("rb") as stream:
        head = stream.read(_PROBE_BYTES)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), asked) or _unmarked(head)
    try:
        text = head[:4096].decode(encoding, "replace")
    except LookupError:
        raise InputError(f"there is no encoding {asked}; give --encoding a name such as cp1250") from None
    text = text.rstrip("\0")
    return encoding if len(_CONTROL.findall(text)) < len(text) * _MOST_CONTROL else None


def _unmarked(head: bytes) -> str:
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > len(head[:4096]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    # A stray byte in UTF-8 is read on its own, but a code page seldom makes a valid sequence by chance.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    stray = text.count("\ufffd")
    return WINDOWS if 2 * stray > len(text) - len(text.encode("ascii", "ignore")) else "utf-8"


def lines_of(
    path: Path, encoding: str | None = None, progress: Progress = no_progress
) -> Generator[str, None, None]:
    """Each line without its end, one at a time."""
    if (encoding := encoding_of(path, encoding)) is None:
        raise InputError("it is not text; save it as CSV or .xlsx")
    size, unreported = path.stat().st_size, 0
    errors = UTF8_ELSE_WINDOWS if encoding == "utf-8" else "replace"
    with path.open("rb") as stream, io.TextIOWrapper(stream, encoding, errors) as text:
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError("a line is over the size limit of 64 MB; save one sample to a line")
            if (unreported := unreported + len(line) + 100) > 200_000:
                progress(stream.tell() / size)
                unreported = 0
            yield (line if line.isascii() else line.translate(_INVISIBLE)).rstrip("\n\x1a\0")
