"""The cells of an .xlsx workbook, as text. Formulas are not run: their saved results are read."""

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError
from epviewer.formats.source import listed
from epviewer.formats.text.cells import is_number, spelled_plainly
from epviewer.progress import Progress

_MOST_UNPACKED_BYTES = 4_000_000_000
_LAST_ROW = 1_048_576
_PROBED_ROWS = 60


def is_workbook(path: Path) -> bool:
    with path.open("rb") as stream:
        if stream.read(4) != b"PK\x03\x04":
            return False
    with zipfile.ZipFile(path) as archive:
        return any(name.startswith("xl/") for name in archive.namelist())


def sheet_rows(path: Path, sheet: str | None, progress: Progress) -> Generator[list[str], None, None]:
    """Every row of the named sheet, or else of the one that holds the numbers."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError("the workbook unpacks to over the size limit of 4 GB; save a part of it as CSV")
    with path.open("rb") as stream:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things that are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        claimed_rows = {page.title: page.max_row for page in book.worksheets}
        chosen = _choose(book.worksheets, sheet)
        for count, row in enumerate(_rows(chosen)):
            progress(min(count / (claimed_rows[chosen.title] or _LAST_ROW), 1.0))
            yield row


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # the size that a sheet states is often wrong
    for row in itertools.islice(page.iter_rows(values_only=True), _LAST_ROW):
        yield [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, float):
        return spelled_plainly(value)
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else str(value).strip()


def _choose(pages: list[Any], wanted: str | None) -> Any:
    titles = [page.title for page in pages]
    if wanted is not None:
        for page in pages:
            if page.title.strip().casefold() == wanted.strip().casefold():
                return page
        raise MissingInformationError(
            f"it has no sheet {wanted}; give --variable one of {listed(titles)}", "variable", titles
        )
    if len(pages) == 1:
        return pages[0]
    starts = [itertools.islice(_rows(page), _PROBED_ROWS) for page in pages]
    counts = [sum(is_number(cell) for row in start for cell in row) for start in starts]
    full = [page for page, count in zip(pages, counts, strict=True) if 2 * count > max(counts)]
    if len(full) > 1:
        titles = [page.title for page in full]
        raise MissingInformationError(
            f"several sheets hold numbers: {listed(titles)}; save the right one on its own, "
            "or for signals choose it with --variable NAME",
            "variable",
            titles,
        )
    return (full or pages)[0]
