"""What every estimator makes of the wave on screen, computed in the background."""

from PyQt5.QtCore import QObject, pyqtSignal

from epviewer.gui.pipeline import Stage
from epviewer.gui.session import Session
from epviewer.gui.worker import explained
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.study.analysis import estimate

_SETTLE_S = 0.35  # stepping through waves starts none of this work
_BETWEEN_S = 0.01  # any delay makes a job give way to the user
_WAVES_KEPT = 200


class Rivals(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.wanted = True
        self.failures: dict[str, str] = {}
        self._basis: object = None
        self._by_span: dict[tuple[float, float], dict[str, Marks]] = {}
        self._asked: object = None
        for signal in (session.opened, session.analysed, session.wave_changed):
            signal.connect(self.update)

    @property
    def marks(self) -> dict[str, Marks]:
        """The automatic marks of each estimator that has finished, the study's own included."""
        analysis = self._session.analysis
        if analysis is None or analysis.edits.hides_automatic:
            return {}
        found = self._by_span.get(self._session.selection.span_ms, {}) | {
            analysis.estimator.name: analysis.automatic
        }
        return {name: found[name] for name in ESTIMATORS if name in found}

    def update(self) -> None:
        session, analysis = self._session, self._session.analysis
        basis = analysis and (
            analysis.conditioned,
            [analysis.settings.of(e.settings) for e in ESTIMATORS.values()],
        )
        if basis != self._basis:
            self._basis, self._by_span, self.failures = basis, {}, {}
        ready = self.wanted and session.stage is Stage.COMPLETE and session.selection.wave is not None
        ready = ready and not (analysis and analysis.edits.hides_automatic)
        asked = (basis, session.selection.span_ms) if ready else None
        if asked != self._asked:
            self._asked = asked
            session.worker.drop("rivals")
            self._next(_SETTLE_S)

    def _next(self, delay_s: float) -> None:
        analysis, span_ms = self._session.analysis, self._session.selection.span_ms
        if analysis is None or self._asked is None:
            return
        known = self.marks.keys() | self.failures.keys()
        waiting = [
            each
            for each in ESTIMATORS.values()
            if each.name not in known
            and not each.unsupported(analysis.signals.layout)
            and not (each.unipolar_only and analysis.signals.bipolar)
        ]
        if not waiting:
            return

        def done(marks: Marks) -> None:
            if len(self._by_span) > _WAVES_KEPT:
                del self._by_span[next(iter(self._by_span))]
            self._by_span.setdefault(span_ms, {})[waiting[0].name] = marks
            self._next(_BETWEEN_S)
            self.changed.emit()

        def failed(error: Exception) -> None:
            self.failures[waiting[0].name] = explained(error)
            self._next(_BETWEEN_S)
            self.changed.emit()

        self._session.worker.run(
            "rivals",
            "",
            lambda progress: estimate(analysis.signals, waiting[0], analysis.settings, progress, span_ms),
            done,
            failed,
            stopped=self._forget_request,
            delay_s=delay_s,
        )

    def _forget_request(self) -> None:
        self._asked = None
