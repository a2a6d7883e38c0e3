import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAbstractButton, QComboBox

from epviewer.bundled import SAMPLES
from epviewer.gui.learn.lessons import lessons
from epviewer.gui.learn.page import LessonPage
from epviewer.gui.learn.runner import LessonRunner
from epviewer.gui.learn.sandbox import Sandbox
from epviewer.gui.learn.truth_source import TruthSource


def begin(user, window, name):
    window.commands[f"lesson-{name}"].trigger()
    user.wait(window)
    return window.findChild(LessonRunner), window.findChild(LessonPage)


def press(user, window, button):
    assert button.isEnabled(), button.toolTip()
    user.click(button, 5, 5)
    user.wait(window)


def follow(user, window, page, words):
    """Click the link that reads like this."""
    cursor = page.browser.document().find(words)
    assert not cursor.isNull(), page.browser.toPlainText()
    cursor.setPosition(cursor.selectionStart() + 1)
    page.browser.setTextCursor(cursor)
    at = page.browser.cursorRect().center()
    user.click(page.browser, at.x(), at.y())
    user.wait(window)


def click_electrode(user, window, channel):
    at = window.grid.cells.rect(channel).center()
    user.click(window.grid, at.x(), at.y())
    user.wait(window)


def samples_on_disk():
    return {path: path.stat().st_mtime_ns for path in SAMPLES.rglob("*")}


def test_there_are_eight_demos_and_the_practice():
    assert len(lessons()) == 9
    assert all(any(step.check for step in lesson.steps) for lesson in lessons().values())


@pytest.mark.parametrize("name", lessons())
def test_a_lesson_can_be_walked_to_its_end(user, name):
    window, before = user.start(), samples_on_disk()
    runner, page = begin(user, window, name)
    for step in lessons()[name].steps:
        text = page.browser.toPlainText()
        assert step.title in text and "{" not in text and "Preparing" not in text
        assert window.session.study.path is None and window.session.recording.simulated
        assert all(panel.data is not None for panel in window.map_panels[: len(step.maps)]), step.title
        assert ("truth" in window.session.other_marks) == (step.truth == "shown")
        if step.choices:
            follow(user, window, page, step.choices[step.answer % len(step.choices)])
            assert step.hint in page.verdict.text() and not page.next.isEnabled()
            follow(user, window, page, step.choices[step.answer - 1])
        elif step.check:
            assert not page.verdict.text(), "a hint comes only after a wrong try"
            assert not page.next.isEnabled(), f"{step.title} is solved before anything was done"
            press(user, window, page.help)
        assert step.solved in page.verdict.text()
        press(user, window, page.next)
    assert runner.lesson is None and window.panels["lesson"].isHidden()
    assert not window.notices.messages and samples_on_disk() == before


def test_the_learners_own_clicks_and_drags_are_checked(user):
    window = user.start()
    runner, page = begin(user, window, "block")
    off_ms, true_ms = runner.data.off_ms("standard"), runner.data.scene.simulation.truth.lat_ms[:, 0]
    click_electrode(user, window, int((off_ms < 0.5).argmax()))
    assert not page.next.isEnabled() and page.verdict.text() == runner.step.hint
    wrong = int((off_ms > 15).argmax())
    click_electrode(user, window, wrong)
    press(user, window, page.next)
    assert window.session.selection.channel == wrong
    for to_ms, solved in ((true_ms[wrong] - 6, False), (true_ms[wrong], True)):
        start = window.detail.time.pixel(window.session.marks.lat_ms[window.session.mark])
        user.drag(window.detail, (start, 50), (window.detail.time.pixel(to_ms), 50), Qt.ShiftModifier)
        user.wait(window)
        assert page.next.isEnabled() == solved


def test_the_true_time_of_every_wrong_mark_is_on_screen(user):
    window = user.start()
    runner, _ = begin(user, window, "block")
    off_ms, true_ms = runner.data.off_ms("standard"), runner.data.scene.simulation.truth.lat_ms[:, 0]
    for channel in np.flatnonzero(off_ms > 5)[np.argsort(true_ms[off_ms > 5])[-3:]]:
        click_electrode(user, window, channel)
        assert window.detail.time.low < true_ms[channel] < window.detail.time.high


