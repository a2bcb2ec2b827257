"""A difference whose variance is mostly a small domain's has few degrees of freedom."""

import numpy as np
import pytest
from scipy import stats

import mecdf

CLUSTER = np.arange(1200) // 20
JK1 = (CLUSTER[:, None] != np.arange(60)) * 60 / 59


@pytest.mark.parametrize(
    "design",
    [
        mecdf.Design(clusters=CLUSTER),
        mecdf.Design.from_replicate_weights(np.ones(1200), JK1, method="jk1"),
    ],
)
@pytest.mark.parametrize("asked", [{"t": [0]}, {"mean": True}])
def test_limits_follow_welch_and_satterthwaite(design, asked):
    rng = np.random.default_rng(2)
    x = rng.normal(0, 0.5, 60)[CLUSTER] + rng.normal(size=1200)
    fits = [
        mecdf.naive_cdf(x, design=design, domain=domain, limits="wald")
        for domain in (CLUSTER < 3, CLUSTER >= 3)
    ]
    tables = [fit.mean() if "mean" in asked else fit.evaluate([0]) for fit in fits]
    few, many = (table["std_error"].item() ** 2 for table in tables)
    freedom = (few + many) ** 2 / (few**2 / 2 + many**2 / 56)
    row = mecdf.difference(*fits, **asked).iloc[0]
    assert row.upper - row.estimate == pytest.approx(stats.t.ppf(0.975, freedom) * row.std_error)
