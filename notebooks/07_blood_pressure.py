# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Real repeats: blood pressure
#
# NHANES 2017-18, by the US National Center for Health Statistics, read each participant's systolic
# pressure three times at one sitting. How many have a pressure above a threshold, once the
# reading-to-reading noise is taken out?
#
# **This extract has no survey weights. It describes these adults, and not the United States.**

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
from warnings import simplefilter

import matplotlib.pyplot as plt
import pandas as pd

import mecdf
from mecdf.notebook import check_parameters

simplefilter("ignore", mecdf.MecdfWarning)  # the summaries below repeat each warning

# %% tags=["parameters"]
threshold = 139
least_age = 18

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## The readings
#
# Pressures are recorded in even numbers of mmHg, so "140 or more" is "above 139". A threshold
# between two possible readings keeps the naive and the corrected shares comparable.

# %%
people = mecdf.load_example("blood_pressure").query("age >= @least_age")
readings = people[["systolic1", "systolic2", "systolic3"]]
readings.count(axis=1).value_counts().rename_axis("readings").to_frame("people")

# %% [markdown]
# ## Does the error model fit?
#
# Repeats side by side go in as a table. We start on the linear scale, and ask.

# %%
error = mecdf.ErrorModel.from_replicates(readings)
first = mecdf.jackknife_cdf(people["systolic1"], error)
diagnostics = mecdf.diagnose(first)
print(f"The error SD is {error.sd:.2f} mmHg.")
print(diagnostics.summary())

# %%
diagnostics.plot()
plt.show()

# %% [markdown]
# The stripes are the even numbers. The tails are a little heavier than normal, and the spread grows
# only slightly with the level, so either scale will do.
#
# ## The first reading, or the mean?
#
# A mean of $k$ readings has $1/k$ of the error variance. `averaged` gives each person their own,
# and brings in those whose first reading is missing.

# %%
means = readings.mean(axis=1).rename("Systolic pressure (mmHg)")
error_of_means = error.averaged(readings.count(axis=1))
fits = {
    "first reading, naive": mecdf.naive_cdf(people["systolic1"]),
    "first reading, jackknife": first,
    "mean, naive": mecdf.naive_cdf(means),
    "mean, jackknife": mecdf.jackknife_cdf(means, error_of_means),
    "mean, smooth": mecdf.smooth_cdf(means, error_of_means),
}
above = pd.concat({name: fit.evaluate(threshold, above=True) for name, fit in fits.items()})
above = above.droplevel(1)[["estimate", "lower", "upper"]]
above.assign(people=[fit.counts["used"] for fit in fits.values()]).round(3)

# %% [markdown]
# The smooth estimator does not average. It takes the three readings one by one, and allows for the
# later ones running lower (exercise 1), so it describes pressure at the level of a first reading.
#
# ## What repeats at one sitting cannot show
#
# The correction is small, because readings minutes apart agree well. But pressure also changes from
# day to day. If the question is about a person's *usual* pressure, that change is error too, and
# these repeats do not see it. We can still ask how the answer would move if reliability were lower.
# Here the shares are those at or below each threshold.

# %%
sensitivity = mecdf.cdf_sensitivity(
    people["systolic1"], [threshold, threshold + 20], reliabilities=[0.6, 0.7, 0.8, 0.9, 1]
)
sensitivity.plot(mark=diagnostics.reliability)
plt.show()
sensitivity.to_frame().pivot(index="reliability", columns="t", values="estimate").round(3)

# %% [markdown]
# ## Exercises
#
# **1.** Do the second and third readings run lower than the first? A steady shift is not random
# error. How large is it beside the error's SD?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
shifts = readings.sub(readings["systolic1"], axis=0).iloc[:, 1:]
shifts.agg(["mean", "sem"]).T.assign(in_error_sds=shifts.mean() / error.sd).round(2)

# %% [markdown]
# **2.** In one call to `mecdf.estimate`, find the share above the threshold `by` sex, from all
# three readings. Is the difference more than chance?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
# It is, if its confidence interval leaves out 0.
sexes = mecdf.estimate(people, value="systolic1..3", average=True, by="sex")
print(" minus ".join(sexes.domains))
sexes.difference(*sexes.domains, threshold, above=True).round(3)
