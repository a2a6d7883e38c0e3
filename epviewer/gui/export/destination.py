"""Asks where an export should go, and writes it on the worker."""

from collections.abc import Callable, Collection
from pathlib import Path

from epviewer.files import refuse_to_overwrite
from epviewer.gui.dialogs import asking
from epviewer.gui.window import Window
from epviewer.progress import Progress

Write = Callable[[Path, Progress], object]

_FORMATS = {
    ".png": "PNG image",
    ".svg": "SVG drawing",
    ".pdf": "PDF document",
    ".csv": "CSV table",
    ".h5": "HDF5",
    ".mat": "MATLAB",
    ".vtk": "VTK surface",
    ".vtu": "VTK surface, as XML",
    ".gif": "GIF movie",
    ".mp4": "MP4 movie",
}


def export(
    window: Window, what: str, suffixes: Collection[str], write: Write, inputs: Collection[Path | None] = ()
) -> None:
    """`write` must hold what is on screen now, since the window moves on while it runs."""
    from epviewer.report.provenance import check_destination

    session, study = window.session, window.session.study
    assert study is not None
    offered = [suffix for suffix in _FORMATS if suffix in suffixes]
    filters = ";;".join(f"{_FORMATS[suffix]} (*{suffix})" for suffix in offered)
    # Without a suffix, the name takes that of the format that the user picks.
    name = f"{Path(study.name).stem}-{what}".replace(".", "_").replace(" ", "-")
    path = asking.file_to_save(window, f"Export: {what}", name, filters)
    if path is None:
        return

    def work(progress: Progress) -> None:
        refuse_to_overwrite(path, inputs)
        check_destination(path, suffixes, study.path, study.options)
        write(path, progress)

    session.worker.run(
        ("export", path),
        f"Writing {path.name}",
        work,
        lambda _: session.status_message.emit(f"Saved {path.name}"),
        stopped=lambda: session.status_message.emit(f"Writing {path.name} was cancelled"),
        outlives_study=True,
    )
