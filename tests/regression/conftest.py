import numpy as np
import pandas as pd
import pytest

from mecdf import ErrorModel
from mecdf.regression import simex_regression


@pytest.fixture
def people():
    """300 rows in 5 strata of 6 clusters; w is x measured with an error SD of 0.4."""
    generator = np.random.default_rng(11)
    x, z = generator.normal(5, 1, 300), generator.normal(size=300)
    cluster = np.repeat(np.arange(30), 10)
    signal = x - 5 + 0.5 * z
    exposure = generator.uniform(1, 3, 300)
    table = {
        "w": x + generator.normal(0, 0.4, 300),
        "z": z,
        "group": generator.choice(["a", "b", "c"], 300),
        "y": signal + generator.normal(size=300),
        "nested": signal + generator.normal(size=30)[cluster] + generator.normal(size=300),
        "event": generator.binomial(1, 1 / (1 + np.exp(-signal))),
        "count": generator.poisson(exposure * np.exp(0.4 * signal)),
        "exposure": exposure,
        "weight": generator.uniform(1, 9, 300),
        "cluster": cluster,
        "stratum": cluster // 6,
    }
    return pd.DataFrame(table, index=np.arange(300) + 1000)


@pytest.fixture
def simex(people):
    """A short seeded run on `people`, with any argument replaced."""

    def run(formula="y ~ w + z", data=None, *, sd=0.4, **options):
        defaults = {"errors": {"w": ErrorModel(sd=sd)}, "simulations": 20, "rng": 1}
        data = people if data is None else data
        return simex_regression(formula, data, **{"progress": False, **defaults, **options})

    return run
