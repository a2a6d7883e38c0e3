"""A simple anatomy: a smooth closed heart, off centre in a smooth torso that wears a vest of leads.

x runs to the patient's left, y to the back and z to the head.
"""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.surface import Surface

LEAD_ROWS, LEAD_COLUMNS = 9, 28
_TORSO_HALF_AXES_MM = np.array([165.0, 110.0, 230.0])
_VEST_HALF_HEIGHT_MM = 140.0
_HEART_HALF_AXES_MM = np.array([40.0, 35.0, 50.0])
_HEART_CENTRE_MM = np.array([25.0, -25.0, 10.0])
_APEX_TO_BASE = np.array([-0.6, 0.4, 0.7])


def sphere(nodes: int, radius_mm: float = 1.0) -> Surface:
    """Nodes spread evenly, along a spiral that turns by the golden angle."""
    height = 1 - (2 * np.arange(nodes) + 1) / nodes
    turn = np.arange(nodes) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    return Surface.of(Layout(radius_mm * np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])))


def heart_points(directions: np.ndarray) -> np.ndarray:
    """Where points of the unit sphere lie on the heart. The apex is at −z."""
    taper = 1 + 0.22 * directions[:, 2:]
    shaped = directions * _HEART_HALF_AXES_MM * np.hstack([taper, taper, np.ones_like(taper)])
    long_axis = _APEX_TO_BASE / np.linalg.norm(_APEX_TO_BASE)
    across = np.cross([0, 1, 0], long_axis)
    across /= np.linalg.norm(across)
    return shaped @ np.array([across, np.cross(long_axis, across), long_axis]) + _HEART_CENTRE_MM


def heart_surface(nodes: int) -> Surface:
    ball = sphere(nodes)
    return Surface(heart_points(ball.nodes_mm), ball.triangles)


def torso_surface() -> Surface:
    """A closed torso. Its first 252 nodes are the leads, row by row from the top."""
    vest = np.linspace(_VEST_HALF_HEIGHT_MM, -_VEST_HALF_HEIGHT_MM, LEAD_ROWS) / _TORSO_HALF_AXES_MM[2]
    beyond = [(0.75, 26), (0.87, 24), (0.96, 20), (0.995, 12), (1.0, 1)]
    rings = [(height, LEAD_COLUMNS) for height in vest]
    rings += [(sign * height, count) for height, count in beyond for sign in (1, -1)]
    nodes = np.vstack([_ring(height, count, shift=k % 2 / 2) for k, (height, count) in enumerate(rings)])
    return Surface.of(Layout(nodes * _TORSO_HALF_AXES_MM, triangles=Layout(nodes).mesh))


def vest(torso: Surface) -> Layout:
    """The leads, joined as they are on the torso: a band that is open at the neck and the waist."""
    count = LEAD_ROWS * LEAD_COLUMNS
    return Layout(torso.nodes_mm[:count], triangles=torso.triangles[(torso.triangles < count).all(axis=1)])


def _ring(height: float, count: int, shift: float) -> np.ndarray:
    turn = 2 * np.pi * (np.arange(count) + shift) / count
    squared_off = (np.abs(np.cos(turn)) ** 2.5 + np.abs(np.sin(turn)) ** 2.5) ** -0.4
    radius = squared_off * (1 - height**6) ** (1 / 3)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), np.full(count, height)])
