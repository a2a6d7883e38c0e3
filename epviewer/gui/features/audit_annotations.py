"""Commands for edits beyond single marks: exclusions, blind marking, wave kinds, patient code and site."""

from functools import partial

from epviewer.audit.annotations import Exclusion
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.audit_forms import LabelsForm, StretchForm
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.lat.waves.kinds import WaveKind

_REASONS = ("Noise", "Poor contact", "Array moved", "Pacing", "Cardioversion")
_USUAL_BLIND_MS = 1000.0


class AnnotationCommands:
    """Asks for exclusions, blind stretches and labels, and makes those edits."""

    def __init__(self, window: Window) -> None:
        self._window, self._session, self._auditor = window, window.session, window.auditor
        self._session.opened.connect(self._show_blind_stretch)

    def _ask_stretch(
        self, title: str, explanation: str, span_ms: tuple[float, float], reasons: tuple[str, ...] = ()
    ) -> StretchForm | None:
        """The form starts from the chosen time window, or else from `span_ms`."""
        session, study = self._session, self._session.study
        span_ms = session.selection.window_ms or span_ms
        form = StretchForm(self._window, session, title, explanation, span_ms, reasons=reasons)
        return form if asking.answered(form) and study is session.study else None

    def exclude(self) -> None:
        explanation = (
            "The stretch loses its marks, and is left out of maps and summaries. Undo brings it back."
        )
        shown = self._window.detail.time
        if form := self._ask_stretch("Exclude a stretch", explanation, (shown.low, shown.high), _REASONS):
            self._auditor.edit(
                lambda editor: editor.exclude(form.span_ms, form.channels, form.reason.currentText())
            )

    def needs_exclusion(self) -> str | None:
        analysis, selection = self._session.analysis, self._session.selection
        if analysis is None:
            return self._session.needs_signals()
        name, stretches = (
            analysis.recording.channel_names[selection.channel],
            analysis.edits.of_kind(Exclusion),
        )
        held = any(stretch.holds(name, selection.time_ms) for stretch in stretches.values())
        return None if held else "the time cursor is in no exclusion of the selected electrode"

    def include_again(self) -> None:
        selection = self._session.selection
        self._auditor.edit(lambda editor: editor.include_again(selection.channel, selection.time_ms))

    def needs_blind(self, under_way: bool) -> str | None:
        study = self._session.study
        if study is None or bool(study.audit.blind_stretch) == under_way:
            return self._session.needs_marks()
        return f"{'no' if under_way else 'a'} stretch is being marked blind"

    def begin_blind(self) -> None:
        explanation = (
            "Choose a stretch whose marks you have not seen. Every automatic mark is hidden until you "
            "finish. Mark all its activations, because your marks are then all that it has."
        )
        recording, shown = present(self._session.recording), self._window.detail.time
        before_ms = max(shown.low - _USUAL_BLIND_MS, recording.start_ms), shown.low
        after_ms = shown.high, min(shown.high + _USUAL_BLIND_MS, recording.end_ms)
        unseen_ms = max(after_ms, before_ms, key=lambda span_ms: round(span_ms[1] - span_ms[0]))
        if form := self._ask_stretch("Mark a stretch blind", explanation, unseen_ms):
            channels = form.channels or range(recording.channels)
            if self._auditor.edit(lambda editor: editor.begin_blind(form.span_ms, channels)):
                self._show_blind_stretch()

    def _show_blind_stretch(self) -> None:
        """Go to the first channel of the stretch that is being marked blind, if there is one."""
        session, study = self._session, present(self._session.study)
        if stretch := study.audit.blind_stretch:
            session.select_window(*stretch.span_ms)
            session.select(channel=next(iter(stretch.indices(study.recording.channel_names)), None))
            self._window.ready_for_editing()
            session.status_message.emit("Double-click each activation; Enter goes to the next channel.")

    def end_blind(self, finished: bool) -> None:
        session = self._session
        study, analysis = present(session.study), present(session.analysis)
        stretch = present(study.audit.blind_stretch)
        channels = stretch.indices(study.recording.channel_names)
        unmarked = set(channels[analysis.signals.good[channels]].tolist()) - set(
            session.marks.channel.tolist()
        )
        if finished and unmarked:
            question = f"{len(unmarked)} of the stretch's channels have no mark, and would then stay without."
            if not asking.choice(
                self._window, "Finish blind marking", question, ("They have no activation",)
            ):
                return
        self._auditor.edit(lambda editor: editor.end_blind(stretch, finished))

    def needs_wave(self) -> str | None:
        return self._session.needs_all_marks() or (
            "no wave is shown" if self._session.selection.wave is None else None
        )

    def label(self) -> None:
        study = present(self._session.study)
        form = LabelsForm(self._window, study.audit.edits.patient, study.audit.edits.site)
        if asking.answered(form) and study is self._session.study:
            patient, site = form.patient.text(), form.site.currentText()
            self._auditor.edit(lambda editor: editor.label_recording(patient, site), on_marks=False)


def install(window: Window) -> None:
    it, session, blind, kinds = (
        AnnotationCommands(window),
        window.session,
        "Edit/Blind marking",
        "Edit/Kind of wave",
    )
    set_kind, is_blind = window.auditor.set_wave_kind, partial(it.needs_blind, True)
    window.commands.add(
        Command(
            "exclude",
            "Exclude a stretch…",
            "Leave a stretch of time out of marks, maps and summaries",
            it.exclude,
            "Edit",
            46,
            ("E",),
            session.needs_marks,
            edits=True,
        ),
        Command(
            "include-again",
            "Withdraw the exclusion",
            "Withdraw the exclusion at the time cursor",
            it.include_again,
            "Edit",
            46,
            ("Shift+E",),
            it.needs_exclusion,
            edits=True,
        ),
        *(
            Command(
                f"wave-kind-{kind}",
                kind.capitalize(),
                f"Call the wave on screen {kind}",
                partial(set_kind, kind),
                kinds,
                46,
                needs=it.needs_wave,
            )
            for kind in WaveKind
        ),
        Command(
            "wave-kind-detected",
            "As detected",
            "Withdraw your correction of this wave's kind",
            partial(set_kind, None),
            kinds,
            47,
            needs=it.needs_wave,
        ),
        Command(
            "blind-begin",
            "Mark a stretch blind…",
            "Mark a stretch without seeing any automatic mark",
            it.begin_blind,
            blind,
            46,
            needs=partial(it.needs_blind, False),
        ),
        Command(
            "blind-finish",
            "Finish",
            "Your marks are all that the stretch has; show the others again",
            partial(it.end_blind, True),
            blind,
            46,
            needs=is_blind,
        ),
        Command(
            "blind-give-up",
            "Give up",
            "Keep your marks so far, and show the automatic ones again",
            partial(it.end_blind, False),
            blind,
            46,
            needs=is_blind,
        ),
        Command(
            "labels",
            "Patient code and site…",
            "Say whose recording this is, and where it was made",
            it.label,
            "Edit",
            60,
            needs=session.needs_signals,
        ),
    )
