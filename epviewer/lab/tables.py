"""A validation's pooled figures as tables of text, for the terminal and the report."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from epviewer.audit.comparison import ComparisonSettings
from epviewer.audit.steps import counted
from epviewer.formats.source import listed
from epviewer.lab.agreement import Agreement, EvidenceKind, pooled, pooled_share, share
from epviewer.lab.validation import POTENTIALS, EstimatorScore, Validation
from epviewer.report.paper import plain

UNKNOWN = "–"
CEILING = "Between auditors"

GroupedAgreements = list[tuple[str, Agreement]]


class FigureTable(NamedTuple):
    title: str
    explanation: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        rows = [self.columns, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ("   ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows)
        return "\n".join([plain(self.title), *lines])


def number_text(value: float, form: str) -> str:
    return format(value, form).replace("-", "−") if math.isfinite(value) else UNKNOWN


def _text(figure: Iterable[float], form: str) -> str:
    value, low, high = (number_text(each, form) for each in figure)
    return value if UNKNOWN in (value, low) else f"{value} ({low} to {high})"


def _percent(parts: Iterable[tuple[str, tuple[float, float]]]) -> str:
    return _text(100 * np.array(pooled_share(list(parts))), ".1f")


def _within_tolerance(parts: GroupedAgreements) -> str:
    return _percent((group, (each.close, each.marks)) for group, each in parts)


def _agreement_row(name: str, parts: GroupedAgreements) -> list[str]:
    return [
        name,
        f"{Agreement.total(each for _, each in parts).marks:,.0f}",
        _percent((group, (each.paired, each.marks)) for group, each in parts),
        _percent((group, (each.covered_pairs, each.covered_pairs + each.extra)) for group, each in parts),
        _within_tolerance(parts),
        _text(pooled(parts, lambda sums: Agreement(*sums).mean_ms), "z.1f"),
        _text(np.maximum(pooled(parts, lambda sums: Agreement(*sums).sd_ms), 0), ".1f"),
    ]


def _tolerance(validation: Validation) -> str:
    return f"{validation.settings.of(ComparisonSettings).tolerance_ms:g} ms"


def _ceiling_rows(validation: Validation, kind: EvidenceKind) -> list[list[str]]:
    opinions = [each for each in validation.second_opinions if each.agreement.get(kind, Agreement()).marks]
    parts = [(validation.groups[each.names[0]], each.agreement[kind]) for each in opinions]
    if not parts:
        return []
    row = _agreement_row(CEILING, parts)
    if kind is EvidenceKind.SINGLE:  # only marks that both placed are compared, so none can be missed
        row[2] = UNKNOWN
    return [row]


def evidence_tables(validation: Validation) -> list[FigureTable]:
    """A table of agreement for each kind of evidence that the audits hold."""
    proposers = sorted({name for each in validation.recordings for name in each.proposers})
    about = {
        EvidenceKind.COMPLETE: (
            "Independent marks, in complete stretches",
            "Imported as a complete set, or marked blind. This is the fair test.",
        ),
        EvidenceKind.SINGLE: (
            "Independent marks, placed singly",
            "Moved, added or imported elsewhere. Corrections are made where the estimator on screen was "
            "wrong, so they count against it. Precision is unknown, as the marks in between were not judged.",
        ),
        EvidenceKind.ACCEPTED: (
            f"Accepted marks, which favour {listed(proposers) or 'the estimator that proposed them'}",
            "Proposed by the program, and taken as they were. Precision is from the spot checks alone.",
        ),
    }
    columns = ("Estimator", "Marks", "Sensitivity, %", "Precision, %")
    tables = []
    for kind, (title, explanation) in about.items():
        parts = {one.title: _grouped(validation, own, kind) for one, own in validation.by_estimator.items()}
        rows = [_agreement_row(name, own) for name, own in parts.items() if any(any(each) for _, each in own)]
        if rows:
            heads = (*columns, f"Within {_tolerance(validation)}, %", "Mean, ms", "SD, ms")
            tables.append(FigureTable(title, explanation, heads, rows + _ceiling_rows(validation, kind)))
    return tables + _rejected_tables(validation)


def _grouped(
    validation: Validation, scores: Iterable[EstimatorScore], kind: EvidenceKind | str
) -> GroupedAgreements:
    return [
        (
            validation.groups[score.recording.name],
            score.by_evidence[kind] if isinstance(kind, EvidenceKind) else score.by_potential[kind],
        )
        for score in scores
    ]


def _rejected_tables(validation: Validation) -> list[FigureTable]:
    rows = []
    for estimator, scores in validation.by_estimator.items():
        parts = [
            (validation.groups[each.recording.name], (each.repeated, len(each.recording.reference.rejected)))
            for each in scores
        ]
        if places := sum(count for _, (_, count) in parts):
            rows.append([estimator.title, f"{places:,}", _percent(parts)])
    explanation = "Deleted marks and dismissed gaps. They count against the estimator that was on screen."
    columns = "Estimator", "Places", "Marked there, %"
    return [FigureTable("Rejected places", explanation, columns, rows)] if rows else []


def potentials_table(validation: Validation) -> FigureTable:
    rows, counts = [], np.zeros(len(POTENTIALS))
    for estimator, scores in validation.by_estimator.items():
        parts = [_grouped(validation, scores, kind) for kind in POTENTIALS]
        counts = np.maximum(counts, [sum(each.marks for _, each in own) for own in parts])
        rows.append([estimator.title, *map(_within_tolerance, parts)])
    return FigureTable(
        "By kind of potential",
        f"The percent of the independent marks that are found within {_tolerance(validation)}. The kind is "
        "read from the electrogram round the auditor's mark; a potential of any kind may have low voltage.",
        ("Estimator", *POTENTIALS),
        [*rows, ["Marks", *(f"{count:,.0f}" for count in counts)]],
    )


def derived_table(validation: Validation) -> FigureTable:
    rows = []
    for estimator, scores in validation.by_estimator.items():
        rows.append([estimator.title])
        for quantity, form in enumerate(("z.1f", "z.2f")):
            known = [each for each in scores if np.isfinite(each.derived[quantity]).all()]
            parts = [
                (validation.groups[each.recording.name], (1, audit, own - audit, abs(own - audit)))
                for each in known
                for own, audit in [each.derived[quantity]]
            ]
            audited, bias, size = (pooled(parts, _mean_of(column)) for column in (1, 2, 3))
            rows[-1] += [number_text(audited.value, form), _text(bias, form), number_text(size.value, form)]
    return FigureTable(
        "Error in what is derived",
        "Conduction block, as a percent of the conduction times, and the median speed, in the complete "
        "stretches: the mean over recordings by the audits, and of the estimator's value less the audit's.",
        ("Estimator", "Block, %", "Error", "Absolute", "Speed, m/s", "Error", "Absolute"),
        rows,
    )


def _mean_of(column: int) -> Callable[[np.ndarray], float]:
    """The function that gives this column's mean, from sums whose first is the count."""
    return lambda sums: share(sums[column], sums[0])


