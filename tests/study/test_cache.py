from dataclasses import dataclass

import numpy as np
import pytest

from epviewer.files import user_folder
from epviewer.findings import Finding, Remedy
from epviewer.geometry.layout import Layout
from epviewer.maps.data import Lines, MapData
from epviewer.settings import Section, setting
from epviewer.study import cache


@pytest.fixture(autouse=True)
def keep_everything(monkeypatch):
    monkeypatch.setattr(cache, "WORTH_KEEPING_S", 0)


def a_map():
    lines = (Lines("Block", np.ones((1, 2, 2))),)
    values = np.array([1, np.nan, 3, 4])
    return MapData(
        "Map", "ms", Layout.grid(2, 2, 2.0), values, limits=(0, 5), lines=lines, columns={"a": values}
    )


def test_a_result_comes_back_only_for_the_same_inputs():
    cache.CacheEntry(np.arange(3), "tv").computed(a_map)
    found = cache.CacheEntry(np.arange(3), "tv").read()
    np.testing.assert_array_equal(found.columns["a"], a_map().values)
    assert (found.limits, found.lines[0].label, found.layout.pitch_mm) == ((0, 5), "Block", 2.0)
    assert cache.CacheEntry(np.array([0, 1, 3]), "tv").read() is None
    assert cache.CacheEntry(np.arange(3), "udl").read() is None


def test_a_damaged_entry_counts_as_missing():
    cache.CacheEntry("x").computed(a_map)
    (file,) = (user_folder() / "cache").iterdir()
    file.write_bytes(file.read_bytes()[:200])
    assert cache.CacheEntry("x").read() is None


def test_the_cache_keeps_within_its_size(monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 10_000)
    for number in range(10):
        cache.CacheEntry(number).computed(a_map)
    assert 0 < sum(file.stat().st_size for file in (user_folder() / "cache").iterdir()) <= 10_000


@dataclass(frozen=True)
class WithFile(Section):
    NAME = "with-file"
    TITLE = "With a file"

    model: str = setting("", "Model", "A file.", path=True)


def test_a_result_follows_the_content_of_a_file_that_a_setting_names(tmp_path):
    (model := tmp_path / "model.npz").write_bytes(b"one")
    cache.CacheEntry(WithFile(str(model))).computed(a_map)
    assert cache.CacheEntry(WithFile(str(model))).read() is not None
    model.write_bytes(b"two")
    assert cache.CacheEntry(WithFile(str(model))).read() is None


def test_findings_come_back_whole():
    findings = (Finding("polarity", "Upside down.", (1, 2), ((0.0, 5.0),), Remedy.INVERT, "Inverted?"),)
    cache.CacheEntry("x").write(findings)
    assert (
        cache.CacheEntry("x").read() == findings and cache.CacheEntry("x").read()[0].remedy is Remedy.INVERT
    )