def test_practice_hides_the_truth_then_scores_the_learner_beside_the_estimators(user):
    window = user.start()
    runner, page = begin(user, window, "practice")
    scene, session = runner.data.scene, window.session
    assert scene.simulation.truth.fractionated[scene.asked].all()
    assert TruthSource.of(window).simulation is None and not window.commands["truth"].isEnabled()
    for channel, late_ms in zip(scene.asked, [20, 0, 0, 0, 0, 0, 0, 0], strict=True):
        assert not page.next.isEnabled()
        follow(user, window, page, f"{scene.simulation.recording.channel_names[channel]}")
        assert session.selection.channel == channel
        window.auditor.move(
            {session.marks.key[session.mark]: scene.simulation.truth.lat_ms[channel, 0] + late_ms}
        )
    user.wait(window)
    press(user, window, page.next)
    words = page.browser.toPlainText().split()
    assert words[words.index("You") + 1] == "7/8" and "+20.0" in words and "Consensus" in words
    follow(user, window, page, "Practise on new tissue")
    assert (
        session.recording.fingerprint != scene.simulation.recording.fingerprint and not session.analysis.edits
    )


def test_leaving_gives_back_the_file_its_edits_and_the_maps(user, window, short_af):
    user.press(window, "Shift+Right")
    edits, journal = window.session.analysis.edits, {p: p.read_bytes() for p in short_af.parent.iterdir()}
    _, page = begin(user, window, "block")
    user.press(window, "Shift+Right")
    window.commands["leave-lesson"].trigger()
    user.wait(window)
    assert window.session.study.path == short_af and edits and window.session.analysis.edits == edits
    assert {path: path.read_bytes() for path in short_af.parent.iterdir()} == journal
    assert [(p.kind.name, p.isVisible()) for p in window.map_panels] == [
        ("activation", True),
        ("velocity", True),
        ("voltage", True),
    ]
    assert "Audit practice" in page.browser.toPlainText()


def test_a_cancelled_step_can_start_again_and_opening_a_file_ends_the_lesson(user, short_af):
    window = user.start()
    window.commands["lesson-block"].trigger()
    window.commands["cancel"].trigger()
    runner, page = window.findChild(LessonRunner), window.findChild(LessonPage)
    user.wait(window)
    assert "Cancelled" in page.browser.toPlainText() and window.session.study is None
    follow(user, window, page, "Start this step again")
    assert page.help.isEnabled()
    window.opener.open(short_af)
    user.wait(window)
    assert runner.lesson is None and not window.session.other_marks


def test_scar_painted_in_the_sandbox_delays_the_wave_on_the_live_map(user, qtbot):
    window = user.start()
    window.commands["sandbox"].trigger()
    sandbox = window.findChild(Sandbox)
    engine, tissue = sandbox.engine, sandbox.tissue
    engine.timer.stop()
    sandbox.cycles.setCurrentText("Pace once")
    assert all(control.toolTip() for control in sandbox.findChildren((QAbstractButton, QComboBox)))

    def delay_ms():
        """Across x = 13 mm, in the top row."""
        sandbox.speeds.setCurrentText("1/2 speed")
        for _ in range(8):
            engine.tick()
            qtbot.waitUntil(lambda: not engine.worker.has("tissue"), timeout=60_000)
        sandbox.speeds.setCurrentText("Paused")  # the maps still catch up
        qtbot.waitUntil(lambda: engine.worker.idle, timeout=60_000)
        engine.tick()
        qtbot.waitUntil(lambda: engine.worker.idle, timeout=60_000)
        return sandbox.displays[0].data.values[8] - sandbox.displays[0].data.values[5]

    assert 5 < delay_ms() < 15
    sandbox.tools["Scar"].click()
    user.drag(tissue, tissue.pixel_of(13 + 15j), tissue.pixel_of(13 - 12j))
    sandbox.shock.click()
    sandbox.tools["Pace"].click()
    user.click(tissue, *tissue.pixel_of(0 + 0j))
    assert delay_ms() > 30
    sandbox.keep.click()
    qtbot.waitUntil(lambda: window.session.study is not None, timeout=60_000)
    user.wait(window)
    simulation = TruthSource.of(window).simulation
    assert window.session.marks.wave_count == 2 == simulation.truth.lat_ms.shape[1]
    assert (simulation.truth.conductivity == 0).any()
