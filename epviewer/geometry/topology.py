"""Which electrodes are neighbours, worked out from their positions alone.

Only distances and angles count, so the result is the same however an array is turned, shifted or numbered.
"""

from dataclasses import dataclass, field

import numpy as np

_TISSUE_GAP = 3.2  # in spacings: a wider gap parts two tissues
_LONGEST_FLAT_SIDE = 1.95  # in median sides: a longer triangle spans a hole or a bay
_OPENING_SIDE, _OPENING_RIM_SIDE = 2.4, 1.6  # on a surface, in upper quartiles of the sides
_LEAST_STRAIGHTNESS = 0.8  # of a row: the chord over two steps, as a share of their length
_LONGEST_CURVED_ROW = 256
_TIED_DEGREES = 4.0
_SAME_PLACE_MM = 1e-5


def _no_rows(width: int) -> np.ndarray:
    return np.empty((0, width), np.int64)


@dataclass(frozen=True, eq=False)
class Links:
    """How the electrodes of one tissue are joined, by their indices."""

    edges: np.ndarray
    triangles: np.ndarray = field(default_factory=lambda: _no_rows(3))
    chords: np.ndarray = field(default_factory=lambda: _no_rows(2))  # further neighbours across a ring


def components(linked: np.ndarray, count: int) -> np.ndarray:
    """A label for each of `count` things, shared by those that the rows of `linked` join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = (linked[:, :-1].ravel(), linked[:, 1:].ravel())
    return connected_components(coo_array((np.ones(len(ends[0])), ends), (count, count)), directed=False)[1]


def sides_of(triangles: np.ndarray) -> np.ndarray:
    """Three rows of two nodes for each triangle, in its own direction."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def side_keys(sides: np.ndarray) -> np.ndarray:
    """One number for each side, whichever way it runs."""
    return sides.min(axis=1) * (sides.max(initial=0) + 1) + sides.max(axis=1)


def rim_of(triangles: np.ndarray) -> np.ndarray:
    """The sides that belong to one triangle only: n × 2 nodes, in that triangle's direction."""
    sides = sides_of(triangles)
    _, first, count = np.unique(side_keys(sides), return_index=True, return_counts=True)
    return sides[first[count == 1]]


def first_in_place(points: np.ndarray) -> np.ndarray:
    """For each point, the index of the first that lies in the same place."""
    rounded = np.round((points - points[:1]) / _SAME_PLACE_MM) + 0.0
    _, first, place = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    return first[place.ravel()]


def principal_axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points' deviation along each of their axes, the longest first, and those axes as rows."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(points))
    return np.sqrt(variances[::-1].clip(0)), axes.T[::-1]


def is_straight(points: np.ndarray) -> bool:
    """Whether the points stray from one line by much less than they are apart."""
    spread, _ = principal_axes(points)
    return bool(spread[1] <= 0.15 * spread[0] * 12**0.5 / len(points))


def find_tissues(points: np.ndarray, triangles: np.ndarray | None) -> np.ndarray:
    """A label from 0 for each electrode, shared by those of one well or patch."""
    if triangles is not None:
        return _absorbing_strays(points, components(triangles, len(points)))
    first = first_in_place(points)
    order = np.argsort(first, kind="stable")
    layer = np.empty(len(points), np.int64)
    layer[order] = np.arange(len(points)) - np.searchsorted(first[order], first[order])
    # Whole arrays that lie on top of each other were each given their own coordinates.
    sizes = np.bincount(layer)
    layer[sizes[layer] < max(sizes[0] / 2, 3)] = 0
    label = np.zeros(len(points), np.int64)
    for each in np.unique(layer):
        members = np.flatnonzero(layer == each)
        _, distinct, place = np.unique(first[members], return_index=True, return_inverse=True)
        label[members] = each * len(points) + _clusters(points[members[distinct]])[place]
    return _in_order(label)


