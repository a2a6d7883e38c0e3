"""Whether neighbouring electrodes record alike. If not, the channels are probably misplaced."""

import numpy as np

from epviewer.formats.layouts.catalogue import wired
from epviewer.formats.options import WIRINGS
from epviewer.geometry.layout import Layout

WARNING = "neighbouring electrodes do not resemble each other"

_FEWEST_CHANNELS = 12
_MOST_CHANNELS = 2048
_MOST_VALUES = 1_000_000
_FEWEST_SAMPLES = 32
_SMEAR_MS = 12.0
_WORST_RANK = 0.3  # neighbours should be among this share of the channels that are most alike
_CLEARLY_BETTER = 0.75


def wiring_warning(signals_mv: np.ndarray, rate_hz: float, layout: Layout) -> str | None:
    if not _FEWEST_CHANNELS <= len(layout) <= _MOST_CHANNELS or signals_mv.shape[1] < _FEWEST_SAMPLES:
        return None
    unlike = _dissimilarity(signals_mv, rate_hz)
    own = _mean_over(unlike, layout.edges)
    if np.isnan(own) or np.nanstd(unlike) < 1e-6:  # no channel differs from any other
        return None
    better = {flags: _mean_over(unlike, other.edges) for flags, other in _other_wirings(layout).items()}
    best = min(better, key=better.__getitem__, default=None)
    if best is not None and better[best] < _CLEARLY_BETTER * own:
        return f"{WARNING}, so the wiring order is probably wrong; they do with {best}"
    ranks = np.argsort(np.argsort(unlike, axis=1), axis=1) / np.isfinite(unlike).any(axis=1).sum()
    ranks = np.where(np.isnan(unlike), np.nan, ranks)
    if _mean_over(np.fmin(ranks, ranks.T), layout.edges) > _WORST_RANK:
        return f"{WARNING}, so the wiring order is probably wrong; check --layout, --wiring and --channels"
    return None


def _dissimilarity(signals_mv: np.ndarray, rate_hz: float) -> np.ndarray:
    """One minus the correlation of each pair's activity, less what all share. NaN for a dead channel."""
    activity = _activity(signals_mv, rate_hz)
    alive = activity.max(axis=1) > 0
    activity = _standardised(activity)
    activity = _standardised(activity - activity[alive].sum(axis=0) / max(alive.sum(), 1))
    unlike = np.where(alive & alive[:, None], 1 - activity @ activity.T, np.nan)
    np.fill_diagonal(unlike, np.nan)
    return unlike


def _activity(signals_mv: np.ndarray, rate_hz: float) -> np.ndarray:
    """Downstrokes, smeared so that neighbours overlap even where a spike is briefer than its travel."""
    stride = max(min(round(rate_hz / 1000), signals_mv.shape[1] // _FEWEST_SAMPLES), 1)
    samples = min(signals_mv.shape[1] // stride, _MOST_VALUES // len(signals_mv))
    part = (
        signals_mv[:, : samples * stride].reshape(len(signals_mv), samples, stride).mean(axis=2, dtype=float)
    )
    width = int(np.clip(_SMEAR_MS * rate_hz / stride / 1000, 1, samples // 4))
    energy = np.fmin(np.diff(part), 0) ** 2
    for _ in range(2):
        total = np.cumsum(energy, axis=1)
        energy = total[:, width:] - total[:, :-width]
    return np.sqrt(energy.clip(0))


def _standardised(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-6)


def _mean_over(values: np.ndarray, edges: np.ndarray) -> float:
    found = values[edges[:, 0], edges[:, 1]]
    return float(found[np.isfinite(found)].mean()) if np.isfinite(found).any() else float("nan")


def _other_wirings(layout: Layout) -> dict[str, Layout]:
    """For a full grid: the other ways to run the same channels through it, by the flags that ask for them."""
    if not layout.is_grid or layout.channel_at.size != len(layout):
        return {}
    rows, columns = layout.channel_at.shape
    indices = {f"--wiring {wiring}": wired((rows, columns), wiring) for wiring in WIRINGS}
    return {flags: Layout(index.astype(float), index) for flags, index in indices.items()}
