import numpy as np
import pytest
from scipy.stats import hypergeom

from epviewer.audit.annotations import SpotDecision
from epviewer.audit.edits import AnnotationChange, Edits
from epviewer.audit.spot_check import SpotCheck, most_faulty
from epviewer.audit.steps import Editor
from epviewer.errors import InputError
from epviewer.lat.marks import Marks
from tests.audit.desk import NAMES, Desk


def check_of(desk, marking="first"):
    return SpotCheck(desk.audit.edits, desk.marks, NAMES, np.ones(6, bool), (0.0, 1000.0), marking)


def draw(desk, count, marking="first", seed=1):
    desk.audit.apply(check_of(desk, marking).draw(count, seed, 5.0), "standard", {})


def decide_all(desk, marking="first"):
    while left := check_of(desk, marking).undecided:
        editor = Editor(desk.audit.edits, desk.marks, NAMES, 50.0)
        desk.audit.apply(check_of(desk, marking).decide(editor, left[0]), "standard", {})


@pytest.mark.parametrize(
    ("population", "drawn", "found"), [(17_000, 300, 0), (900, 300, 4), (40, 40, 2), (9, 3, 3)]
)
def test_the_limit_is_the_hypergeometric_one(population, drawn, found):
    limit = most_faulty(population, drawn, found, 0.05)
    assert hypergeom.cdf(found, population, limit, drawn) > 0.05
    assert limit == population or hypergeom.cdf(found, population, limit + 1, drawn) <= 0.05


def simulated_audit(random, channels, error_rate, count, draws):
    """The errors that remain and the bound, after each draw of a faultless auditor in irregular AF."""
    true_ms = np.cumsum(random.uniform(125, 215, (channels, 70)), axis=1)
    channel, true_ms = np.nonzero(true_ms < 9900)[0], true_ms[true_ms < 9900]
    fault = np.where(random.random(len(true_ms)) < error_rate, random.integers(1, 4, len(true_ms)), 0)
    late, extra, missing = (fault == kind for kind in (1, 2, 3))
    fault_ms = true_ms + 20 * late + 60 * extra
    names, good, edits = [str(number) for number in range(channels)], np.ones(channels, bool), Edits()

    def check():
        times_ms = np.concatenate([np.where(late, fault_ms, true_ms)[~missing], fault_ms[extra]])
        marks = Marks.of(np.concatenate([channel[~missing], channel[extra]]), times_ms, times_ms * 0)
        return SpotCheck(edits, marks, names, good, (0.0, 10_000.0), "")

    for _ in range(draws):
        edits = edits.after(check().draw(count, int(random.integers(2**32)), 5.0).changes)
        drawn = check().undecided
        for _, (name, start_ms, end_ms, _), _ in drawn:
            mended = (channel == int(name)) & (fault_ms >= start_ms) & (fault_ms < end_ms)
            late, extra, missing = late & ~mended, extra & ~mended, missing & ~mended
        edits = edits.after(AnnotationChange(each.key, None, SpotDecision(0)) for each in drawn)
        yield (late | extra | missing).mean(), check().result.bound


def test_the_bound_holds_as_often_as_it_claims_even_for_an_auditor_who_draws_again():
    random = np.random.default_rng(0)
    audits = [list(simulated_audit(random, 24, rate, 80, 2)) for rate in np.linspace(0.04, 0.08, 120)]
    assert np.mean([all(left <= bound for left, bound in audit) for audit in audits]) >= 0.95
    # A bound that is far too high would hold as well.
    assert np.median([bound / left for (left, bound), _ in audits]) < 3


@pytest.mark.parametrize("channels", [16, 192])
def test_300_clean_draws_bound_the_errors_at_one_and_a_half_percent(channels):
    ((_, bound),) = simulated_audit(np.random.default_rng(1), channels, 0, 300, 1)
    assert 0.01 < bound <= 0.015


def test_a_draw_follows_its_seed_and_spares_what_was_looked_at():
    desk = Desk()
    desk.do("accept", desk.marks.key[desk.marks.channel == 0])
    desk.do("exclude", (0, 1000), [1], "noise")
    first, same, other = (check_of(desk).draw(99, seed, 5.0).changes[0].after for seed in (1, 1, 2))
    assert first == same != other
    assert all(place.channel != "A2" for place in first.places)
    assert [place.marks_ms for place in first.places if place.channel == "A1"] == [()]


def test_neither_undo_nor_another_draw_nor_other_marks_erase_a_bad_result(path):
    desk = Desk(path)
    draw(desk, 8)
    place = next(each.place for each in check_of(desk).places if each.place.marks_ms)
    with pytest.raises(InputError, match="must be decided first"):
        draw(desk, 8)
    channel = NAMES.index(place.channel)
    desk.do(
        "delete",
        [desk.key(channel, next(ms for ms in place.marks_ms if place.start_ms <= ms < place.end_ms))],
    )
    assert check_of(desk).result.bound is None
    decide_all(desk)
    while desk.audit.undo():
        pass
    desk = Desk(path)
    draw(desk, 8, seed=2)
    decide_all(desk)
    assert check_of(desk).result[:3] == (16, 16, 1)
    assert "found 1 error at 16 places" in check_of(desk, "other").result.sentence


def test_a_correction_that_is_taken_back_counts_as_an_error_that_remains():
    desk = Desk()
    draw(desk, 99)
    desk.do("delete", [desk.key(0, 300)])
    decide_all(desk)
    assert check_of(desk).result[2:4] == (1, 0)
    while desk.audit.undo():
        pass
    assert check_of(desk).result[2:4] == (1, pytest.approx(1 / 23))


def test_undoing_earlier_work_loosens_the_bound():
    desk = Desk()
    desk.do("exclude", (0, 1000), [0], "noise")
    draw(desk, 99)
    decide_all(desk)
    assert check_of(desk).result.bound == 0
    desk.do("include_again", 0, 10.0)
    assert check_of(desk).result.bound > 0.2
