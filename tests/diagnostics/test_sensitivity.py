import numpy as np
import pytest
from scipy.stats import norm

from mecdf import Design, InputError, cdf_sensitivity


@pytest.mark.parametrize("method", ["jackknife", "simex", "smooth"])
def test_a_normal_population_narrows_as_the_assumed_reliability_falls(method):
    x, w = norm.ppf((np.arange(2_000) + 0.5) / 2_000), np.tile([1.0, 3.0], 1_000)
    options = {"rng": 1} if method == "simex" else {}
    found = cdf_sensitivity(
        x, [-1, 1], reliabilities=[1, 0.8], method=method, design=Design(weights=w), **options
    )
    table = found.to_frame()
    np.testing.assert_allclose(table.error_variance, 1 - table.reliability, atol=0.002)
    np.testing.assert_allclose(
        table.estimate, norm.cdf(table.t / np.sqrt(table.reliability)), atol=0.005
    )
    np.testing.assert_allclose(found.plot().lines[0].get_ydata(), table.query("t == -1").estimate)


def test_a_reliability_outside_its_range_is_refused():
    with pytest.raises(InputError, match="at most 1"):
        cdf_sensitivity([1, 2, 3], 2, reliabilities=[0.5, 80])


def test_the_scale_and_the_target_are_passed_on():
    x = norm(6, 1).ppf((np.arange(2_000) + 0.5) / 2_000) ** 2
    found = cdf_sensitivity(x, 49.2, reliabilities=0.8, scale="sqrt", target="mean").to_frame()
    assert found.estimate[0] == pytest.approx(norm.cdf(1 / 0.8**0.5), abs=0.002)
