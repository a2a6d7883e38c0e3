"""The audited parts of a folder's recordings, held in memory for training."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epviewer.audit.comparison import ComparisonSettings
from epviewer.lab.agreement import Matching
from epviewer.lab.audits import AuditedRecording, AuditFolder
from epviewer.lab.reference import ReferenceMarks
from epviewer.lat import consensus
from epviewer.lat.consensus.model import Model, Network
from epviewer.progress import Progress
from epviewer.settings import Settings
from epviewer.signals import Signals

_TICKS = 5000  # in an excerpt, without its context
_MOST_SAMPLES = 50_000_000  # of all excerpts: 200 MB


@dataclass(frozen=True, eq=False)
class AuditedExcerpt:
    recording: AuditedRecording
    signals: Signals  # with context on both sides
    reference: ReferenceMarks  # on good channels
    settings: Settings  # with the recording's time scale

    @property
    def tick_ms(self) -> float:
        return self.settings.of(consensus.ConsensusSettings).tick_ms or 1.0

    def matched(self, network: Network, progress: Progress) -> Matching:
        """This network's marks, paired with the audit's."""
        section, model = self.settings.of(consensus.ConsensusSettings), Model(network, network)
        marks = consensus.consensus(self.signals, section, progress, model)
        return Matching.of(marks, self.reference, self.settings.of(ComparisonSettings))


def gather_excerpts(
    audits: AuditFolder, settings: Settings, progress: Progress
) -> tuple[list[AuditedExcerpt], bool]:
    """The audited excerpts of the folder, and whether all of them fitted in memory.

    If they do not, every recording gives one excerpt before any gives a second.
    """
    random, kept, is_all = np.random.default_rng(0), list[tuple[float, int, AuditedExcerpt]](), True
    for recording, signals, own in audits.read(progress):
        for number, excerpt in enumerate(
            () if recording.is_repeat else _cut(recording, signals, settings, random)
        ):
            own(0.0)
            newest = number + random.random(), excerpt.signals.mv.size, excerpt
            kept = sorted([*kept, newest], key=lambda each: each[0])
            while len(kept) > 2 and sum(size for _, size, _ in kept) > _MOST_SAMPLES:
                kept.pop()
                is_all = False
            if newest[0] > kept[-1][0]:
                break
    return [excerpt for _, _, excerpt in kept], is_all


def _cut(
    recording: AuditedRecording, signals: Signals, settings: Settings, random: np.random.Generator
) -> Iterator[AuditedExcerpt]:
    """A recording's excerpts, in random order."""
    section = consensus.settled(signals.excerpt(), settings.of(consensus.ConsensusSettings))
    context_ms, reference = consensus.context_ms(signals, section), recording.reference
    reference = replace(
        reference,
        marks=reference.marks.where(signals.good[reference.marks.channel]),
        rejected=reference.rejected.where(signals.good[reference.rejected.channel]),
    )
    count = math.ceil((signals.end_ms - signals.start_ms) / (_TICKS * (section.tick_ms or 1.0)))
    bounds_ms = np.linspace(signals.start_ms, signals.end_ms, count + 1)
    for number in random.permutation(count):
        own = reference.between(*bounds_ms[number : number + 2])
        if own.extent_ms is not None:
            wide = signals.between(own.extent_ms[0] - context_ms, own.extent_ms[1] + context_ms)
            # Copies, so that the rest of the recording can be freed.
            wide = replace(wide, mv=wide.mv.copy(), gaps=None if wide.gaps is None else wide.gaps.copy())
            yield AuditedExcerpt(recording, wide, own, settings.having(section))
