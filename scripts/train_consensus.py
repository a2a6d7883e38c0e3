"""Train the consensus estimator's model on simulated signals: python -m scripts.train_consensus"""

import argparse
import multiprocessing
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from epviewer.lat.consensus.model import MODEL_FILE, Model, Network
from epviewer.lat.consensus.network import BIPOLAR, UNIPOLAR
from epviewer.process import tune_process
from scripts.consensus_training.bipolar import bipolar_sample
from scripts.consensus_training.checking import calibrated
from scripts.consensus_training.collection import simulate_into, takes_for, tissues_for
from scripts.consensus_training.schedule import by_kind, trained
from scripts.consensus_training.unipolar import unipolar_sample

# For each network: its design, its samples, and its steps of training.
_NETWORKS = {"unipolar": (UNIPOLAR, unipolar_sample, 10_000), "bipolar": (BIPOLAR, bipolar_sample, 5000)}
_CALIBRATION_SAMPLES = 400


def train(size: float, folder: Path, kind: str) -> Network:
    design, sampler, steps = _NETWORKS[kind]
    weights = trained(
        design, sampler, takes_for(tissues_for("training", size), folder), max(round(steps * size), 1)
    )
    unseen, random = by_kind(takes_for(tissues_for("calibration", size), folder)), np.random.default_rng(1)
    samples = (sampler(unseen, random) for _ in range(max(round(_CALIBRATION_SAMPLES * size), 2)))
    return calibrated(Network(design, weights), samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=MODEL_FILE, help="the model file (default: the one that ships)"
    )
    parser.add_argument("--size", type=float, default=1.0, help="scales the tissues and the steps")
    parser.add_argument(
        "--keep", type=Path, help="a folder of your own that keeps the simulations between runs"
    )
    args = parser.parse_args()
    tune_process()  # the workers inherit its limit on threads
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.get_context("spawn").Pool(2, tune_process) as pool,
    ):
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        tissues = tissues_for("training", args.size) + tissues_for("calibration", args.size)
        pool.map(partial(simulate_into, folder), tissues, 1)
        Model(*pool.map(partial(train, args.size, folder), _NETWORKS, 1)).save(args.out)
    print(f"wrote {args.out}")


if __name__ == "__main__":
    main()
