"""What lets the user judge a reconstruction: its geometry, and the curve that chose λ."""

import numpy as np
from PyQt5.QtCore import QRectF, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter

from epviewer.ecgi.anatomy import Anatomy
from epviewer.ecgi.reconstruction import Reconstruction
from epviewer.ecgi.tikhonov import LAMBDAS, LambdaChoice
from epviewer.geometry.surface import Surface
from epviewer.gui import theme
from epviewer.gui.views.glyphs import draw_symbols
from epviewer.gui.views.plot import CENTRE, LEFT, RIGHT, Axis, Plot, Ruler, draw_lines, draw_uprights
from epviewer.gui.widgets import tip

_MOST_TRIANGLES = 2500  # of a finer mesh only some are drawn
_DECADES = np.log10(LAMBDAS)


class AnatomyPicture(Plot):
    """The torso, the leads and the heart, seen along y and along x."""

    def __init__(self) -> None:
        super().__init__()
        self.anatomy: Anatomy | None = None
        self._made: Reconstruction | None = None
        self.setToolTip(tip("Check that the heart and the leads lie where they should."))

    def show_anatomy(self, anatomy: Anatomy | None, made: Reconstruction | None = None) -> None:
        self.anatomy, self._made = anatomy, made
        self.redraw()

    def annotate(self, painter: QPainter) -> None:
        if self.anatomy is None:
            self.draw_message(painter, "The torso, its leads and the heart will be drawn here.")
            return
        look, made = theme.current(), self._made
        painter.setRenderHint(QPainter.Antialiasing)
        line, half = look.pixels(18), self.width() / 2
        for across, name in enumerate("xy"):
            room = QRectF(across * half, line, half, self.height() - 2 * line - 4)
            self._draw_from(painter, self.anatomy, across, room)
            painter.setPen(QColor(look.muted))
            painter.drawText(QRectF(room.left(), 0, half, line), CENTRE, f"{name} across, z up")
        key = {"leads": look.accent, "heart": look.model}
        key |= {"× left out": look.alarm} if made and made.left_out else {}
        key |= {"heart as solved for": look.checked} if made and made.shift_mm.any() else {}
        left = 8
        for text, colour in key.items():
            painter.setPen(QColor(colour))
            painter.drawText(QRectF(left, self.height() - line, self.width(), line), LEFT, text)
            left += painter.fontMetrics().horizontalAdvance(text) + line

    def _draw_from(self, painter: QPainter, anatomy: Anatomy, across: int, room: QRectF) -> None:
        look, made = theme.current(), self._made
        low, high = anatomy.torso.nodes_mm.min(axis=0), anatomy.torso.nodes_mm.max(axis=0)
        zoom = 0.94 * min(room.width() / (high - low)[:2].max(), room.height() / (high - low)[2])

        def pixels(places_mm: np.ndarray) -> np.ndarray:
            offsets_mm = (places_mm - (low + high) / 2)[..., [across, 2]]
            return offsets_mm * (zoom, -zoom) + (room.center().x(), room.center().y())

        def draw_mesh(
            surface: Surface, colour: str, opacity: float, shift_mm: np.ndarray | float = 0
        ) -> None:
            near = surface.triangles[surface.area_vectors[:, 1 - across] * (2 * across - 1) >= 0]
            sides = near[:: len(near) // _MOST_TRIANGLES + 1, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
            painter.setPen(theme.pen(colour, opacity=opacity))
            draw_lines(painter, pixels(surface.nodes_mm[sides] + shift_mm))

        draw_mesh(anatomy.torso, look.muted, 0.12)
        draw_mesh(anatomy.heart, look.model, 0.35)
        if made and made.shift_mm.any():
            draw_mesh(anatomy.heart, look.checked, 0.35, made.shift_mm)
        x, y = pixels(anatomy.leads_mm).T
        draw_symbols(painter, x, y, "o", 4, look.accent)
        left_out = list(made.left_out) if made else []
        draw_symbols(painter, x[left_out], y[left_out], "x", 10, look.alarm)


class RegularisationCurve(Plot):
    chosen = pyqtSignal(float)  # a λ that was clicked

    def __init__(self) -> None:
        super().__init__()
        self.choice: LambdaChoice | None = None
        self._frame = QRectF()
        self.decades = Ruler()
        self._axes = self.add(Axis("bottom")), self.add(Axis("left"))
        self.setToolTip(tip("A small λ amplifies noise, and a large one blurs. Click to fix λ there."))

    def show_choice(self, choice: LambdaChoice | None) -> None:
        self.choice = choice
        self.redraw()

    def arrange(self) -> None:
        look = theme.current()
        self._frame = QRectF(self.rect()).adjusted(look.pixels(34), look.pixels(24), -12, -look.pixels(34))
        self.decades = Ruler(_DECADES[0], _DECADES[-1], self._frame.left(), self._frame.right())
        self._axes[0].place(self._frame, self.decades, 40)
        self._axes[1].place(self._frame, Ruler(0, 100, self._frame.bottom(), self._frame.top()), 22)
        for axis in self._axes:
            axis.setVisible(self.choice is not None)

    def annotate(self, painter: QPainter) -> None:
        choice, look, frame = self.choice, theme.current(), self._frame
        if choice is None:
            self.draw_message(painter, "The curve that chooses λ will be drawn here.")
            return
        painter.setRenderHint(QPainter.Antialiasing)
        if choice.method == "gcv":
            title, curve = "GCV, log scale: λ is at its lowest dip", np.log(choice.gcv + 1e-300)
        else:  # it spans many powers of ten on both sides of zero
            title, curve = "CRESO, signed log scale: λ is at its first peak", np.arcsinh(choice.creso * 10)
        heading = QRectF(frame.left(), 2, frame.width(), look.pixels(18))
        for shares, colour, text, side in (
            (choice.unexplained, look.muted, "unexplained, %", LEFT),
            (0.88 * (curve - curve.min()) / (np.ptp(curve) or 1), look.accent, title, RIGHT),
        ):
            points = np.column_stack([self.decades.pixel(_DECADES), frame.bottom() - shares * frame.height()])
            painter.setPen(theme.pen(colour, 1.8))
            draw_lines(painter, np.stack([points[:-1], points[1:]], axis=1))
            painter.drawText(heading, side, text)
        x = float(self.decades.pixel(np.clip(np.log10(choice.value), _DECADES[0], _DECADES[-1])))
        painter.setPen(theme.pen(look.doubtful, 1.5, dashed=True))
        draw_uprights(painter, x, frame.top(), frame.bottom())
        room, side = (
            (QRectF(x + 6, frame.top(), 200, 16), LEFT)
            if x < frame.center().x()
            else (QRectF(x - 206, frame.top(), 200, 16), RIGHT)
        )
        painter.drawText(room, side, f"λ = {choice.value:.2g}")
        painter.setPen(QColor(look.muted))
        painter.drawText(heading.translated(0, frame.bottom() + look.pixels(14)), CENTRE, "log₁₀ λ")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.choice is not None and self._frame.contains(event.localPos()):
            self.chosen.emit(float(f"{10 ** self.decades.value(event.localPos().x()):.2g}"))
