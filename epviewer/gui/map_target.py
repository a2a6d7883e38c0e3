"""The map that a panel asks for, and its computation on the worker."""

from typing import NamedTuple

from epviewer.drawing.picture import canvas_for
from epviewer.gui.views.flat_map import FEW_PIXELS
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind
from epviewer.maps.scope import Scope
from epviewer.progress import Progress
from epviewer.study import cache
from epviewer.study.analysis import Analysis
from epviewer.study.registry import MAPS


class MapTarget(NamedTuple):
    analysis: Analysis
    kind: MapKind
    scope: Scope

    @property
    def is_slow(self) -> bool:
        return self.kind.slow or not self.scope.is_single

    def has_subject_of(self, other: "MapTarget | None") -> bool:
        """Whether the two are the same map of the same waves, if perhaps of other marks."""
        return other is not None and (self.kind, self.scope) == (other.kind, other.scope)

    def next_after(self, before: "MapTarget | None") -> "MapTarget | None":
        """The quick map of the wave that comes next, if this one was a step on from the one before."""
        wave, last = self.scope.wave, before.scope.wave if before else None
        if self.is_slow or wave is None or last is None or abs(wave - last) != 1:
            return None
        coming = 2 * wave - last
        return self._replace(scope=Scope(coming)) if 0 <= coming < self.analysis.marks.wave_count else None

    def compute(self, progress: Progress) -> MapData:
        analysis = self.analysis

        def mapped() -> MapData:
            return analysis.map(self.kind, progress=progress, scope=self.scope)

        if self.kind.slow and MAPS.get(self.kind.name) is self.kind:
            entry = cache.of_analysis(analysis, self.kind.name, self.scope)
            data = entry.read() or entry.computed(mapped)
        else:
            data = mapped()
        # What drawing needs is built here, off the main thread.
        if data.layout.is_surface:
            from epviewer.drawing.surface_picture import surface_of

            _ = surface_of(data.layout).normals
        else:
            canvas_for(data.layout)
            canvas_for(data.layout, FEW_PIXELS)
        return data
