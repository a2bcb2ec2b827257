from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mecdf
from mecdf import Design, InputError, compare, difference, naive_cdf

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "designs_data.csv").assign(group=np.arange(1, 145) % 3 == 0)
CUTS = [10.5, 11.8]


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
@pytest.mark.parametrize("r", [*pd.read_csv(REFERENCE / "comparisons_survey.csv").itertuples()])
def test_differences_and_the_test_against_r(r):
    options = {"value": "x", "weight": "w", "stratum": "stratum", "cluster": "cluster"}
    options |= {"by": "group", "method": r.method, "error_sd": 0.4, "grid": CUTS}
    options["replicate_method"] = "jackknife" if r.design == "replicates" else None
    result, totals = (mecdf.estimate(DATA, **options, total=total) for total in (False, True))
    pair = result.domains
    classes = result.difference(*pair, cuts=CUTS)
    np.testing.assert_allclose(classes.std_error, [r.low_se, r.middle_se, r.top_se], rtol=1e-6)
    assert classes.estimate.sum() == pytest.approx(0, abs=1e-12)
    above = totals.difference(*pair, CUTS[1], above=True)
    assert above.std_error[0] == pytest.approx(r.top_total_se, rel=1e-6)
    for each in (result, totals):
        np.testing.assert_allclose(
            each.compare(*pair, CUTS).iloc[0], [r.statistic, 2, r.denominator_df, r.p_value], 1e-6
        )


def test_a_true_null_with_clusters_is_rejected_at_the_stated_rate():
    rng, rejected = np.random.default_rng(11), 0
    clusters = np.arange(300) // 10
    design = Design(weights=rng.uniform(1, 4, 300), clusters=clusters)
    for _ in range(400):
        x = 0.6 * rng.normal(size=30)[clusters] + rng.normal(size=300)
        fits = [
            naive_cdf(x, design=design, domain=d, grid=[0]) for d in (clusters < 12, clusters >= 12)
        ]
        rejected += compare(*fits).p_value[0] < 0.05
    assert 0.03 <= rejected / 400 <= 0.07


def test_two_surveys_that_differ():
    rng = np.random.default_rng(1)
    one, other = naive_cdf(rng.normal(size=300)), naive_cdf(rng.normal(0.6, 1, 200))
    assert compare(one, other, independent=True).p_value[0] < 1e-4
    with pytest.warns(mecdf.DesignWarning, match="taken as independent"):
        compare(one, other)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_order_of_the_two_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    x, inside = rng.normal(size=80), np.arange(80) < 30
    design = Design(weights=rng.uniform(1, 5, 80))
    one, other = (naive_cdf(x, design=design, domain=each) for each in (inside, ~inside))
    pd.testing.assert_frame_equal(compare(one, other), compare(other, one))
    forth, back = difference(one, other, [-2, 0]), difference(other, one, [-2, 0])
    np.testing.assert_allclose(forth.lower, -back.upper)


def test_a_difference_of_two_empty_tails_is_not_certain():
    x = np.arange(25.0)
    bounded, wald = (
        difference(naive_cdf(x, limits=kind), naive_cdf(x + 0.5, limits=kind), -1, independent=True)
        for kind in ("bounded", "wald")
    )
    assert bounded.upper[0] == pytest.approx(1 - 0.025 ** (1 / 25), abs=0.03)
    assert wald.upper[0] == 0


@pytest.mark.parametrize(
    ("cuts", "message"),
    [([1, 0], "order"), ([-1, 0, 0.5, 1], "degrees of freedom"), ([50, 60], "no variance")],
)
def test_bad_cuts(cuts, message):
    x = np.random.default_rng(2).normal(size=80)
    design, inside = Design(clusters=np.arange(80) // 20), np.arange(80) % 2 == 0
    with pytest.raises(InputError, match=message):
        compare(*(naive_cdf(x, design=design, domain=each) for each in (inside, ~inside)), cuts)


def test_two_surveys_on_one_stratified_plan_are_not_paired_by_position():
    rng, strata = np.random.default_rng(3), np.arange(60) // 30
    one, other = (
        naive_cdf(
            np.sort(rng.normal(size=60)), design=Design(weights=20 + 30 * strata, strata=strata)
        )
        for _ in range(2)
    )
    with pytest.raises(InputError, match="independent=True"):
        difference(one, other, [0])
