import os
from dataclasses import dataclass
from pathlib import Path

# Set before numpy and Qt load. The tests run side by side, so each keeps to one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["QT_QPA_PLATFORM"] = "offscreen"

import hypothesis
import pytest

from epviewer.cli.main import main

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def own_user_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("EPVIEWER_HOME", str(tmp_path_factory.mktemp("user")))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of `real` and `phantoms`. Copy a file before anything writes beside it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the outside recordings in ../shared/data")
    return SHARED_DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys):
    """Runs `epviewer WORDS...` in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def short_pieces(monkeypatch):
    """Makes any recording of over 5 s a long one, with cuts every few seconds."""
    monkeypatch.setattr("epviewer.recording._LONGEST_IN_MEMORY_S", 5.0)
    monkeypatch.setattr("epviewer.recording._ALWAYS_IN_MEMORY_VALUES", 0)
    monkeypatch.setattr("epviewer.conditioning.pieces.PIECE_MS", 2000.0)
    monkeypatch.setattr("epviewer.lat.chunks.STRETCH_LENGTHS_MS", (4000.0,))
