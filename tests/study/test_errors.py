import numpy as np
import pytest
from scipy import stats

from mecdf import InputError
from mecdf.study import ERRORS, SURVEYS, simulation_study
from mecdf.study.scenarios import Scenario, draw_errors, draw_survey, populations

GAMMA = populations(["gamma"])["gamma"]
DISTRIBUTIONS = {
    "normal": stats.norm(),
    "skewed": stats.gamma(2),
    "laplace": stats.laplace(),
    "uniform": stats.uniform(),
    "student": stats.t(4),
    "lognormal": stats.lognorm(0.6),
}


@pytest.mark.parametrize("name", ERRORS)
def test_an_error_has_mean_zero_variance_one_and_its_shape(name):
    rng = np.random.default_rng(1)
    values = GAMMA.at(rng.standard_normal(300_000))
    errors = draw_errors(name, values, GAMMA, rng)
    np.testing.assert_allclose([errors.mean(), errors.var()], [0, 1], atol=0.03)
    if name == "level-dependent":
        low, high = (errors[np.abs(values - level) < 0.1].std() for level in (3, 5))
        assert high / low == pytest.approx(np.exp(0.35), rel=0.03)
    elif name == "heavy":
        assert stats.kurtosis(errors, fisher=False) == pytest.approx(3 * 26.5 / 2.5**2, rel=0.05)
    else:
        unscaled = DISTRIBUTIONS[name].mean() + DISTRIBUTIONS[name].std() * errors[:20_000]
        assert stats.kstest(unscaled, DISTRIBUTIONS[name].cdf).pvalue > 0.01


@pytest.mark.parametrize("kind", SURVEYS)
def test_revisits_give_the_error_in_every_survey(kind):
    scenario, rng = Scenario(kind, "gamma", 0.8, 3_000), np.random.default_rng(2)
    survey = draw_survey(scenario, GAMMA, np.array([0.5]), 2_000, 3, rng)
    assert len(survey.error.repeats.value) == 6_000
    assert survey.error.variance == pytest.approx(1, rel=0.15)


def test_each_error_distribution_is_a_scenario_of_its_own():
    study = simulation_study(
        shapes="normal", reliabilities=0.5, sizes=2_000, errors=["normal", "heavy"], revisits=100,
        methods="naive", probabilities=0.1, runs=20, rng=1, progress=False,
    )  # fmt: skip
    t, narrow = stats.norm.ppf(0.1), 1 / 2.5
    heavy = stats.norm.cdf(t / np.sqrt([1 + narrow, 1 + 16 * narrow])) @ [0.9, 0.1]
    expected = np.array([stats.norm.cdf(t / 2**0.5), heavy]) - 0.1
    np.testing.assert_allclose(study.to_frame()["bias"], expected, atol=0.005)
    assert study.summary(by="error").index.tolist() == [("normal", "naive"), ("heavy", "naive")]
    assert study.plot().axes[1].get_ylabel() == "normal,\nheavy error"


def test_more_readings_need_revisits():
    with pytest.raises(InputError, match="revisits"):
        simulation_study(readings=3)
