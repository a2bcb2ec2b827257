# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Explore with sliders
#
# Run this notebook in JupyterLab (`make lab`) to get the controls. Read as a file, or run through
# papermill, each widget shows a still picture of its starting state.

# %%
import matplotlib.pyplot as plt

import mecdf
from mecdf.notebook import check_parameters
from mecdf.widgets import explore, explore_extrapolation

# %% tags=["parameters"]
indicator = "phosphorus"
reliability = 0.75
threshold = 10

# %%
check_parameters(globals())

# %% [markdown]
# ## Any data frame
#
# Give `explore` a table with one row for each sampled unit. Choose the column, design, method,
# reliability and threshold. Under the picture stands the Python that repeats it.

# %%
lakes = mecdf.load_example("lakes").query("visit == 1")
explorer = explore(
    lakes,
    name="lakes",
    value=indicator,
    weight="weight",
    stratum="stratum",
    scale="log",
    reliability=reliability,
    threshold=threshold,
)
explorer

# %% [markdown]
# The same code is in `explorer.code`.

# %%
print(explorer.code)

# %% [markdown]
# What the reliability slider does to the answer, as a figure that stays in an exported page:

# %%
design = mecdf.Design(weights=lakes["weight"], strata=lakes["stratum"])
mecdf.cdf_sensitivity(lakes[indicator], threshold, scale="log", design=design).plot(
    mark=reliability
)
plt.show()

# %% [markdown]
# ## The extrapolation to λ = −1
#
# Here the truth is known and there is no sampling noise. The dotted line is what the share really
# does as error is added or removed; the method sees only the part right of 0. Lower the
# reliability, or choose the linear extrapolant, and the two part ways.

# %%
explore_extrapolation()

# %% [markdown]
# The same picture for the lakes, where no truth is to be had:

# %%
error = mecdf.ErrorModel.from_reliability(
    reliability, lakes[indicator], weights=lakes["weight"], scale="log"
)
mecdf.jackknife_cdf(lakes[indicator], error, design=design).plot_extrapolation(threshold)
plt.show()
