# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Strata, clusters, replicates and domains
#
# The weights decide the estimate. The rest of the design decides its standard error, and leaving
# part of it out gives confidence intervals that look fine and are wrong. Every estimator takes
# every `Design`.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
from warnings import catch_warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mecdf
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
threshold = 20
surveys = 200
seed = 1

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## One sample, several variances
#
# The example's strata differ a great deal, so naming them lowers the standard error. The finite
# population correction lowers it a little more. Coordinates select the local neighbourhood
# variance; that is meant for spatially balanced samples, and is shown here only for its syntax.

# %%
visits = mecdf.load_example("lakes")
lakes = visits.query("visit == 1")
x = lakes["phosphorus"]
error = mecdf.ErrorModel.from_replicates(visits["phosphorus"], units=visits["site_id"], scale="log")

strata = {"weights": lakes["weight"], "strata": lakes["stratum"]}
designs = {
    "weights only": mecdf.Design(weights=lakes["weight"]),
    "strata": mecdf.Design(**strata),
    "strata and fpc": mecdf.Design(**strata, fpc=lakes["stratum_size"]),
    "local neighbourhood": mecdf.Design(**strata, coordinates=lakes[["x_km", "y_km"]]),
}


def compare(values, designs):
    fits = {
        n: mecdf.jackknife_cdf(values, error, design=d, grid=threshold) for n, d in designs.items()
    }
    return pd.concat({name: fit.to_frame() for name, fit in fits.items()}).droplevel(1)


compare(x, designs)[["estimate", "std_error", "lower", "upper"]].round(4)

# %% [markdown]
# ## Clusters
#
# To save on travel, another survey draws 4 squares of the map in each region and measures every
# lake in them. Neighbouring lakes are alike, so it learns less than its size suggests. We know the
# population, and can repeat the survey to see the real spread.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: `samples`, many such surveys, each with the columns region, cluster and weight
population = mecdf.load_example("lakes_truth")
population["square"] = 10 * (population["x_km"] % 200 // 40) + population["y_km"] // 40
rng = np.random.default_rng(seed)


def cluster_survey():
    squares = [(r, s) for r in population["region"].unique() for s in rng.choice(50, 4)]
    drawn = pd.DataFrame(squares, columns=["region", "square"]).rename_axis("cluster").reset_index()
    sample = drawn.merge(population).assign(weight=50 / 4)
    return sample.assign(phosphorus=sample["phosphorus"] * rng.lognormal(0, error.sd, len(sample)))


samples = [cluster_survey() for _ in range(surveys)]
samples[0][["region", "cluster", "weight", "phosphorus"]].head(3).round(1)


# %%
def describe(sample):
    named = {"weights": sample["weight"], "strata": sample["region"]}
    return {
        "clusters ignored": mecdf.Design(**named),
        "clusters named": mecdf.Design(**named, clusters=sample["cluster"]),
    }


runs = pd.concat([compare(sample["phosphorus"], describe(sample)) for sample in samples])
truth = (population["phosphorus"] <= threshold).mean()
runs["covered"] = (runs["lower"] <= truth) & (truth <= runs["upper"])
print(f"Real SD of the estimate: {runs['estimate'].std():.3f}")
runs.groupby(level=0)[["std_error", "covered"]].mean().round(3)

# %% [markdown]
# Twelve clusters in three strata leave 9 degrees of freedom, and the confidence intervals use
# Student's t.
#
# ## Replicate weights
#
# Many public files hide their clusters and ship replicate weights instead. Here we make a set by
# deleting one cluster at a time, and get nearly the same standard error.

# %%
sample = samples[0]
replicates = {
    cluster: sample["weight"]
    * np.where(sample["region"] == rows["region"].iloc[0], 4 / 3, 1)
    * (sample["cluster"] != cluster)
    for cluster, rows in sample.groupby("cluster")
}
clustered = describe(sample)["clusters named"]
replicated = mecdf.Design.from_replicate_weights(
    sample["weight"], pd.DataFrame(replicates), method="jackknife"
)
table = compare(
    sample["phosphorus"],
    {"clusters": clustered, "replicates": replicated, "to_jackknife()": clustered.to_jackknife()},
)
assert np.allclose(table.loc["replicates"], table.loc["to_jackknife()"])
table[["estimate", "std_error"]].round(4)

# %% [markdown]
# A stratum with one cluster shows no variance. It is refused until you choose a treatment.

# %%
try:
    mecdf.Design(strata=["Coast", "Coast", "Plains"], clusters=[1, 2, 1])
except mecdf.InputError as refusal:
    print(refusal)

# %% [markdown]
# ## Domains and their difference
#
# For a part of the population, keep the whole sample and name a `domain`, or take every label of a
# column with `by`. Dropping the other rows can delete clusters, and the standard error is then
# wrong. `mecdf.estimate` takes the design as names of columns.

# %%
regions = mecdf.estimate(
    visits, value="phosphorus", unit="site_id", weight="weight", stratum="stratum",
    scale="log", method="smooth", by="region",
)  # fmt: skip
regions.plot()
plt.show()

# %% [markdown]
# `difference` allows for what two domains share: clusters, and the estimate of the error. For two
# separate surveys, use `mecdf.difference` with `independent=True`.

# %%
below = (population["phosphorus"] <= threshold).groupby(population["region"]).mean()
print(f"True difference: {below['Coast'] - below['Plains']:.3f}")
regions.difference("Coast", "Plains", threshold).round(3)

# %% [markdown]
# ## Exercises
#
# **1.** How many lakes, drawn at random, would be worth as much as the cluster survey in `sample`?
# Ask the naive estimate for its `design_effect`.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
print(f"The cluster survey measured {len(sample)} lakes.")
mecdf.naive_cdf(sample["phosphorus"], design=clustered).design_effect(threshold).round(1)

# %% [markdown]
# **2.** In `sample`, count the lakes at or below the threshold in the northern half of the map
# (`y_km >= 100`, `total=True`). Do it with `domain`, and again by dropping the other rows with
# `where`. Leave the strata out. What differs?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
# The estimates agree. But dropping rows takes the number of northern clusters as fixed,
# when it was itself a matter of chance.
asked = {"value": "phosphorus", "weight": "weight", "cluster": "cluster", "method": "naive"}
with catch_warnings(action="ignore", category=mecdf.DesignWarning):  # which says just this
    north = {
        how: mecdf.estimate(sample, **asked, total=True, **{how: "y_km >= 100"}).evaluate(threshold)
        for how in ("domain", "where")
    }
pd.concat(north).droplevel(1)[["estimate", "std_error"]].round()

# %% [markdown]
# **3.** Do the Coast and the Plains have the same distribution? Test it on three classes.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 3
# A small p-value says that they do not.
regions.compare("Coast", "Plains", cuts=[15, 40]).round(4)
