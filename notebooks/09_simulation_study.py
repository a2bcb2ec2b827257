# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Bias, RMSE and coverage of the four estimators
#
# This report draws many surveys from populations whose distribution is known, adds
# measurement error, and asks each estimator for the share below the true 5th, 10th, 25th, 50th,
# 75th, 90th and 95th percentiles. All estimators see the same samples.
#
# As stored it is small, and its figures are rough. The text describes that small run.
# [The validation page](../docs/validation.md) has figures from a larger study. This runs one:
#
#     papermill notebooks/09_simulation_study.ipynb study.ipynb -p full_size True -p workers 2

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mecdf import simulation_study
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
full_size = False  # True puts the published settings in place of the next eight
runs = 15
sizes = [100, 2000]
reliabilities = [0.75]
shapes = ["normal", "lognormal", "bimodal"]
other_shapes = ["uniform", "clumps"]
survey_shapes = ["lognormal"]
surveys = ["informative", "clustered"]
errors = ["heavy"]  # error distributions, which the estimators are not told
simulations = 50  # pseudo-samples for each SIMEX estimate
seed = 2026
workers = 1
scheduler = ""  # the address of a Dask scheduler, to use its workers
tables = ""  # a folder for the results as CSV

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters, and define `run`, which calls `simulation_study` with them
check_parameters(globals())
if full_size:
    runs, sizes, reliabilities = 300, [100, 500, 5000], [0.9, 0.75, 0.5]
    shapes = ["normal", "gamma", "lognormal", "bimodal"]
    other_shapes = ["heavy-tailed", "uniform", "exponential", "left-skewed", "trimodal", "clumps"]
    survey_shapes = ["lognormal", "bimodal"]
    surveys = ["informative", "clustered", "finite"]
    surveys += ["estimated-error", "per-unit-error", "non-detects"]
    errors = ["normal", "heavy", "level-dependent", "skewed"]


def run(name, sizes=sizes, **scenarios):
    study = simulation_study(
        sizes=sizes,
        runs=runs,
        simulations=simulations,
        rng=seed,
        workers=workers,
        scheduler=scheduler or None,
        progress=bool(full_size),
        **scenarios,
    )
    if tables:
        Path(tables).mkdir(parents=True, exist_ok=True)
        study.scenarios().to_csv(Path(tables, f"{name}_scenarios.csv"), index=False)
        study.to_frame().to_csv(Path(tables, f"{name}_percentiles.csv"), index=False)
    return study


print(
    f"{runs} runs a scenario: a coverage of 0.95 at one percentile has a standard error of "
    f"{np.sqrt(0.95 * 0.05 / runs):.3f}."
)

# %% [markdown]
# ## Simple random samples
#
# A scenario is a shape, a reliability (the true values' share of the observed variance) and a
# sample size. The error is normal, and its variance is known. The columns of the summary are:
#
# | Column | Meaning |
# |---|---|
# | `rmse_ratio` | Root mean squared error against the jackknife's; geometric mean over scenarios |
# | `beaten` | Scenarios where naive or jackknife has a lower RMSE, beyond simulation noise |
# | `coverage` | How often the 95% confidence intervals hold the truth |
# | `lowest_coverage`, `worst_coverage` | The same in the worst scenario, and at its worst point |
# | `width_ratio` | Width of the intervals against the jackknife's; mean over scenarios |
# | `warned` | Share of runs with a `FitWarning` |

# %%
main = run("main", shapes=shapes, reliabilities=reliabilities)
main.summary().round(2)

# %% [markdown]
# ### Bias
#
# Error spreads the readings, so the naive estimate is too high in the lower tail and too low in
# the upper. The jackknife and SIMEX extrapolate the same quadratic, so their lines coincide. They
# remove nearly all the bias for the normal population, and only part of it for the others.

# %%
main.plot_percentiles("bias")
plt.show()

