"""Which estimator a study uses."""

from dataclasses import dataclass

from epviewer.errors import NotAvailableError
from epviewer.lat.estimator import Estimator
from epviewer.lat.registry import ESTIMATORS
from epviewer.recording import Recording
from epviewer.settings import Section, Settings, setting

AUTOMATIC = "auto"


@dataclass(frozen=True)
class EstimatorChoice(Section):
    NAME = "lat"
    TITLE = "Estimator"

    estimator: str = setting(
        AUTOMATIC,
        "Estimator",
        "How activations are marked; auto is consensus, or standard for the results of ECG imaging.",
        choices=(AUTOMATIC, *ESTIMATORS),
        flag="--estimator",
    )


def chosen_estimator(settings: Settings, recording: Recording | None) -> Estimator:
    """The estimator that the settings name. One that was asked for by name is never replaced."""
    name = settings.of(EstimatorChoice).estimator
    if name == AUTOMATIC:
        # The consensus model takes the blurred deflections of a reconstruction for far field.
        name = "standard" if recording and recording.reconstructed else "consensus"
    if reason := ESTIMATORS[name].unsupported(recording.layout if recording else None):
        raise NotAvailableError(f"the {name} estimator cannot be used here: {reason}")
    return ESTIMATORS[name]
