"""What training did and how the new model tested, in words and tables."""

from epviewer.audit.steps import counted
from epviewer.formats.source import listed
from epviewer.lab.tables import FigureTable, number_text
from epviewer.lab.training import Adaptation, Training


def before_and_after(adaptation: Adaptation, tolerance_ms: float) -> FigureTable:
    rows = [
        [
            name,
            f"{found.errors:,.0f}",
            *(
                number_text(100 * each, ".1f")
                for each in (found.sensitivity, found.precision, found.within_tolerance)
            ),
            *(number_text(each, "z.2f") for each in (found.mean_ms, found.sd_ms)),
            number_text(brier_score, ".3f"),
        ]
        for name, found, brier_score in zip(
            ("Before", "After"), (adaptation.before, adaptation.after), adaptation.brier_scores, strict=True
        )
    ]
    return FigureTable(
        f"Tested on {counted(int(adaptation.before.marks), 'mark')} that it did not learn from, "
        f"in {listed(adaptation.tested_on)}",
        f"Errors are marks that are missed, extra or over {tolerance_ms:g} ms off. "
        "A lower Brier score is a better confidence.",
        (
            "",
            "Errors",
            "Sensitivity, %",
            "Precision, %",
            f"Within {tolerance_ms:g} ms, %",
            "Mean, ms",
            "SD, ms",
            "Brier score",
        ),
        rows,
    )


def learned_from(adaptation: Adaptation) -> str:
    recordings = counted(len(adaptation.learned_from), f"{adaptation.kind} recording")
    return f"Learned from {counted(adaptation.learned_marks, 'audited mark')} in {recordings}."


def verdict(training: Training) -> str:
    if not training.is_better:
        return (
            "The new model is no better on the recordings that were left out, so it is an unchanged copy of "
            f"model {training.start_checksum}. Either that model marks as you do, or more audits are needed."
        )
    sentences = [_changes(each, len(training.adaptations) > 1) for each in training.adaptations]
    if any(each.is_tuned for each in training.adaptations):
        sentences.append("It may do worse on recordings of another kind, so validate it on those first.")
    return " ".join(sentences)


def _changes(adaptation: Adaptation, name_the_kind: bool) -> str:
    shift_ms = adaptation.shift_ms
    changes = [
        shift_ms and f"it marks {abs(shift_ms):.1f} ms {'later' if shift_ms > 0 else 'earlier'}",
        adaptation.is_tuned and "its network is fine-tuned",
        adaptation.is_recalibrated and "its confidence is recalibrated",
    ]
    subject = f"On {adaptation.kind} signals the new model" if name_the_kind else "The new model"
    made = "; ".join(str(each) for each in changes if each)
    if not made:
        return f"{subject} is no better, and is unchanged."
    if not (shift_ms or adaptation.is_tuned):
        return f"{subject} is no better at marking, but {made}."
    return f"{subject} is better on the recordings that were left out: {made}."
