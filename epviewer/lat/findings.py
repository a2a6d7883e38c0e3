"""Findings that come from the marks: activity left unexplained, and methods used beyond their range."""

from epviewer.findings import Finding
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Marks
from epviewer.settings import Settings
from epviewer.signals import Signals


def of_marks(signals: Signals, marks: Marks, estimator: Estimator, settings: Settings) -> tuple[Finding, ...]:
    """What a user must know about these automatic marks."""
    if not (signals.bipolar and estimator.unipolar_only):
        return ()
    message = (
        f"The {estimator.name} estimator assumes unipolar electrograms, and these are bipolar. "
        "It ran as asked, but its times may be wrong; use the default estimator."
    )
    return (Finding("method", message, map_warning="Unipolar method on bipolar signals"),)
