import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf.display import wording
from mecdf.reports.findings import roundest, spread_out


@pytest.mark.parametrize(
    ("proportion", "text"),
    [
        (0, "0.0%"),
        (-1e-17, "0.0%"),
        (2e-4, "<0.1%"),
        (0.2468, "24.7%"),
        (0.9998, ">99.9%"),
        (1, "100.0%"),
    ],
)
def test_a_share_reads_as_none_or_all_only_if_it_is(proportion, text):
    assert wording.share(proportion) == text


@given(st.floats(-1e20, 1e20).filter(lambda number: abs(number) > 1e-20))
def test_an_amount_keeps_three_digits(number):
    shown = float(wording.amount(number).replace(",", "").replace("−", "-"))
    assert shown == pytest.approx(number, rel=5.1e-3, abs=0)


@given(st.floats(0.001, 1))
def test_a_p_value_stays_on_its_side_of_five_percent(p):
    for each in (p, 0.05 - p / 1e4):
        shown = float(wording.p_value(each))
        assert (shown, shown < 0.05) == (pytest.approx(each, rel=0.051), each < 0.05)


def test_ordinals():
    shown = [wording.ordinal(p) for p in (0.01, 0.025, 0.11, 0.22, 0.53, 0.07)]
    assert shown == ["1st", "2.5th", "11th", "22nd", "53rd", "7th"]


@pytest.mark.parametrize(
    ("lower", "upper", "std_error", "text"),
    [
        (1, 20, 1, "1 to 20"),
        (-math.inf, 20, 1, "up to 20"),
        (1, math.inf, 1, "1 or more"),
        (-math.inf, math.inf, 1, "no interval"),
        (0, 100, math.nan, "no interval"),
        (6000, 6000.00001, 0, "no interval"),
    ],
)
def test_intervals(lower, upper, std_error, text):
    assert wording.interval(lower, upper, wording.count, std_error) == text


@pytest.mark.parametrize(
    ("window", "chosen"),
    [((7.3, 9.6, 12.1), 10), ((6.61, 6.74, 6.93), 6.8), ((-3, 0.4, 2), 0), ((7.25,) * 3, 7.25)],
)
def test_round_numbers(window, chosen):
    assert roundest(*window) == chosen


@given(st.lists(st.floats(-1e12, 1e12, allow_subnormal=False), min_size=3, max_size=3))
def test_a_round_number_stays_in_its_window(numbers):
    low, target, high = sorted(numbers)
    assert low <= roundest(low, target, high) <= high


def test_a_long_list_is_thinned_where_the_curve_rises():
    points = np.arange(1_000.0)
    assert spread_out(points, np.minimum(points / 100, 1), 3).tolist() == [25, 50, 75]
    assert len(spread_out(points, np.ones(1_000), 3)) == 3
