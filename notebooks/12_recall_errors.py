# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Errors of recall: the paper's study
#
# People asked how long ago something happened err more the longer ago it was, so the error
# multiplies the duration. Pina-Sánchez (2016), *Adjustment of Recall Errors in Duration Data
# Using SIMEX*, asks how much SIMEX repairs when the size of that error can only be guessed. This
# notebook repeats the study: 3 models, 4 types of error and 4 assumed reliabilities.
#
# It is small by default. For the paper's size, which takes a few minutes:
#
#     papermill notebooks/12_recall_errors.ipynb full.ipynb -p simulations 1000 -p replicates 100

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports, and the style of the figures
import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import mecdf
from mecdf.notebook import check_parameters

GREY, PALETTE = "#666666", ["#0072B2", "#D55E00", "#009E73"]
plt.rc("figure", figsize=(7, 4.2), **{"constrained_layout.use": True})
plt.rc("axes.spines", top=False, right=False)

# %% tags=["parameters"]
simulations = 30
replicates = 20
seed = 12

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## The data
#
# There are 1,000 simulated people, with a true duration `x_true`, an exact covariate `z` and three
# responses. Each reported duration is the true one times a normal multiplier $V$.
#
# | Error | Mean of $V$ | SD of $V$ |
# |---|---|---|
# | classical | 1 | 0.25 |
# | heteroscedastic | 1 | mostly 0.15 for $z < 0$, and 0.30 for $z > 0$ |
# | under-reporting | 0.9 | 0.25 |
# | over-reporting | 1.1 | 0.25 |
#
# The data were made again from the paper's code and seed. (Its text says 0.35 for the larger SD,
# and its code 0.30.)

# %%
data = mecdf.load_example("recall_errors")
models = {
    "linear": ("y", "gaussian"),
    "logit": ("y_binary", "binomial"),
    "Poisson": ("y_count", "poisson"),
}
error_means = {"classical": 1, "heteroscedastic": 1, "under": 0.9, "over": 1.1}
terms = ["Intercept", "x", "z"]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: each kind of error against the true duration
figure, axes = plt.subplots(1, 4, figsize=(11, 3), sharey=True, layout="constrained")
for ax, kind in zip(axes, error_means, strict=True):
    against = "z" if kind == "heteroscedastic" else "x_true"
    ax.plot(data[against], data[f"x_{kind}"] - data["x_true"], ".", markersize=2)
    ax.set(title=kind.capitalize(), xlabel=against)
axes[0].set_ylabel("Reported less true duration")
plt.show()

# %% [markdown]
# ## Table 1: what the error does
#
# Bias is a coefficient less the one fitted to the true durations, and R.Bias is its size as a
# percentage of that true coefficient. An error model of zero size gives the ordinary fit.


# %%
def fit(model, kind, error, **options):
    response, family = models[model]
    return mecdf.simex_regression(
        f"{response} ~ x + z",
        data.assign(x=data[f"x_{kind}"]),
        errors={"x": error},
        family=family,
        **{"simulations": simulations, "rng": seed, "progress": False, **options},
    )


def side_by_side(table, columns):
    """The models across the page, as the paper prints them."""
    return pd.concat({model: table.loc[model, columns] for model in models}, axis=1)


# The paper prints the models' own standard errors, so we set aside the warning about those.
with warnings.catch_warnings(action="ignore", category=mecdf.MecdfWarning):
    ordinary = {
        (model, kind): fit(model, kind, mecdf.ErrorModel(sd=0), simulations=2)
        for model, kind in product(models, ["true", *error_means])
    }
truth = {model: ordinary[model, "true"].naive for model in models}
table_1 = pd.concat(
    {key: each.to_frame().join(each.bias(truth[key[0]])) for key, each in ordinary.items()},
    names=["model", "error"],
)[["naive", "std_error", "naive_bias", "naive_relative_bias"]]
table_1.columns = ["Coef", "SE", "Bias", "R.Bias"]
table_1 = table_1.assign(**{"R.Bias": table_1["R.Bias"].round(1)})
side_by_side(table_1, table_1.columns).round(3)

# %% [markdown]
# The true and classical coefficients are the printed ones, to the last digit.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check against the printed coefficients
printed_1 = {
    "true": [-1.297, 0.150, 0.111, -5.997, 0.768, 0.210, -1.362, 0.092, 0.082],
    "classical": [-1.013, 0.118, 0.156, -3.810, 0.494, 0.275, -1.198, 0.075, 0.157],
}
for kind, printed in printed_1.items():
    assert list(table_1.xs(kind, level="error")["Coef"].round(3)) == printed
print(f"mean R.Bias {table_1.drop('true', level='error')['R.Bias'].mean():.1f}%")

