import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.companions.risk import (
    odds_ratio_to_relative_risk,
    over_periods,
    over_time,
    relative_risk_to_odds_ratio,
)

risks = st.floats(1e-6, 1 - 1e-6)


@pytest.mark.parametrize(
    ("risk", "baseline", "printed", "digits"),
    [(0.4, 0.1, 6, 9), (0.2, 0.3, 0.58, 2), (0.04, 0.01, 4.125, 9), (0.02, 0.03, 0.66, 2)],
)
def test_table_5(risk, baseline, printed, digits):
    assert round(relative_risk_to_odds_ratio(risk / baseline, baseline), digits) == printed


@given(risks, risks)
def test_conversions_against_the_definitions(risk, baseline):
    odds_ratio = risk / (1 - risk) / (baseline / (1 - baseline))
    assert odds_ratio_to_relative_risk(odds_ratio, baseline) == pytest.approx(risk / baseline)
    assert relative_risk_to_odds_ratio(risk / baseline, baseline) == pytest.approx(odds_ratio)


def test_conversions_at_the_ends():
    assert odds_ratio_to_relative_risk([0, 1, np.inf], 0.25).tolist() == [0, 1, 4]
    assert relative_risk_to_odds_ratio([0, 1, 4], 0.25).tolist() == [0, 1, np.inf]
    assert odds_ratio_to_relative_risk(3, [0, 0.5]) == pytest.approx([3, 1.5])


@given(st.floats(0.1, 3), st.floats(0.001, 0.33), st.floats(0, 0.33))
def test_table_6(k, p1, p2):
    result = over_periods(k, [p1, p2])
    assert result.baseline_risk == pytest.approx([p1, 1 - (1 - p1) * (1 - p2)])
    assert result.risk == pytest.approx([k * p1, 1 - (1 - k * p1) * (1 - k * p2)])
    later = k * (p1 + p2 - k * p1 * p2) / (p1 + p2 - p1 * p2)
    assert result.relative_risk == pytest.approx([k, later])


def test_table_7_is_one_simulation_around_the_exact_values():
    times = [0.1, 0.5, 1.0]
    exact = over_time(3, times, baseline_rate=1).relative_risk
    assert exact.round(3).tolist() == [2.724, 1.974, 1.503]
    lives = np.random.default_rng(0).exponential(size=(2, 1000, 500, 1))
    simulated = np.mean(lives[0] / 3 <= times, axis=1) / np.mean(lives[1] <= times, axis=1)
    assert np.median(simulated, axis=0) == pytest.approx(exact, rel=0.02)
    assert np.all(np.abs([3.15, 2.12, 1.51] - exact) < 2 * simulated.std(axis=0))


@pytest.mark.parametrize("ratio", [0.2, 3])
def test_relative_risk_runs_from_the_hazard_ratio_to_one(ratio):
    result = over_time(ratio, [0, 1e-320, 1e-18, 1e308], baseline_rate=5)
    assert result.relative_risk == pytest.approx([ratio, ratio, ratio, 1])


def test_a_survival_curve_in_any_order():
    result = over_time(2, [5, 0, 9, 2], baseline_survival=[0.5, 1, 0, 0.8])
    assert result.to_frame()["relative_risk"].tolist() == pytest.approx([1.5, 2, 1, 1.8])


def test_short_periods_approach_continuous_time():
    discrete = over_periods(3, np.full(10_000, 1e-4)).relative_risk[-1]
    assert discrete == pytest.approx(over_time(3, 1, baseline_rate=1).relative_risk[0], rel=1e-4)


def test_a_certain_event_in_a_period():
    assert over_periods(2, [0, 0.5, 0.5]).relative_risk == pytest.approx([2, 2, 4 / 3])


def test_figure_1_and_the_relative_risk_plot():
    times = np.linspace(0, 3, 31)
    result = over_time(3, times[::-1], baseline_rate=1)
    reference, other = result.plot_survival().lines
    assert reference.get_ydata() == pytest.approx(np.exp(-times))
    assert other.get_ydata() == pytest.approx(np.exp(-3 * times))
    curve = result.plot().lines[0]
    assert curve.get_ydata() == pytest.approx(1 + np.exp(-times) + np.exp(-2 * times))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: odds_ratio_to_relative_risk(-0.4, 0.1), "logarithm"),
        (lambda: odds_ratio_to_relative_risk(2, 27), "outside 0 to 1"),
        (lambda: odds_ratio_to_relative_risk(2, 1), "below 1"),
        (lambda: odds_ratio_to_relative_risk(np.nan, 0.1), "missing"),
        (lambda: odds_ratio_to_relative_risk(np.inf, 0), "positive risk"),
        (lambda: odds_ratio_to_relative_risk([1, 2], [0.1] * 3), "length"),
        (lambda: odds_ratio_to_relative_risk(pd.Series({0: 2}), pd.Series({1: 0.1})), "indexes"),
        (lambda: relative_risk_to_odds_ratio(4, 0.5), "at most 2"),
        (lambda: over_time(3, [1]), "exactly one"),
        (lambda: over_time(3, [1], baseline_rate=1, baseline_survival=[0.5]), "exactly one"),
        (lambda: over_time(0, [1], baseline_rate=1), "must be positive"),
        (lambda: over_time(3, [1], baseline_rate=0), "must be positive"),
        (lambda: over_time(3, [-1], baseline_rate=1), "negative"),
        (lambda: over_time(3, [], baseline_rate=1), "at least one"),
        (lambda: over_time(3, [1, 2], baseline_survival=[0.1, 0.3]), "rises over time"),
        (lambda: over_time(3, [1, 2], baseline_survival=[0.5]), "length"),
        (lambda: over_periods(3, [0.1, 0.4]), r"above 1 / 3 \(position 1\)"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
