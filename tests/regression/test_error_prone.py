import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mecdf import ErrorModel, InputError
from mecdf.exceptions import ErrorModelWarning, ExcludedRowsWarning, ExtrapolationWarning
from mecdf.regression.error_prone import MultipliedColumn
from mecdf.regression.multiplier import MultiplicativeError

LAMBDAS = np.array([0, 0.5, 1, 1.5, 2])


def watched(simex, error, statistic):
    """The mean of a statistic of the pseudo-samples at each lambda."""
    options = {"extrapolant": "linear", "variance": None, "simulations": 200}
    return simex(lambda table: statistic(table["w"]), errors={"w": error}, **options).curve


def test_additive_error_follows_each_rows_variance(simex, people):
    noisy = people["z"] > 0
    error = ErrorModel(variance=0.04 + 0.32 * noisy)
    curve = watched(simex, error, lambda w: ((w - people["w"]) ** 2).groupby(noisy).mean())
    np.testing.assert_allclose(curve, np.outer(LAMBDAS, [0.04, 0.36]), rtol=0.03)


def test_log_scale_error_is_additive_error_in_the_logarithm(simex, people):
    on_log = simex("y ~ log(w) + z", errors={"w": ErrorModel(sd=0.08, scale="log")})
    logged = simex(data=people.assign(w=np.log(people["w"])), sd=0.08)
    np.testing.assert_allclose(on_log.to_frame(), logged.to_frame())
    assert on_log.reliability == pytest.approx(logged.reliability)


@pytest.mark.parametrize(
    ("scale", "term", "transform"),
    [("sqrt", "sqrt(w)", np.sqrt), (0.3, "I((w**0.3 - 1) / 0.3)", lambda w: stats.boxcox(w, 0.3))],
)
def test_error_on_a_power_scale_is_additive_there(simex, people, scale, term, transform):
    on_scale = simex(f"y ~ {term} + z", errors={"w": ErrorModel(sd=0.1, scale=scale)})
    transformed = simex(data=people.assign(w=transform(people["w"])), sd=0.1)
    np.testing.assert_allclose(on_scale.to_frame(), transformed.to_frame())
    np.testing.assert_allclose(
        *(fit.sensitivity([0.9]).to_frame() for fit in (on_scale, transformed))
    )


def test_error_that_runs_off_a_power_scale_is_reported(simex, people):
    table = people.assign(w=np.maximum(people["w"] - 4.5, 0))
    with pytest.warns(ErrorModelWarning, match="below 0, where the square-root scale ends"):
        simex(data=table, errors={"w": ErrorModel(sd=0.2, scale="sqrt")})
    with pytest.raises(InputError, match="negative value"):
        simex(data=people.assign(w=people["z"]), errors={"w": ErrorModel(sd=0.2, scale="sqrt")})


def test_the_long_run_mean_is_refused_where_it_differs_from_the_typical_value(simex):
    linear = simex(errors={"w": ErrorModel(sd=0.4, target="mean")})
    pd.testing.assert_frame_equal(linear.to_frame(), simex().to_frame())
    with pytest.raises(InputError, match='target="mean".*on the log scale'):
        simex(errors={"w": ErrorModel(sd=0.08, scale="log", target="mean")})


def test_added_error_is_normal_whatever_the_shape_and_the_result_says_so(simex, people):
    with pytest.warns(ErrorModelWarning, match='shape="heavy", but regression adds normal error'):
        heavy = simex(errors={"w": ErrorModel(sd=0.4, shape="heavy")})
    pd.testing.assert_frame_equal(heavy.to_frame(), simex().to_frame())
    learned = ErrorModel.from_replicates(np.column_stack([people.w, people.w + people.z / 2]))
    assert "added error is normal" in simex(errors={"w": learned}).summary()


def test_the_multiplier_is_raised_to_the_power_lambda(simex, people):
    far = people["z"] > 0
    error = MultiplicativeError(mean=1.1 - 0.2 * far, sd=0.05 + 0.1 * far)
    curve = watched(simex, error, lambda w: (w / people["w"]).groupby(far).mean())
    mean, sd = np.array([1.1, 0.9]), np.array([0.05, 0.15])
    np.testing.assert_allclose(curve.loc[1], mean, rtol=0.003)
    np.testing.assert_allclose(curve.loc[2], mean**2 + sd**2, rtol=0.006)


