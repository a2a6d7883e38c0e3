"""A map that moves, as a GIF or an MP4."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from epviewer.drawing.picture import wavefront
from epviewer.errors import InputError, NotAvailableError
from epviewer.files import written_whole
from epviewer.lat.estimator import needs_positions
from epviewer.maps.data import MapData, Movie
from epviewer.maps.scope import Span
from epviewer.progress import Progress, no_progress
from epviewer.report.contents import full_waves
from epviewer.report.figures import map_plate
from epviewer.report.map_figure import MapView
from epviewer.report.paper import drawing
from epviewer.study.analysis import Analysis
from epviewer.times import format_time

MOVIE_SUFFIXES = (".gif", ".mp4")

_FRAMES_PER_SECOND = 25
_LEAST_FRAMES, _MOST_FRAMES = 60, 1000
_LONGEST_STEP_MS = 5.0
USUAL_LENGTH_MS = 1500.0
_MARGIN_MS = 15.0
_WIDTH_PIXELS = 800


def find_encoder() -> str | None:
    with suppress(ImportError, RuntimeError):
        if not shutil.which("ffmpeg"):
            import imageio_ffmpeg

            return imageio_ffmpeg.get_ffmpeg_exe()
    return shutil.which("ffmpeg")


def check_encoder(path: Path) -> None:
    if path.suffix.lower() == ".mp4" and find_encoder() is None:
        raise InputError("an MP4 needs ffmpeg; install it, or `pip install imageio-ffmpeg`, or write a .gif")


def span_of(analysis: Analysis, wave: int | None, window_ms: Span | None) -> Span:
    """The window, or a wave with a margin; with neither, a stretch that opens with the first full wave."""
    marks, shown = analysis.marks, analysis.marks.first_full_wave() if wave is None else wave
    analysis.request(wave)  # refuses a wave that is not there
    if window_ms is not None:
        first_ms, last_ms = window_ms
    elif shown is None or not marks.wave_sizes[shown]:
        first_ms, last_ms = analysis.signals.start_ms, analysis.signals.start_ms + USUAL_LENGTH_MS
    else:
        first_ms, last_ms = marks.wave_spans_ms[shown]
        margin_ms = max(0.1 * (last_ms - first_ms), _MARGIN_MS)
        if wave is None:
            final_ms = marks.wave_spans_ms[full_waves(analysis.request()), 1].max()
            last_ms = min(max(first_ms + USUAL_LENGTH_MS, last_ms), final_ms)
        first_ms, last_ms = first_ms - margin_ms, last_ms + margin_ms
    return float(max(first_ms, analysis.signals.start_ms)), float(min(last_ms, analysis.signals.end_ms))


def _frame_times_ms(span_ms: Span, finest_ms: float = 0.0) -> np.ndarray:
    length_ms = span_ms[1] - span_ms[0]
    if length_ms > _MOST_FRAMES * _LONGEST_STEP_MS:
        raise InputError(
            f"a movie shows at most {_MOST_FRAMES * _LONGEST_STEP_MS:g} ms; choose a shorter time window"
        )
    step_ms = max(min(length_ms / _LEAST_FRAMES, _LONGEST_STEP_MS), finest_ms, 1e-3)
    return span_ms[0] + step_ms * np.arange(max(math.floor(length_ms / step_ms + 1e-6), 0) + 1)


def _nearest_lat_ms(analysis: Analysis, time_ms: float) -> np.ndarray:
    marks = analysis.marks
    return marks.times_at(marks.index_nearest(np.full(analysis.recording.channels, time_ms), np.inf))


def activation_in_motion(analysis: Analysis, span_ms: Span, progress: Progress = no_progress) -> MapData:
    """Each electrode lights up round its marks, so that waves cross the array as bright bands."""
    layout, marks = analysis.recording.layout, analysis.marks
    if layout is None or not marks.wave_sizes.any():
        raise NotAvailableError(
            f"there is no movie: {needs_positions(layout) or 'no activations were found'}"
        )
    reach_ms = float(np.clip(np.nanmedian(np.ptp(marks.wave_spans_ms, axis=1)) / 3, 2, 30))
    times_ms = _frame_times_ms(span_ms)
    frames = np.empty((len(layout), len(times_ms)))
    for frame, time_ms in enumerate(times_ms):
        progress(0)
        frames[:, frame] = np.abs(_nearest_lat_ms(analysis, time_ms) - time_ms)
    return MapData(
        "Activation",
        "ms",
        layout,
        frames[:, 0],
        scale="time",
        limits=(0, reach_ms),
        movie=Movie(np.minimum(frames, reach_ms), times_ms[0], float(np.diff(times_ms).max(initial=1e-3))),
        caption="The colour is the time to or from the nearest activation, and the light line is the front.",
    )


def write_movie(
    path: Path, analysis: Analysis, view: MapView, span_ms: Span, progress: Progress = no_progress
) -> Span:
    """A map that moves, or for one that does not the activation. Returns the time that the movie covers."""
    check_encoder(path)
    with_front = view.data.movie is None
    if with_front:
        view = replace(view, data=activation_in_motion(analysis, span_ms, progress))
    movie = view.data.movie
    assert movie is not None
    last_ms = movie.start_ms + (movie.frames.shape[1] - 1) * movie.step_ms
    span_ms = max(span_ms[0], movie.start_ms), min(span_ms[1], last_ms)
    if span_ms[0] > span_ms[1]:
        raise NotAvailableError(
            f"this map moves from {movie.start_ms:g} to {last_ms:g} ms; choose a time in that"
        )
    times_ms = _frame_times_ms(span_ms, movie.step_ms)
    with drawing(), written_whole(path) as scratch:
        frames = _frames(analysis, view, times_ms, with_front, progress)
        (_encode_mp4 if path.suffix.lower() == ".mp4" else _encode_gif)(scratch, frames)
    return float(times_ms[0]), float(times_ms[-1])


def _frames(
    analysis: Analysis, view: MapView, times_ms: np.ndarray, with_front: bool, progress: Progress
) -> Iterator[np.ndarray]:
    """Rows × columns × RGB. What stands still is drawn once."""
    plate, drawn = map_plate(analysis, view, "")
    plate.figure.set_dpi(_WIDTH_PIXELS / plate.figure.get_figwidth())
    plate.subtitle.set_text("")
    all_axes = [side.axes for side in drawn.sides]
    for axes in all_axes:
        for artist in (*axes.images, *axes.lines, *axes.collections, *axes.texts):
            artist.set_animated(True)
    plate.canvas.draw()
    still = plate.canvas.copy_from_bbox(plate.figure.bbox)
    for done, time_ms in enumerate(times_ms):
        progress(done / len(times_ms))
        drawn.show_time(time_ms, wavefront(analysis.marks, view.data.layout, time_ms) if with_front else None)
        plate.subtitle.set_text(format_time(time_ms, 1, times_ms[-1]))
        plate.canvas.restore_region(still)
        plate.figure.draw_artist(plate.subtitle)
        for axes in all_axes:
            for artist in (*axes.images, *axes.collections, *axes.lines, *axes.texts):
                axes.draw_artist(artist)
        yield np.array(plate.canvas.buffer_rgba())[..., :3]


def _encode_gif(path: Path, frames: Iterator[np.ndarray]) -> None:
    from PIL import Image

    # One palette for all frames, so that nothing flickers. The colour bar puts every colour in the first.
    first = Image.fromarray(next(frames)).quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette = np.array(first.getpalette(), np.uint8).reshape(-1, 3)
    palette[palette.min(axis=1) > 247] = 255  # or the paper comes out grey
    first.putpalette(palette.tobytes())
    rest = (Image.fromarray(frame).quantize(palette=first, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        path, save_all=True, append_images=rest, duration=1000 // _FRAMES_PER_SECOND, loop=0, optimize=False
    )


def _encode_mp4(path: Path, frames: Iterator[np.ndarray]) -> None:
    first = next(frames)
    height, width = (size // 2 * 2 for size in first.shape[:2])  # the encoder needs even sizes
    given = f"-loglevel error -f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_FRAMES_PER_SECOND} -i -"
    command = [str(find_encoder()), *given.split(), "-pix_fmt", "yuv420p", str(path.absolute())]
    with tempfile.TemporaryFile() as complaints:
        # If the encoder stops early, its own words say why.
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=complaints) as encoder,
        ):
            assert encoder.stdin is not None
            encoder.stdin.write(first[:height, :width].tobytes())
            for frame in frames:
                encoder.stdin.write(frame[:height, :width].tobytes())
        if encoder.returncode:
            complaints.seek(0)
            cause = complaints.readline().decode(errors="replace").strip()
            raise InputError(f"ffmpeg could not write the movie ({cause}); write a .gif instead")
