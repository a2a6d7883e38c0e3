"""Judging a model's marks on simulated samples, and calibrating its confidence by them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from epviewer.lat.consensus import ConsensusSettings, consensus
from epviewer.lat.consensus.choice import RIGHT_MS
from epviewer.lat.consensus.fitting import calibration_of
from epviewer.lat.consensus.model import Model, Network
from epviewer.lat.marks import Marks
from scripts.consensus_training.sample import Sample

ONE_MS = ConsensusSettings(tick_ms=1.0)  # a sample has one value a tick


def verdicts(marks: Marks, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The confidence of each mark that can be judged, and whether it is right."""
    marks = marks.where(sample.known[marks.channel, marks.lat_ms.astype(int)])
    apart = np.abs(sample.lat[marks.channel] - marks.lat_ms[:, None])
    if sample.leeway is not None:
        apart = apart - sample.leeway[marks.channel]
    return marks.confidence, (apart <= RIGHT_MS).any(axis=1)


def calibrated(network: Network, samples: Iterable[Sample]) -> Network:
    model = Model(network, network)
    confidence, right = np.hstack(
        [verdicts(consensus(each.signals(), ONE_MS, model=model), each) for each in samples]
    )
    return replace(network, calibration=calibration_of(confidence, right))
