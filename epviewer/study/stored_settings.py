"""The settings that the user chose for a recording in the window, kept in the user's folder."""

from contextlib import suppress
from pathlib import Path

from epviewer.disk_array import MOST_VALUES_IN_MEMORY
from epviewer.errors import InputError
from epviewer.files import user_folder
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.study import cache
from epviewer.study.settings_file import read_settings, write_settings


def stored_settings(recording: Recording) -> Settings | None:
    """The recording's stored settings, or None. Raises InputError if they cannot be read."""
    file = _file(recording.fingerprint)
    if not file.exists() and _may_be_filed_by_all_samples(recording):
        entry = cache.CacheEntry("digest of samples", recording.fingerprint, recording.source_stamp)
        file = _file(entry.read() or entry.computed(recording.digest_of_samples))
    return read_settings(file) if file.exists() else None


def store_settings(recording: Recording, settings: Settings) -> None:
    file = _file(recording.fingerprint)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if file.exists():
            try:
                read_settings(file)
            except InputError:
                file.replace(file.with_suffix(".unreadable"))  # it may be a later version's
    except OSError as error:
        raise InputError(f"cannot write to {file.parent}: {error.strerror}") from error
    write_settings(settings, file, with_defaults=False)


def _file(fingerprint: str) -> Path:
    # Filed by the signals and not by the path, so that the settings follow a file that is moved.
    return user_folder() / "studies" / f"{fingerprint}.json"


def _may_be_filed_by_all_samples(recording: Recording) -> bool:
    """Release 0.1 read long recordings into memory, and filed their settings under another fingerprint."""
    if not recording.on_disk or recording.signals_mv.size > MOST_VALUES_IN_MEMORY:
        return False
    with suppress(OSError):
        return any(b'"format_version": 1,' in file.read_bytes() for file in _file("").parent.glob("*.json"))
    return False