# %% [markdown]
# ## Table 2: what SIMEX repairs
#
# The paper adds error by $X V^\lambda$ (its rule 4.6) and extrapolates with a line. It tries four
# SDs of $V$, which stand for the reliabilities below. The first is right, and only with that one
# is the mean of $V$ known too. Here R.Bias is the bias that remains, as a percentage of the naive
# bias.

# %%
assumed = {0.816: 0.25, 0.9: 0.176, 0.7: 0.336, 0.6: 0.412}
fits, rows = {}, {}
for key in product(models, error_means, assumed):
    model, kind, reliability = key
    mean = error_means[kind] if reliability == 0.816 else 1
    error = mecdf.MultiplicativeError(mean=mean, sd=assumed[reliability])
    # The bias that remains is what this study measures, so the warning of it is set aside.
    with warnings.catch_warnings(action="ignore", category=mecdf.RemainingBiasWarning):
        fits[key] = fit(model, kind, error, extrapolant="linear", replicates=replicates)
    bias = fits[key].bias(truth[model])
    rows[key] = pd.DataFrame(
        {
            "Coef": fits[key].estimate,
            "SE": fits[key].std_error,
            "Bias": bias["bias"],
            "R.Bias": bias["remaining_bias"].round(1),
        }
    )
table_2 = pd.concat(rows, names=["model", "error", "reliability"])
print(f"{len(fits)} analyses, {simulations} simulations, {replicates} bootstrap replicates")
side_by_side(table_2, table_2.columns).round(3)

# %% [markdown]
# Behind each row is a line like these, for the slope of the linear model under classical error.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the extrapolation at each assumed reliability
figure, axes = plt.subplots(2, 2, figsize=(10, 6.5), sharey=True, layout="constrained")
for ax, reliability in zip(axes.flat, sorted(assumed, reverse=True), strict=True):
    fits["linear", "classical", reliability].plot(ax=ax)
    ax.axhline(truth["linear"]["x"], color="black", linestyle=":", label="True durations")
    ax.set_title(f"Assumed reliability {reliability}")
    ax.get_legend().remove()
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
plt.show()

# %% [markdown]
# ## The summary figure
#
# Each bar is the mean R.Bias of a model's three coefficients, and each black line the mean of
# three bars. Below 100%, SIMEX did better than no correction.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the remaining bias, and its means beside the printed ones
remaining = table_2["R.Bias"].groupby(["error", "reliability", "model"]).mean().unstack()
figure, axes = plt.subplots(1, 4, figsize=(11, 3.8), sharey=True, layout="constrained")
for ax, kind in zip(axes, error_means, strict=True):
    bars, places = remaining.loc[kind].sort_index(ascending=False), np.arange(4)
    for j, model in enumerate(models):
        ax.bar(places + (j - 1) / 4, bars[model], 0.24, color=PALETTE[j], label=model)
    ax.hlines(bars.mean(axis=1), places - 0.4, places + 0.4, color="black", label="mean")
    ax.set_xticks(places, bars.index)
    ax.set(title=kind.capitalize(), xlabel="Assumed reliability")
axes[0].set_ylabel("Remaining bias, % of naive")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
plt.show()

ours = table_2["R.Bias"].groupby("model", sort=False).mean()
pd.DataFrame({"mean R.Bias": ours, "printed": [24.3, 43.7, 30.3]}).round(1)

# %% [markdown]
# ## Where our numbers differ from the printed ones
#
# **Classical coefficients differ by simulation error only.** The paper drew 1,000 pseudo-samples,
# so its numbers have a little of that too.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check against the printed coefficients
printed_2 = {
    0.816: [-1.283, 0.152, 0.105, -5.030, 0.662, 0.184, -1.400, 0.097, 0.104],
    0.9: [-1.198, 0.141, 0.121, -4.714, 0.617, 0.207, -1.343, 0.090, 0.119],
    0.7: [-1.339, 0.160, 0.095, -5.148, 0.681, 0.174, -1.436, 0.101, 0.096],
    0.6: [-1.361, 0.163, 0.090, -5.134, 0.681, 0.175, -1.451, 0.103, 0.092],
}
for reliability, printed in printed_2.items():
    three = [fits[model, "classical", reliability] for model in models]
    gaps = np.abs(np.concatenate([each.estimate for each in three]) - printed)
    noise = np.concatenate([each.simulation_error for each in three])
    rare = stats.t.isf(1e-6, simulations - 1) * np.sqrt(1 + simulations / 1000)
    assert (gaps < rare * noise + 0.0005).all()
    print(f"reliability {reliability:5}: largest gap {gaps.max():.3f}")

