# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Error that is not normal
#
# Methods 9 and 11 assume normal error of one size. Real error is seldom so: most repeat readings
# agree closely, and a few are far apart. This notebook shows what the assumption then costs, how to
# see that without knowing the truth, and how the smooth estimator learns the error from repeats.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
from warnings import simplefilter

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import mecdf
from mecdf.notebook import check_parameters

simplefilter("ignore", mecdf.MecdfWarning)  # the diagnostics below repeat the warnings

# %% tags=["parameters"]
size = 4000
error_sd = 0.3  # of the logarithm
wild_share = 0.1  # of readings, whose error has
wild_factor = 4  # this many times the SD of the others
threshold = 2500
seed = 1

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## A survey whose truth is known
#
# People report what they ate on two days. Their typical energy intake is lognormal, around 2,000
# kcal. Most days are near a person's typical one, but now and then comes a feast or a fast.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: generate `days`, and define the table `shares_above` and the figure `draw`
rng = np.random.default_rng(seed)
population = stats.lognorm(0.3, scale=2000)
typical = population.rvs(size, rng)

spread = np.where(rng.random((size, 2)) < wild_share, wild_factor, 1)
spread = error_sd * spread / np.sqrt(1 + wild_share * (wild_factor**2 - 1))
days = pd.DataFrame(typical[:, None] * rng.lognormal(0, spread), columns=["day1", "day2"]).round()


def shares_above(fits, truth=population):
    rows = pd.concat({name: fit.evaluate(threshold, above=True) for name, fit in fits.items()})
    table = rows.droplevel(1)[["estimate", "lower", "upper"]]
    return table.assign(truth=truth.sf(threshold)).round(3)


def draw(fits, colours):
    t = np.linspace(600, 4500, 300)
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for (name, fit), colour in zip(fits.items(), colours, strict=True):
        curve = fit.evaluate(t)[["estimate", "lower", "upper"]].to_numpy().T
        left.plot(t, curve[0], color=colour, label=name.capitalize())
        right.plot(t, curve[0] - population.cdf(t), color=colour)
        right.fill_between(t, *(curve[1:] - population.cdf(t)), color=colour, alpha=0.15, lw=0)
    left.plot(t, population.cdf(t), "k:", label="Truth")
    right.axhline(0, color="black", linestyle=":")
    left.set(title="The distribution", xlabel="Energy (kcal)", ylabel="Share at or below")
    right.set(title="Distance from the truth, with 95% bands", xlabel="Energy (kcal)")
    left.legend(frameon=False, loc="lower right")
    plt.show()


days.head(3)

# %% [markdown]
# ## The failure
#
# The repeats give the error's variance correctly. We hand the first day and that variance to each
# estimator, which takes the error to be normal, and ask for the share above the threshold.

# %%
variance = mecdf.ErrorModel.from_replicates(days, scale="log").variance
print(f"The repeats give an error SD of {variance**0.5:.3f}, where the truth is {error_sd:g}.")
one_day = {"value": "day1", "scale": "log", "error_variance": variance, "label": "Energy (kcal)"}
fits = {
    "naive": mecdf.estimate(days, **one_day, method="naive"),
    "jackknife": mecdf.estimate(days, **one_day, method="jackknife"),
    "smooth, normal error": mecdf.estimate(days, **one_day, method="smooth"),
}
draw(fits, ["grey", "#0072B2", "#D55E00"])
shares_above(fits)

# %% [markdown]
# Both corrections overshoot. A few wild days hold much of the error variance. A method that expects
# normal error takes that variance from everyone, so it squeezes the bulk of the population too far.
# The smooth estimator leans on the assumption most. Here it is worse than no correction, and its
# narrow confidence intervals give no hint of that.
#
# ## Seeing it without the truth
#
# Name both days as the `value`, so that the checks can use the repeats. `error_shape="normal"`
# keeps the faulty assumption. On the log scale the spread is even, but the differences bend away
# from the straight line that normal ones would follow.

