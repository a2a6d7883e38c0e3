"""Keeps a signed audit as it was signed: its marks, its good channels and its settings."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from epviewer.audit.annotations import Signature, SignedMarks
from epviewer.audit.comparison import ComparisonSettings
from epviewer.audit.doubtful import DoubtSettings
from epviewer.audit.edits import Edits
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.marks import NO_WAVE, Marks, Status
from epviewer.lat.registry import ESTIMATORS
from epviewer.lat.waves.grouping import WaveSettings, group_into_waves
from epviewer.recording import Recording
from epviewer.settings import Section, Settings
from epviewer.study.choice import EstimatorChoice
from epviewer.study.settings_file import differences, with_values

_LETTERS = {Status.AUTOMATIC: "a", Status.CHECKED: "c", Status.EDITED: "e"}
_REPLACED = "r"
_DECIMALS = 6
_ROUNDING_MS = 1e-3


def marking_sections(estimator: str) -> list[type[Section]]:
    """The settings on which an estimator's automatic marks depend."""
    own = [ESTIMATORS[estimator].settings] if estimator in ESTIMATORS else []
    return [ConditioningSettings, WaveSettings, *own]


def restored_settings(values: Mapping[str, Mapping[str, Any]]) -> Settings:
    """The settings that a journal records, without any that this release no longer has."""
    settings = Settings()
    for section, fields in values.items():
        for name, value in fields.items():
            with suppress(InputError):
                settings = with_values(settings, {section: {name: value}})
    return settings


@lru_cache(maxsize=8)
def signed_settings(signature: Signature) -> Settings:
    return restored_settings(signature.settings)


def signatures_on(edits: Edits, recording: Recording) -> list[Signature]:
    """The signatures that overlap the time and channels that were read, the latest last."""
    found = (
        each
        for each in edits.of_kind(Signature).values()
        if each.start_ms < recording.end_ms
        and each.end_ms > recording.start_ms
        and not set(each.channels).isdisjoint(recording.channel_names)
    )
    return sorted(found, key=lambda each: each.when)


def latest_covering(signatures: Sequence[Signature], recording: Recording) -> Signature | None:
    """The last of these signatures that is of all the time and channels that were read."""
    for each in reversed(signatures):
        start_ms, end_ms = each.start_ms - _ROUNDING_MS, each.end_ms + _ROUNDING_MS
        during = start_ms <= recording.start_ms and recording.end_ms <= end_ms
        if during and set(each.channels).issuperset(recording.channel_names):
            return each
    return None


def leading_signature(edits: Edits, recording: Recording) -> Signature | None:
    """The signature whose settings the recording opens with: one of all of it goes before one of a part."""
    signatures = signatures_on(edits, recording)
    return latest_covering(signatures, recording) or next(reversed(signatures), None)


def with_signed_settings(given: Settings, edits: Edits, recording: Recording) -> Settings:
    """The settings of a signed audit, with whatever `given` changes from the defaults on top."""
    signature = leading_signature(edits, recording)
    if signature is None:
        return given
    return with_values(signed_settings(signature), differences(Settings(), given))


def has_signed_settings(signature: Signature, settings: Settings) -> bool:
    """Whether no setting that changes a result differs from those that were signed."""
    ignored = EstimatorChoice(), DoubtSettings(), ComparisonSettings()
    settings = _with_model_as_signed(signature, settings)
    same = settings.having(*ignored) == signed_settings(signature).having(*ignored)
    return same and _marks_as_signed(signature, settings)


def _with_model_as_signed(signature: Signature, settings: Settings) -> Settings:
    """A model is the same wherever its file lies, so this gives the signed one its signed path."""
    own, signed = settings.of(ConsensusSettings), signed_settings(signature).of(ConsensusSettings)
    if not (own.model and signed.model and own.model_checksum.endswith(f":{signature.model}")):
        return settings
    moved = dataclasses.replace(own, model=signed.model, model_checksum=signed.model_checksum)
    return settings.having(moved)


def _marks_as_signed(signature: Signature, settings: Settings) -> bool:
    """Whether the settings on which the automatic marks depend are those that were signed."""
    signed, settings = signed_settings(signature), _with_model_as_signed(signature, settings)
    choices = signed.of(EstimatorChoice).estimator, signature.estimator
    same = all(settings.of(kind) == signed.of(kind) for kind in marking_sections(signature.estimator))
    return same and settings.of(EstimatorChoice).estimator in choices


def _signatures_in_use(edits: Edits, recording: Recording, settings: Settings) -> list[Signature]:
    """The signatures whose marks are shown in place of the estimator's, the latest last."""
    return [each for each in signatures_on(edits, recording) if _marks_as_signed(each, settings)]


