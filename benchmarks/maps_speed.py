"""How long the maps take, and how much memory, on simulated recordings."""

from dataclasses import replace
from functools import partial

from benchmarks.measuring import Scorecard, median_seconds, peak_memory_mb
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.formats.opening import read_recording
from epviewer.lat.cmm import model_times
from epviewer.maps.activation import ACTIVATION
from epviewer.maps.block import BLOCK
from epviewer.maps.eikonal import EIKONAL
from epviewer.maps.fractionation import FRACTIONATION, POTENTIAL_TYPES
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.summary import summarise
from epviewer.maps.velocity import VELOCITY
from epviewer.maps.voltage import VOLTAGE
from epviewer.maps.waves import WAVES
from epviewer.progress import no_progress
from epviewer.study.analysis import analyse

QUICK = (ACTIVATION, VELOCITY, BLOCK, EIKONAL, VOLTAGE, FRACTIONATION, POTENTIAL_TYPES, WAVES)


def compute(request: MapRequest, *kinds: MapKind) -> None:
    fresh = replace(request, memory={})  # as after an edit
    for kind in kinds:
        kind.compute(fresh, no_progress)


def main() -> None:
    card = Scorecard()
    af = analyse(read_recording(DEFAULT_SAMPLE))
    whole, wave = af.request(), af.request(int(af.marks.wave_sizes.argmax()))
    quick_s = median_seconds(partial(compute, wave, *QUICK), 9)
    card.show("the quick maps of one wave of AF, together", 1000 * quick_s, "ms", most=50)
    length = f"{af.signals.end_ms / 1000:g} s of AF"
    summary_s = median_seconds(lambda: summarise(replace(whole, memory={}, unedited=None)))
    card.show(f"summary, {length}", 1000 * summary_s, "ms")
    card.show(
        "cmm estimator, 300 ms of AF",
        median_seconds(partial(model_times, af.signals.between(1000, 1300))),
        "s",
    )
    card.show("peak memory", peak_memory_mb(), "MB", most=1000)
    card.exit()


if __name__ == "__main__":
    main()