# %% [markdown]
# ### RMSE
#
# Correcting costs variance. In samples of 100 that about cancels the bias removed, and the
# published methods do no better than the naive estimate. In samples of 2,000 the naive estimate's
# bias dominates. The smooth estimator has the lowest RMSE at both sizes.

# %%
main.plot("rmse")
plt.show()

# %% [markdown]
# ### Coverage and width
#
# An interval that ignores a bias covers less often as the sample grows, because it shrinks around
# the wrong value. That happens to the naive one everywhere, and to the published methods in the
# tails of the lognormal and the bimodal population.

# %%
main.plot("coverage")
plt.show()

# %%
main.plot_percentiles("coverage")
plt.show()

# %% [markdown]
# The smooth estimator's intervals allow for the detail that the error hides. In the small
# samples they are narrower than the jackknife's. In the large ones they are about as wide, or
# wider, where the jackknife's miss.

# %%
main.plot("width_ratio")
plt.show()

# %%
main.summary(by="size").round(2)

# %% [markdown]
# ## Shapes that the smooth estimator was not built on
#
# Its settings were chosen with the shapes above in view, so those flatter it. These were not used
# to choose any. The uniform has jumps in its density, and `clumps` has two modes far narrower than
# the error: no method's confidence intervals hold on the clumps. SIMEX is left out from here on, as
# it is the jackknife with added noise.

# %%
three = ["naive", "jackknife", "smooth"]
others = run("other_shapes", shapes=other_shapes, reliabilities=reliabilities, methods=three)
others.summary(by="shape").round(2)

# %%
others.plot_percentiles("coverage")
plt.show()

# %% [markdown]
# ## Other surveys
#
# | Survey | How it departs from a simple random sample |
# |---|---|
# | `informative` | Large values are more likely to be drawn, and the weights undo that |
# | `clustered` | Clusters of 10, with a correlation of 0.2 within them |
# | `finite` | 70% of a finite population, whose own distribution is the truth |
# | `estimated-error` | The error variance comes from revisits to a tenth of units, at least 30 |
# | `per-unit-error` | Each unit has its own known variance, 0.1 to 1.9 times the mean |
# | `non-detects` | Readings below the true 20th percentile are reported only as below it |
#
# The small run has the first two, and `surveys` takes any. The reliability is 0.75. Only the smooth
# estimator can censor non-detects; the others get the detection limit as the value.

# %%
designs = run("surveys", shapes=survey_shapes, reliabilities=0.75, surveys=surveys, methods=three)
designs.summary(by="survey").round(2)

# %% [markdown]
# ## Error that is not normal
#
# Here the population is a gamma, and the error comes from one of the distributions in `errors`.
# With `heavy` one reading in ten has 4 times the SD of the rest. Of 1,000 units, 100 are read
# twice. The jackknife takes only a variance from those repeats, and the smooth estimator the shape
# too. [Another notebook](16_error_that_is_not_normal.ipynb) follows one such survey closely.

# %%
repeated = {"shapes": "gamma", "reliabilities": 0.75, "sizes": 1000, "revisits": 100}
by_error = run("errors", errors=errors, methods=three, **repeated)
by_error.summary(by="error").round(2)

# %% [markdown]
# ## Where the smooth estimator did worst
#
# These are its lowest coverages at a single percentile, in any of the studies. Being the
# lowest of many noisy figures, they overstate the shortfall somewhat.

# %%
everything = pd.concat([study.to_frame() for study in (main, others, designs, by_error)])
worst = everything.query("method == 'smooth'").nsmallest(8, "coverage")
worst.drop(columns="method").round(2).reset_index(drop=True)

# %% [markdown]
# ## What this does not show
#
# Every error here has mean zero and is independent between readings, as all corrections assume.
# To try your own setting, pass any continuous distribution of SciPy's, such as
# `shapes={"Weibull": scipy.stats.weibull_min(2)}`, with your sample size and reliability.
