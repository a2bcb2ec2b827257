"""A domain under replicate weights has its own degrees of freedom."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mecdf
from mecdf import Design, naive_cdf

DATA = pd.read_csv(Path(__file__).parents[1] / "reference" / "designs_data.csv")
CLUSTER = np.arange(6000) // 100
rng = np.random.default_rng(5)
X = rng.normal(0, 0.5, 60)[CLUSTER] + rng.normal(size=6000)
W = rng.uniform(5, 50, 6000)
JK1 = W[:, None] * (CLUSTER[:, None] != np.arange(60)) * 60 / 59
DESIGN = Design.from_replicate_weights(W, JK1, method="jk1")


def freedom(fit):
    return fit.settings["degrees_of_freedom"]


@pytest.mark.parametrize("stored", [JK1, JK1.round(1), JK1.astype("float32")])
def test_three_of_sixty_clusters_give_two(stored):
    design = Design.from_replicate_weights(W, stored, method="jk1")
    fit = naive_cdf(X, design=design, domain=CLUSTER < 3, grid=[0], limits="wald")
    row = fit.to_frame().iloc[0]
    assert freedom(fit) == 2
    assert row.upper - row.estimate == pytest.approx(stats.t.ppf(0.975, 2) * row.std_error)
    assert freedom(naive_cdf(X, design=design)) == 59


@given(st.sets(st.integers(0, 59), min_size=2), st.integers(0, 59))
def test_every_cluster_counts_even_with_one_row(clusters, barely):
    domain = np.isin(CLUSTER, list(clusters))
    domain[100 * barely + 1] = True
    fit = naive_cdf(X, design=DESIGN, domain=domain, grid=[0])
    assert freedom(fit) == len(clusters | {barely}) - 1


@pytest.mark.parametrize("method", ["jackknife", "jk1", "brr", "fay", "sdr", "bootstrap"])
@pytest.mark.parametrize("domain", [DATA.stratum <= 2, DATA.cluster == 1, DATA.inside])
def test_each_kind_has_the_rank_less_one(method, domain):
    table = DATA.filter(regex=f"^{method}_")
    fay = 0.3 if method == "fay" else None
    design = Design.from_replicate_weights(DATA.w, table, method=method, fay=fay)
    rank = np.linalg.matrix_rank(table[domain].to_numpy(), rtol=1e-5)
    assert freedom(naive_cdf(DATA.x, design=design, domain=domain)) == rank - 1


def test_stated_degrees_of_freedom_hold_for_every_domain():
    design = Design.from_replicate_weights(W, JK1, method="jk1", degrees_of_freedom=40)
    assert freedom(naive_cdf(X, design=design, domain=CLUSTER < 3)) == 40


def test_32_bit_replicates_are_recognised_beside_their_weights():
    table = DATA.filter(regex="^jackknife_")
    fits = [
        naive_cdf(DATA.x, design=Design.from_replicate_weights(w, r, method="jackknife"), grid=[11])
        for w, r in ((DATA.w, table), (DATA.w.astype("float32"), table.astype("float32")))
    ]
    pd.testing.assert_frame_equal(fits[0].to_frame(), fits[1].to_frame(), rtol=1e-5)


def test_a_test_between_small_domains_has_their_degrees_of_freedom():
    one, other = (naive_cdf(X, design=DESIGN, domain=k == CLUSTER // 3) for k in (0, 1))
    assert 2 <= mecdf.compare(one, other, cuts=[0])["denominator_df"].item() <= 4


def test_estimate_gives_each_label_its_own():
    frame = pd.DataFrame(JK1).add_prefix("r").assign(x=X, w=W, few=CLUSTER < 3)
    options = {"replicate_weights": "r0..59", "replicate_method": "jk1", "weight": "w"}
    result = mecdf.estimate(frame, value="x", method="naive", by="few", **options)
    assert [freedom(result[label]) for label in ("True", "False")] == [2, 56]