# %% [markdown]
# **The other three types of error agree in pattern only.** For them the printed Table 1 mixes two
# sets of draws. Its Bias and R.Bias for the linear and logit models are those of our data, as the
# next cell checks. The coefficients beside them do not give those biases, so they come from other
# draws, and Table 2 is built on those. Our mean R.Bias differs for that reason, most for the
# Poisson model.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check against the printed relative biases
printed_bias = {
    "heteroscedastic": [28.7, 28.8, 60.7, 39.5, 38.9, 94.8],
    "under": [25.1, 15.9, 46.9, 32.7, 23.8, 58.9],
    "over": [18.9, 26.1, 48.0, 30.7, 37.0, 72.4],
}
for kind, printed in printed_bias.items():
    assert list(table_1.xs(kind, level="error")["R.Bias"].iloc[:6]) == printed

# %% [markdown]
# **Table 1 has slips.** Its Bias column for the Poisson model repeats that of the linear model:
# 0.284 for the classical intercept, where $-1.198 + 1.362 = 0.164$. The Poisson R.Bias follows that
# slip. The classical logit slope's R.Bias is 35.8%, not 37.5%, and the true Poisson slope's
# standard error is 0.0047, not .004.
#
# **The standard errors of Table 2 are several times too small.** They are below even the naive
# fit's, though correcting a slope magnifies its error too. Ours are from a pairs bootstrap of the
# whole method, and are rough until `replicates` is 100 or more.

# %%
pd.DataFrame(
    {
        "naive fit": table_1.xs("classical", level="error")["SE"],
        "SIMEX, ours": table_2.xs(("classical", 0.816), level=["error", "reliability"])["SE"],
        "SIMEX, printed": [0.017, 0.002, 0.006, 0.100, 0.014, 0.018, 0.026, 0.003, 0.007],
    }
).round(3)

# %% [markdown]
# **The paper's SDs match its reliabilities only roughly.** `from_reliability` solves for the SD
# that leaves the given share of the observed variance to the true durations. The study above uses
# the paper's SDs.
#
# **A multiplier at or below 0 is redrawn**, since it has no fractional power. The paper's code
# loses such a row at $\lambda$ = 0.5 and 1.5, and keeps it at 1 and 2. Even at the largest SD that
# is under 1% of rows.

# %%
for reliability, sd in assumed.items():
    solved = mecdf.MultiplicativeError.from_reliability(reliability, data["x_classical"]).sd
    print(f"reliability {reliability:5}: the paper's SD {sd:.3f}, solved {solved:.3f}")

# %% [markdown]
# ## Where rule 4.6 breaks
#
# $V^\lambda$ adds variance in proportion to $\lambda^2$, so $\lambda = -1$ is not a point of no
# error. A line through a parabola happens to land near the truth at the paper's SD of 0.25. For a
# small error it corrects about twice as much as it should, and a quadratic goes the wrong way.
# Rule 4.5, $X \exp(\sqrt{\lambda}\,\sigma Z)$, adds variance in proportion to $\lambda$.
#
# To see this without the luck of one draw, we report each duration 30 times, and give every
# method the right size of error.

# %%
generator = np.random.default_rng(seed)
many = pd.concat([data] * 30, ignore_index=True)
sds, slopes = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3], {}
for sd in sds:
    many["x"] = many["x_true"] * np.abs(generator.normal(1, sd, len(many)))
    multiplier = mecdf.MultiplicativeError(sd=sd)
    lognormal = mecdf.ErrorModel(variance=np.log1p(sd**2), scale="log")
    for name, error, extrapolant in [
        ("Rule 4.6, linear", multiplier, "linear"),
        ("Rule 4.6, quadratic", multiplier, "quadratic"),
        ("Rule 4.5, quadratic", lognormal, "quadratic"),
    ]:
        options = {"extrapolant": extrapolant, "simulations": 20, "variance": None, "rng": seed}
        with warnings.catch_warnings(action="ignore", category=mecdf.MecdfWarning):
            result = mecdf.simex_regression(
                "y ~ x + z", many, errors={"x": error}, progress=False, **options
            )
        slopes.setdefault(name, {})[sd] = result.estimate["x"]
    slopes.setdefault("Naive", {})[sd] = result.naive["x"]
off = 100 * (pd.DataFrame(slopes) / truth["linear"]["x"] - 1).rename_axis("SD of V")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the bias of each rule
_, ax = plt.subplots()
ax.axhline(0, color="black", linewidth=0.8)
for name, colour, marker in zip(off, [*PALETTE[:3], GREY], "osD^", strict=True):
    ax.plot(off[name], marker=marker, color=colour, label=name)
ax.set(title="Bias of the linear model's slope", xlabel="SD of the multiplier", ylabel="Bias, %")
ax.legend(frameon=False)
plt.show()
off.round(1)

# %% [markdown]
# Use `MultiplicativeError` with the linear extrapolant to follow the paper, or for reports that
# are too high or too low on average. For unsystematic error in positive values,
# `ErrorModel(scale="log")` is the sounder choice.
