"""A page to draw on, measured in mm from its top left, and how it is saved."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from epviewer.files import written_whole
from epviewer.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
INK, MUTED, RULE, WASH, ACCENT, WARNING = "#15191f", "#586170", "#c9ced6", "#f1f3f6", "#0b5a8c", "#a8480a"
MM_PER_POINT = 25.4 / 72
SMALL, BODY, HEADING = 6.5, 8.0, 9.5  # points
CREATOR = f"epviewer {__version__}"

_DOTS_PER_INCH = 300
_LINE_SPACING = 1.35
_FONT = "DejaVu Sans"  # comes with matplotlib
_FOR_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Hiragino Sans")
_STYLE = {
    "text.parse_math": False,  # a $ in a channel's name is a $
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "epviewer",
    "pdf.fonttype": 42,  # journals refuse type 3
    "font.size": SMALL,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 10),
    "hatch.linewidth": 0.4,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {"color": MUTED, "major.size": 2, "major.width": 0.5, "major.pad": 1.5}.items()
    },
}
_STYLE_IS_GLOBAL = threading.RLock()


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def inset(self, left: float = 0, top: float = 0, right: float = 0, bottom: float = 0) -> "Box":
        return Box(self.left + left, self.top + top, self.width - left - right, self.height - top - bottom)

    def cells(self, rows: int, columns: int, gap: float = 0) -> list["Box"]:
        """Row by row."""
        width, height = (self.width + gap) / columns, (self.height + gap) / rows
        return [
            Box(self.left + column * width, self.top + row * height, width - gap, height - gap)
            for row in range(rows)
            for column in range(columns)
        ]


@contextmanager
def drawing() -> Iterator[None]:
    """Make and save pages inside this, so that a script's own matplotlib style changes nothing."""
    from matplotlib import font_manager, style

    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = [_FONT, *(name for name in _FOR_OTHER_SCRIPTS if name in installed), "sans-serif"]
    ours: Any = _STYLE | {"font.family": fonts}
    with _STYLE_IS_GLOBAL, style.context(ours, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def plain(text: str) -> str:
    """One line without control characters, which XML cannot hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def line_mm(size: float) -> float:
    return size * MM_PER_POINT * _LINE_SPACING


@cache
def _advance(character: str, bold: bool) -> float:
    """In font sizes."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties(family=_FONT, weight="bold" if bold else "normal")))
    if not font.get_char_index(ord(character)):
        return 1.15
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def width_mm(text: str, size: float, bold: bool = False) -> float:
    return sum(_advance(character, bold) for character in text) * size * MM_PER_POINT


def _fitting(text: str, room_mm: float, size: float, bold: bool) -> int:
    """How many of the first characters fit."""
    for count, character in enumerate(text):
        room_mm -= width_mm(character, size, bold)
        if room_mm < -1e-6:
            return count
    return len(text)


def shortened(text: str, room_mm: float, size: float, bold: bool = False) -> str:
    if _fitting(text, room_mm, size, bold) == len(text):
        return text
    return text[: _fitting(text, room_mm - width_mm("…", size, bold), size, bold)].rstrip() + "…"


def wrapped(text: str, room_mm: float, size: float, most: int = 99) -> list[str]:
    """At most this many lines, broken at spaces where there are any."""
    lines: list[str] = []
    text = plain(text).strip()
    while text and len(lines) < most - 1:
        stop = max(_fitting(text, room_mm, size, False), 1)
        if stop < len(text) and " " in text[1 : stop + 1]:
            stop = text.rindex(" ", 1, stop + 1)
        lines.append(text[:stop])
        text = text[stop:].lstrip()
    return [*lines, shortened(text, room_mm, size)] if text else lines


class Paper:
    def __init__(self, width: float, height: float) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.transforms import Affine2D

        self.box = Box(0, 0, width, height)
        self.figure = Figure(figsize=(width / 25.4, height / 25.4), facecolor="white")
        self.canvas = FigureCanvasAgg(self.figure)
        self._in_mm = Affine2D().scale(1 / width, -1 / height).translate(0, 1) + self.figure.transFigure

    def axes(self, box: Box) -> "Axes":
        width, height = self.box.width, self.box.height
        return self.figure.add_axes(
            (box.left / width, 1 - box.bottom / height, box.width / width, box.height / height)
        )

    def text(
        self, x: float, top: float, text: str, size: float = BODY, colour: str = INK, **style: Any
    ) -> Any:
        """One line. With `room`, it is shortened to that width."""
        text = plain(text)
        if (room := style.pop("room", None)) is not None:
            text = shortened(text, room, size, style.get("weight") == "bold")
        baseline = top + size * MM_PER_POINT
        return self.figure.text(x, baseline, text, size=size, color=colour, transform=self._in_mm, **style)

    def paragraph(self, box: Box, text: str, size: float = BODY, colour: str = INK) -> float:
        """As much as the box holds. Returns where it ends."""
        lines = wrapped(text, box.width, size, max(int(box.height / line_mm(size) + 0.01), 1))
        for row, line in enumerate(lines):
            self.text(box.left, box.top + row * line_mm(size), line, size, colour)
        return box.top + len(lines) * line_mm(size)

    def line(self, xs: list[float], ys: list[float], **style: Any) -> None:
        from matplotlib.lines import Line2D

        self.figure.add_artist(Line2D(xs, ys, transform=self._in_mm, **style))

    def rule(self, left: float, right: float, y: float, colour: str = RULE, width: float = 0.5) -> None:
        self.line([left, right], [y, y], color=colour, linewidth=width, solid_capstyle="butt")

    def fill(self, box: Box, colour: Any, **style: Any) -> None:
        from matplotlib.patches import Rectangle

        style = {"linewidth": 0, "zorder": -1} | style
        corner = box.left, box.top
        self.figure.add_artist(
            Rectangle(corner, box.width, box.height, facecolor=colour, transform=self._in_mm, **style)
        )

    def save(self, path: Path) -> None:
        """In the format that the suffix names. The same figure gives the same bytes."""
        kind = path.suffix.lower()[1:]
        about: dict[str, Any] = {
            "png": {"Software": CREATOR},
            "svg": {"Creator": CREATOR, "Date": None},
            "pdf": {"Creator": CREATOR, "CreationDate": None},
        }
        with written_whole(path) as scratch:
            self.figure.savefig(scratch, format=kind, dpi=_DOTS_PER_INCH, metadata=about[kind])
