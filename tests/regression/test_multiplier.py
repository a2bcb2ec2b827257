import numpy as np
import pandas as pd
import pytest

from mecdf import InputError
from mecdf.regression.multiplier import MultiplicativeError


@pytest.mark.parametrize(("mean", "sd"), [(1, 0.25), (0.8, 0.1), (1.2, 0.4)])
def test_from_reliability_recovers_the_multiplier(mean, sd):
    generator = np.random.default_rng(0)
    true = generator.gamma(3, 2, 400_000)
    reported = true * generator.normal(mean, sd, len(true))
    reliability = np.corrcoef(true, reported)[0, 1] ** 2
    error = MultiplicativeError.from_reliability(reliability, reported, mean=mean)
    assert error.mean == mean
    assert error.sd == pytest.approx(sd, rel=0.01)


def test_from_reliability_follows_weights_and_skips_unused_rows():
    generator = np.random.default_rng(1)
    values, counts = generator.gamma(3, 2, 5000), generator.integers(0, 4, 5000)
    counts[values > 8] *= 3
    repeated = MultiplicativeError.from_reliability(0.7, [*np.repeat(values, counts), np.nan])
    values[counts == 0] = 999
    weighted = MultiplicativeError.from_reliability(0.7, values, weights=counts)
    assert weighted.sd == pytest.approx(repeated.sd, rel=1e-3)


def test_full_reliability_is_no_error():
    assert MultiplicativeError.from_reliability(1, [1, 2, 4]).sd == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sd": -0.1}, "zero or positive"),
        ({"sd": np.nan}, "finite"),
        ({"sd": 0.1, "mean": 0}, "above 0"),
        ({"sd": 0.1, "mean": [1, -1]}, "position 1"),
        ({"sd": [0.1, 0.2, 0.3], "mean": [1, 1]}, "length"),
        ({"sd": pd.Series([0.1, 0.2]), "mean": pd.Series([1, 1], [1, 0])}, "different indexes"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        MultiplicativeError(**arguments)


def test_it_keeps_its_own_copy_and_shows_it():
    sds = np.array([0.15, 0.35])
    error = MultiplicativeError(mean=0.9, sd=sds)
    sds[:] = 0
    assert repr(error) == "MultiplicativeError(mean=0.9, sd=<0.15 to 0.35 by unit>)"
