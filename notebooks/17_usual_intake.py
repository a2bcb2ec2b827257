# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Usual intake: days of none, and the weekend
#
# A person's usual intake is their mean over many days, and a survey has only two. Foods such as
# fish or whole grains bring two more troubles: on many days people eat none, and the days that a
# survey asks about are not a fair week. This notebook shows what each costs, and how to mend it.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
from warnings import simplefilter

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit

import mecdf
from mecdf.notebook import check_parameters

simplefilter("ignore", mecdf.MecdfWarning)  # they are printed below

# %% tags=["parameters"]
size = 3000
never_share = 0.1  # of people, who never eat the food
weekend_effect = 0.35  # on the log of the amount, and twice that on the log odds of eating any
threshold = 0.5  # servings a day
seed = 1

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## A survey whose truth is known
#
# Each person has their own probability of eating the food on a day, and their own mean amount when
# they do. Both are higher at the weekend, which here is Friday to Sunday. Usual intake is the
# probability times the amount, averaged over four weekdays and three weekend days.
#
# People are easier to reach at the weekend, so three in four first interviews are about such a day.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: generate the `survey`, and the population's `usual` intakes
rng = np.random.default_rng(seed)


def habits(count):
    """Each person's probability and mean amount: a column for weekdays, and one for weekends."""
    liking, appetite = rng.normal(size=(2, count, 1))
    eats, effect = rng.random((count, 1)) >= never_share, weekend_effect * np.array([0, 1])
    return eats * expit(1.3 * liking + 2 * effect), np.exp(0.2 * liking + 0.4 * appetite + effect)


usual = np.prod(habits(200_000), axis=0) @ [4 / 7, 3 / 7]  # of the whole population

probability, amount = habits(size)
survey, people = pd.DataFrame(), np.arange(size)
for day, weekend_share in [(1, 0.75), (2, 0.3)]:
    weekend = (rng.random(size) < weekend_share).astype(int)
    ate = rng.random(size) < probability[people, weekend]
    servings = ate * amount[people, weekend] * rng.lognormal(-(0.7**2) / 2, 0.7, size)
    survey[f"day{day}"], survey[f"weekend{day}"] = servings.round(2), weekend
survey.head()

# %% [markdown]
# ## The failure
#
# The plain answer is each person's mean of their two days. Many people ate none on both, though few
# of them never do. The smooth estimator, told only that the error is additive on the square-root
# scale, cannot describe the zeros either, and says so.

# %%
options = {"value": "day1,day2", "label": "Servings a day"}
fits = {"Mean of two days": mecdf.estimate(survey, **options, method="naive", average=True)}
try:
    fits["Additive error"] = mecdf.estimate(survey, **options, method="smooth", scale="sqrt")
    print(*fits["Additive error"].warnings, sep="\n\n")
except mecdf.InputError as refusal:
    print(refusal)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: estimates against the truth
def draw(fits):
    ax, t = plt.subplots()[1], np.linspace(0, 3, 301)
    ax.plot(t, np.searchsorted(np.sort(usual), t, "right") / len(usual), "k--", label="Truth")
    for name, fit in fits.items():
        fit.whole.plot(ax, label=name, naive=False)
    ax.set(xlim=(-0.05, 3))


draw(fits)

# %% [markdown]
# ## The first cure: a two-part model
#
# Ask for the long-run mean, with `target="mean"`. Where many readings are zero, the smooth method
# then models two things for each person: how often they eat the food, and how much when they do.

# %%
options |= {"method": "smooth", "target": "mean"}
fits["Two-part"] = mecdf.estimate(survey, **options)
draw({"Two-part": fits["Two-part"]})

# %% [markdown]
# The shape is now right, but the curve lies too far to the right. It describes a life in which
# three days in four are weekend days, as the first interviews were.
#
# ## The second cure: adjust to a real week
#
# `adjust` names the occasion of each reading, in the order of `value`. `adjust_to` says which mix
# of occasions usual intake refers to.

# %%
week = {"adjust": "weekend1,weekend2", "adjust_to": {"weekend1": {0: 4, 1: 3}}}
result = fits["Two-part, adjusted"] = mecdf.estimate(survey, **options, **week)
draw({"Two-part, adjusted": result})

# %% [markdown]
# The effect comes from people who were asked about one day of each kind, so it is not confused with
# who gets interviewed when. Each ratio compares the mean intake on such a day with the week's.

# %%
result.effects().round(2)

# %% [markdown]
# Here is the share at or below the threshold by each way, beside the truth.

# %%
table = pd.concat({name: fit.evaluate(threshold) for name, fit in fits.items()}).droplevel(1)
table[["estimate", "lower", "upper"]].assign(truth=np.mean(usual <= threshold)).round(3)

# %% [markdown]
# ## What two days cannot tell
#
# Someone who ate none on both days may never eat the food, or only seldom. The estimate averages
# over both explanations, and near zero its interval is wide enough to hold either. Do not quote the
# estimate at 0 as the share of people who never eat the food.

# %%
low = np.array([0, 0.05, 0.2, 1])
shares = result.evaluate(low)[["t", "estimate", "lower", "upper"]]
shares.assign(truth=(usual[:, None] <= low).mean(axis=0)).round(3)

# %% [markdown]
# ## Exercises
#
# 1. Set `never_share` to 0, and then to 0.3. How much does the estimate at 0 move, and the
#    estimate at 1?
# 2. Leave out `adjust_to`. Which mix of days does the result now refer to? Its `notes` say.
# 3. Keep the second day of only 30 people. Why is the estimate refused, or so uncertain?
#
# [The guide](../docs/usual-intake.md) runs the same analysis on a real survey.
