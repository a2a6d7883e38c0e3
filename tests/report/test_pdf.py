from dataclasses import replace

import numpy as np
import pypdf

from epviewer.audit.audit import remember_author
from epviewer.findings import Finding
from epviewer.lat.marks import Marks
from epviewer.recording import as_on_disk
from epviewer.report.contents import typical_waves
from epviewer.report.pdf import write_report
from epviewer.report.provenance import Provenance
from epviewer.study.analysis import analyse
from epviewer.study.settings_file import as_dict, read_settings
from epviewer.version import __version__
from tests.report import recordings

QUICK_CMM = ("--conductivity-iterations", 20, "--conductivity-most-waves", 1)


def pages_of(path):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def report(command, path, *flags):
    assert command("report", path, "--out", path.with_suffix(".pdf"), *flags).status == 0
    return pages_of(path.with_suffix(".pdf"))


def test_the_report_of_an_audited_rotor(command, tmp_path):
    recording = recordings.rotor(
        description=r"Costs $5 or $\frac{", identifiers={"patient": "Test-Patient-7"}
    )
    path = recordings.saved(recording, tmp_path / "site.h5")
    remember_author("Auditor $1$")
    recordings.import_mark(command, path, "E1", 113)
    assert command("audit", path, "--patient", "P7", "--site", "Left atrium").status == 0
    first, maps, last = report(command, path, *QUICK_CMM)
    for words in (
        "Patient P7 · Left atrium",
        "SIMULATED DATA",
        "62 of 63 channels",
        "E11 (flat)",
        "160 ms",
        "Auditor $1$ (2 steps)",
        "1 moved or added",
        r"Costs $5 or $\frac{",
    ):
        assert words in first
    for title in (
        "Conductivity (CMM)",
        "Conduction block",
        "Voltage",
        "Singularity density",
        "Centre of a rotor",
    ):
        assert title in maps
    assert "1 rotor" in last and " clockwise" in last and "Once round this ring takes 160 ms" in last
    assert "iterations=20" in last and "block_ms" not in last and recording.fingerprint in last
    assert (
        first.index("Rhythm: regular")
        < first.index("Findings")
        < first.index("In progress")
        < first.index("Summary")
    )
    (attached,) = pypdf.PdfReader(path.with_suffix(".pdf")).attachments["settings.json"]
    (tmp_path / "settings.json").write_bytes(attached)
    assert as_dict(read_settings(tmp_path / "settings.json"))["conductivity"]["iterations"] == 20
    assert b'"block_ms"' in attached
    for page in (first, maps, last):
        assert "For research" in page and "Simulated data" in page and __version__ in page
        assert "Test-Patient-7" not in page and tmp_path.name not in page


def test_without_positions_it_says_why_there_are_no_maps(command, tmp_path):
    recording = recordings.plane(3, layout=None, simulated=False, identifiers={"patient": "Test-Patient-7"})
    pages = report(command, recordings.saved(recording, tmp_path / "a.h5"), "--identifiers", "--no-edits")
    first, last = pages[0], pages[-1]
    assert "positions unknown" in first and "Test-Patient-7" in first and "were left out" in first
    assert "Not marked as simulated" in first and "SIMULATED" not in first
    assert "needs the electrodes' positions" in last and "Maps and rotors" in last


def test_one_beat_on_a_surface_gets_the_maps_that_it_can_have(command, tmp_path):
    first, maps, _ = report(command, recordings.saved(recordings.dome(), tmp_path / "a.h5"))
    assert "on a surface" in first and "every mark is automatic" in first
    assert "eikonal" in maps and "Singularity density is not shown" in maps and "only one beat" in maps


def test_a_recording_without_activations_still_gets_a_report(beat, tmp_path):
    write_report(tmp_path / "a.pdf", replace(beat, automatic=Marks.joined([])), Provenance("a.h5"))
    first, maps, _ = pages_of(tmp_path / "a.pdf")
    assert "No activations were found" in first and "Voltage is not shown" in maps


def test_a_finding_is_listed_and_marks_the_maps_also_of_signals_on_disk(tmp_path):
    analysis = analyse(as_on_disk(recordings.plane(2, layout=recordings.dome().layout)))
    finding = Finding("wiring", "The channels seem out of order", map_warning="Wiring in doubt")
    write_report(tmp_path / "a.pdf", replace(analysis, mark_findings=(finding,)), Provenance("a.h5"))
    first, maps, _ = pages_of(tmp_path / "a.pdf")
    assert "Wiring The channels seem out of order." in first and maps.count("Wiring in doubt") >= 3


def test_typical_waves_stand_for_the_commonest_patterns(beat):
    x, y = recordings.GRID.positions_mm.T
    lat_ms = np.array([x, -x, x, y, x, -x, x]) * 2 + 200 * np.arange(1, 8)[:, None]
    wave, channel = np.indices(lat_ms.shape).reshape(2, -1)
    marks = Marks.of(channel, lat_ms.ravel(), np.ones(lat_ms.size), wave)
    found = typical_waves(replace(beat, automatic=marks), 4)
    assert found == [(0, 4 / 7), (1, 2 / 7), (3, 1 / 7)]
