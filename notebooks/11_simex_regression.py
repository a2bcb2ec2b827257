# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Regression with an error-prone covariate
#
# Error in a covariate flattens its slope. This notebook corrects a regression in one call, and then
# opens up the published method, SIMEX, to show what it does and where it stops short.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports, and the style of the figures
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import mecdf
from mecdf.notebook import check_parameters

GREY, PALETTE = "#666666", ["#0072B2", "#D55E00", "#009E73"]
plt.rc("figure", figsize=(7, 4.2), **{"constrained_layout.use": True})
plt.rc("axes.spines", top=False, right=False)

# %% tags=["parameters"]
rows = 1000
slope = 1.0
reliability = 0.8
lambdas = [0.5, 1.0, 1.5, 2.0]
simulations = 100
seed = 11

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## One call
#
# How does a lake's chlorophyll follow its phosphorus? The example survey read 90 of its 600 lakes
# twice. `regress` learns the error from those revisits, and fits the formula to the true values.

# %%
mecdf.regress(
    "log(chlorophyll) ~ log(phosphorus)",
    mecdf.load_example(),
    value="phosphorus",
    unit="site_id",
    scale="log",
    weight="weight",
    stratum="stratum",
)

# %% [markdown]
# These lakes are simulated, so we can look up the slope that the whole population's true values
# give. The correction closes over half of the gap. The truth lies at the very end of this sample's
# interval, because by chance its errors in the two columns have a correlation of −0.14.

# %%
population = mecdf.load_example("lakes_truth")
logs = np.log(population[["phosphorus", "chlorophyll"]])
print(f"true slope {np.polyfit(logs['phosphorus'], logs['chlorophyll'], 1)[0]:.2f}")

# %% [markdown]
# That was the default method, a likelihood. It works out which true values each lake may have,
# given its readings, and fits the response to all of them in proportion.
#
# ## SIMEX, in six steps
#
# SIMEX takes another road. We cannot take the error out, but we can put more in, watch what that
# does, and follow the trend backwards. The steps are those of Pina-Sánchez (2016), *Adjustment of
# Recall Errors in Duration Data Using SIMEX*, first in plain NumPy and then with the package.
#
# The true covariate $X$ has variance 1. We see only $W = X + V$, where the error $V$ has variance
# $\sigma_V^2$. The reliability of $W$ is $\rho = 1 / (1 + \sigma_V^2)$, and the naive slope tends
# to $\rho$ times the true one.

# %%
generator = np.random.default_rng(seed)
error_sd = np.sqrt(1 / reliability - 1)
x = generator.normal(size=rows)
y = slope * x + generator.normal(size=rows)
w = x + generator.normal(0, error_sd, rows)


def slope_on(covariate):
    centred = covariate - covariate.mean(axis=-1, keepdims=True)
    return centred @ y / np.sum(centred**2, axis=-1)


print(f"true slope {slope:.3f}; fitted on X {slope_on(x):.3f}; fitted on W {slope_on(w):.3f}")

# %% [markdown]
# ### Step 1: add more error
#
# For each $\lambda$, make a pseudo-sample $W(\lambda) = W + \sqrt{\lambda}\,\sigma_V Z$ with $Z$
# standard normal. Its error variance is $(1 + \lambda)\,\sigma_V^2$, which would be zero at
# $\lambda = -1$.

# %%
amounts = np.unique([0.0, *lambdas])
normals = generator.standard_normal((simulations, rows))
pseudo = w + np.sqrt(amounts)[:, None, None] * error_sd * normals
print("lambdas, simulations, rows:", pseudo.shape)

# %% [markdown]
# ### Step 2: refit
#
# The more error, the wider the cloud and the flatter the line.

# %%
slopes = slope_on(pseudo)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the fit without error, as observed, and with added error
figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharex=True, sharey=True, layout="constrained")
panels = {"No error": x, "As observed, λ = 0": w, f"λ = {amounts[-1]:g}": pseudo[-1, 0]}
for ax, (title, covariate) in zip(axes, panels.items(), strict=True):
    ax.plot(covariate, y, ".", color=GREY, markersize=2)
    ax.axline((covariate.mean(), y.mean()), slope=slope_on(covariate), color=PALETTE[0])
    ax.set(title=f"{title}: slope {slope_on(covariate):.2f}", xlabel="Covariate")