def test_multipliers_follow_the_normal_truncated_at_zero():
    normals = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    ones = np.ones(len(normals))
    column = MultipliedColumn("w", ones, ones, ones > 0, MultiplicativeError(mean=0.9, sd=1.5))
    (multipliers,) = column.add_errors(column.draw_errors(normals[None]), 1)
    truncated = stats.truncnorm(-0.6, np.inf, loc=0.9, scale=1.5)
    assert stats.kstest(multipliers, truncated.cdf).statistic < 1e-3


def test_much_truncation_is_reported(simex):
    errors = {"z": MultiplicativeError(sd=0.6)}
    with pytest.warns(ErrorModelWarning, match="4.8% of the normal multipliers"):
        simex(errors=errors, extrapolant="linear", variance=None)


def test_the_multiplier_warns_of_a_curved_extrapolant(simex):
    with pytest.warns(ExtrapolationWarning, match="wrong direction"):
        fit = simex(errors={"w": MultiplicativeError(sd=0.03)}, variance=None, simulations=400)
    assert fit.estimate["w"] < fit.naive["w"]


def test_row_variances_stay_with_their_rows_when_others_are_missing(simex, people):
    people["variance"] = np.linspace(0, 0.3, 300)
    people.loc[1000:1040, ["w", "variance"]] = np.nan
    with pytest.warns(ExcludedRowsWarning):
        fit = simex(errors={"w": ErrorModel(variance=people["variance"])})
    kept = people.dropna()
    expected = simex(data=kept, errors={"w": ErrorModel(variance=kept["variance"])})
    pd.testing.assert_frame_equal(fit.to_frame(), expected.to_frame())


def test_reliability_comes_back_as_assumed(simex, people):
    for error in (
        ErrorModel.from_reliability(0.85, people["w"]),
        ErrorModel.from_reliability(0.85, people["w"], scale="log"),
        MultiplicativeError.from_reliability(0.85, people["w"], mean=0.9),
    ):
        fit = simex(errors={"w": error}, extrapolant="linear", variance=None)
        assert fit.reliability["w"] == pytest.approx(0.85)


def test_a_yes_no_column_is_not_for_normal_error(simex):
    with pytest.warns(ErrorModelWarning, match="misclassification"):
        simex("y ~ event", errors={"event": ErrorModel(sd=0.1)})


def test_error_beyond_what_other_terms_leave_is_reported(simex, people):
    people["twin"] = people["w"] + 0.2 * people["z"]
    with pytest.warns(ErrorModelWarning, match="leave unexplained"):
        simex("y ~ w + twin", variance=None)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({}, "each error-prone column"),
        (ErrorModel(sd=1), "each error-prone column"),
        ({"W": ErrorModel(sd=1)}, 'it has "w"'),
        ({"w": 0.4}, "must be an ErrorModel"),
        ({"w": ErrorModel(sd=2)}, "at or above its observed variance"),
        ({"w": MultiplicativeError(sd=0.5)}, "at or above its observed variance"),
        ({"z": ErrorModel(sd=0.1, scale="log")}, "at or below 0"),
        ({"group": ErrorModel(sd=0.1)}, "non-numeric"),
        ({"w": ErrorModel(sd=np.full(299, 0.1))}, "length 299"),
        ({"w": ErrorModel(sd=pd.Series(np.full(300, 0.1)))}, "different indexes"),
        ({"w": MultiplicativeError(sd=pd.Series(np.full(300, 0.1)))}, "different indexes"),
        ({"w": ErrorModel(sd=[np.nan] + [0.1] * 299)}, r"1 missing value \(row 1000\)"),
    ],
)
def test_bad_error_models_are_refused(simex, errors, message):
    with pytest.raises(InputError, match=message):
        simex("y ~ w + z + group", errors=errors)
