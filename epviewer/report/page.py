"""A page of the report, filled from the top down."""

from dataclasses import replace

from epviewer.maps.data import MapData
from epviewer.report.map_figure import MapDrawing, MapView, caption_of, draw_key
from epviewer.report.paper import (
    ACCENT,
    BODY,
    HEADING,
    INK,
    MUTED,
    SMALL,
    WASH,
    Box,
    Paper,
    line_mm,
    wrapped,
)
from epviewer.report.report_text import Facts
from epviewer.wording import sentence

PURPOSE = "For research and teaching only. Not a medical device."
A4_MM = 210.0, 297.0
_MARGIN_MM = 14.0


class ReportPage(Paper):
    def __init__(self) -> None:
        super().__init__(*A4_MM)
        self.free = self.box.inset(_MARGIN_MM, _MARGIN_MM, _MARGIN_MM, _MARGIN_MM + 3)

    def take(self, height: float, gap: float = 0) -> Box:
        """The next strip of the page."""
        strip = self.free._replace(height=height)
        self.free = self.free.inset(top=height + gap)
        return strip

    def move_to(self, top: float) -> None:
        self.take(top - self.free.top)

    def heading(self, box: Box, title: str, aside: str = "") -> Box:
        """Draw a heading at the top of a box, and return the rest of the box."""
        self.text(box.left, box.top, title, HEADING, ACCENT, weight="bold")
        if aside:
            self.text(box.right, box.top + 1, aside, SMALL, MUTED, ha="right")
        self.rule(box.left, box.right, box.top + 4.8, ACCENT, 0.6)
        return box.inset(top=6.2)

    def section(self, title: str, aside: str = "") -> None:
        self.free = self.heading(self.free, title, aside)

    def facts(
        self, box: Box, facts: Facts, size: float = BODY, most_lines: int = 3, indent: float = 19
    ) -> float:
        """Draw labelled lines, and return where they end."""
        top = box.top
        for label, text in facts:
            if text:
                self.text(box.left, top, label, size, MUTED)
                room = Box(box.left + indent, top, box.width - indent, most_lines * line_mm(size))
                top = self.paragraph(room, text, size, INK) + 0.3
        return top

    def height_of(self, facts: Facts, size: float = BODY, most_lines: int = 3, indent: float = 19) -> float:
        """The height that `facts` needs across the whole page."""
        lines = [len(wrapped(text, self.free.width - indent, size, most_lines)) for _, text in facts if text]
        return sum(lines) * line_mm(size) + 0.3 * len(lines)

    def placeholder(self, box: Box, reason: str) -> None:
        """Say why a part could not be computed, in the place that it would have had."""
        self.fill(box, WASH)
        lines = wrapped(sentence(reason), box.width - 6, BODY, max(int(box.height / line_mm(BODY)), 1))
        top = box.top + (box.height - len(lines) * line_mm(BODY)) / 2
        for row, line in enumerate(lines):
            self.text(box.left + box.width / 2, top + row * line_mm(BODY), line, BODY, MUTED, ha="center")

    def map(
        self, box: Box, title: str, view: MapView | str, words_beside: bool = False, keyed: bool = True
    ) -> None:
        """Draw a map under its title and over its key and caption, or with all three on its left."""
        words = box._replace(width=40) if words_beside else box
        top = words.top
        for line in wrapped(title, words.width * 0.88, BODY, 3 if words_beside else 1):
            self.text(words.left, top, line, BODY, weight="bold")
            top += line_mm(BODY)
        picture = (
            box.inset(left=43)
            if words_beside
            else box.inset(top=4, bottom=(4 if keyed else 2.2) * line_mm(SMALL))
        )
        if isinstance(view, str):
            self.placeholder(picture.inset(top=1, bottom=4), view)
            return
        drawn = MapDrawing(self, picture, view)
        top = top + 1 if words_beside else drawn.bottom
        top = draw_key(self, words._replace(top=top), view.data) if keyed else top
        self.paragraph(
            Box(words.left, top + 0.3, words.width, box.bottom - top), caption_of(view.data), SMALL, MUTED
        )


def with_remark(data: MapData, remark: str) -> MapData:
    return replace(data, caption=" ".join(sentence(text) for text in (data.caption, remark) if text))
