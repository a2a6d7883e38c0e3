import shutil
from dataclasses import replace

import numpy as np
import pytest

from epviewer.errors import InputError
from epviewer.formats.opening import read_recording
from epviewer.lab import training
from epviewer.lab.training import train
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.consensus.model import MODEL_FILE, checksum_of, load_model
from epviewer.progress import Cancelled
from epviewer.settings import Settings
from epviewer.study.analysis import analyse
from epviewer.study.settings_file import write_settings


@pytest.fixture
def model(tmp_path):
    return tmp_path / "ours.npz"


@pytest.fixture
def few_steps(monkeypatch):
    monkeypatch.setattr(training, "_MOST_STEPS", 30)
    monkeypatch.setattr("epviewer.lat.consensus.adaptation.VALUES_IN_STEP", 10_000)


def share_within(reach_ms, lab, model, later_ms, **how):
    """On a recording that training has not seen."""
    true = lab.record("new.h5", **how)
    settings = Settings().having(ConsensusSettings(model=str(model)))
    marks = analyse(read_recording(lab.folder / "new.h5"), settings).marks
    return np.sum(marks.nearest(true.channel, true.lat_ms + later_ms, reach_ms) >= 0) / max(
        len(true), len(marks)
    )


def test_it_learns_a_labs_offset_and_never_becomes_the_default(lab, command, model):
    lab.audited(4, 4, 4)
    lab.edit("0.h5", lambda editor: editor.label_recording("Patient X"))
    built_in = checksum_of()
    outcome = command("train", lab.folder, "--out", model)
    assert outcome.status == 0 and "Before" in outcome.out and "ms later" in outcome.out
    assert checksum_of(model) in outcome.out and checksum_of() == built_in
    assert share_within(1, lab, model, 4) == 1 and share_within(2, lab, "", 4) == 0
    with np.load(model, allow_pickle=False) as ours, np.load(MODEL_FILE) as theirs:
        assert {name: each.shape for name, each in ours.items()} == {
            n: each.shape for n, each in theirs.items()
        }


def test_audits_that_agree_to_about_1_ms_change_nothing(lab, command, model, monkeypatch):
    monkeypatch.setattr(training, "fine_tuned", lambda *_: pytest.fail("it tried new weights"))
    for name in ("a.h5", "b.h5", "c.h5"):
        lab.record(name, beats=12)
        marks = analyse(read_recording(lab.folder / name)).marks
        lab.mark(name, marks, 1.3 * (marks.channel % 3 - 1))
    outcome = command("train", lab.folder, "--out", model)
    assert "no better" in outcome.out and checksum_of(model) == checksum_of()


@pytest.mark.parametrize("complete", [True, False])
def test_it_learns_to_mark_another_deflection(lab, model, few_steps, monkeypatch, complete):
    monkeypatch.setattr(training, "offset_ms", lambda matchings: np.nan)  # so that the network must learn it
    for name in ("a.h5", "b.h5", "c.h5"):
        true = lab.record(name, second_ms=14)
        if complete:
            lab.mark(name, true, 14)
        else:
            some = true.where(np.arange(len(true)) % 5 < 3)
            lab.edit(
                name, lambda editor, some=some: editor.add(zip(some.channel, some.lat_ms + 14, strict=True))
            )
    found = train(lab.folder)
    found.model.save(model)
    (adaptation,) = found.adaptations
    assert adaptation.is_tuned and adaptation.after.errors < 0.2 * adaptation.before.errors
    assert share_within(3, lab, model, 14, second_ms=14) > 0.8


def test_a_deleted_mark_is_an_error_but_gives_no_precision(lab):
    for name in ("a.h5", "b.h5", "c.h5"):
        lab.record(name)
        lab.edit(
            name,
            lambda editor: editor.accept(editor.marks.key[2:].tolist()),
            lambda editor: editor.delete(editor.marks.key[:2].tolist()),
        )
    (adaptation,) = train(lab.folder).adaptations
    assert adaptation.before.errors == 2 and np.isnan(adaptation.before.precision)


