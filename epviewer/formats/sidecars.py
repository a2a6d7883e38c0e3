"""The files that lie beside recordings, share their suffixes, and are no recordings themselves."""

import re
from pathlib import Path

from epviewer.formats.failures import explained
from epviewer.formats.layouts.surfaces import is_geometry
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.delimited import other_kind_of_table
from epviewer.formats.readers.through_neo import is_part
from epviewer.formats.registry import TABLES, find_format
from epviewer.formats.source import sibling
from epviewer.formats.text.table_shape import NoTableError, find_shape
from epviewer.formats.text.text_table import open_rows

_NAMES = re.compile(
    r"(\.|~\$).*|.*\.(epviewer.*|truth\.h5)|(licen[cs]e|readme|copying|notice|provenance|sha\d*sums)\b.*",
    re.IGNORECASE,
)


def is_sidecar(path: Path) -> bool:
    """Whether the file only accompanies recordings: a layout, marks, a journal or a licence."""
    if _NAMES.fullmatch(path.name) or (path.suffix.lower() in (".dat", ".mat") and sibling(path, ".hea")):
        return True
    if is_part(path):
        return True
    with explained(path):
        if is_geometry(path):
            return True
        if find_format(path, ReadOptions()) not in TABLES:
            return False
        with open_rows(path) as stream:
            try:
                return other_kind_of_table(find_shape(stream).headings or []) is not None
            except NoTableError:
                return True
