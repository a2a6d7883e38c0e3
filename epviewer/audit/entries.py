"""The lines of a journal: one JSON object each. docs/journal.md describes them."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from epviewer.audit.annotations import KINDS, Renaming, finite
from epviewer.audit.edits import (
    AnnotationChange,
    Change,
    ChannelChange,
    Companion,
    MarkChange,
    MarkEdit,
    State,
)

FORMAT = "epviewer-audit"
VERSION = 2

_STATES = {state.value: state for state in State}
_VERDICTS = {"good": True, "bad": False, None: None}
VERDICT_WORDS = {verdict: word for word, verdict in _VERDICTS.items()}


class Entry(NamedTuple):
    """A step, an undo or a redo. Entries sort into the order in which they apply."""

    number: int  # one more than the highest that its writer had seen
    when: str
    id: str
    who: str
    action: str
    label: str
    of: str  # the id of the step that is undone or redone
    estimator: str
    settings_id: str
    settings: Mapping[str, Any] | None  # only on the first entry with this `settings_id`
    changes: tuple[Change, ...]
    model: str | None = None  # the checksum of the estimator's model, or ""; None in version 1
    reading: Mapping[str, Any] | None = None  # the options for reading, where they differ from those before


def as_line(fields: Mapping[str, Any]) -> bytes:
    """One line of JSON, with its line break."""
    # Half a surrogate pair, as in a file name that is not UTF-8, becomes its JSON escape.
    return json.dumps(fields, ensure_ascii=False, allow_nan=False).encode(errors="backslashreplace") + b"\n"


def encode(entry: Entry, changes_json: bytes = b"") -> bytes:
    """The entry's line. `changes_json` spares the work of `encode_changes`, if that was done beforehand."""
    fields = {name: value for name, value in entry._asdict().items() if value is not None}
    del fields["changes"]
    if not entry.of:
        del fields["of"]
    return as_line(fields)[:-2] + b', "changes": ' + (changes_json or encode_changes(entry.changes)) + b"}\n"


def encode_changes(changes: Iterable[Change]) -> bytes:
    # One at a time, because a single long call to json would hold up every other thread.
    return b"[" + b", ".join(as_line(_change_fields(change))[:-1] for change in changes) + b"]"


def _change_fields(change: Change) -> dict[str, Any]:
    if isinstance(change, AnnotationChange):
        sides = {"from": change.before, "to": change.after}
        fields = {side: each and each.as_fields() for side, each in sides.items()}
        return {"annotation": change.annotation.KIND, "key": change.key, **fields}
    if isinstance(change, ChannelChange):
        return {
            "channel": change.channel,
            "from": VERDICT_WORDS[change.before],
            "to": VERDICT_WORDS[change.after],
        }
    before, after = _edit_fields(change.before, change.after), _edit_fields(change.after, change.before)
    return {"channel": change.channel, "mark": change.key, "from": before, "to": after}


def _edit_fields(edit: MarkEdit | None, other_side: MarkEdit | None) -> dict[str, Any] | None:
    if edit:
        fields = edit._asdict().items()
        return {name: value for name, value in fields if value or name not in MarkEdit._field_defaults}
    if other_side and other_side.was_automatic:
        return {"state": State.AUTOMATIC, "lat_ms": other_side.origin_ms}  # for people; it reads as no edit
    return None


def decode(fields: Mapping[str, Any], renaming: Renaming) -> Entry:
    """Raises ValueError if the fields are not an entry's. Fields that it does not know are passed over."""
    try:
        return Entry(
            int(fields["number"]),
            str(fields["when"]),
            str(fields["id"]),
            str(fields["who"]),
            str(fields["action"]),
            str(fields["label"]),
            str(fields.get("of", "")),
            str(fields["estimator"]),
            str(fields["settings_id"]),
            fields.get("settings"),
            tuple([_change(change, renaming) for change in fields["changes"]]),
            str(fields["model"]) if "model" in fields else None,
            dict(fields["reading"]) if "reading" in fields else None,
        )
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError("not an entry") from error


def _change(fields: Mapping[str, Any], renaming: Renaming) -> Change:
    if "annotation" in fields:
        kind = KINDS[fields["annotation"]]
        before, after = (fields[side] and kind.from_fields(fields[side], renaming) for side in ("from", "to"))
        if not (before or after):
            raise ValueError("not a change")
        return AnnotationChange(str(fields["key"]), before or None, after or None)
    channel = renaming.get(fields["channel"], str(fields["channel"]))
    if "mark" not in fields:
        return ChannelChange(channel, _VERDICTS[fields["from"]], _VERDICTS[fields["to"]])
    key = int(fields["mark"])
    if not -(2**31) <= key < 0:
        raise ValueError("not a manual mark's key")
    return MarkChange(channel, key, _edit(fields["from"], renaming), _edit(fields["to"], renaming))


def _edit(fields: Mapping[str, Any] | None, renaming: Renaming) -> MarkEdit | None:
    if fields is None or (len(fields) == 2 and fields["state"] == "automatic"):
        return None
    times_ms = finite(fields["lat_ms"]), finite(fields["origin_ms"]), finite(fields["blanking_ms"])
    wave_of = None
    if fields.get("wave_of"):
        name, lat_ms, regrouped = fields["wave_of"]
        wave_of = Companion(renaming.get(name, str(name)), finite(lat_ms), bool(regrouped))
    added, comment = bool(fields.get("added")), str(fields.get("comment", ""))
    return MarkEdit(
        _STATES[fields["state"]], *times_ms, added, wave_of, comment, bool(fields.get("proposed"))
    )
