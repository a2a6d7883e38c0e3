import pytest

from epviewer.maps.scope import Scope
from epviewer.recording import Recording
from epviewer.report.contents import HEADLINES, summary_of


def opened_summary(user, window):
    window.commands["summary"].trigger()
    user.wait(window)
    return window.panels["summary"].widget()


def texts_of(analysis, **scope):
    return {each.key: each.text for each in summary_of(analysis, scope=Scope(**scope))}.items()


def figure(summary, key):
    return next(tuple(row.value for row in pair) for pair in summary.table.rows if pair[0].key == key)


def test_the_summary_follows_edits_undo_and_the_wave(user, window):
    session = window.session
    assert not window.panels["summary"].widget().table.rows
    summary = opened_summary(user, window)
    rows = {pair[0].key: pair[0].text for pair in summary.table.rows}
    assert rows.items() <= texts_of(session.analysis) and tuple(rows)[: len(HEADLINES)] == HEADLINES
    assert "median_voltage_mv" in rows and "paced_waves" not in rows
    assert [shares.sum() for shares in summary.histogram.shares] == pytest.approx([1, 1], abs=0.05)
    whole, shown = figure(summary, "activations")

    user.press(window, "Delete")
    user.wait(window)
    assert figure(summary, "activations") == (whole - 1, shown - 1)
    assert summary.badge.isHidden()
    user.press(window, "Ctrl+Z")
    user.wait(window)
    assert figure(summary, "activations") == (whole, shown)

    wave = session.selection.wave + 1
    session.select(wave=wave)
    assert not summary.badge.isHidden()
    user.wait(window)
    assert {each.key: each.text for _, each in summary.table.rows}.items() <= texts_of(
        session.analysis, wave=wave
    )
    assert f"Shown: wave {wave + 1} of" in summary.over.text()


def test_the_summary_follows_the_region_and_the_kind(user, window):
    session, summary = window.session, opened_summary(user, window)
    assert summary.standing.text() == "Findings: none. Audit: not started."
    everywhere = figure(summary, "activations")
    session.set_region(range(10))
    user.wait(window)
    assert "region of 10 electrodes" in summary.over.text()
    assert figure(summary, "activations")[0] == (session.marks.channel < 10).sum() < everywhere[0]
    summary.kinds.setCurrentText("Paced waves")
    summary.kinds.activated.emit(summary.kinds.currentIndex())
    user.wait(window)
    assert summary.rhythm.text() == "No waves" and "0 paced waves" in summary.over.text()


def test_without_a_layout_the_speeds_are_unknown_and_the_voltage_is_not(user, window):
    whole = window.session.recording
    window.opener.open_in_memory(
        Recording(whole.signals_mv[:8], whole.rate_hz, whole.channel_names[:8]), "leads"
    )
    user.wait(window)
    summary = opened_summary(user, window)
    texts = {pair[0].key: pair[0].text for pair in summary.table.rows}
    assert texts["median_speed_m_per_s"] == "–"
    assert float(texts["median_voltage_mv"]) > 0
    assert not summary.histogram.shares
