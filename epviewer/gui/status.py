"""The status bar: the selection, what is left to audit, whether it is saved, and the work in hand."""

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QProgressBar, QStatusBar, QToolButton

from epviewer.audit.annotations import SpotDraw
from epviewer.audit.steps import counted
from epviewer.gui.auditor import Auditor
from epviewer.gui.session import Session
from epviewer.gui.widgets import Line, label, set_role, tip
from epviewer.study.auditing import AuditStatus, audit_status, spot_check_of

_MESSAGE_MS = 5000
_PROGRESS_MS = 100


class StatusBar(QStatusBar):
    def __init__(self, session: Session, auditor: Auditor) -> None:
        super().__init__()
        self._session, self._auditor = session, auditor
        self._hover_text = self._message = self._prompt = ""
        self.setSizeGripEnabled(False)
        self.selection, self.word = Line(), Line("muted")
        self.counts, self.saved, self.doing = label(), label(), label(role="muted")
        self.state = label()
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedWidth(90)
        self.cancel = QToolButton()
        self.cancel.setText("Cancel")
        self.cancel.setToolTip("Stop all computations")
        self.cancel.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.cancel.clicked.connect(session.worker.stop_all)
        self.setContentsMargins(6, 0, 6, 0)
        self.addPermanentWidget(self.selection, 4)
        self.addPermanentWidget(self.word, 5)
        for widget in (self.doing, self.progress, self.cancel, self.counts, self.state, self.saved):
            self.addPermanentWidget(widget)
        self.counts.setContentsMargins(10, 0, 10, 0)
        self.state.setContentsMargins(0, 0, 10, 0)
        self._forget = QTimer(self)
        self._forget.setSingleShot(True)
        self._forget.timeout.connect(self._clear_message)
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._show_work)
        for signal in (session.opened, session.analysed, session.wave_changed, session.selected):
            signal.connect(self._show_selection)
        for signal in (session.opened, session.restyled, auditor.changed, auditor.queue_changed):
            signal.connect(self._show_audit)
        session.hover_text.connect(self._show_hover_text)
        session.status_message.connect(self._show_message)
        auditor.prompted.connect(self._show_prompt)
        session.worker.changed.connect(self._work_changed)
        self._show_work()

    def _show_selection(self) -> None:
        selection = self._session.selection
        others = len(selection.channels) - 1
        self.selection.setText(
            self._session.describe(selection.channel) + (f"   and {others} more selected" if others else "")
        )

    def _show_audit(self) -> None:
        session = self._session
        self.setFixedHeight(self.cancel.sizeHint().height() + 4)
        text, explanation = ("", "") if session.needs_all_marks() else self._what_is_left()
        self.counts.setText(text)
        self.counts.setToolTip(tip(explanation))
        self._show_state()
        if session.study is not None:
            state = session.study.audit.save_state
            self.saved.setText(state.label)
            self.saved.setToolTip(tip(state.message))
            set_role(self.saved, "alarm" if not state.saved else "warning" if state.warning else "good")

    def _what_is_left(self) -> tuple[str, str]:
        analysis, queue = self._session.analysis, self._auditor.queue
        if analysis is None:
            return "", ""
        if analysis.edits.of_kind(SpotDraw) and (left := len(spot_check_of(analysis).undecided)):
            return f"Spot check: {counted(left, 'place')} left", "N goes to the next place that was drawn."
        if not queue.is_ranked:
            return (
                f"{len(queue.places):,} doubtful",
                "N goes to the least confident, until the queue is ranked.",
            )
        errors = queue.expected_errors
        percent = 100 * errors / max(len(analysis.marks), 1)
        expected = f"about {counted(round(errors), 'error')}" if errors >= 0.5 else "under 1 error"
        return (
            f"{f'{len(queue.places):,}' if len(queue.places) else 'Nothing'} in the queue, {expected} left",
            f"The risks of all unchecked marks and gaps add up to {percent:.2g} errors per 100 marks. "
            "That is an estimate from simulated tissue; Edit > Spot check measures it.",
        )

    def _show_state(self) -> None:
        study, text, role, explanation = self._session.study, "", "warning", ""
        if study is not None and study.audit.blind_stretch:
            text, explanation = "Marking blind", "Edit > Blind marking ends it and shows the automatic marks."
        elif study is not None:
            status, signature = audit_status(study.audit.edits, study.recording, study.settings)
            if signature is not None:
                text, explanation = (
                    status.capitalize(),
                    f"Signed by {signature.who} on {signature.when[:10]}.",
                )
                role = "good" if status is AuditStatus.SIGNED else role
        self.state.setText(text)
        self.state.setToolTip(tip(explanation))
        self.state.setVisible(bool(text))
        set_role(self.state, role)

    def _show_hover_text(self, text: str) -> None:
        self._hover_text = text
        self.word.setText(self._hover_text or self._message or self._prompt)

    def _show_message(self, text: str) -> None:
        self._message = text
        self.word.setText(text)
        self._forget.start(_MESSAGE_MS)

    def _show_prompt(self, text: str) -> None:
        """Unlike a message, it stays for as long as the auditor looks at the place."""
        self._prompt, self._message = text, "" if text else self._message
        self.word.setText(text or self._hover_text or self._message)

    def _clear_message(self) -> None:
        self._message = ""
        self.word.setText(self._hover_text or self._prompt)

    def _work_changed(self) -> None:
        # Work that is over within a moment never shows, so the bar does not flicker.
        if not self._poll.isActive():
            self._poll.start(_PROGRESS_MS)
        if self._session.worker.idle:
            self._show_work()

    def _show_work(self) -> None:
        job = next((job for job in self._session.worker.jobs if job.label), None)
        for widget in (self.doing, self.progress, self.cancel):
            widget.setVisible(job is not None)
        if job is None:
            self._poll.stop()
        else:
            self.doing.setText(
                self.fontMetrics().elidedText(job.label, Qt.TextElideMode.ElideMiddle, self.width() // 6)
            )
            self.progress.setValue(round(100 * job.fraction))
