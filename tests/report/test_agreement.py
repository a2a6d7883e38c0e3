"""One quantity has one value, wherever it is shown."""

import h5py
import numpy as np
import pytest

import epviewer
from epviewer.recording import as_on_disk
from epviewer.report import sites_figure
from epviewer.report.contents import summary_of
from epviewer.report.provenance import Provenance
from epviewer.report.results import write_results
from epviewer.report.sites_figure import SiteFigures, save_sites, site_maps
from epviewer.study.analysis import analyse
from tests.report import recordings
from tests.report.test_pdf import QUICK_CMM, report


def test_the_maps_the_report_the_tables_and_the_api_agree(command, rotor_file):
    study = epviewer.open(rotor_file)
    figures, first, maps = study.summary(), *report(command, rotor_file, *QUICK_CMM)[:2]
    for kind, text in {
        "velocity": f"{figures['median_speed_m_per_s']:.3f} m/s",
        "block": f"{figures['block_percent']:.1f}%",
        "voltage": f"{figures['median_voltage_mv']:.2f} mV",
    }.items():
        assert text in study.map(kind).caption
        assert all(text.replace(" ", "") in page.replace(" ", "") for page in (first, maps))
    assert f"All {figures['waves']:.0f} waves" in first and f"All {figures['waves']:.0f} waves" in maps

    out = rotor_file.with_name("waves.csv")
    assert command("waves", rotor_file, "--out", out).status == 0
    rows = recordings.table(out)
    assert list(rows[0])[:4] == ["wave", "start_ms", "stop_ms", "kind"] and len(rows) == figures["waves"]
    assert {row["kind"] for row in rows} == {"regular"}
    assert len(rows[0]["model"]) >= 8 and f"model {rows[0]['model']}" in first
    assert recordings.column(out, "electrodes").sum() == figures["activations"] - figures["stray_activations"]
    assert f"Block {float(rows[2]['block_percent']):.1f}%" in study.map("activation", wave=3).caption
    assert float(rows[2]["cycle_ms"]) == pytest.approx(figures["cycle_length_ms"], abs=0.1)


def test_signals_on_disk_give_the_same_summary_and_results(spinning, tmp_path):
    on_disk = analyse(as_on_disk(spinning.recording))
    values = [[each.value for each in summary_of(one)] for one in (spinning, on_disk)]
    np.testing.assert_allclose(*values, rtol=1e-3)
    write_results(tmp_path / "a.h5", on_disk, Provenance("a.h5"), ["voltage"])
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_allclose(file["results/conditioned_mv"], spinning.signals.mv, atol=1e-3)
        assert file["results/phase/radians"].shape[0] == spinning.recording.channels


def test_only_the_premature_beat_of_an_outside_sinus_rhythm_is_so_named(command, shared_data, tmp_path):
    out = tmp_path / "waves.csv"
    assert command("waves", shared_data / "atria" / "sinus-1.h5", "--no-edits", "--out", out).status == 0
    assert [row["kind"] for row in recordings.table(out)] == ["regular"] * 2 + ["premature"] + ["regular"] * 3


def test_sites_share_one_scale(spinning, beat, tmp_path, monkeypatch):
    drawn, draw = [], sites_figure.MapDrawing
    monkeypatch.setattr(
        sites_figure, "MapDrawing", lambda *given: drawn.append(given[2].data) or draw(*given)
    )
    sites = [
        SiteFigures(
            "P1", site, "a.h5", {each.key: each.value for each in summary_of(one)}, site_maps(one), True
        )
        for site, one in (("RA", spinning), ("LA", beat))
    ]
    save_sites(
        tmp_path / "sites.svg", [*sites, SiteFigures("", "", "leads.h5", {"cycle_length_ms": None}, {})]
    )
    assert len(drawn) == 6 and len({(data.unit, data.limits) for data in drawn}) == 3
    text = (tmp_path / "sites.svg").read_text(encoding="utf-8")
    assert all(word in text for word in (">RA<", ">LA<", ">leads.h5<", "simulated"))
