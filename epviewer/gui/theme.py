"""The window's colours and sizes: dark or light, for a desk or for a lecture room."""

from dataclasses import dataclass, replace
from functools import lru_cache

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QFont, QFontMetrics, QPalette, QPen
from PyQt5.QtWidgets import QApplication

from epviewer.drawing.overlays import WARNING_COLOUR


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    plot: str
    raised: str
    rule: str
    unknown: str  # under a map: a grey that no scale has, to which an untrusted value fades
    text: str
    muted: str
    trace: str
    accent: str
    cursor: str  # the accent, dimmed for the many small ticks of the grid
    automatic: str
    doubtful: str
    checked: str
    edited: str
    model: str  # a modelled signal over a measured one
    truth: str
    alarm: str
    irregular: str  # waves of fibrillation
    scale: float = 1.0

    def pixels(self, at_a_desk: float) -> int:
        return round(at_a_desk * self.scale)

    def font(self, pixels: float = 12, bold: bool = False) -> QFont:
        """It is shared: copy it to change it."""
        return _font(self.pixels(pixels), bold)


@lru_cache(maxsize=32)
def _font(pixels: int, bold: bool) -> QFont:
    font = QFont(QApplication.font())
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


@lru_cache(maxsize=512)
def text_width(text: str, pixels: int) -> int:
    """Of text in a font of this many pixels. Shaping text is slow, and most of it recurs on every frame."""
    return QFontMetrics(_font(pixels, False)).horizontalAdvance(text)


DARK = Theme(
    name="dark",
    window="#1c2128",
    plot="#0f1318",
    raised="#2a313b",
    rule="#353d49",
    unknown="#434a55",
    text="#e3e8ef",
    muted="#94a0b0",
    trace="#c9d3df",
    accent="#4da3ff",
    cursor="#346aa3",
    automatic="#56b4e9",
    doubtful="#ffb02e",
    checked="#2fd6a3",
    edited="#f08fd0",
    model="#ff8359",
    truth="#f0e442",
    alarm="#ff6b6b",
    irregular="#a597ff",
)
LIGHT = Theme(
    name="light",
    window="#eef1f5",
    plot="#ffffff",
    raised="#dfe4eb",
    rule="#c8cfd9",
    unknown="#d3d8df",
    text="#17202b",
    muted="#566273",
    trace="#25303d",
    accent="#0b66c9",
    cursor="#6da3df",
    automatic="#0072b2",
    doubtful="#c96a00",
    checked="#00845f",
    edited="#b0389a",
    model="#d5451b",
    truth="#7d7400",
    alarm="#c42323",
    irregular="#6a51d6",
)
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}
_PRESENTATION_SCALE = 1.5

_current = DARK
_applied: Theme | None = None


def current() -> Theme:
    return _current


def colour(name: str, opacity: float = 1.0) -> QColor:
    made = QColor(name)
    made.setAlphaF(opacity)
    return made


