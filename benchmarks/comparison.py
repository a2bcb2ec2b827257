"""How often the test between two domains rejects a true null."""

import sys
import warnings

import numpy as np

import mecdf

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
CLUSTER = np.arange(600) // 15
DOMAINS = {
    "in every cluster": np.arange(600) % 3 == 0,
    "half the clusters each": CLUSTER % 2 == 0,
    "10 clusters against 30": CLUSTER % 4 == 0,
}
ERROR = mecdf.ErrorModel(sd=0.5)
METHODS = {
    "naive": mecdf.naive_cdf,
    "jackknife": lambda x, **options: mecdf.jackknife_cdf(x, ERROR, **options),
    "simex": lambda x, **options: mecdf.simex_cdf(x, ERROR, simulations=20, rng=1, **options),
    "smooth": lambda x, **options: mecdf.smooth_cdf(x, ERROR, **options),
}


def rejected(method, inside, rng):
    truth = rng.gamma(4, 0.5, 600) + 0.5 * rng.normal(size=40)[CLUSTER]
    x = truth + rng.normal(0, ERROR.sd, 600)
    design = mecdf.Design(weights=rng.uniform(1, 5, 600), clusters=CLUSTER)
    fits = [METHODS[method](x, design=design, domain=each, grid=[2]) for each in (inside, ~inside)]
    return mecdf.compare(*fits)["p_value"][0] < 0.05


warnings.simplefilter("ignore", mecdf.MecdfWarning)
missed = False
for name, inside in DOMAINS.items():
    rng = np.random.default_rng(20261221)
    rates = {m: np.mean([rejected(m, inside, rng) for _ in range(RUNS)]) for m in METHODS}
    print(f"{name}: " + ", ".join(f"{method} {rate:.1%}" for method, rate in rates.items()))
    missed |= not all(0.03 <= rate <= 0.07 for rate in rates.values())
sys.exit(int(missed))
