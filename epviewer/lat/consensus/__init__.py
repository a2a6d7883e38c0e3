"""The default estimator: a small network that marks each electrode together with its neighbours."""

from epviewer.lat.consensus.marking import candidates, consensus, context_ms, model_id, settled
from epviewer.lat.consensus.settings import ConsensusSettings
from epviewer.lat.estimator import Estimator

__all__ = ["ESTIMATOR", "ConsensusSettings", "candidates", "consensus", "context_ms", "model_id", "settled"]

ESTIMATOR = Estimator(
    "consensus",
    "Consensus",
    "Weighs each deflection against its neighbours and the beats before and after. Works on any array.",
    ConsensusSettings,
    consensus,
    context_ms=context_ms,
    settled=settled,
)
