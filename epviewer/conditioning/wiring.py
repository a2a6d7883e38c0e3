"""Whether the layout can be right: its positions by themselves, and the channels' signals in their places."""

import numpy as np

from epviewer.conditioning.activity import Activity
from epviewer.conditioning.kernels import block_means, smoothed, some_rows
from epviewer.findings import Finding, Remedy, named
from epviewer.formats.layouts.catalogue import wired
from epviewer.formats.options import WIRINGS
from epviewer.geometry.layout import Layout
from epviewer.geometry.topology import first_in_place

_FEWEST_CHANNELS, _MOST_CHANNELS = 12, 2048
_PLAUSIBLE_PITCH_MM = (0.003, 150.0)
_ASTRAY_PITCHES = 15.0
_BLURS_MS = (0.5, 1, 2, 4, 8, 16)
_ALONE = "Each channel was marked on its own, so the times stand, but maps, speeds and waves do not."


def positions_finding(layout: Layout, good: np.ndarray, names: tuple[str, ...]) -> Finding | None:
    live = np.flatnonzero(good)
    place = first_in_place(layout.positions_mm[live])
    channels = live[np.bincount(place)[place] > 1]
    if len(channels):
        seen = f"Some electrodes are given the same position: {named(channels, names)}."
    elif layout.pitch_mm < _PLAUSIBLE_PITCH_MM[0] or layout.pitch_mm > _PLAUSIBLE_PITCH_MM[1]:
        seen = f"Neighbours are {layout.pitch_mm:.3g} mm apart, so the positions' unit is probably wrong."
    else:
        nearest_mm = np.full(len(layout), np.inf)
        np.minimum.at(nearest_mm, layout.edges.ravel(), layout.edge_lengths_mm.repeat(2))
        channels = np.flatnonzero(
            good & np.isfinite(nearest_mm) & (nearest_mm > _ASTRAY_PITCHES * layout.pitch_mm)
        )
        if not len(channels):
            return None
        seen = f"Some electrodes are placed far from all others: {named(channels, names)}."
    message = f"{seen} {_ALONE} Correct the layout (--layout, --pitch)."
    return Finding(
        "positions", message, tuple(channels.tolist()), (), Remedy.OPEN_LAYOUT, "Positions in doubt"
    )


def wiring_finding(activity: Activity, layout: Layout, names: tuple[str, ...]) -> Finding | None:
    """Neighbours should be activated at more similar times than other pairs are."""
    deflections = activity.deflections
    for tissue in range(layout.tissue.max() + 1):
        channels = np.flatnonzero(activity.active & (layout.tissue == tissue))
        if not _FEWEST_CHANNELS <= len(channels) <= _MOST_CHANNELS:
            continue
        unlike = _dissimilarity(deflections[channels] ** 2, activity.step_ms)
        number = np.full(len(layout) + 1, -1)  # the last stands for the padding among the neighbours
        number[channels] = np.arange(len(channels))
        pairs = _among(layout.adjacent, number)
        if unlike is None or len(pairs) < len(channels) / 2:
            continue
        own = unlike[tuple(pairs.T)].mean()
        seen, check = (
            "Neighbouring electrodes do not record alike",
            "Check --layout, --wiring and --channels.",
        )
        for wiring, other in _other_wirings(layout).items():
            if unlike[tuple(_among(other.edges, number).T)].mean() < min(
                0.6 * own, own - 0.1 * unlike.mean()
            ):
                return _miswired(
                    f"{seen}, so the wiring order is probably wrong", f"They do with --wiring {wiring}."
                )
        if _is_shuffled(unlike, pairs) and not _varies_smoothly(unlike, layout.positions_mm[channels]):
            return _miswired(f"{seen}, so the wiring order is probably wrong", check)
        if len(swapped := channels[_swapped(unlike, number[layout.neighbours[channels]])]):
            seen = f"Some channels fit each other's places, and not their own: {named(swapped, names)}"
            return _miswired(seen, "Correct the layout, or mark them bad.", tuple(swapped.tolist()))
    return None


def _miswired(seen: str, remedy: str, channels: tuple[int, ...] = ()) -> Finding:
    message = f"{seen}. {_ALONE} {remedy}"
    return Finding("wiring", message, channels, (), Remedy.OPEN_LAYOUT, "Channels may be misplaced")


