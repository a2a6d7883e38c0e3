"""Which marks are called doubtful, and how many have been audited."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epviewer.lat.marks import Marks, Status
from epviewer.settings import Section, setting


@dataclass(frozen=True)
class DoubtSettings(Section):
    NAME = "doubt"
    TITLE = "Doubtful marks"

    threshold: float = setting(
        0.5,
        "Doubtful below",
        "An automatic mark with less confidence than this is doubtful until it is checked.",
        limits=(0.0, 1.0),
    )
    least_risk: float = setting(
        0.1,
        "Queue down to a risk of",
        "The audit's queue holds the marks and gaps whose risk of an error is at least this.",
        limits=(0.0, 1.0),
    )


class Tally(NamedTuple):
    """The counts of marks that are doubtful, accepted and edited."""

    doubtful: int
    checked: int  # accepted where they were
    edited: int


def is_doubtful(marks: Marks, settings: DoubtSettings) -> np.ndarray:
    """For each mark. One whose confidence is unknown is doubtful."""
    return (marks.status == Status.AUTOMATIC) & ~(marks.confidence >= settings.threshold)


def tally(marks: Marks, settings: DoubtSettings) -> Tally:
    kinds = is_doubtful(marks, settings), marks.status == Status.CHECKED, marks.status == Status.EDITED
    return Tally(*(int(kind.sum()) for kind in kinds))
