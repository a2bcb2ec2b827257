import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mecdf.cdf.intervals import count_margins, share_margin


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
def test_a_binomial_share_gets_clopper_and_pearsons_limits(confidence):
    shares = np.arange(26) / 25
    variance, step = shares * (1 - shares) / 25, np.full(26, 1 / 25)
    lower = shares - share_margin(1 - shares, variance, step, confidence)
    upper = shares + share_margin(shares, variance, step, confidence)
    exact = [stats.binomtest(count, 25).proportion_ci(confidence) for count in range(26)]
    np.testing.assert_allclose(np.column_stack([lower, upper]), exact, atol=1e-9)


def test_a_poisson_count_gets_its_exact_limits():
    counts = np.array([1.0, 5, 80])
    below, above = count_margins(1 / counts, np.zeros(3), 0.95)
    np.testing.assert_allclose(counts * (1 - below), stats.chi2.ppf(0.025, 2 * counts) / 2)
    np.testing.assert_allclose(counts * (1 + above), stats.chi2.ppf(0.975, 2 * counts + 2) / 2)


@given(st.floats(0, 1), st.floats(0, 100), st.floats(0, 100))
def test_a_margin_is_a_number_that_stays_in_range(share, variance, step):
    [margin] = share_margin(np.array([share]), np.array([variance]), np.array([step]), 0.95)
    assert 0 <= margin <= 1 - share


@pytest.mark.parametrize("share", [0, 1e-9, 1e-4])
def test_a_noisy_estimate_near_zero_has_a_margin_of_a_few_standard_errors(share):
    [margin] = share_margin(np.array([share]), np.array([1e-4]), np.array([1e-5]), 0.95)
    assert 0.02 < margin < 0.06
