"""Marks from outside: a table with a channel and a time in each row, or the recording's own."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epviewer.audit.annotations import Exclusion
from epviewer.audit.edits import Edits, Step
from epviewer.audit.overlay import in_stretches
from epviewer.audit.steps import Editor, counted
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.failures import explained
from epviewer.formats.text.text_table import Columns, Table, read_table
from epviewer.formats.units import MS_PER_UNIT, time_unit
from epviewer.lat.marks import Marks
from epviewer.recording import Recording

STORED_SOURCE = "the recording's own file"

_CHANNEL = "(channel|electrode|ch|chan)(name|label)?"
_TIMES = ("lat|latms|(local)?activationtime", "time|timems|t")  # the second only for want of the first


@dataclass(frozen=True, eq=False)
class MarksFile:
    """The marks read from a table, and the rows that could not be used."""

    marks: Marks
    unusable: tuple[str, ...]  # for each row that does not fit the recording: why
    notes: tuple[str, ...]
    channels: frozenset[int]  # that it lists, with a time or without

    @property
    def places(self) -> list[tuple[int, float]]:
        return list(zip(self.marks.channel.tolist(), self.marks.lat_ms.tolist(), strict=True))

    @property
    def misfit(self) -> str:
        """What is wrong with the unusable rows, in brief."""
        more = f"; and {counted(len(self.unusable) - 3, 'more row')}" if len(self.unusable) > 3 else ""
        return "; ".join(self.unusable[:3]) + more

    def import_step(self, editor: Editor, source: str, complete_ms: tuple[float, float] | None) -> Step:
        """The step that imports it; with `complete_ms`, as all that its channels have in that time."""
        if complete_ms is None:
            return editor.import_marks(self.places, source)
        return editor.import_complete(self.places, source, self.channels, complete_ms)

    def hidden_notes(self, good: np.ndarray, edits: Edits, channel_names: Sequence[str]) -> list[str]:
        """Warnings about the marks that an import keeps but does not show."""
        notes, kept = [], "kept, but not shown or exported until"
        if len(bad := self.marks.channel[~good[self.marks.channel]]):
            listed = ", ".join(channel_names[channel] for channel in np.unique(bad))
            notes.append(
                f"{counted(len(bad), 'mark')} on a bad channel ({listed}): {kept} the channel is marked good"
            )
        excluded = in_stretches(edits, Exclusion, channel_names, self.marks.channel, self.marks.lat_ms)
        if count := int(excluded.sum()):
            notes.append(f"{counted(count, 'mark')} in excluded time: {kept} the exclusion is withdrawn")
        return notes


def read_marks(
    path: Path, recording: Recording, decimal: str | None = None, encoding: str | None = None
) -> MarksFile:
    """Read a table of marks. Raises InputError if it cannot be read, or if no row fits the recording."""
    with explained(path):
        table = read_table(path, decimal, encoding)
        found = _marks_in(table, _columns(table), recording)
        if not len(found.marks):
            named = ", ".join(recording.channel_names[:3])
            remedy = f"each row needs a channel of this recording ({named}, ...) and a time within it"
            raise InputError(f"{found.misfit or 'it lists no marks'}; {remedy}")
        return found


def stored_marks(recording: Recording) -> Marks:
    """The marks that came in the recording's own file, as far as it was read."""
    lat_ms = recording.stored_lat_ms
    if lat_ms is None:
        raise NotAvailableError("this recording's file holds no marks of its own")
    inside = (lat_ms >= recording.start_ms) & (lat_ms < recording.end_ms)
    return Marks.of(np.nonzero(inside)[0], lat_ms[inside], np.ones(inside.sum()))


def stored_marks_file(recording: Recording) -> MarksFile:
    """The recording's own marks, for importing. A channel without any is not listed: it was never marked."""
    marks = stored_marks(recording)
    if not len(marks):
        raise NotAvailableError("the file's own marks all lie outside the part that was read")
    return MarksFile(marks, (), (), frozenset(marks.channel.tolist()))


def _columns(table: Table) -> Columns:
    for times in _TIMES:
        if columns := table.columns({"channel": _CHANNEL, "lat": times}, required=["channel", "lat"]):
            return columns
    raise InputError("it lacks the column `channel` or `lat_ms`; give it a header row that names both")


def _marks_in(table: Table, columns: Columns, recording: Recording) -> MarksFile:
    unit = time_unit(columns.units["lat"] or "ms")
    if unit is None:
        raise InputError(f"its times are in `{columns.units['lat']}`, which is no unit of time; give ms")
    names = _Names(recording.channel_names)
    places, unusable, empty, listed = [], [], 0, set()
    for row in columns.rows:
        name = columns.cell(row, "channel")
        lat_ms = table.number(columns.cell(row, "lat"), row.line) * MS_PER_UNIT[unit]
        if math.isnan(lat_ms):
            empty += 1
            listed.add(names.channel(name))
        elif (channel := names.channel(name)) is None:
            unusable.append(f"line {row.line} names the unknown channel `{name[:40]}`")
        elif not recording.start_ms <= lat_ms < recording.end_ms:
            span = f"{recording.start_ms:.10g} to {recording.end_ms:.10g} ms"
            unusable.append(f"line {row.line} has {lat_ms:.10g} ms, outside the recording's {span}")
        else:
            places.append((channel, round(lat_ms, 9)))
    notes = [] if columns.units["lat"] else ["the table gives no unit for its times, so ms is assumed"]
    notes += [f"{counted(empty, 'row')} without a time left out"] if empty else []
    channels, times_ms = np.array(list(dict.fromkeys(places))).reshape(-1, 2).T
    marks = Marks.of(channels, times_ms, np.ones(len(channels)))
    named = frozenset(channel for channel in (*listed, *marks.channel.tolist()) if channel is not None)
    return MarksFile(marks, tuple(unusable), tuple(notes), named)


class _Names:
    """Finds channels by name, also as a spreadsheet may have respelled it. A number is never a row."""

    def __init__(self, channel_names: Sequence[str]) -> None:
        self._exact = {name: channel for channel, name in enumerate(channel_names)}
        self._alike = defaultdict(list)
        for channel, name in enumerate(channel_names):
            self._alike[self._plain(name)].append(channel)

    def channel(self, name: str) -> int | None:
        alike = self._alike.get(self._plain(name), [])
        return self._exact.get(name, alike[0] if len(alike) == 1 else None)

    @staticmethod
    def _plain(name: str) -> str:
        plain = " ".join(name.casefold().split())
        whole = plain.removesuffix(".0")
        return whole.lstrip("0") or "0" if whole.isdecimal() else plain
