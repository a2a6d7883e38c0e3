import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.cli.analysing import add_settings_arguments, settings_of
from epviewer.cli.terminal import Parser
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.errors import InputError
from epviewer.settings import Settings
from epviewer.study.registry import SECTIONS
from epviewer.study.settings_file import (
    _DEFAULTS_OF_VERSION_1,
    as_dict,
    migrated,
    read_settings,
    with_values,
    write_settings,
)

STORED = Path(__file__).parents[1] / "stored" / "study"


def from_flags(*words):
    parser = Parser()
    add_settings_arguments(parser)
    return settings_of(parser.parse_args(words))


@given(st.floats(0.05, 30), st.booleans(), st.none() | st.floats(15, 100))
def test_settings_come_back_from_their_file_unchanged(tmp_path_factory, baseline_hz, mains, mains_hz):
    settings = Settings().having(
        ConditioningSettings(baseline_hz=baseline_hz, mains=mains, mains_hz=mains_hz)
    )
    path = tmp_path_factory.mktemp("settings") / "settings.json"
    write_settings(settings, path)
    assert read_settings(path) == settings


def test_a_file_of_version_1_opens_whole():
    stored = json.loads((STORED / "settings-1.json").read_text())["settings"]
    opened = as_dict(read_settings(STORED / "settings-1.json"))
    assert opened["lat"]["estimator"] == "tv"
    defaults = as_dict(Settings())
    for section, values in stored.items():
        for name, value in values.items():
            was_default = (name, value) in _DEFAULTS_OF_VERSION_1.get(section, {}).items()
            assert opened[section][name] == (defaults[section][name] if was_default else value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_opens(tmp_path, encoding):
    (tmp_path / "s.json").write_text((STORED / "settings-1.json").read_text(), encoding, newline="\r\n")
    assert read_settings(tmp_path / "s.json") == read_settings(STORED / "settings-1.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "upgrade"),
        ({"format": "other"}, "not a settings file"),
        ({"settings": {"filters": {}}}, "no settings called 'filters'"),
        ({"settings": {"conditioning": {"basline": True}}}, "no setting conditioning.basline"),
        ({"settings": {"conditioning": {"baseline_hz": -1}}}, "must lie between"),
        ({"settings": {"conditioning": {"baseline": "no"}}}, "true or false"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, change, cause):
    content = {"format": "epviewer-settings", "format_version": 1, "settings": {}} | change
    (tmp_path / "s.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=cause):
        read_settings(tmp_path / "s.json")


def test_flags_override_the_file_and_a_preset():
    settings = from_flags(
        "--settings",
        str(STORED / "settings-1.json"),
        "--conditioning-preset",
        "unfiltered",
        "--conditioning-mains",
    )
    conditioning = settings.of(ConditioningSettings)
    assert (conditioning.baseline, conditioning.mains, conditioning.baseline_hz) == (False, True, 2.0)
    assert as_dict(settings)["lat"]["estimator"] == "tv"


def test_every_preset_is_valid_and_differs_from_the_default():
    presets = [(kind, values) for kind in SECTIONS.values() for values in kind.PRESETS.values()]
    assert presets
    assert all(kind(**values) != kind() for kind, values in presets)


def test_a_file_of_version_2_opens_whole():
    stored = json.loads((STORED / "settings-2.json").read_text())["settings"]
    opened = as_dict(read_settings(STORED / "settings-2.json"))
    for section, values in stored.items():
        assert {name: opened[section][name] for name in values} == values


@pytest.mark.parametrize(("version", "stored", "expected"), [(1, 80, None), (1, 60, 60), (2, 80, 80)])
def test_only_an_old_default_in_an_old_file_becomes_automatic(tmp_path, version, stored, expected):
    values = {"waves": {"longest_pause_ms": stored}}
    content = {"format": "epviewer-settings", "format_version": version, "settings": values}
    (tmp_path / "s.json").write_text(json.dumps(content))
    assert as_dict(read_settings(tmp_path / "s.json"))["waves"]["longest_pause_ms"] == expected


def test_every_default_of_version_1_is_kept_or_migrated():
    """A default that changes without a migration would stay in force for all who have stored settings."""
    released = json.loads((STORED / "defaults-1.json").read_text())
    assert with_values(Settings(), migrated(released["settings"], 1)) == Settings()
