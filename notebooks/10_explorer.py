# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The explorer
#
# The explorer takes a table from its columns to a report, with controls in place of code. Run this
# notebook in JupyterLab (`make lab`) to get them. Read as a file, or run through papermill, it
# shows a still picture of its starting state.

# %%
import matplotlib.pyplot as plt

import mecdf
from mecdf.widgets import explore, explore_extrapolation

# %% tags=["parameters"]
indicator = "phosphorus"
threshold = 10
reliability = 0.75  # assumed in the second explorer

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
from mecdf.notebook import check_parameters

check_parameters(globals())

# %% [markdown]
# ## From a table to a report
#
# Give `explore` a data frame or a path: `explore("survey.csv")` is enough. It starts from what
# `mecdf.suggest` makes of the columns, and asks you to check what only you can settle. Here it
# finds that lakes were revisited, and learns the error from that.
#
# 1. Choose the **Value**, the **Threshold**, and the side of it whose **Share** you want.
# 2. Set **Domain** to `region`, for an estimate of each.
# 3. Give a **Label** with the units and say what the **Population** is. Then **Write the report**.

# %%
lakes = mecdf.load_example("lakes")
explorer = explore(lakes, value=indicator, threshold=threshold, name="lakes")
explorer

# %% [markdown]
# Its numbers are those of the code at its foot. Copy that into a cell to keep the analysis.
# `explorer.result` is the estimate itself.

# %%
print(explorer.code)

# %% [markdown]
# ## Without repeats, or what if
#
# The reliability is the share of the readings' variance that is real. Where there are repeats, the
# slider shows what they give, and moving it asks what if. Without them it has to be assumed, so
# move it to see how much the answer rests on that.

# %%
first_visits = lakes.query("visit == 1")
explore(
    first_visits,
    value=indicator,
    scale="log",
    reliability=reliability,
    threshold=threshold,
    name="first_visits",
)

# %% [markdown]
# `cdf_sensitivity` draws the whole range of the slider at once.

# %%
design = mecdf.Design(weights=first_visits["weight"], strata=first_visits["stratum"])
sensitivity = mecdf.cdf_sensitivity(first_visits[indicator], threshold, scale="log", design=design)
sensitivity.plot(mark=reliability)
plt.show()
# %% [markdown]
# ## The extrapolation to λ = −1
#
# A second explorer shows how [Method 9](02_method_9.ipynb) works. Here the truth is known and there
# is no sampling noise. The dotted line is what the share really does as error is added or removed;
# the method sees only the part right of 0. Lower the reliability, or choose the linear extrapolant,
# and the two part ways.

# %%
explore_extrapolation()