# %%
both_days = {"value": "day1,day2", "scale": "log", "method": "smooth", "label": "Energy (kcal)"}
assumed = mecdf.estimate(days, **both_days, error_shape="normal")
mecdf.diagnose(assumed).plot()
plt.show()

# %% [markdown]
# A second check needs no model at all. If two days' errors are independent, the covariance of the
# two readings is the variance of the true values. A sound estimate must have about that spread.
# Passing is no proof, though: this estimate has nearly the right SD, and the wrong shape.

# %%
print(f"SD of the true logs, by the covariance: {np.log(days).cov().iloc[0, 1] ** 0.5:.3f}")
mecdf.diagnose(assumed)

# %% [markdown]
# ## The cure
#
# Leave `error_shape` out. With repeats, the smooth estimator then learns the error's tails, its
# skew and how its spread changes with the level, together with the distribution. It also uses each
# person's second reading, and its confidence intervals allow for what it had to learn.

# %%
learned = mecdf.estimate(days, **both_days)
pair = {"normal error": assumed, "learned error": learned}
draw(pair, ["#D55E00", "#009E73"])
shares_above(pair)

# %% [markdown]
# The learned error distribution follows the repeats' sharp peak and long tails, which the normal
# one misses. Its spread is even, as it should be here, and the estimate's SD agrees with the
# covariance's.

# %%
mecdf.diagnose(learned).plot_law()
plt.show()
mecdf.diagnose(learned).moments.round(3)

# %% [markdown]
# ## Which true value?
#
# So far a person's true value was their mean on the log scale: their typical day. Nutrition asks
# for *usual intake*, the long-run mean in kcal. That is larger, since a doubled day adds more than
# a halved day takes away. `target="mean"` estimates it, and its mean matches that of the readings.

# %%
usual = mecdf.estimate(days, **both_days, target="mean")
print(f"Mean of day 1: {days['day1'].mean():.0f} kcal")
pd.concat({"typical day": learned.mean(), "usual intake": usual.mean()}).droplevel(1).round()

# %% [markdown]
# ## Without repeats
#
# A stated variance says nothing of the shape, so it cannot be learned. Fit both `"normal"` and
# `"heavy"`. Where they differ by more than you can accept, the survey needs repeats.

# %%
heavy = mecdf.estimate(days, **one_day, method="smooth", error_shape="heavy")
shares_above({"assumed normal": fits["smooth, normal error"], "assumed heavy": heavy})

# %% [markdown]
# No method here can see an error that both days share, such as steady under-reporting.
# [Measurement error](../docs/measurement-error.md) has the options, and
# [the validation page](../docs/validation.md) says how often the confidence intervals hold.
#
# ## Exercises
#
# **1.** Keep the second day for only 30 people, and then for 300. What happens to the confidence
# intervals?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# With few repeats the error's size and shape are both uncertain, and the intervals widen.
fewer = {f"{m} repeats": days.assign(day2=days["day2"].head(m)) for m in (30, 300)}
fewer = {name: mecdf.estimate(table, **both_days) for name, table in fewer.items()}
shares_above(fewer | {"all": learned})

# %% [markdown]
# **2.** Give the same people error that really is normal. What does learning its shape cost?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
# Little or nothing: what learning loses, the second readings make up.
calm = pd.DataFrame(typical[:, None] * rng.lognormal(0, error_sd, (size, 2)), columns=days.columns)
shapes = ("normal", "learned")
shares_above({shape: mecdf.estimate(calm, **both_days, error_shape=shape) for shape in shapes})

# %% [markdown]
# **3.** We knew that the error was additive on the log scale. Does `scale="auto"` find that out
# from the repeats in `calm`? Read the result's `notes`.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 3
print(*mecdf.estimate(calm, value="day1,day2", scale="auto").notes, sep="\n")
