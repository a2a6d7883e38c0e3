"""The strip that shows what a user must know before trusting the maps, with the place and the remedy."""

from dataclasses import replace

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMenu, QToolBar, QToolButton

from epviewer.audit.steps import counted
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.findings import Finding, Remedy
from epviewer.gui.commands import Command
from epviewer.gui.notices import Strip, worded_for_window
from epviewer.gui.widgets import present, tool_button
from epviewer.gui.window import Window

_MENU_LETTERS = 90
_MARGIN_MS = 50.0


class FindingsStrip(Strip):
    """One finding at a time. Once it is put away, a badge in the toolbar brings it back."""

    def __init__(self, window: Window) -> None:
        super().__init__("Findings")
        self._window, self._session = window, window.session
        self.findings: tuple[Finding, ...] = ()
        self._shown = self._visits = 0
        self._seen: set[str] = set()  # the kinds that the user has put away
        self._found_for: object = None
        self.place = self.add_button(
            "Show me", "Go to where this was seen; again, to the next place", self._visit
        )
        self.remedy = self.add_button("", "Do what this finding suggests", self._apply_remedy)
        self.next = self.add_button("", "The next finding", lambda: self.show_finding(self._shown + 1))
        self.dismiss = self.add_button("Hide", "The badge in the toolbar brings these back", self._put_away)
        self.badge = tool_button("", "What you must know before trusting the maps", role="badge")
        self.badge.setPopupMode(QToolButton.InstantPopup)
        self.badge.setMenu(QMenu(self.badge))
        self._badge_slot = present(window.findChild(QToolBar, "toolbar").addWidget(self.badge))
        self._session.opened.connect(self._start_afresh)
        self._session.analysed.connect(self._look_for_findings)
        self._take(())

    def show_finding(self, number: int) -> None:
        self._shown, self._visits = number % len(self.findings), 0
        finding, count = self.findings[self._shown], len(self.findings)
        self.place.setVisible(bool(finding.channels or finding.spans_ms))
        self.remedy.setText(_remedy_title(finding))
        self.remedy.setVisible(finding.remedy is not None)
        self.next.setText(f"{self._shown + 1} of {count}  ›")
        self.next.setVisible(count > 1)
        self.set_text(worded_for_window(finding.message))

    def _start_afresh(self) -> None:
        self._seen, self._found_for = set(), None
        self._take(())

    def _look_for_findings(self) -> None:
        analysis = self._session.analysis
        if analysis is not None and self._found_for != (analysis.conditioned, analysis.automatic):
            self._found_for = (analysis.conditioned, analysis.automatic)
            self._session.worker.run(self, "", lambda _: analysis.findings, self._take, light=True)

    def _take(self, findings: tuple[Finding, ...]) -> None:
        shown = self.findings[self._shown].kind if self.findings and not self.isHidden() else None
        unchanged, self.findings = bool(findings) and findings == self.findings, findings
        if unchanged:
            return
        self.badge.setText(counted(len(findings), "finding"))
        self._badge_slot.setVisible(bool(findings))
        menu = present(self.badge.menu())
        menu.clear()
        for number, finding in enumerate(findings):
            text = self.fontMetrics().elidedText(
                worded_for_window(finding.message),
                Qt.TextElideMode.ElideRight,
                _MENU_LETTERS * self.fontMetrics().averageCharWidth(),
            )
            menu.addAction(text.replace("&", "&&"), lambda number=number: self.show_finding(number))
        kinds = [finding.kind for finding in findings]
        wanted = [kind for kind in (shown, *kinds) if kind in kinds and kind not in self._seen - {shown}]
        self._shown = 0
        if wanted and (shown or not self._window.docking.in_lesson):
            self.show_finding(kinds.index(wanted[0]))
        else:
            self.hide()

    def _put_away(self) -> None:
        self._seen |= {finding.kind for finding in self.findings}
        self.hide()

    def _visit(self) -> None:
        session, finding, visit = self._session, self.findings[self._shown], self._visits
        channels, spans_ms = finding.channels, finding.spans_ms
        self._visits += 1
        if channels:
            session.select(channel=channels[0 if spans_ms else visit % len(channels)])
            session.pick(channels)
        if spans_ms:
            start_ms, end_ms = spans_ms[visit % len(spans_ms)]
            middle_ms = (start_ms + end_ms) / 2
            session.scrub(middle_ms)
            if not session.selection.span_ms[0] <= middle_ms <= session.selection.span_ms[1]:  # between waves
                session.select_window(start_ms - _MARGIN_MS, end_ms + _MARGIN_MS)
                session.scrub(middle_ms)
            self._window.timeline.bring_into_view(start_ms, end_ms)
        count = len(spans_ms or channels)
        session.status_message.emit(f"Place {visit % count + 1} of {count}")

    def _apply_remedy(self) -> None:
        session, finding = self._session, self.findings[self._shown]
        if finding.remedy is Remedy.INVERT:
            conditioning = session.settings.of(ConditioningSettings)
            session.set_settings(
                session.settings.having(replace(conditioning, invert=not conditioning.invert))
            )
        elif finding.remedy is Remedy.MARK_BAD:
            self._window.auditor.edit(
                lambda editor: editor.judge_channels(finding.channels, False), on_marks=False
            )
        elif finding.remedy is Remedy.OPEN_LAYOUT:
            self._window.commands["reopen"].trigger()


def _remedy_title(finding: Finding) -> str:
    return {
        None: "",
        Remedy.INVERT: "Invert the signals",
        Remedy.MARK_BAD: f"Mark {counted(len(finding.channels), 'channel')} bad",
        Remedy.OPEN_LAYOUT: "Open the layout…",
    }[finding.remedy]


def install(window: Window) -> None:
    strip = FindingsStrip(window)
    window.addToolBarBreak()
    window.addToolBar(strip)
    strip.hide()
    window.commands.add(
        Command(
            "findings",
            "Findings",
            "What you must know before trusting the maps of this recording",
            lambda: strip.show_finding(0),
            "View",
            5,
            needs=lambda: None if strip.findings else "nothing was found amiss",
        )
    )
