"""The lesson panel: a step's text and task, or the list of lessons."""

from PyQt5.QtCore import QSize, Qt, QUrl, pyqtSignal
from PyQt5.QtWidgets import QHBoxLayout, QTextBrowser, QVBoxLayout, QWidget

from epviewer.gui import theme
from epviewer.gui.learn.controls import button
from epviewer.gui.learn.lessons import LessonStep, lessons
from epviewer.gui.widgets import label, present, set_role


class LessonPage(QWidget):
    asked = pyqtSignal(str, str)  # a link's or a button's kind, and its subject

    def __init__(self) -> None:
        super().__init__()
        self._html = ""
        self.browser = QTextBrowser()
        self.browser.setOpenLinks(False)
        self.browser.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.browser.anchorClicked.connect(self._follow)
        present(self.browser.document()).setDocumentMargin(10)
        self.verdict = label(wrap=True)
        self.verdict.setContentsMargins(10, 4, 10, 0)
        self.back = button("Back", lambda: self.asked.emit("back", ""))
        self.help = button("Show me", lambda: self.asked.emit("show", ""))
        self.next = button("Next", lambda: self.asked.emit("next", ""))
        row = QHBoxLayout()
        row.setContentsMargins(6, 0, 6, 6)
        for control in (self.back, self.help, self.next):
            row.addWidget(control)
        for control in (self.browser, self.back, self.help, self.next):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the audit
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.browser, 1)
        column.addWidget(self.verdict)
        column.addLayout(row)

    def sizeHint(self) -> QSize:
        return QSize(theme.current().pixels(310), 400)

    def _follow(self, link: QUrl) -> None:
        self.asked.emit(link.scheme(), link.path())

    def show_list(self) -> None:
        entries = (
            f"<p>{_link('lesson', one.name, one.title)}<br>{one.summary}</p>" for one in lessons().values()
        )
        self._show("Lessons on simulated tissue", "".join(entries), buttons=False)
        self.show_verdict("")

    def show_waiting(self, step: LessonStep, why: str) -> None:
        self._show(step.title, f"<p>{why}</p>")

    def show_step(self, step: LessonStep, text: str) -> None:
        choices = (
            f"<p>{_link('answer', n, f'{n}. {choice}')}</p>" for n, choice in enumerate(step.choices or (), 1)
        )
        task = f"<b>Your turn.</b> {step.task}{''.join(choices)}"
        looks = f'width="100%" style="margin-top: 12px" cellpadding="8" bgcolor="{theme.current().raised}"'
        box = f"<table {looks}><tr><td>{task}</td></tr></table>"
        self._show(step.title, text + (box if step.task else ""))

    def show_verdict(self, verdict: str, role: str = "") -> None:
        self.verdict.setText(verdict)
        self.verdict.setVisible(bool(verdict))
        set_role(self.verdict, role)

    def _show(self, title: str, body: str, buttons: bool = True) -> None:
        look = theme.current()
        style = (
            f"body {{ font-size: {look.pixels(13)}px; }} a {{ color: {look.accent}; text-decoration: none; }}"
        )
        heading = f"<style>{style}</style><body><h3>{title}</h3>"
        if heading + body != self._html:
            bar = present(self.browser.verticalScrollBar())
            kept = bar.value() if self._html.startswith(heading) else 0
            self._html = heading + body
            self.browser.setHtml(self._html)
            bar.setValue(kept)
        for control in (self.back, self.help, self.next):
            control.setVisible(buttons)


def _link(kind: str, subject: object, text: str) -> str:
    return f'<a href="{kind}:{subject}">{text}</a>'
