# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A five-minute tour
#
# What share of a population lies below a threshold? Each reading in a survey is off by some amount.
# That error spreads the values, so the plain weighted share overstates both tails. One call
# corrects it: here on 600 generated lakes, or on your survey if you set `file` and its columns.

# %%
import matplotlib.pyplot as plt

import mecdf
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
file = None  # your survey's table
value = None  # its column of readings,
weight = None  # of survey weights,
unit = None  # and of the unit that a row belongs to, which tells revisits apart
scale = "log"  # where the error is additive: linear, log, sqrt or auto
threshold = None  # by default near the 5th percentile
grid = None  # thresholds for the first table
lambdas = None  # of Methods 9 and 11
options = {}  # any others of mecdf.estimate, such as stratum, cluster, by or error_sd
indicator = "phosphorus"  # the column of readings, if value names none

# %% [markdown]
# `estimate` takes a data frame or a path. It keeps each unit's first visit as the sample, learns
# the error from the revisits, and says what it did with every row.

# %%
check_parameters(globals())
survey, value = file or mecdf.load_example("lakes"), value or indicator
if not file:
    weight, unit, options = weight or "weight", unit or "site_id", {"stratum": "stratum"} | options
columns = {"value": value, "weight": weight, "unit": unit}
options = {**columns, "scale": scale, "grid": grid, "lambdas": lambdas, **options}

result = mecdf.estimate(survey, **options)
result

# %% [markdown]
# The corrected curve is steeper than the naive one. `evaluate` reads a share from it, with limits;
# `quantile`, `classes` and `mean` give [the other answers](../docs/estimate.md#the-answers).

# %%
if threshold is None:
    threshold = float(f"{result.whole.quantile(0.05)['estimate'].item():.2g}")
ax = result.whole.plot()
if not file:  # the truth, which a real survey never gets to see
    truth = mecdf.load_example("lakes_truth")[value]
    print(f"True share with {value} at or below {threshold:g}: {(truth <= threshold).mean():.3f}")
    ax.ecdf(truth, color="black", linestyle=":", label="Truth").axes.legend(frameon=False)
plt.show()
result.evaluate(threshold).round(3)

# %% [markdown]
# Can it be trusted? The default, [Method 9](02_method_9.ipynb), takes the error to be normal and of
# one size. `diagnose` checks that, and [there is a cure](16_error_that_is_not_normal.ipynb) if not.

# %%
mecdf.diagnose(result.whole)

# %% [markdown]
# ## Exercises
#
# **1.** Estimate the share at `threshold` by each `method`. Which stands apart, and on which side?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# In a tail the naive share tends to be too large.
for method in ("naive", "jackknife", "simex", "smooth"):
    fit = mecdf.estimate(survey, **options | {"method": method}).whole
    print(f"{method:10}{fit.evaluate(threshold)['estimate'].item():.3f}")

# %% [markdown]
# **2.** Call an example lake good up to 10 µg/L of phosphorus, and poor above 25. Chart the classes
# `by` region. How much larger is the share of poor lakes in the Plains than on the Coast?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
columns = {"value": "phosphorus", "weight": "weight", "unit": "site_id", "stratum": "stratum"}
regions = mecdf.estimate(mecdf.load_example(), **columns, scale="log", method="smooth", by="region")
regions.plot_classes([10, 25], labels=["good", "fair", "poor"])
plt.show()
regions.difference("Plains", "Coast", [25], above=True).round(3)

# %% [markdown]
# [The index](README.md) lists the other notebooks.
