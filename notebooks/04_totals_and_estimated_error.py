# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Totals, and an error variance that was estimated
#
# Two things that both EPA methods allow: counting lakes instead of taking their share, and
# admitting that the error variance is itself an estimate.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import mecdf
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
indicator = "phosphorus"
thresholds = [5, 10, 25, 50, 100]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## The error variance from revisits
#
# Two visits to a lake differ by $d$ on the log scale, and $d^2/2$ estimates the error variance
# $\tau$. From $m$ pairs,
#
# $$\hat\tau = \mathrm{mean}(d^2/2), \qquad
# \widehat{\mathrm{Var}}(\hat\tau) = \mathrm{var}(d^2/2)/m.$$
#
# Normal theory would give $2\hat\tau^2/m$ instead. The two are close here, where the errors really
# are normal. Real revisit differences have heavy tails, and normal theory can be far too small.

# %%
visits = mecdf.load_example("lakes")
pairs = visits.pivot(index="site_id", columns="visit", values=indicator).dropna()
halves = np.log(pairs[2] / pairs[1]) ** 2 / 2
tau, tau_variance = halves.mean(), halves.var() / len(halves)

error = mecdf.ErrorModel.from_replicates(visits[indicator], units=visits["site_id"], scale="log")
assert np.allclose([error.variance, error.variance_of_estimate], [tau, tau_variance])
print(f"{len(pairs)} pairs give {tau:.4f}, with a standard error of {tau_variance**0.5:.4f}")
print(f"Normal theory's standard error: {tau * (2 / len(pairs)) ** 0.5:.4f}")

# %% [markdown]
# ## What that uncertainty costs
#
# The variance of the estimate grows by $\widehat{\mathrm{Var}}(\hat\tau)\,(\partial\hat F /
# \partial\tau)^2$. It matters where the correction is large, and not at all where the naive and
# the corrected curves cross.

# %%
lakes = visits.query("visit == 1")
t = np.unique(np.array(thresholds, dtype=float))
lambdas = np.linspace(0.05, 2, 10)
v = np.array([1, -1, 1]) @ np.linalg.pinv(np.vander(lambdas, 3, increasing=True))
u = np.log(t[:, None] / lakes[indicator].to_numpy())[..., None] / np.sqrt(tau * lambdas)
w = lakes["weight"].to_numpy()
slope = (-u * norm.pdf(u) / (2 * tau)) @ v @ w / w.sum()

strata = {"weights": lakes["weight"], "strata": lakes["stratum"]}
options = {"design": mecdf.Design(**strata), "grid": t}
as_known = mecdf.ErrorModel(variance=tau, scale="log")
known = mecdf.jackknife_cdf(lakes[indicator], as_known, **options).to_frame()
estimated = mecdf.jackknife_cdf(lakes[indicator], error, **options).to_frame()
assert np.allclose(estimated["std_error"] ** 2, known["std_error"] ** 2 + tau_variance * slope**2)
known[["t", "estimate"]].assign(
    se_known=known["std_error"], se_estimated=estimated["std_error"]
).round(4)

# %% [markdown]
# ## Totals in a finite population
#
# The number of lakes at or below $t$ is $\sum_i w_i\,G(t; X_i, \tau)$: the share without its
# divisor. With a known population size $N$, the estimate and its confidence limits are $N$ times
# the share's, and are clipped to $[0, N]$.

# %%
truth = mecdf.load_example("lakes_truth")[indicator].to_numpy()
N = len(truth)
raw = norm.cdf(u) @ v @ w

finite = mecdf.Design(**strata, population_size=N)
totals = mecdf.jackknife_cdf(lakes[indicator], error, design=finite, grid=t, total=True)
table = totals.to_frame()
shares = mecdf.jackknife_cdf(lakes[indicator], error, design=finite, grid=t).to_frame()
assert np.allclose(table["estimate"], isotonic_regression(raw).x.clip(0, N))
assert np.allclose(table[["lower", "upper"]], N * shares[["lower", "upper"]])
table[["t", "estimate", "lower", "upper"]].assign(truth=(truth[:, None] <= t).sum(axis=0)).round()

# %%
totals.plot()
plt.show()

# %% [markdown]
# ## Totals without a known size
#
# For a resource with no count, such as kilometres of stream, leave `population_size` out. The
# weights then estimate the size as well, and the upper confidence limit has no ceiling. To see the
# difference, we ignore the strata, which is what fixes the sum of weights in this survey, and look
# above every lake. `limits="wald"` gives the papers' symmetric confidence intervals.

# %%
beyond = {"grid": 100 * truth.max(), "total": True, "limits": "wald", "rng": 1}
tops = {
    name: mecdf.simex_cdf(lakes[indicator], error, design=design, **beyond).to_frame().iloc[0]
    for name, design in {
        "size known": mecdf.Design(weights=w, population_size=N),
        "size unknown": mecdf.Design(weights=w),
    }.items()
}
limit = w.sum() + norm.ppf(0.975) * np.sqrt(len(w) * w.var(ddof=1))
assert np.allclose([tops["size known"]["upper"], tops["size unknown"]["upper"]], [N, limit])
pd.DataFrame(tops).T[["estimate", "lower", "upper"]].round()

# %% [markdown]
# ## Exercises
#
# **1.** With a sixth of the revisits, the variance of $\hat\tau$ would be six times as large. Use
# `slope` to find the standard errors that the survey would then have. Which grow most?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# Those where the estimate depends most on the error variance.
few = np.sqrt(known["std_error"] ** 2 + 6 * tau_variance * slope**2)
known[["t"]].assign(slope=slope, se=few, growth=few / estimated["std_error"]).round(3)

# %% [markdown]
# **2.** How many lakes lie *above* each threshold? Get there from `visits` in one call to
# `mecdf.estimate`, and check the answer against the table of totals.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
counts = mecdf.estimate(
    visits, value=indicator, unit="site_id", weight="weight", stratum="stratum",
    scale="log", population_size=N, total=True, grid=t,
).evaluate(t, above=True)  # fmt: skip
assert np.allclose(counts["estimate"], N - table["estimate"])
counts[["t", "estimate", "lower", "upper"]].round()
