"""The files that give an anatomy."""

from dataclasses import dataclass, replace
from pathlib import Path

from epviewer.bundled import SAMPLES
from epviewer.ecgi.anatomy import MM_PER_UNIT, Anatomy
from epviewer.errors import InputError
from epviewer.formats.layouts.surfaces import companions, read_geometry
from epviewer.geometry.layout import Layout
from epviewer.recording import Recording

SAMPLE = SAMPLES / "torso" / "paced.h5"


@dataclass(frozen=True)
class GeometryFiles:
    heart: Path
    torso: Path
    leads: Path | None = None
    heart_unit: str = "mm"
    torso_unit: str = "mm"  # also that of the leads

    @classmethod
    def beside(cls, recording: Path) -> "GeometryFiles":
        """Where a simulation of the torso keeps its geometry."""
        heart, torso, leads = (recording.with_suffix(f".{name}.pts") for name in ("heart", "torso", "leads"))
        return cls(heart, torso, leads)

    @property
    def paths(self) -> list[Path]:
        return [file for path in (self.heart, self.torso, self.leads) if path for file in companions(path)]

    def anatomy_for(self, recording: Recording) -> Anatomy:
        """The leads are their own file's nodes, else the torso's, else where the recording says they are."""
        heart, torso = _read(self.heart, self.heart_unit), _read(self.torso, self.torso_unit)
        leads = _read(self.leads, self.torso_unit) if self.leads else None
        if leads is None and len(torso) != recording.channels:
            leads = recording.layout if recording.layout and recording.layout.is_surface else None
        elif leads is None and self.torso.suffix.lower() == ".stl":
            raise InputError(
                "an STL file keeps no order of nodes, so it cannot place the leads; give --leads"
            )
        return Anatomy.of(heart, torso, leads)


def _read(path: Path, unit: str) -> Layout:
    geometry = read_geometry(path)
    return replace(geometry, positions_mm=geometry.positions_mm * MM_PER_UNIT[unit])