def signature_of_all_marks(edits: Edits, recording: Recording, settings: Settings) -> Signature | None:
    """The signature from which all the automatic marks come, if there is one."""
    return latest_covering(_signatures_in_use(edits, recording, settings), recording)


def channels_as_signed(
    edits: Edits, recording: Recording, settings: Settings, good: np.ndarray
) -> dict[int, bool]:
    """The channels that detection now judges otherwise than at the signing: whether they were good."""
    signature = signature_of_all_marks(edits, recording, settings)
    if signature is None:
        return {}
    unjudged = (
        (channel, name) for channel, name in enumerate(recording.channel_names) if name not in edits.is_good
    )
    return {
        channel: not good[channel] for channel, name in unjudged if (name in signature.marks) != good[channel]
    }


def with_signed_marks(automatic: Marks, edits: Edits, recording: Recording, settings: Settings) -> Marks:
    """The automatic marks, with those that were signed in place of what the estimator finds today."""
    signatures = tuple(_signatures_in_use(edits, recording, settings))
    if not signatures:
        return automatic
    whole = latest_covering(signatures, recording)
    signatures = (whole,) if whole else signatures
    now_good = frozenset(name for each in signatures for name in each.bad_channels if edits.is_good.get(name))
    replace_all = whole is not None and not now_good
    reading = recording.channel_names, (recording.start_ms, recording.end_ms), recording.layout
    return _with_signed_marks(
        automatic, signatures, now_good, replace_all, *reading, settings.of(WaveSettings)
    )


@lru_cache(maxsize=2)  # every edit asks again
def _with_signed_marks(
    automatic: Marks,
    signatures: tuple[Signature, ...],
    now_good: frozenset[str],  # signed as bad channels, and judged good since
    replace_all: bool,
    channel_names: tuple[str, ...],
    span_ms: tuple[float, float],
    layout: Layout | None,
    settings: WaveSettings,
) -> Marks:
    if replace_all:
        return _automatic_marks(signatures[-1], channel_names, span_ms)
    marks = automatic
    for signature in signatures:
        signed = {*signature.marks, *(set(signature.bad_channels) - now_good)}
        replaced = np.array([name in signed for name in channel_names])[marks.channel]
        replaced &= (marks.lat_ms >= signature.start_ms) & (marks.lat_ms < signature.end_ms)
        marks = Marks.joined([marks.where(~replaced), _automatic_marks(signature, channel_names, span_ms)])
    return group_into_waves(marks, layout, settings)


def _automatic_marks(
    signature: Signature, channel_names: Sequence[str], span_ms: tuple[float, float]
) -> Marks:
    """The estimator's marks as they were signed, those that edits replace included."""
    tables = [np.empty((4, 0))]
    for channel, name in enumerate(channel_names):
        if marks := signature.marks.get(name):
            automatic = np.isin(list(marks.state), [_LETTERS[Status.AUTOMATIC], _REPLACED])
            tables.append(np.array([[channel] * len(marks.state), *marks[:3]])[:, automatic])
    table = np.concatenate(tables, axis=1)
    channels, lat_ms, confidence, wave = table[:, (table[1] >= span_ms[0]) & (table[1] <= span_ms[1])]
    # A part of what was signed counts its waves from its own first.
    wave = np.searchsorted(np.union1d(wave, [0]), wave) + NO_WAVE
    return Marks.of(channels, lat_ms, np.where(confidence < 0, np.nan, confidence), wave)


def signed_marks(
    automatic: Marks, marks: Marks, channel_names: Sequence[str], good: np.ndarray
) -> dict[str, SignedMarks]:
    """The final marks, and the automatic ones that edits replaced, in the form that a signature keeps."""
    kept = np.isin(automatic.key, marks.key)
    manual = marks.where(marks.status != Status.AUTOMATIC)
    letters = np.array(
        [*np.where(kept, _LETTERS[Status.AUTOMATIC], _REPLACED), *map(_LETTERS.get, manual.status.tolist())]
    )
    columns = ("channel", "lat_ms", "confidence", "wave")
    channel, lat_ms, confidence, wave = (
        np.concatenate([getattr(automatic, c), getattr(manual, c)]) for c in columns
    )
    both = Marks.of(
        channel,
        lat_ms.round(_DECIMALS),
        np.nan_to_num(confidence, nan=-1).round(_DECIMALS),
        wave,
        key=np.arange(len(wave)),
    )
    rows = {channel_names[channel]: both.on_channel(channel) for channel in np.flatnonzero(good).tolist()}
    return {
        name: SignedMarks(
            both.lat_ms[own].tolist(),
            both.confidence[own].tolist(),
            (both.wave[own] - NO_WAVE).tolist(),
            "".join(letters[both.key[own]]),
        )
        for name, own in rows.items()
    }
