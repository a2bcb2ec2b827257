# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Method 9, step by step
#
# The US EPA's *Estimation Method 9: Cumulative Distribution Function and Variance for Proportion of
# a Finite Population; Parametric Jackknife Estimator* rests on one idea. Error cannot be taken out
# of the data, but we can work out what *more* error would do, and follow that trend backwards.
#
# The headings are the paper's steps. Each is written in plain NumPy and checked against the
# package. The formulas are the corrected ones; [the methods page](../docs/methods.md) lists the
# misprints.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import mecdf

# %% tags=["parameters"]
population_size = 4000
sample_size = 400
error_sd = 2.0
variance_of_estimate = 0.0
confidence = 0.95
seed = 3

# %% [markdown]
# ## A population whose truth is known
#
# True values $U$ lie between 0 and 25. Half the units are sampled three times as often as the rest,
# by a simple random sample within each half, which fixes the inclusion probabilities $\pi_i$ and
# $\pi_{ij}$. We observe $X_i = U_i + \sigma Z_i$.

# %%
rng = np.random.default_rng(seed)
half = population_size // 2
N = 2 * half
truth = 25 * np.concatenate([rng.beta(6, 8, half), rng.beta(8, 6, half)])
sizes = np.array([sample_size // 4, sample_size - sample_size // 4])
drawn = np.concatenate([h * half + rng.choice(half, n, replace=False) for h, n in enumerate(sizes)])
x = truth[drawn] + rng.normal(0, error_sd, sample_size)

stratum = drawn // half
pi = sizes[stratum] / half
together = pi * (sizes[stratum] - 1) / (half - 1)
joint = np.where(stratum[:, None] == stratum, together[:, None], np.outer(pi, pi))
np.fill_diagonal(joint, pi)
print(f"Sampled {len(x)} of {N}. The true SD is {truth.std():.2f}, and the measured {x.std():.2f}.")

# %% [markdown]
# ## 6.1 The grid
#
# Thresholds $t_1 < \dots < t_k$ span the data. We take the paper's example, 51 points from 0 to 25.
#
# ## 6.2 The lambdas
#
# Each $\lambda$ is an amount of added error variance, as a multiple of $\tau = \sigma^2$. The paper
# suggests at least five, equally spaced from 0.05 to 2. With both chosen, the package can give the
# result that the remaining steps must reproduce.

# %%
t = np.linspace(0, 25, 51)
lambdas = np.linspace(0.05, 2, 10)
tau = error_sd**2

error = mecdf.ErrorModel(variance=tau, variance_of_estimate=variance_of_estimate)
design = mecdf.Design.from_probabilities(pi, joint=joint, population_size=N)
options = {"design": design, "grid": t, "confidence": confidence}
fit = mecdf.jackknife_cdf(x, error, variance="published", **options)
table = fit.to_frame()
assert np.array_equal(table["t"], t)
assert np.allclose(fit.settings["lambdas"], lambdas)

# %% [markdown]
# ## 6.3.1 Each unit's score
#
# With error of variance $\lambda\tau$ added, unit $i$ would fall at or below $t$ with probability
#
# $$Y_i(\lambda) = \Phi\left(\frac{t - X_i}{\sqrt{\tau\lambda}}\right).$$
#
# Fit a quadratic in $\lambda$ and read it at $\lambda = -1$, where the total error variance
# $\tau(1 + \lambda)$ is zero. With $D$ the matrix of rows $(1, \lambda, \lambda^2)$, that is
#
# $$G(t; X_i, \tau) = (1, -1, 1)(D^\top D)^{-1} D^\top Y_i.$$

# %%
D = np.vander(lambdas, 3, increasing=True)
v = np.array([1, -1, 1]) @ np.linalg.inv(D.T @ D) @ D.T
u = (t[:, None, None] - x[:, None]) / np.sqrt(tau * lambdas)  # threshold, unit, lambda
Y = norm.cdf(u)
G = Y @ v
assert np.allclose(fit.extrapolation(t[16])["estimate"], (1 / pi) @ Y[16] / N)

# %% [markdown]
# The naive estimate scores a unit 0 or 1. $G$ overshoots on both sides, and so takes back some of
# the spread that the error put in.

# %%
gap = np.linspace(-4, 4, 401)
fig, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.step(gap, gap >= 0, color="grey", label="Naive score")
ax.plot(gap, norm.cdf(gap[:, None] / np.sqrt(lambdas)) @ v, color="#0072B2", label="Score G")
ax.set(title="What one unit contributes", xlabel="(t − X) / σ", ylabel="Score")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# If $\tau$ was estimated, we also need $g = \partial G / \partial\tau$: the same extrapolation of
#
# $$y_i(\lambda) = -\frac{t - X_i}{2\sqrt{\tau^3\lambda}}\,
# \phi\left(\frac{t - X_i}{\sqrt{\tau\lambda}}\right).$$
#
# The printed formula lacks the 2. A finite difference of the package's estimate settles it.

# %%
g = (-u * norm.pdf(u) / (2 * tau)) @ v
slope = g @ (1 / pi) / N

nudged = mecdf.jackknife_cdf(x, mecdf.ErrorModel(variance=tau * 1.00001), **options).to_frame()
by_difference = (nudged["raw_estimate"] - table["raw_estimate"]) / (tau * 0.00001)
assert np.allclose(slope, by_difference, atol=1e-5)

# %% [markdown]
# ## 6.3.2 The estimate
#
# $$\hat F(t) = \frac{1}{N}\sum_i \frac{G(t; X_i, \tau)}{\pi_i}$$

# %%
raw = G @ (1 / pi) / N
assert np.allclose(raw, table["raw_estimate"], atol=1e-10)

fit.plot_extrapolation(8)
plt.show()

# %% [markdown]
# ## 6.3.3 Its variance
#
# Horvitz and Thompson's formula, and a term for an estimated $\tau$:
#
# $$\widehat{\mathrm{Var}} = \frac{1}{N^2}\sum_{i,j}\left(1 - \frac{\pi_i\pi_j}{\pi_{ij}}\right)
# \frac{G_i}{\pi_i}\frac{G_j}{\pi_j}
# + \widehat{\mathrm{Var}}(\hat\tau)\left(\frac{1}{N}\sum_i \frac{g_i}{\pi_i}\right)^2$$

# %%
z = G / pi / N
variance = ((z @ (1 - np.outer(pi, pi) / joint)) * z).sum(axis=1)
variance += variance_of_estimate * slope**2
std_error = np.sqrt(np.maximum(variance, 0))  # rounding can leave -1e-19 at the very top
assert np.allclose(std_error, table["std_error"], atol=1e-8)

# %% [markdown]
# ## 6.3.4 Confidence limits
#
# $$\hat L(t), \hat U(t) = \hat F(t) \mp z_{1 - \alpha/2}\sqrt{\widehat{\mathrm{Var}}}$$

# %%
margin = norm.ppf((1 + confidence) / 2) * std_error
lower, upper = raw - margin, raw + margin
alone = mecdf.jackknife_cdf(x, error, variance="published", **options | {"grid": t[25]}).to_frame()
assert np.allclose([lower[25], upper[25]], alone.loc[0, ["lower", "upper"]])  # nothing to pool

# %% [markdown]
# ## 6.4 Pool, and 6.5 clip
#
# Because $G$ overshoots, $\hat F$ can fall, and can leave $[0, 1]$. Isotonic regression replaces
# each falling stretch by its mean: it gives the non-decreasing $F^*$ that minimises
# $\sum_h (F^*_h - \hat F(t_h))^2$. Clipping then gives $\min(1, \max(0, F^*))$.

# %%
pooled = isotonic_regression(raw).x
estimate = pooled.clip(0, 1)
assert np.allclose(estimate, table["estimate"], atol=1e-10)

fig, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.plot(t[-15:], raw[-15:], "o", color="#D55E00", fillstyle="none", label="Raw")
ax.plot(t[-15:], estimate[-15:], color="#0072B2", label="Pooled and clipped")
ax.set(title="The upper tail, close up", xlabel="Threshold t", ylabel="Share at or below")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## 6.6 and 6.7 The same for each limit

# %%
lower, upper = (isotonic_regression(limit).x.clip(0, 1) for limit in (lower, upper))
assert np.allclose(lower, table["lower"], atol=1e-7)
assert np.allclose(upper, table["upper"], atol=1e-7)

ax = fit.plot()
ax.ecdf(truth, color="black", linestyle=":", label="Truth")
ax.legend(frameon=False)
plt.show()
table.assign(truth=(truth[:, None] <= t).mean(axis=0)).iloc[10:41:5].round(3)

# %% [markdown]
# ## Where the published variance breaks
#
# Measure *every* unit, and the formula gives zero. Yet a second census would give other readings,
# and another estimate. The default, `variance="complete"`, puts that noise back.

# %%
censuses = [
    mecdf.jackknife_cdf(
        truth + rng.normal(0, error_sd, N), error, design=mecdf.Design(fpc=1), grid=10
    )
    for _ in range(200)
]
results = np.array([census.to_frame().loc[0, ["estimate", "std_error"]] for census in censuses])
print(f"SD of the estimate at t = 10 over 200 censuses: {results[:, 0].std():.4f}")
print(f"Mean complete standard error:                   {results[:, 1].mean():.4f}")
