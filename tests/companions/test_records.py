from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.companions import records
from mecdf.companions.records import Pivot, Records, RecordsWarning, extract, predict

pytestmark = pytest.mark.filterwarnings("error")

SEQUENCE = np.array([4.0, 1.5, 6.0, 2.0, 3.0, 11.0])


def test_records_of_the_rock_sizes():
    found = extract([9.3, 0.6, 24.4, 18.1, 6.6, 9.0, 14.3, 6.6, 13.0, 2.4, 5.6, 33.8])
    assert found.to_frame().fillna(0).to_dict("list") == {
        "value": [9.3, 24.4, 33.8],
        "time": [1, 3, 12],
        "wait": [0, 2, 9],
    }


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30, unique=True))
def test_extract_follows_the_definition(values):
    times = [i + 1 for i, value in enumerate(values) if all(value > x for x in values[:i])]
    found = extract(values)
    assert found.times.tolist() == times
    assert found.values.tolist() == [values[time - 1] for time in times]
    assert found.trailing == len(values) - times[-1]


def test_waits_probability_against_counting_permutations():
    starts = Counter(tuple(extract(order).waits[:2]) for order in permutations(range(6)))
    assert len(starts) == 16
    for waits, count in starts.items():
        if len(waits) == 2:
            assert records.waits_probability(waits) == pytest.approx(count / 720)


def test_a_tie_is_not_a_record_and_is_named():
    sizes = pd.Series([2, 2, 1, 5], index=list("abcd"), name="size")
    with pytest.warns(RecordsWarning, match=r'"size" has 1 value tied .*\(row b\)'):
        assert extract(sizes).waits.tolist() == [3]


def test_interval_moves_with_location_and_scale_also_below_zero():
    plain, moved = predict(SEQUENCE, 9, rank=4), predict(3 * SEQUENCE - 100, 9, rank=4)
    assert (moved.lower, moved.upper) == pytest.approx(3 * np.r_[plain.lower, plain.upper] - 100)


def test_floor_is_off_by_default_and_shown_when_it_acts():
    plain, floored = predict(SEQUENCE, 20), predict(SEQUENCE, 20, floor=0)
    assert plain.lower == plain.raw_lower == floored.raw_lower < 0
    assert (floored.lower, floored.upper) == (0, plain.upper)
    assert "raised from" in repr(floored)
    assert "raised from" not in repr(plain)


def test_an_interval_wholly_below_the_floor_warns():
    with pytest.warns(RecordsWarning, match="whole interval"):
        result = predict(Records([0.1, 50], waits=[40]), 100, rank=1, floor=0)
    assert result.lower == result.upper == 0


def test_records_alone_give_the_same_intervals():
    assert predict(Records([4, 6, 11], waits=[2, 3]), 5).upper == predict(SEQUENCE, 5).upper
    bare = predict(Records([4, 6, 11]), 5, conditional=False)
    assert bare.upper == predict(SEQUENCE, 5, conditional=False).upper
    assert list(bare.records.to_frame()) == ["value"]


def test_observations_after_the_last_record():
    longer, stopped = [*SEQUENCE, 2, 7], predict(SEQUENCE, 5)
    with pytest.warns(RecordsWarning, match="2 observations after the last record"):
        assert predict(longer, 5).upper == stopped.upper
    assert predict(longer, 5, trailing="ignore").upper == stopped.upper
    expected = 4 + 7 * Pivot(5, waits=[2, 3], trailing=2).quantile(0.975)
    assert predict(longer, 5, trailing="use").upper == pytest.approx(expected)
    assert expected < stopped.upper


def test_confidence_sets_both_tails():
    result = predict(SEQUENCE, 7, rank=7, confidence=0.8)
    reached = result.pivot.cdf([(result.lower - 4) / 7, (result.upper - 4) / 7, -np.inf, np.inf])
    assert reached == pytest.approx([0.1, 0.9, 0, 1])


def test_records_do_not_share_memory_with_the_input():
    values = np.array([1.0, 2.0])
    found = Records(values)
    values[0] = 5
    assert found.values[0] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: predict([5, 3, 1], 4), "1 record, but at least two records"),
        (lambda: predict([5], 4, conditional=False), "at least two records"),
        (lambda: predict([], 4), "is empty"),
        (lambda: predict([1, np.nan, 3], 4), r"1 missing or infinite value \(position 1\)"),
        (lambda: predict([1, np.inf], 4), "missing or infinite"),
        (lambda: predict([1, "big"], 4), "non-numeric"),
        (lambda: predict([[1, 2], [3, 4]], 4), "one column"),
        (lambda: predict(range(500), 4), "sorted or trending"),
        (lambda: predict(SEQUENCE, 0), "future_size is 0"),
        (lambda: predict(SEQUENCE, 10**8), "the limit is 10,000,000"),
        (lambda: predict(SEQUENCE, 2.5), "whole number"),
        (lambda: predict(SEQUENCE, 4, rank=0), "rank is 0"),
        (lambda: predict(SEQUENCE, 4, rank=5), "rank is 5"),
        (lambda: predict(SEQUENCE, 4, confidence=95), "between 0 and 1"),
        (lambda: predict(SEQUENCE, 4, confidence=1 - 1e-12), "at most 0.9999999"),
        (lambda: predict(SEQUENCE, 4, conditional="no"), "True or False"),
        (lambda: predict(SEQUENCE, 4, floor=2), "1.5 was observed"),
        (lambda: predict(SEQUENCE, 4, floor=True), "finite number"),
        (lambda: predict(SEQUENCE, 4, trailing="use", conditional=False), "conditional=True"),
        (lambda: predict(Records([1, 2]), 4), "no waits"),
        (lambda: Records([1, 3, 3]), "not above the one before"),
        (lambda: Records([1, 3], waits=[1, 2]), "2 records and 2 waits"),
        (lambda: Pivot(4), "exactly one"),
        (lambda: Pivot(4, waits=[1], records=2), "exactly one"),
        (lambda: Pivot(4, waits=[]), "at least two records"),
        (lambda: Pivot(4, records=3, trailing=1), "only with waits"),
        (lambda: Pivot(4, records=3).quantile(1), "out of range"),
        (lambda: Pivot(4, records=3).cdf(np.nan), "missing"),
        (lambda: records.waits_probability([0, 1.5]), "2 impossible values"),
        (lambda: records.waits_probability([]), "at least two records"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