def evidence_facts(validation: Validation) -> list[tuple[str, str]]:
    recordings = [each for each in validation.recordings if not each.is_repeat]
    settings, groups = validation.settings.of(ComparisonSettings), len(set(validation.groups.values()))
    patients = {each.patient for each in recordings} - {""}
    simulated = sum(each.simulated for each in recordings)
    counts = [
        f"{len(recordings):,} audited",
        patients and f"with {counted(len(patients), 'patient code')}",
        simulated and f"{simulated:,} of them simulated",
        validation.unaudited and f"and {validation.unaudited:,} more without audited marks",
    ]
    unit = "patients, or recordings without a code" if patients else "recordings"
    models = {f"{score.estimator.title} {score.model}" for score in validation.scores if score.model}
    twice = len({name for each in validation.second_opinions for name in each.names[:1]})
    return [
        ("Recordings", ", ".join(str(text) for text in counts if text)),
        ("Auditors", listed(sorted({who for each in recordings for who in each.authors}))),
        ("Model", ", ".join(sorted(models))),
        (
            "Pairing",
            f"One to one on each channel, within {settings.pairing_ms:g} ms. "
            "A difference is the estimator's time less the auditor's.",
        ),
        (
            "Intervals",
            f"95%, by a jackknife over {groups:,} {unit}"
            if groups > 1
            else "None: they need the audits of two patients or more",
        ),
        (
            "Ceiling",
            f"{counted(twice, 'recording')} audited twice; no estimator can be expected to agree better"
            if twice
            else "Unknown: no two people marked the same activations",
        ),
    ]
