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
# What share of a region's lakes have too much phosphorus? A survey measured 600 of them, but each
# reading is off by some amount. That error spreads the values, so that very low and very high ones
# look more common than they are. We correct for it, check the answer, and write a report.
#
# ## Look at the data
#
# Each row is one visit to a lake. Its `weight` is the number of lakes that it stands for. The
# survey is generated, so we can later compare with the truth.

# %%
import matplotlib.pyplot as plt

import mecdf

lakes = mecdf.load_example("lakes")
lakes[["site_id", "visit", "region", "stratum", "weight", "phosphorus"]].head()

# %% [markdown]
# Ninety lakes were visited twice. The gaps between their two readings show how large the error is.

# %%
lakes.pivot(index="site_id", columns="visit", values="phosphorus").dropna().head()

# %% [markdown]
# ## Estimate
#
# One call takes the table, or a file's path, and the names of its columns.

# %%
phosphorus = mecdf.estimate(
    lakes,
    value="phosphorus",
    unit="site_id",  # rows of one lake are repeats, which the error is learned from
    weight="weight",
    stratum="stratum",
    method="smooth",
    scale="log",  # the error is in proportion to the level
    grid=[5, 100],  # the thresholds that we ask about
    label="Total phosphorus (µg/L)",
    population="lakes",
)
phosphorus

# %% [markdown]
# The result gives other answers as data frames: `evaluate` for any threshold, and `quantile`,
# `classes` and `mean`. [Their page](../docs/estimate.md#the-answers) has them all.

# %%
phosphorus.evaluate([50, 100], above=True).round(3)

# %% [markdown]
# ## Uncorrected, corrected and true
#
# A real survey never sees the truth. Here we have all 6,000 lakes without error. The uncorrected
# curve is too flat, and the corrected one follows the true one. Compare the two true shares with
# the corrected and the uncorrected ones above.

# %%
truth = mecdf.load_example("lakes_truth")["phosphorus"]
print(f"The truth at or below 5:   {(truth <= 5).mean():.1%}")
print(f"The truth at or below 100: {(truth <= 100).mean():.1%}")

ax = phosphorus.plot()
ax.ecdf(truth, color="black", linestyle=":", label="Truth")
ax.legend(frameon=False)
plt.show()
# %% [markdown]
# Without the truth, `diagnose` checks what the repeats say of the correction's assumptions.

# %%
mecdf.diagnose(phosphorus)

# %% [markdown]
# ## Classes by region
#
# Call a lake good up to 10 µg/L, and poor above 25. `by` gives an estimate for each region.

# %%
regions = mecdf.estimate(
    lakes,
    value="phosphorus",
    unit="site_id",
    weight="weight",
    stratum="stratum",
    method="smooth",
    scale="log",
    by="region",
    cuts=[10, 25],
    class_labels=["good", "fair", "poor"],
    label="Total phosphorus (µg/L)",
    population="lakes",
)
regions.plot_classes()
plt.show()
# %% [markdown]
# ## Write the report
#
# It is one page to hand on, with its tables beside it as CSV files. Open it in a browser.

# %%
page = mecdf.write_report(regions, "output/tour")
print(page.as_posix())

# %% [markdown]
# ![The report's first screen: the answer in words, and a chart by region](../docs/report.png)
#
# ## Exercises
#
# **1.** Estimate the share at or below 5 µg/L by each `method`. Which stands apart, and on which
# side?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# The naive method makes no correction, so its share in a tail is too large.
for method in ("naive", "jackknife", "simex", "smooth"):
    fit = mecdf.estimate(
        lakes, value="phosphorus", unit="site_id", weight="weight", scale="log", method=method
    )
    print(f"{method:10}{fit.evaluate(5)['estimate'].item():.3f}")

# %% [markdown]
# **2.** How much larger is the share of poor lakes in the Plains than on the Coast? Ask `regions`
# for the `difference`.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
regions.difference("Plains", "Coast", 25, above=True).round(3)

# %% [markdown]
# ## On your own file
#
# Fill in this cell, and run the rest. Until it names a `file`, they use the example survey.

# %% tags=["parameters"]
file = None  # your survey's table
value = None  # its column of readings,
weight = None  # of survey weights,
unit = None  # and of the unit that a row belongs to, which tells revisits apart
scale = "log"  # where the error is additive: linear, log, sqrt or auto
threshold = None  # by default near the 5th percentile
grid = None  # thresholds for the result's table
lambdas = None  # of Methods 9 and 11
options = {}  # any others of mecdf.estimate, such as method, stratum, cluster, by or error_sd
indicator = "phosphorus"  # the column of readings, if value names none

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: gather those parameters as `survey`, `known` and `options`
from mecdf.notebook import check_parameters

check_parameters(globals())
survey = file or lakes
if not file:
    weight, unit, options = weight or "weight", unit or "site_id", {"stratum": "stratum"} | options
given = {"value": value, "weight": weight, "unit": unit, "scale": scale, "grid": grid}
known = {k: v for k, v in (given | {"lambdas": lambdas} | options).items() if v is not None}
options = {"value": indicator} | known

# %% [markdown]
# Not sure which columns to name? `suggest` looks at a table, says what each column seems to be, and
# writes a call. `mecdf.suggest("survey.csv")` is enough to start with.

# %%
mecdf.suggest(survey, **known)

# %% [markdown]
# This is the estimate with your parameters. Its method is [Method 9](02_method_9.ipynb), unless
# `options` names another.

# %%
result = mecdf.estimate(survey, **options)
result

# %%
if threshold is None:
    threshold = float(f"{result.whole.quantile(0.05)['estimate'].item():.2g}")
print(f"The share with {options['value']} at or below {threshold:g}:")
result.evaluate(threshold).round(3)

# %% [markdown]
# [The explorer](10_explorer.ipynb) does the same with controls in place of code, and
# [the index](README.md) lists the other notebooks.
