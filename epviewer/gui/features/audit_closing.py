"""The commands that end an audit: the spot check, signing off, and the statement for a paper."""

import secrets
import textwrap
from functools import partial

from PyQt5.QtWidgets import QApplication

from epviewer.audit.comparison import ComparisonSettings
from epviewer.audit.spot_check import USUAL_DRAWS
from epviewer.audit.steps import counted
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.features.audit_record import use_author
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.study.auditing import AuditStatus, audit_state, audit_status, sign_off, spot_check_of

_MOST_DRAWS = 5000
_LINE_LENGTH = 80


def _wrapped(*paragraphs: str) -> str:
    return "\n\n".join(textwrap.fill(paragraph, _LINE_LENGTH) for paragraph in paragraphs if paragraph)


class ClosingCommands:
    """Asks for a spot check or a signature, and makes that step."""

    def __init__(self, window: Window) -> None:
        self._window, self._session, self._auditor = window, window.session, window.auditor

    def needs_no_signature(self) -> str | None:
        study = self._session.study
        signed = (
            study
            and audit_status(study.audit.edits, study.recording, study.settings)[0] is AuditStatus.SIGNED
        )
        return self._session.needs_all_marks() or ("it is signed off already" if signed else None)

    def _queue_left(self) -> str:
        left = len(self._auditor.queue.places)
        return f"The queue still holds {counted(left, 'place')}." if left else ""

    def spot_check(self) -> None:
        study = self._session.study
        check = spot_check_of(present(self._session.analysis))
        if not check.undecided:
            question = _wrapped(
                "Places are drawn at random from what nobody has looked at. The draw cannot be undone, and "
                f"what it finds stays in the result. {self._queue_left()}",
                check.result.sentence if check.places else "",
                f"Places to draw ({USUAL_DRAWS} without an error bound the rest at 1.5%):",
            )
            count = asking.number(self._window, "Spot check", question, USUAL_DRAWS, 1, _MOST_DRAWS)
            if not count or study is not self._session.study or self._session.needs_all_marks():
                return
            check = spot_check_of(present(self._session.analysis))
            tolerance_ms = self._session.settings.of(ComparisonSettings).tolerance_ms
            if not self._auditor.edit(lambda _: check.draw(count, secrets.randbits(32), tolerance_ms)):
                return
        self._window.commands["next-doubtful"].trigger()

    def sign(self) -> None:
        study = present(self._session.study)
        result = spot_check_of(present(self._session.analysis)).result
        question = _wrapped(
            "Signing records the marks as they are now, with the estimator, the settings and the counts.",
            f"{result.sentence} {self._queue_left()}",
            "Sign as:",
        )
        name = (asking.text(self._window, "Sign off", question, study.audit.author) or "").strip()
        if name and study is self._session.study:
            use_author(self._window, name)
            self._auditor.edit_in_background("Signing off", partial(sign_off, who=name), self._signed)

    def _signed(self, _changed: bool) -> None:
        self._session.status_message.emit("Signed off. Edit > Copy the audit's statement describes it.")

    def copy_statement(self) -> None:
        present(QApplication.clipboard()).setText(audit_state(present(self._session.analysis)).sentence)
        self._session.status_message.emit("The audit's statement is on the clipboard.")


def install(window: Window) -> None:
    it = ClosingCommands(window)
    window.commands.add(
        Command(
            "spot-check",
            "Spot check…",
            "Check places drawn at random, to bound the errors that remain",
            it.spot_check,
            "Edit",
            55,
            needs=window.session.needs_all_marks,
        ),
        Command(
            "sign-off",
            "Sign off…",
            "Record that you stand for the marks as they are",
            it.sign,
            "Edit",
            55,
            needs=it.needs_no_signature,
        ),
        Command(
            "copy-statement",
            "Copy the audit's statement",
            "Copy the sentences that describe this audit, for a paper's methods",
            it.copy_statement,
            "Edit",
            55,
            needs=window.session.needs_all_marks,
        ),
    )