axes[0].set_ylabel("Response")
plt.show()

# %% [markdown]
# ### Step 3: average over the simulations
#
# One pseudo-sample is noisy, so take the mean of $B$ slopes at each $\lambda$. Theory expects
# $\operatorname{Cov}(W, Y) / (\operatorname{Var} W + \lambda \sigma_V^2)$.

# %%
means = slopes.mean(axis=1)
expected = np.cov(w, y)[0, 1] / (w.var(ddof=1) + amounts * error_sd**2)
pd.DataFrame({"mean slope": means, "theory": expected}, pd.Index(amounts, name="λ")).round(3)

# %% [markdown]
# ### Steps 4 and 5: plot the means against λ, and fit a curve
#
# The usual extrapolants are a line, a quadratic, and the rational curve $a + b / (c + \lambda)$.
# For one covariate the rational curve has $a = 0$, so its reciprocal is a line.

# %%
line, quadratic = (np.poly1d(np.polyfit(amounts, means, degree)) for degree in (1, 2))
reciprocal = np.poly1d(np.polyfit(amounts, 1 / means, 1))
curves = {"linear": line, "quadratic": quadratic, "rational": lambda at: 1 / reciprocal(at)}

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the three curves
_, ax = plt.subplots()
seen, beyond = np.linspace(0, amounts[-1]), np.linspace(-1, 0)
ax.plot(np.repeat(amounts, simulations), slopes.ravel(), "_", color=GREY, alpha=0.25)
for (name, curve), colour in zip(curves.items(), PALETTE, strict=False):
    ax.plot(seen, curve(seen), color=colour, label=name.capitalize())
    ax.plot(beyond, curve(beyond), "--", color=colour)
ax.plot(amounts, means, "ko", label="Mean of the simulations")
ax.plot(-1, slope_on(x), "k*", markersize=11, label="Fit without error")
ax.set(title="Three curves that agree where there are data", xlabel="λ", ylabel="Slope")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ### Step 6: read off the value at λ = −1
#
# The line corrects least and is the steadiest. The rational curve is exact for a linear model,
# but the most variable. The quadratic is the default. The package makes its own draws, so it
# agrees with our steps up to the simulation error that it reports.

# %%
data = pd.DataFrame({"y": y, "w": w})
settings = {"lambdas": lambdas, "simulations": simulations, "rng": seed, "progress": False}


def correct(sd=error_sd, **options):
    """Warnings stay in the result, and its summary shows them."""
    with warnings.catch_warnings(action="ignore", category=mecdf.MecdfWarning):
        errors = {"w": mecdf.ErrorModel(sd=sd)}
        return mecdf.simex_regression("y ~ w", data, errors=errors, **settings, **options)


# Two runs differ by this many of one's simulation errors less than once in 100,000 times.
rare = np.sqrt(2) * stats.t.isf(5e-6, simulations - 1)
for name, curve in curves.items():
    fit = correct(extrapolant=name, variance=None)
    assert abs(fit.estimate["w"] - curve(-1)) < rare * fit.simulation_error["w"] + 1e-9
    print(f"{name:9}  by hand {curve(-1):.3f}  package {fit.estimate['w']:.3f}")

# %%
fit = correct()
print(fit.summary())
ax = fit.plot()
ax.plot(-1, slope_on(x), "k*", markersize=11, label="Fit without error")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ### The standard error
#
# Stefanski and Cook's jackknife reuses the simulation. At each $\lambda$ it takes the mean of the
# variances that the fits report, subtracts the variance between the fits, and extrapolates the
# difference to $-1$. The pairs bootstrap repeats everything on resampled rows. It is slower, but
# does not rely on the model's own variance.

# %%
reported = (y.var() / pseudo.var(axis=-1) - slopes**2) / (rows - 2)
difference = reported.mean(axis=1) - slopes.var(axis=1, ddof=1)
by_hand = np.sqrt(np.polyval(np.polyfit(amounts, difference, 2), -1))
of_each = np.array([1, -1, 1]) @ np.polyfit(amounts, reported - (slopes - means[:, None]) ** 2, 2)
noise = of_each.std(ddof=1) / np.sqrt(simulations)
assert simulations < 30 or abs(by_hand**2 - fit.std_error["w"] ** 2) < rare * noise + 1e-12