def _in_order(label: np.ndarray) -> np.ndarray:
    _, first, inverse = np.unique(label, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _clusters(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    whole = np.zeros(len(points), np.int64)
    if len(points) < 6:
        return whole
    tree = KDTree(points)
    apart = tree.query(points, k=3)[0]
    # The second neighbour, since a catheter's electrodes come in close pairs.
    spacing = max(np.quantile(apart[:, 1], 0.9), np.median(apart[:, 2]) / 1.5)
    pairs = tree.query_pairs(_TISSUE_GAP * spacing, output_type="ndarray")
    label = _absorbing_strays(points, components(pairs, len(points)))
    for each in range(label.max() + 1 if label.any() else 0):
        own = points[label == each]
        if is_straight(own) or row_order(own) is not None:
            # Rows that are nearer to each other than they are long are the splines of one array.
            gap = KDTree(points[label != each]).query(own)[0].min()
            if gap < np.linalg.norm(own - own.mean(axis=0), axis=1).max() * 2:
                return whole
    return label


def _absorbing_strays(points: np.ndarray, label: np.ndarray) -> np.ndarray:
    """The labels, after groups of one or two electrodes have joined the nearest larger group."""
    from scipy.spatial import KDTree

    stray = np.bincount(label)[label] < 3
    if stray.mean() > 0.2:
        return np.zeros(len(points), np.int64)
    if stray.any():
        label[stray] = label[~stray][KDTree(points[~stray]).query(points[stray])[1]]
    return _in_order(label)


def row_order(points: np.ndarray) -> np.ndarray | None:
    """The order of distinct points along the one line or smooth curve that they lie on; else None."""
    if len(points) < 3 or is_straight(points):
        return np.argsort(points @ principal_axes(points)[1][0], kind="stable")
    if len(points) > _LONGEST_CURVED_ROW:
        return None
    from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

    apart = np.linalg.norm(points[:, None] - points, axis=2)
    tree = minimum_spanning_tree(apart)
    degree = np.bincount(np.concatenate(tree.nonzero()), minlength=len(points))
    if degree.max() > 2 or degree.min() == 0:
        return None
    order = depth_first_order(tree, int(degree.argmin()), directed=False)[0].astype(np.int64)
    apart = apart[np.ix_(order, order)]
    steps = np.diagonal(apart, 1)
    if (np.diagonal(apart, 2) < _LEAST_STRAIGHTNESS * (steps[1:] + steps[:-1])).any():
        return None
    # A spiral covers an area: its turns are near each other though far apart along the curve.
    along = np.abs(np.subtract.outer(*[np.append(0, steps.cumsum())] * 2))
    along = np.minimum(along, along.max() + apart[0, -1] - along)
    return None if (apart < 0.4 * along).any() else order


def is_ring(row: np.ndarray) -> bool:
    """Whether the points of a row, in their order, come back to near their start."""
    length = np.linalg.norm(np.diff(row, axis=0), axis=1).sum()
    return len(row) >= 5 and bool(np.linalg.norm(row[0] - row[-1]) < 0.3 * length)


def links_of(points: np.ndarray) -> Links:
    """Neighbours and triangles of one tissue. An electrode in another's place gets that one's neighbours."""
    distinct, place = np.unique(first_in_place(points), return_inverse=True)
    links = _distinct_links(points[distinct])
    edges = distinct[links.edges]
    for twin in np.setdiff1d(np.arange(len(points)), distinct):
        original = distinct[place[twin]]
        shared = edges[(edges == original).any(axis=1) & np.isin(edges, distinct).all(axis=1)]
        edges = np.vstack([edges, np.where(shared == original, twin, shared)])
    return Links(edges, distinct[links.triangles], distinct[links.chords])


def _distinct_links(points: np.ndarray) -> Links:
    order = row_order(points)
    if order is None:
        seen, triangles = _triangulated(points)
        return Links(_joining_strays(points, edges_of(seen, triangles, 0.0)), triangles)
    edges = np.column_stack([order[:-1], order[1:]])
    if not is_ring(points[order]):
        return Links(edges)
    steps = np.linalg.norm(points[order] - points[np.roll(order, -1)], axis=1)
    # Adjacent electrodes of a ring are nearly in line. A speed also needs some that lie off that line.
    reach = round(len(order) / 6)
    chords = np.column_stack([order, np.roll(order, -reach)])
    if steps[-1] < 1.9 * steps[:-1].max():
        edges = np.vstack([edges, order[[-1, 0]]])
    else:
        chords = chords[:-reach]
    triangles = _delaunay(points) if points.shape[1] == 2 else _no_rows(3)
    return Links(edges, triangles, chords if reach > 1 else _no_rows(2))


def edges_of(points: np.ndarray, triangles: np.ndarray, least_tied: float) -> np.ndarray:
    """The triangles' sides, less the diagonals of rectangles if those are over this share of them.

    Either diagonal splits a rectangle equally well, so keeping one would favour a direction by chance.
    """
    sides = np.sort(sides_of(triangles), axis=1)
    _, first, which = np.unique(side_keys(sides), return_index=True, return_inverse=True)
    u, v = (points[sides[:, end]] - points[triangles[:, [2, 0, 1]].ravel()] for end in (0, 1))
    cosines = (u * v).sum(axis=1) / (np.linalg.norm(u, axis=1) * np.linalg.norm(v, axis=1) + 1e-30)
    facing = np.bincount(which, np.degrees(np.arccos(cosines.clip(-1, 1))), len(first))
    tied = (np.abs(facing - 180) < _TIED_DEGREES) & (np.bincount(which, minlength=len(first)) == 2)
    return sides[first[~tied] if tied.sum() > least_tied * len(tied) else first]


def _joining_strays(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The edges, and one from each electrode that no triangle holds to its nearest."""
    added = []
    for stray in np.setdiff1d(np.arange(len(points)), edges):
        added.append((stray, np.argsort(np.linalg.norm(points - points[stray], axis=1))[1]))
    return np.unique(np.sort(np.vstack([edges, *added]), axis=1), axis=0) if added else edges


def _side_lengths(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    corners = points[triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def _delaunay(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import Delaunay, QhullError

    try:
        return Delaunay(points - points.mean(axis=0)).simplices.astype(np.int64)
    except QhullError:
        return _no_rows(3)


def _without_bays(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    if not len(triangles):
        return triangles
    sides = np.sort(_side_lengths(points, triangles), axis=1)
    # Three electrodes in line along the array's border enclose nothing.
    proper = sides[:, 2] < 0.995 * (sides[:, 0] + sides[:, 1])
    usual = np.median(sides[proper] if proper.any() else sides)
    return triangles[proper & (sides[:, 2] <= _LONGEST_FLAT_SIDE * usual)]


def _triangulated(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points as seen from whichever viewpoint gives the shortest sides, and their triangles there.

    A patch is a sheet seen from afar; a sock or a basket is a sphere seen from within, even if not convex.
    """
    if points.shape[1] == 2:
        return points, _without_bays(points, _delaunay(points))
    centred = points - points.mean(axis=0)
    terms = np.column_stack([2 * centred, np.ones(len(points))])
    sphere_centre = np.linalg.lstsq(terms, (centred**2).sum(axis=1))[0][:3]
    sheet = centred @ principal_axes(points)[1][:2].T
    views = [
        (sheet, _delaunay(sheet)),
        _seen_from_within(centred),
        _seen_from_within(centred - sphere_centre),
    ]
    lengths = [_side_lengths(points, triangles) for _, triangles in views]
    cap = 3 * min((np.median(sides) for sides in lengths if len(sides)), default=0)
    costs = [np.minimum(sides, cap).mean() if len(sides) else np.inf for sides in lengths]
    best = int(np.argmin(np.array(costs) * (1, 1.02, 1.04)))  # of views that are as good, the simplest
    seen, triangles = views[best]
    return seen, (_with_openings if best else _without_bays)(points, triangles)


def _seen_from_within(outward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import ConvexHull, QhullError

    directions = outward / np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-12)
    try:
        hull = ConvexHull(directions)
    except QhullError:
        return directions, _no_rows(3)
    return directions, hull.simplices[hull.equations[:, 3] < 1e-9].astype(np.int64)


def _with_openings(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Less each patch of long triangles that lies over an opening, such as the base of a sock."""
    sides = _side_lengths(points, triangles)
    longest = sides.max(axis=1) / np.quantile(sides, 0.75)
    long = longest > _OPENING_RIM_SIDE
    if not long.any():
        return triangles
    patch = components(triangles[long], len(points))[triangles[:, 0]]
    return triangles[~(long & np.isin(patch, patch[longest > _OPENING_SIDE]))]
