# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The smooth estimator, its density, and non-detects
#
# `smooth_cdf` asks which smooth distributions, once the error is added, would look like the
# readings. It averages over them, so there is nothing to tune, and its confidence intervals allow
# for what the error hides. [Its page](../docs/smooth.md) has the method.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import mecdf
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
size = 3000
error_sd = 0.5  # of the logarithm
detection_limit = 2.5
seed = 8

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## A population whose truth is known
#
# Two kinds of lake: 60% have a concentration near 4, and the rest near 20. Each reading is off by
# a random factor, which blurs the two groups together.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: generate the `readings`, and define `true_share` and the table `compare`
rng = np.random.default_rng(seed)
clear, enriched = stats.lognorm(0.45, scale=4), stats.lognorm(0.35, scale=20)
truth = np.where(rng.random(size) < 0.6, clear.rvs(size, rng), enriched.rvs(size, rng))
readings = pd.Series(truth * np.exp(rng.normal(0, error_sd, size)), name="concentration")


def true_share(t):
    return 0.6 * clear.cdf(t) + 0.4 * enriched.cdf(t)


thresholds = np.array([2, 6, 15, 35])


def compare(fits):
    rows = {"truth": [f"{share:.3f}" for share in true_share(thresholds)]}
    for name, each in fits.items():
        table = each.evaluate(thresholds).itertuples()
        rows[name] = [f"{r.estimate:.3f} ({r.lower:.3f}, {r.upper:.3f})" for r in table]
    return pd.DataFrame(rows, index=pd.Index(thresholds, name="at or below"))


# %% [markdown]
# ## The estimate
#
# The arguments and the result are those of the other estimators, `design=` and `domain=` included.

# %%
error = mecdf.ErrorModel(sd=error_sd, scale="log")
fit = mecdf.smooth_cdf(readings, error)
jackknife, naive = mecdf.jackknife_cdf(readings, error), mecdf.naive_cdf(readings)
fit

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the three estimates, and their distance from the truth
t = np.geomspace(0.7, 90, 300)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), sharex=True, layout="constrained")
left.plot(t, true_share(t), "k--", linewidth=1, label="Truth")
fit.plot(left).legend(frameon=False, fontsize="small", loc="upper left")
for each, colour in ((naive, "grey"), (jackknife, "#0072B2"), (fit, "#009E73")):
    distance = each.evaluate(t)["estimate"] - true_share(t)
    right.plot(t, distance, color=colour, label=each.method.capitalize())
right.axhline(0, color="black", linestyle="--", linewidth=1)
right.set(title="Distance from the truth", xlabel=left.get_xlabel(), xlim=(0.7, 90))
right.legend(frameon=False, fontsize="small")
plt.show()

# %% [markdown]
# The jackknife removes only part of the bias, and its confidence intervals ignore the rest.

# %%
compare({"naive": naive, "jackknife": jackknife, "smooth": fit})

# %% [markdown]
# ## The density
#
# `density` is per unit of concentration; on a log axis, multiply it by the concentration. It has
# no confidence band and is far less certain than the curve, so do not read much into a small bump.

# %%
fit.density([2, 4, 10, 20]).round(4)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the density, over the readings
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.hist(np.log(readings), bins=45, density=True, color="#cccccc", label="Readings")
ax.plot(np.log(t), t * fit.density(t)["density"], color="#009E73", label="Smooth deconvolution")
ax.plot(np.log(t), t * (0.6 * clear.pdf(t) + 0.4 * enriched.pdf(t)), "k--", lw=1, label="Truth")
ax.set_xticks(np.log([1, 3, 10, 30, 100]), [1, 3, 10, 30, 100])
ax.set(xlabel="concentration (log axis)", ylabel="Density of the logarithm")
ax.set_title("The two groups, with the error taken out")
ax.legend()
plt.show()

# %% [markdown]
# ## Non-detects
#
# A laboratory reports a low reading only as below its detection limit. Pass the limit as the
# value and mark the row in `censored`; each row may have its own limit.

# %%
below = readings < detection_limit
print(f"{below.sum()} of {size} readings are below {detection_limit:g}.")
censored = mecdf.smooth_cdf(readings.mask(below, detection_limit), error, censored=below)
halved = mecdf.jackknife_cdf(readings.mask(below, detection_limit / 2), error)
compare({"half the limit, jackknife": halved, "censored, smooth": censored})

# %% [markdown]
# Putting half the limit in their place invents a point mass, which the correction keeps.
# The censored fit uses only what is known. Below the limit it can only continue the shape found
# above, and its band is wider there than with the full readings.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: both estimates near the detection limit
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
band = censored.evaluate(t)
ax.fill_between(t, band["lower"], band["upper"], color="#009E73", alpha=0.2, linewidth=0)
ax.plot(t, band["estimate"], color="#009E73", label="Censored, smooth, with its 95% band")
ax.plot(t, halved.evaluate(t)["estimate"], color="#0072B2", label="Half the limit, jackknife")
ax.plot(t, true_share(t), "k--", linewidth=1, label="Truth")
ax.axvline(detection_limit, color="grey", linestyle=":", label="Detection limit")
ax.set(xlim=(0.7, 7), ylim=(0, 0.6), xlabel="concentration", ylabel="Share at or below")
ax.set_title("Around the detection limit")
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# ## Where it breaks
#
# The correction is only as good as the error model. Here the error is wrongly declared additive,
# with an SD of 6. No distribution with that error added could give these readings, which are all
# positive and crowd near 0, and the fit says so.

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    wrong = mecdf.smooth_cdf(readings, mecdf.ErrorModel(sd=6))
for warning in wrong.warnings:
    print(f"{type(warning).__name__}: {warning}")

# %% [markdown]
# An error variance that is too small leaves no such trace: take it from repeat readings where you
# can. They also show [the error's shape](16_error_that_is_not_normal.ipynb), which we took to be
# normal. [The simulation study](09_simulation_study.ipynb) measures how often the confidence
# intervals hold.
#
# ## Exercises
#
# **1.** State an error SD of half the true one. Is there a warning? Do the confidence intervals
# hold the truth?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# The readings fit a more spread-out population just as well, so nothing can warn.
timid = mecdf.smooth_cdf(readings, mecdf.ErrorModel(sd=error_sd / 2, scale="log"))
print(len(timid.warnings), "warnings")
compare({"half the SD": timid, "the right SD": fit})

# %% [markdown]
# **2.** Find the mean concentration by the naive and the smooth estimate. The error has mean zero
# on the log scale, so why do they differ?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
# A factor whose logarithm has mean 0 has itself a mean of exp(SD² / 2), above 1.
print(f"True mean: {0.6 * clear.mean() + 0.4 * enriched.mean():.2f}")
print(f"The readings' mean should be {np.exp(error_sd**2 / 2):.2f} times that.")
pd.concat({"naive": naive.mean(), "smooth": fit.mean()}).droplevel(1).round(2)