def _among(edges: np.ndarray, number: np.ndarray) -> np.ndarray:
    pairs = number[edges]
    return pairs[(pairs >= 0).all(axis=1)]


def _dissimilarity(energy: np.ndarray, step_ms: float) -> np.ndarray | None:
    """Channels × channels, growing with the delay between their deflections; None if none is delayed.

    The deflections are blurred until those of a typical pair overlap, which suits any speed and pitch.
    """

    def correlations(rows: np.ndarray, blur_ms: float) -> np.ndarray:
        step = int(np.clip(blur_ms / step_ms / 2, 1, rows.shape[1]))
        blurred = np.sqrt(smoothed(block_means(rows, step), blur_ms / step_ms / step).clip(0))
        blurred -= blurred.mean(axis=1, keepdims=True)
        blurred /= np.linalg.norm(blurred, axis=1, keepdims=True) + 1e-30
        return blurred @ blurred.T

    probes = energy[some_rows(np.arange(len(energy)), 16)]
    blur_ms = next((ms for ms in _BLURS_MS if np.median(correlations(probes, ms)) > 0.6), _BLURS_MS[-1])
    unlike = 1 - correlations(energy, blur_ms)
    np.fill_diagonal(unlike, np.inf)
    # A noisy channel is unlike all others, wherever it lies.
    least = unlike.min(axis=1)
    unlike -= (least[:, None] + least) / 2
    np.fill_diagonal(unlike, 0)
    return unlike if np.median(unlike) > max(0.03, np.median(least)) else None


def _is_shuffled(unlike: np.ndarray, pairs: np.ndarray) -> bool:
    """Whether neighbours are hardly more alike than any pair, although some pairs are much more so."""
    neighbours = round(2 * len(pairs) / len(unlike))
    best, any_pair = np.sort(unlike, axis=1)[:, 1 : neighbours + 1].mean(), unlike.mean()
    return bool(best < 0.4 * any_pair and unlike[tuple(pairs.T)].mean() - best > 0.68 * (any_pair - best))


def _varies_smoothly(unlike: np.ndarray, positions_mm: np.ndarray) -> bool:
    """Whether a quadratic in the positions explains how the channels differ most.

    Round a focus or a collision, neighbours differ about as much as any pair does, and yet this holds.
    """
    centred = unlike - unlike.mean(axis=0) - unlike.mean(axis=1, keepdims=True) + unlike.mean()
    pattern = np.linalg.eigh(centred)[1][:, 0]
    places = np.column_stack([np.ones(len(unlike)), positions_mm - positions_mm.mean(axis=0)])
    terms = (places[:, :, None] * places[:, None]).reshape(len(places), -1)
    fit, _, rank, _ = np.linalg.lstsq(terms, pattern)
    left = np.square(pattern - terms @ fit).sum() * len(pattern) / (len(pattern) - rank)
    # On few channels a quadratic explains much by chance.
    return bool(left < min(0.8, 1 - 5 / len(pattern)))


def _swapped(unlike: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The channels that are unlike all their neighbours, and fit where another such channel lies."""
    present = neighbours >= 0
    to_own = np.where(present, np.take_along_axis(unlike, neighbours, axis=1), np.inf)
    usual = np.quantile(to_own[present], 0.75)
    nearest = to_own.min(axis=1)
    misfits = np.flatnonzero((present.sum(axis=1) >= 2) & (nearest > max(4 * usual, 0.1)))
    there = np.empty((len(misfits), len(misfits)))
    for column, place in enumerate(misfits):
        there[:, column] = np.median(unlike[np.ix_(misfits, neighbours[place, present[place]])], axis=1)
    fits = (there < 2 * usual) & (there < 0.25 * nearest[misfits, None])
    return misfits[fits.any(axis=1) & fits.any(axis=0)]


def _other_wirings(layout: Layout) -> dict[str, Layout]:
    """For a full grid: the usual ways to run the same channels through it, by name."""
    if not layout.is_grid or layout.channel_at.size != len(layout) or layout.tissue.any():
        return {}
    rows, columns = layout.channel_at.shape
    indices = {wiring: wired((rows, columns), wiring) for wiring in WIRINGS}
    return {wiring: Layout(index.astype(float), index) for wiring, index in indices.items()}
