"""Everything in one file: HDF5, MATLAB, or the maps on their surface. See docs/exports.md."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.disk_array import blocks, is_on_disk
from epviewer.errors import InputError, NotAvailableError
from epviewer.files import written_whole
from epviewer.formats.readers.native import write_native
from epviewer.maps.data import MapData
from epviewer.phase import table as singularity_table
from epviewer.progress import Progress, no_progress, part
from epviewer.report.contents import QUICK_MAPS, lat_by_wave, phase_or_reason, summary_of, whole_maps
from epviewer.report.map_files import MESH_SUFFIXES, file_positions_mm, identifier, write_mesh
from epviewer.report.provenance import Provenance
from epviewer.study import marks_table, waves_table
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import marks_model
from epviewer.study.settings_file import as_dict
from epviewer.version import __version__

FORMAT = "epviewer-results"
FORMAT_VERSION = 2
RESULTS_SUFFIXES = (".h5", ".hdf5", ".mat", *MESH_SUFFIXES)

_TEXT_COLUMNS = {"channel", "source", "status", "comment", "kind", "model"}
_MOST_MATLAB_VALUES = 2**31 // 9  # a variable holds 2 GB, and the results have the signals and the phase

Tree = dict[str, Any]  # of trees, arrays, numbers, texts and lists of texts


def write_results(
    path: Path,
    analysis: Analysis,
    provenance: Provenance,
    maps: Sequence[str] = QUICK_MAPS,
    progress: Progress = no_progress,
) -> None:
    """In the format that the suffix names, which is one of RESULTS_SUFFIXES."""
    if path.suffix.lower() == ".mat" and analysis.recording.signals_mv.size > _MOST_MATLAB_VALUES:
        raise InputError("the recording is too long for a MATLAB v5 file; write .h5, which MATLAB reads too")
    computed = whole_maps(analysis, maps, part(progress, 0, 0.7))
    if path.suffix.lower() in MESH_SUFFIXES:
        _write_surface(path, analysis, computed)
        return
    results = _results(analysis, provenance, computed, part(progress, 0.7, 0.9))
    if path.suffix.lower() == ".mat":
        _write_matlab(path, _recording(analysis, provenance) | {"results": results})
    else:
        write_native(
            analysis.recording,
            path,
            lambda file: _store(file.create_group("results"), results),
            provenance.identifiers,
        )


def columns_of(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Tree:
    """A table as a list for each column of text, and an array for each of numbers, with NaN for unknown."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return {
        name: list(column) if name in _TEXT_COLUMNS else np.array(column, float)
        for name, column in zip(names, columns, strict=True)
    }


def _results(
    analysis: Analysis, provenance: Provenance, maps: Mapping[str, MapData | str], progress: Progress
) -> Tree:
    phase, bad = phase_or_reason(analysis, part(progress, 0, 0.5)), sorted(analysis.conditioned.bad.items())
    missing = {identifier(name): why for name, why in maps.items() if isinstance(why, str)}
    results: Tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "epviewer_version": __version__,
        "estimator": analysis.estimator.name,
        "model": marks_model(analysis),
        "settings": json.dumps(as_dict(analysis.settings)),
        "read_options": json.dumps(provenance.reading),
        "fingerprint": analysis.recording.fingerprint,
        "auditors": sorted({step.who for step in provenance.steps or ()}),
        "notes": [*analysis.recording.notes, *analysis.conditioned.notes],
        "conditioned_mv": analysis.signals.mv,
        "bad_channels": {
            "channel": [analysis.recording.channel_names[channel] for channel, _ in bad],
            "reason": [reason for _, reason in bad],
        },
        "marks": columns_of(marks_table.COLUMNS, marks_table.rows(analysis)),
        "waves": columns_of(waves_table.COLUMNS, waves_table.rows(analysis, part(progress, 0.5, 0.75))),
        "findings": {
            "kind": [finding.kind for finding in analysis.findings],
            "message": [finding.message for finding in analysis.findings],
        },
        "lat_by_wave_ms": lat_by_wave(analysis),
        "summary": {row.key: float(row.value) for row in summary_of(analysis, part(progress, 0.75, 1))},
        "maps": {
            identifier(name): _map(analysis, data) for name, data in maps.items() if not isinstance(data, str)
        },
    }
    if isinstance(phase, str):
        return results | {"not_available": missing | {"singularities": phase}}
    movie = phase.phase
    return results | {
        "singularities": columns_of(singularity_table.COLUMNS, singularity_table.rows(phase)),
        "phase": {"radians": movie.frames, "start_ms": movie.start_ms, "step_ms": movie.step_ms},
        "notes": [*results["notes"], *phase.warnings],
        "not_available": missing,
    }