def test_marks_at_random_are_no_better_and_lower_the_confidence(lab, few_steps):
    for number in range(3):
        true = lab.record(f"{number}.h5")
        lab.mark(f"{number}.h5", true, np.random.default_rng(number).choice([-12, 0, 0, 0, 12], len(true)))
    (adaptation,) = train(lab.folder).adaptations
    assert not adaptation.is_tuned and not adaptation.shift_ms and adaptation.is_recalibrated
    assert adaptation.brier_scores[1] == pytest.approx(0.24, abs=0.04)


def test_whole_patients_are_left_out(lab):
    lab.audited(4, 4, 4, 4)
    for number, patient in enumerate("ABAB"):
        lab.edit(f"{number}.h5", lambda editor, patient=patient: editor.label_recording(patient))
    (adaptation,) = train(lab.folder).adaptations
    assert sorted([adaptation.tested_on, adaptation.learned_from]) == [["0.h5", "2.h5"], ["1.h5", "3.h5"]]


def test_too_few_audits_say_what_is_needed(lab, command, model):
    lab.audited(4, beats=12)
    for path in list(lab.folder.iterdir()):
        shutil.copy(path, path.with_name(f"copy-{path.name}"))
    outcome = command("train", lab.folder, "--out", model)
    assert outcome.status == 2 and "too few audits: 240 audited marks in 1 recording" in outcome.err
    assert not model.exists()


def test_audits_that_contradict_each_other_are_named(lab, command, model):
    lab.audited(4, -4)
    outcome = command("train", lab.folder, "--out", model)
    assert outcome.status == 2 and all(word in outcome.err for word in ("contradict", "0.h5", "1.h5"))
    true = lab.record("1.h5")
    for journal in lab.folder.glob("1.h5.*"):
        journal.unlink()
    lab.mark("1.h5", true, -8, "Bo")
    lab.mark("1.h5", true, 4)
    assert (
        "Bo in 1.h5 and Ada in 1.h5 agree within 5 ms on only 0%"
        in command("train", lab.folder, "--out", model).err
    )


def test_two_camps_of_equal_size_contradict_each_other(lab):
    lab.audited(0, 0, 5, 5, beats=3)
    with pytest.raises(InputError, match="contradict"):
        train(lab.folder)


def test_one_odd_audit_among_many_is_left_out(lab):
    lab.audited(4, 4, 4, 4, -4, beats=3)
    found = train(lab.folder)
    assert found.notes[0].startswith("4.h5 is left out") and found.adaptations[0].shift_ms == pytest.approx(
        4, abs=0.4
    )


def test_progress_rises_and_cancels_the_fine_tuning(lab):
    lab.audited(0, 0, 0, beats=8)
    for number in range(3):
        lab.edit(f"{number}.h5", lambda editor: editor.delete(editor.marks.key[::2].tolist()))
    seen = []

    def progress(fraction):
        seen.append(fraction)
        if fraction > 0.19:
            raise Cancelled

    with pytest.raises(Cancelled):
        train(lab.folder, progress=progress)
    assert seen[-1] < 0.25 and np.all(np.diff(seen) > -1e-9)


def test_results_name_the_model_and_a_missing_or_changed_one_is_an_error(lab, command, model, tmp_path):
    lab.audited(4)
    built_in, out, settings = load_model(), tmp_path / "out.csv", tmp_path / "settings.json"
    replace(built_in, unipolar=replace(built_in.unipolar, shift_ms=1.0)).save(model)
    write_settings(Settings().having(ConsensusSettings(model=str(model))), settings)
    assert checksum_of(model) in settings.read_text()
    commands = [("lat", lab.folder / "0.h5"), ("validate", lab.folder, "--estimator", "consensus")]
    for words in commands:
        assert command(*words, "--out", out, "--settings", settings).status == 0
        assert checksum_of(model) in out.read_text()
        out.unlink()
    for spoil, said in ((lambda: built_in.save(model), "has changed"), (model.unlink, "cannot read")):
        spoil()
        for words in (*commands, ("train", lab.folder)):
            outcome = command(*words, "--out", out, "--settings", settings)
            assert outcome.status == 2 and said in outcome.err and not out.exists()
