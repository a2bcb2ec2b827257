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
# What share of lakes has phosphorus at or below a threshold? A survey measures each lake once, and
# each reading is off by some amount. That error spreads the values, so the plain weighted share
# overstates both tails. This tour corrects it, on a generated survey whose truth is known.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import mecdf

# %% tags=["parameters"]
indicator = "phosphorus"
threshold = 5
scale = "log"

# %% [markdown]
# ## The survey
#
# 600 of 6,000 lakes were drawn, in six strata. Each `weight` is the number of lakes that the row
# stands for, and 90 lakes were visited twice. For your own file, use `mecdf.read_table`.

# %%
visits = mecdf.load_example("lakes")
visits[["site_id", "visit", "stratum", "weight", indicator]].head()

# %% [markdown]
# ## The error, the design and the estimate
#
# The revisits show how large the error is. First visits are the sample: revisit rows carry weights
# too, and would otherwise count twice.

# %%
error = mecdf.ErrorModel.from_replicates(visits[indicator], units=visits["site_id"], scale=scale)
lakes = visits.query("visit == 1")
design = mecdf.Design(weights=lakes["weight"], strata=lakes["stratum"])
fit = mecdf.jackknife_cdf(lakes[indicator], error, design=design)
fit

# %% [markdown]
# The corrected curve is steeper than the naive one: it has less in both tails. The truth, which a
# real survey never gets to see, is drawn for comparison.

# %%
truth = mecdf.load_example("lakes_truth")[indicator]
ax = fit.plot()
ax.ecdf(truth, color="black", linestyle=":", label="Truth")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## The answer
#
# `evaluate` gives the share at or below any threshold, with 95% limits. `smooth_cdf` takes the same
# arguments as the EPA's two methods, and is usually closer to the truth. Correcting removes bias,
# not sampling noise: at some thresholds the naive share will be nearer by chance.

# %%
fits = {
    "naive": mecdf.naive_cdf(lakes[indicator], design=design),
    "jackknife": fit,
    "simex": mecdf.simex_cdf(lakes[indicator], error, design=design, rng=1),
    "smooth": mecdf.smooth_cdf(lakes[indicator], error, design=design),
}
print(f"True share with {indicator} at or below {threshold}: {(truth <= threshold).mean():.3f}")
answers = pd.concat({name: each.evaluate(threshold) for name, each in fits.items()})
answers.droplevel(1)[["estimate", "lower", "upper"]].round(3)

# %% [markdown]
# Percentiles come in the measurement's own units.

# %%
percentiles = fit.quantile([0.1, 0.5, 0.9])
percentiles.assign(truth=truth.quantile(percentiles["probability"]).to_numpy()).round(1)

# %% [markdown]
# ## Can it be trusted?
#
# The correction assumes normal error of one size on the chosen scale. `diagnose` checks that
# against the revisits, and estimates how much bias is left.

# %%
mecdf.diagnose(fit)

# %% [markdown]
# ## Next
#
# - [Method 9 step by step](02_method_9.ipynb) shows how the correction works.
# - [Your own file](06_your_own_file.ipynb) starts from a spreadsheet.
# - [The explorer](10_explorer.ipynb) does all this with sliders.
# - [The index](README.md) lists every notebook.