def _map(analysis: Analysis, data: MapData) -> Tree:
    described: Tree = {"title": data.title, "unit": data.unit, "caption": data.caption, "over": data.over}
    described |= {"warnings": list(data.warnings)} if data.warnings else {}
    described |= {"classes": list(data.classes)} if data.classes else {}
    described |= {} if data.trust is None else {"trust": data.trust}
    more = {identifier(name): column for name, column in data.columns.items()}
    return more | described | {"positions_mm": file_positions_mm(analysis, data.layout), "value": data.values}


def _storable(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace").decode()


def _store(group: Any, tree: Tree) -> None:
    import h5py

    for name, value in tree.items():
        if isinstance(value, dict):
            _store(group.create_group(name), value)
        elif isinstance(value, list):
            group[name] = np.array([_storable(text) for text in value], h5py.string_dtype())
        elif is_on_disk(value):
            dataset = group.create_dataset(name, value.shape, value.dtype)
            for where, block in blocks(value):
                dataset[..., where] = block
        elif isinstance(value, np.ndarray):
            group[name] = value
        else:
            group.attrs[name] = _storable(value) if isinstance(value, str) else value


def _recording(analysis: Analysis, provenance: Provenance) -> Tree:
    recording, layout = analysis.recording, analysis.recording.layout
    tree: Tree = {
        "signals_mv": recording.signals_mv,
        "sampling_rate_hz": float(recording.rate_hz),
        "start_ms": float(recording.start_ms),
        "channel_names": list(recording.channel_names),
        "description": recording.description,
        "simulated": recording.simulated,
    }
    if recording.aux_mv:
        tree["aux"] = {
            "names": list(recording.aux_mv),
            "mv": np.array([lead[:] for lead in recording.aux_mv.values()]),
        }
    if layout is not None:
        tree |= {
            "positions_mm": layout.as_given.positions_mm,
            "triangles": layout.mesh + 1.0,
        }  # MATLAB counts from 1
        tree |= {} if layout.grid_index is None else {"grid_index": layout.grid_index + 1.0}
    if provenance.identifiers:
        tree["identifiers"] = [f"{name}: {text}" for name, text in recording.identifiers.items()]
    return tree


def _for_matlab(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _for_matlab(item) for name, item in value.items()}
    if isinstance(value, list):
        return np.array([_storable(text) for text in value], object).reshape(-1, 1)  # a cell array
    if is_on_disk(value):
        return np.asarray(value)
    return _storable(value) if isinstance(value, str) else value


def _write_matlab(path: Path, tree: Tree) -> None:
    # SciPy writes text as UTF-8, which Octave cuts short.
    with warnings.catch_warnings(action="ignore"):  # mat-io sets an option that pandas deprecates
        from matio import save_to_mat

    with written_whole(path) as scratch:
        save_to_mat(scratch, _for_matlab(tree), version="v7", do_compression=False)


def _write_surface(path: Path, analysis: Analysis, maps: Mapping[str, MapData | str]) -> None:
    """A map of cells, which are finer than the electrodes, gives each electrode its nearest cell's value."""
    from scipy.spatial import KDTree

    if (layout := analysis.recording.layout) is None:
        raise NotAvailableError(
            "there is no surface without the electrodes' positions; give them with --layout"
        )
    values = {"good channel": analysis.signals.good}
    for name, data in maps.items():
        if not isinstance(data, str):
            same = np.array_equal(data.layout.positions_mm, layout.positions_mm)
            nearest = slice(None) if same else KDTree(data.layout.positions_mm).query(layout.positions_mm)[1]
            values[f"{name} {data.unit}"] = data.values[nearest]
    write_mesh(path, layout, layout.as_given.positions_mm, values)
