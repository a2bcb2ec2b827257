import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.analysis.options import Analysis

BASE = {"file": "a.csv", "value": "x"}


def test_text_from_flags_and_typed_values_mean_the_same():
    typed = {"grid": [0, 0.1, 0.2, 0.3], "total": False, "error_sd": 0.001, "seed": 3}
    as_text = {"grid": "0:0.3:0.1", "total": "false", "error_sd": "1e-3", "seed": "3"}
    assert Analysis.from_mapping(BASE | typed) == Analysis.from_mapping(BASE | as_text)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.text(min_size=1))
def test_a_specification_survives_json(grid, label):
    analysis = Analysis.from_mapping(BASE | {"grid": grid, "label": label, "missing": [-999]})
    assert Analysis.from_mapping(json.loads(json.dumps(analysis.to_mapping()))) == analysis


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wieght": "w"}, "did you mean weight"),
        ({"by": False}, "in quotes"),
        ({"seed": 1.5}, "whole number"),
        ({"total": 1}, "true or false"),
        ({"method": "Simex"}, "choose one of"),
        ({"value": None}, "required"),
    ],
)
def test_bad_keys_and_values_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Analysis.from_mapping(BASE | options)
