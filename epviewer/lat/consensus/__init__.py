"""Each electrode's local deflection, chosen jointly with its neighbours by a small learned model."""

from epviewer.lat.consensus.marking import candidates, consensus, context_ms, model_id, unsupported
from epviewer.lat.consensus.settings import ConsensusSettings
from epviewer.lat.estimator import Estimator

__all__ = ["ESTIMATOR", "ConsensusSettings", "candidates", "consensus", "context_ms", "model_id"]

ESTIMATOR = Estimator(
    "consensus",
    "Consensus",
    "Weighs each electrode's deflections and chooses jointly with its neighbours, allowing for block.",
    ConsensusSettings,
    consensus,
    unsupported,
)
