"""How long the conductivity map of the AF sample takes: one wave, again after an edit, and all waves."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measuring import Scorecard, median_seconds, peak_memory_mb
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.formats.opening import read_recording
from epviewer.lat.marks import Status
from epviewer.maps.conductivity import CMM
from epviewer.maps.kind import MapRequest
from epviewer.progress import no_progress
from epviewer.study.analysis import analyse


def afresh(request: MapRequest) -> None:
    CMM.compute(replace(request, memory={}, unedited=None), no_progress)


def after_an_edit(request: MapRequest, wave: int) -> None:
    """The fit to the automatic marks is remembered from the call before."""
    marks, own = request.marks, request.marks.indices_in_wave(wave)
    edited = np.arange(len(marks)) == own[len(own) // 2]
    moved = replace(marks, lat_ms=marks.lat_ms + 8 * edited, status=edited * np.int8(Status.EDITED))
    CMM.compute(replace(request, marks=moved, memory={}), no_progress)


def main() -> None:
    card, af = Scorecard(), analyse(read_recording(DEFAULT_SAMPLE))
    wave = int(af.marks.wave_sizes.argmax())
    one, whole = af.request(wave), af.request()
    CMM.compute(one, no_progress)
    card.show("one wave of 8 × 24", median_seconds(partial(afresh, one)), "s", most=0.7)
    card.show("again after an edit", median_seconds(partial(after_an_edit, one, wave)), "s", most=0.2)
    all_s = median_seconds(partial(CMM.compute, whole, no_progress), 1)
    card.show(f"all {af.marks.wave_count} waves", all_s, "s", most=10)
    card.show("again after an edit", median_seconds(partial(after_an_edit, whole, wave), 1), "s")
    card.show("peak memory", peak_memory_mb(), "MB", most=1000)
    card.exit()


if __name__ == "__main__":
    main()