resampled = correct(variance="bootstrap")
print(f"naive fit  {np.sqrt(reported[0, 0]):.3f}")
print(f"jackknife  {fit.std_error['w']:.3f} (by hand {by_hand:.3f})")
print(f"bootstrap  {resampled.std_error['w']:.3f}")

# %% [markdown]
# ### When the error variance is wrong
#
# SIMEX corrects for the error that it is told of. Told of half the variance, it draws a flatter
# curve and makes about half the correction.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the extrapolation under the right variance, and under half of it
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
fit.plot(ax=axes[0]).set_title("The right error variance")
correct(sd=error_sd / np.sqrt(2)).plot(ax=axes[1]).set_title("Half the error variance")
for ax in axes:
    ax.plot(-1, slope_on(x), "k*", markersize=11, label="Fit without error")
    ax.legend(frameon=False)
plt.show()

# %% [markdown]
# Without repeat measurements the reliability is a guess. Then report how much depends on it.

# %%
with warnings.catch_warnings(action="ignore", category=mecdf.MecdfWarning):
    sensitivity = fit.sensitivity([1, 0.9, 0.8, 0.7, 0.6], progress=False)
sensitivity.plot()
plt.show()
sensitivity.to_frame().xs("w", level="term").round(3)

# %% [markdown]
# ## What SIMEX leaves, and the likelihood does not
#
# Now let the true response be a curve, $x + 0.5\,x^2$, and the reliability 0.65. Half of the units
# are read twice. We fit the same formula by each method.

# %%
true = generator.normal(size=2 * rows)
readings = true[:, None] + generator.normal(0, np.sqrt(1 / 0.65 - 1), (2 * rows, 2))
readings[rows:, 1] = np.nan
curved = pd.DataFrame(readings, columns=["x", "again"])
curved["y"] = true + 0.5 * true**2 + generator.normal(size=2 * rows)

with warnings.catch_warnings(action="ignore", category=mecdf.MecdfWarning):
    fits = {
        method: mecdf.regress("y ~ x + I(x**2)", curved, "x,again", method=method, progress=False)
        for method in ("simex", "likelihood")
    }
table = pd.concat({method: fit.to_frame() for method, fit in fits.items()}, names=["method"])
table.assign(truth=[0, 1, 0.5] * 2).round(2)

# %% [markdown]
# SIMEX recovers only part of the squared term. Its interval is the narrower one, and misses the
# truth, because it ignores the bias that is left. It does say so:

# %%
for warning in fits["simex"].warnings:
    print(textwrap.fill(str(warning), 90))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: both fitted curves, against the truth
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
along = np.linspace(-2.4, 2.4)
for ax, title, fit in zip(axes, ["SIMEX", "Likelihood"], fits.values(), strict=True):
    fit.plot_curves(ax=ax).set_title(title)
    ax.plot(along, along + 0.5 * along**2, "k:", label="Truth")
    ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## Odds ratios
#
# A logistic model also gives odds ratios. This one has an interaction, and error on the log scale.
# Name the raw column, `dose`, and write its transform in the formula.

# %%
group = generator.choice(["a", "b"], rows)
log_odds = np.where(group == "a", 1.0, 1.5) * x
trial = pd.DataFrame(
    {
        "event": generator.binomial(1, 1 / (1 + np.exp(-log_odds))),
        "dose": np.exp(x + generator.normal(0, 0.4, rows)),
        "group": group,
    }
)
logistic = mecdf.regress(
    "event ~ log(dose) * group", trial, "dose", "binomial", error_sd=0.4, scale="log"
)
logistic.ratios().assign(truth=np.exp([1, 0, 0.5])).round(2)

# %% [markdown]
# ## Which to use
#
# Use the likelihood. Turn to SIMEX to repeat a published analysis, for more than two error-prone
# columns, or for a model that only your own fitting function can fit.
# [The guide](../docs/regression.md) has the options, the assumptions and the measured coverage.
