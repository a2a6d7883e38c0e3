import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.times import format_span, format_time


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1482.5, 1), "1,482.5 ms"),
        ((np.float64(150_000),), "2:30.000"),
        ((59_999.7,), "1:00.000"),
        ((3_723_004.25, 2), "1:02:03.00425"),
        ((500, 0, 60_000), "0:00.500"),
        ((float("nan"),), "–"),
    ],
)
def test_a_time_reads_as_ms_or_as_a_clock(arguments, text):
    assert format_time(*arguments) == text


@given(st.floats(10_001, 1e8))
def test_a_long_time_reads_back_to_the_millisecond(time_ms):
    parts = [float(part) for part in format_time(time_ms).split(":")]
    assert 1000 * sum(part * 60**power for power, part in enumerate(parts[::-1])) == pytest.approx(
        time_ms, abs=0.501
    )
    assert max(parts[-2:]) < 60


def test_both_ends_of_a_span_take_one_form():
    assert format_span(200, 1450) == "200 to 1,450 ms"
    assert format_span(9000, 11_000) == "0:09.000 to 0:11.000"
