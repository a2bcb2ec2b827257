"""96, 97 and 98 are codes among ages that stop short of them, and values among percentages."""

import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.readings.screening import find_codes


@pytest.mark.parametrize("codes", [[97, 98], [98], [96, 97, 98, 99]])
@pytest.mark.parametrize("oldest", [70, 90])
def test_codes_among_ages(codes, oldest):
    ages = np.append(np.random.default_rng(1).integers(18, oldest + 1, 380), np.resize(codes, 20))
    assert find_codes(ages.astype(float)).tolist() == codes
    with pytest.warns(mecdf.MecdfWarning, match="98"):
        mecdf.estimate(pd.DataFrame({"age": ages}), value="age", method="naive")


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: 100 - rng.binomial(6, 0.35, 400),  # oxygen saturation
        lambda rng: 2 * rng.normal(38, 7, 400).round(),  # diastolic pressure
        lambda rng: np.minimum(rng.normal(75, 11, 400).round(), 100),  # marks in a test
    ],
)
def test_measurements_that_reach_the_nineties(draw):
    for seed in range(20):
        found = find_codes(draw(np.random.default_rng(seed)).astype(float))
        assert not np.isin(found, [96, 97, 98]).any()
