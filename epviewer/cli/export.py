"""`epviewer export`: all results, a surface, a movie or a figure of traces. The suffix says which."""

import argparse
from pathlib import Path

from epviewer.cli.analysing import add_analysis_arguments, analysed, study_of
from epviewer.cli.exporting import (
    add_identifiers_argument,
    add_scope_arguments,
    check_export,
    map_names,
    provenance_of,
    scope_of,
)
from epviewer.cli.terminal import progress_bar
from epviewer.errors import InputError
from epviewer.formats.source import listed
from epviewer.progress import Progress, part
from epviewer.report import figures
from epviewer.report.contents import QUICK_MAPS
from epviewer.report.map_files import check_window, view_of
from epviewer.report.movies import MOVIE_SUFFIXES, check_encoder, span_of, write_movie
from epviewer.report.paper import FIGURE_SUFFIXES
from epviewer.report.results import RESULTS_SUFFIXES, write_results
from epviewer.study.analysis import Analysis, map_kind
from epviewer.times import format_span

_MOVIES = ("activation", "phase", "tv-current")
_TIMED = (*MOVIE_SUFFIXES, *FIGURE_SUFFIXES)
# The outputs on which each flag has an effect.
_USES = {
    "maps": RESULTS_SUFFIXES,
    "movie": MOVIE_SUFFIXES,
    "electrode": FIGURE_SUFFIXES,
    "timeline": FIGURE_SUFFIXES,
    "wave": _TIMED,
    "window": _TIMED,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="OUT",
        required=True,
        help=".h5 or .mat: everything; .vtk or .vtu: the surface with its maps; .gif or .mp4: a movie; "
        ".png, .svg or .pdf: the electrograms",
    )
    parser.add_argument(
        "--maps", type=map_names, metavar="KIND,...", help=f"default: {', '.join(QUICK_MAPS)}"
    )
    parser.add_argument("--movie", choices=_MOVIES, help="what a movie shows (default: activation)")
    figure = parser.add_mutually_exclusive_group()
    figure.add_argument("--electrode", metavar="NAME", help="draw this one electrogram")
    figure.add_argument("--timeline", action="store_const", const=True, help="draw the ECG and the waves")
    add_scope_arguments(parser)
    add_identifiers_argument(parser)
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_export(args, (*RESULTS_SUFFIXES, *_TIMED))
    check_encoder(args.out)
    suffix = args.out.suffix.lower()
    for flag, suffixes in _USES.items():
        if getattr(args, flag) is not None and suffix not in suffixes:
            raise InputError(f"--{flag} applies to {', '.join(suffixes)}, not to {suffix}; leave it out")
    study = study_of(args.file, args)
    analysis = analysed(study)
    check_window(analysis, scope_of(args, analysis).window_ms)
    if suffix in FIGURE_SUFFIXES:
        _draw_traces(args, analysis)
    elif suffix in MOVIE_SUFFIXES:
        with progress_bar("Filming") as progress:
            first_ms, last_ms = _film(args, analysis, progress)
        print(f"The movie runs from {format_span(first_ms, last_ms)}.")
    else:
        with progress_bar("Exporting") as progress:
            write_results(args.out, analysis, provenance_of(args, study), args.maps or QUICK_MAPS, progress)


def _film(args: argparse.Namespace, analysis: Analysis, progress: Progress) -> tuple[float, float]:
    kind = args.movie or "activation"
    scope = scope_of(args, analysis)
    mapped = None if map_kind(kind).scope == "recording" else scope
    view, _ = view_of(analysis, kind, progress=part(progress, 0, 0.2), scope=mapped)
    span_ms = span_of(analysis, scope.wave, scope.window_ms)
    return write_movie(args.out, analysis, view, span_ms, part(progress, 0.2, 1))


def _draw_traces(args: argparse.Namespace, analysis: Analysis) -> None:
    scope, names = scope_of(args, analysis), analysis.recording.channel_names
    wave, window_ms = scope.wave, scope.window_ms
    if wave is None and window_ms is None:
        wave = None if args.timeline else analysis.marks.first_full_wave()
        window_ms = (analysis.signals.start_ms, analysis.signals.end_ms) if wave is None else None
    span_ms = span_of(analysis, wave, window_ms)
    if args.timeline:
        figures.save_timeline(args.out, analysis, span_ms)
    elif args.electrode is None:
        figures.save_grid(args.out, analysis, span_ms, figures.subject_of(analysis, wave, window_ms))
    elif args.electrode in names:
        figures.save_electrogram(args.out, analysis, names.index(args.electrode), span_ms)
    else:
        raise InputError(f"there is no electrode {args.electrode!r}; choose from {listed(names)}")
