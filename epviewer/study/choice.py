"""Which estimator a study uses."""

from dataclasses import dataclass

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat.estimator import Estimator
from epviewer.lat.registry import ESTIMATORS
from epviewer.settings import Section, Settings, setting

AUTOMATIC = "auto"
_DEFAULT = "consensus"


@dataclass(frozen=True)
class EstimatorChoice(Section):
    NAME = "lat"
    TITLE = "Estimator"

    estimator: str = setting(
        AUTOMATIC,
        "Estimator",
        "How activations are marked; auto is consensus.",
        choices=(AUTOMATIC, *ESTIMATORS),
        flag="--estimator",
    )


def chosen_estimator(settings: Settings, layout: Layout | None) -> Estimator:
    """The estimator that the settings name. One that was asked for by name is never replaced."""
    name = settings.of(EstimatorChoice).estimator
    if name == AUTOMATIC:
        name = _DEFAULT
    if reason := ESTIMATORS[name].unsupported(layout):
        raise NotAvailableError(f"the {name} estimator cannot be used here: {reason}")
    return ESTIMATORS[name]
