"""From where a surface is seen. The projection is parallel, so lengths keep one scale."""

from dataclasses import dataclass, field, replace

import numpy as np

_ZOOMS = (0.5, 20.0)


def _from_the_front() -> np.ndarray:
    return np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


@dataclass(frozen=True, eq=False)
class Camera:
    axes: np.ndarray = field(default_factory=_from_the_front)  # rows: right, up, and towards the viewer
    zoom: float = 1.0  # at 1 the whole surface fits, however it is turned
    pan: np.ndarray = field(default_factory=lambda: np.zeros(2))  # right and down, in half picture sizes

    @classmethod
    def facing(cls, direction: np.ndarray) -> "Camera":
        """Looking at the side whose outward normal this is, with z up where that is possible."""
        towards = direction / np.linalg.norm(direction)
        right = np.cross((0, 0, 1) if abs(towards[2]) < 0.99 else (0, 1, 0), towards)
        right /= np.linalg.norm(right)
        return cls(np.array([right, np.cross(towards, right), towards]))

    @property
    def from_behind(self) -> "Camera":
        return replace(self, axes=self.axes * [[-1], [1], [-1]], pan=self.pan * (-1, 1))

    def turned(self, right: float, down: float) -> "Camera":
        """With the near side rolled this way, in radians."""
        angle = float(np.hypot(right, down))
        if angle == 0:
            return self
        cross = np.array([[0, 0, right], [0, 0, -down], [-right, down, 0]]) / angle
        turn = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
        return replace(self, axes=turn @ self.axes)

    def zoomed(self, factor: float, about: np.ndarray) -> "Camera":
        """What lies at `about`, in the units of `pan`, stays there; but a surface that fits is centred."""
        zoom = float(np.clip(self.zoom * factor, *_ZOOMS))
        pan = about + (self.pan - about) * zoom / self.zoom
        return replace(self, zoom=zoom, pan=np.zeros(2)).panned(pan)

    def panned(self, by: np.ndarray) -> "Camera":
        reach = max(self.zoom - 1, 0) * 1.5
        return replace(self, pan=np.clip(self.pan + by, -reach, reach))