@lru_cache(maxsize=256)
def pen(name: str, width: float = 1, opacity: float = 1.0, dashed: bool = False) -> QPen:
    """A pen whose width is in pixels at any zoom. It is shared: copy it to change it."""
    # Qt counts a cosmetic pen in the screen's own pixels. Hairlines stay, since only they are drawn fast.
    if width > 1 and (screen := QApplication.primaryScreen()) is not None:
        width *= screen.devicePixelRatio()
    made = QPen(colour(name, opacity), width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
    made.setCosmetic(True)
    return made


def apply(name: str, presentation: bool = False) -> None:
    """Restyle the application. Views that draw themselves then need `Session.restyled`."""
    global _current, _applied
    _current = replace(THEMES.get(name, DARK), scale=_PRESENTATION_SCALE if presentation else 1.0)
    application = QApplication.instance()
    if _current == _applied or not isinstance(application, QApplication):
        return
    _font.cache_clear()
    if _applied is None:
        application.setStyle("Fusion")
    _applied = _current
    application.setPalette(_palette(_current))
    application.setFont(_current.font())
    application.setStyleSheet(_style_sheet(_current))


def _palette(theme: Theme) -> QPalette:
    palette = QPalette(QColor(theme.raised), QColor(theme.window))
    roles = {
        theme.text: (QPalette.WindowText, QPalette.Text, QPalette.ButtonText, QPalette.ToolTipText),
        theme.plot: (QPalette.Base, QPalette.HighlightedText),
        theme.window: (QPalette.AlternateBase,),
        theme.accent: (QPalette.Highlight, QPalette.Link),
        theme.muted: (QPalette.PlaceholderText,),
    }
    for name, group in roles.items():
        for role in group:
            palette.setColor(role, QColor(name))
    for role in roles[theme.text]:
        palette.setColor(QPalette.Disabled, role, colour(theme.muted, 0.6))
    return palette


def _style_sheet(t: Theme) -> str:
    return f"""
    QWidget {{ font-size: {t.pixels(12)}px; }}
    QMainWindow::separator {{ background: {t.window}; width: 4px; height: 4px; }}
    QMainWindow::separator:hover {{ background: {t.accent}; }}
    QToolBar {{ border: none; border-top: 1px solid {t.rule}; spacing: 2px; padding: 2px 4px; }}
    QToolBar::separator {{ background: {t.rule}; width: 1px; margin: 5px 6px; }}
    QToolButton {{ border: 1px solid transparent; border-radius: 4px; padding: 2px 5px; }}
    QToolButton:hover {{ background: {t.raised}; border-color: {t.rule}; }}
    QToolButton:checked, QToolButton:pressed {{ background: {t.plot}; border-color: {t.accent}; }}
    QToolButton::menu-indicator {{ image: none; }}
    QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
    QCheckBox::indicator:unchecked {{ border: 1px solid {t.muted}; border-radius: 2px; }}
    QComboBox {{ combobox-popup: 0; }}
    QStatusBar::item {{ border: none; }}
    QMenu {{ background: {t.window}; border: 1px solid {t.rule}; padding: 4px; }}
    QMenu::item {{ padding: 4px 22px 4px 10px; }}
    QMenu::item:selected {{ background: {t.raised}; color: {t.text}; }}
    QMenu::item:disabled {{ color: {colour(t.muted, 0.6).name(QColor.HexArgb)}; }}
    QMenu::separator {{ background: {t.rule}; height: 1px; margin: 4px 6px; }}
    QToolTip {{ background: {t.raised}; color: {t.text}; border: 1px solid {t.rule}; padding: 4px; }}
    QProgressBar {{ background: {t.plot}; border: 1px solid {t.rule}; border-radius: 3px; max-height: 8px; }}
    QProgressBar::chunk {{ background: {t.accent}; border-radius: 2px; }}
    QHeaderView::section {{ background: {t.window}; color: {t.muted}; border: none; padding: 3px 6px; }}
    QTableView, QTreeView, QListView, QTextBrowser {{ border: none; gridline-color: {t.rule}; }}
    QTabBar::tab {{ color: {t.muted}; padding: 3px 12px; border-bottom: 2px solid transparent; }}
    QTabBar::tab:selected {{ color: {t.text}; border-bottom-color: {t.accent}; }}
    #heading {{ background: {t.raised}; }}
    #title {{ font-weight: bold; }}
    #muted {{ color: {t.muted}; }}
    #warning {{ color: {t.doubtful}; }}
    #alarm {{ color: {t.alarm}; font-weight: bold; }}
    #good {{ color: {t.checked}; }}
    #badge {{ color: {t.doubtful}; border: 1px solid {t.doubtful}; border-radius: 3px; padding: 0 4px; }}
    MapDisplay #badge {{ background: {t.plot}; font-size: {t.pixels(11)}px; }}
    #doubt {{ background: {WARNING_COLOUR}; color: {DARK.plot}; font-size: {t.pixels(11)}px; }}
    #action {{ border-color: {t.rule}; background: {t.window}; padding: 1px 8px; }}
    #action:hover {{ border-color: {t.accent}; }}
    #notice {{ background: {t.raised}; border-left: 4px solid {t.doubtful}; }}
    """
