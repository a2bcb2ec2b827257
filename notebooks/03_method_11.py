# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Method 11, step by step
#
# The US EPA's *Estimation Method 11: Cumulative Distribution Function and Variance for Proportion
# of a Resource; Simulation-Extrapolation Method* (SIMEX) adds error by simulation, where
# [Method 9](02_method_9.ipynb) does so by formula. It therefore works for any estimator $T$ that
# has a variance estimator $T_{\mathrm{Var}}$.
#
# The headings are the paper's steps, with its [misprints](../docs/methods.md) corrected.

# %%
from warnings import catch_warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import mecdf

# %% tags=["parameters"]
sample_size = 1000
error_sd = 2.0
variance_of_estimate = 0.1
simulations = 200
seed = 2

# %% [markdown]
# ## A sample whose truth is known
#
# True values are uniform on 3 to 22, and we observe $X_i = U_i + \sigma Z_i$. $T$ is the plain
# share $p$ at or below each threshold, and $T_{\mathrm{Var}} = p(1 - p)/(n - 1)$.

# %%
rng = np.random.default_rng(seed)
x = rng.uniform(3, 22, sample_size) + rng.normal(0, error_sd, sample_size)
tau = error_sd**2


def share_and_variance(values, t):
    p = (values[..., None] <= t).mean(axis=-2)
    return p, p * (1 - p) / (values.shape[-1] - 1)


# %% [markdown]
# ## 6.1 The grid, and 6.2 the lambdas
#
# As in Method 9: the paper's 51 points from 0 to 25, and ten lambdas from 0.05 to 2.

# %%
t = np.linspace(0, 25, 51)
lambdas = np.linspace(0.05, 2, 10)

# %% [markdown]
# ## 6.3.1.1 Pseudo-samples
#
# For each $\lambda$, and $b = 1, \dots, B$, draw standard normal $Z^*$ and form
#
# $$X^*_{b,i}(\lambda) = X_i + \sigma\sqrt{\lambda}\,Z^*_{b,i},$$
#
# whose total error variance is $\sigma^2(1 + \lambda)$. To follow the package digit for digit we
# need its random numbers. It accepts an estimator of our own, so we give it one that keeps the
# pseudo-samples that it is shown.

# %%
shown = []


def keeping(values, thresholds):
    if len(thresholds) == len(t):
        shown.append(values)
    return share_and_variance(values, thresholds)


options = {"grid": t, "simulations": simulations, "rng": seed, "progress": False}
known = mecdf.ErrorModel(variance=tau)
with catch_warnings(action="ignore", category=mecdf.NegativeVarianceWarning):  # see 6.3.3
    own = mecdf.simex_cdf(x, known, estimator=keeping, variance="published", **options)
pseudo = np.reshape(shown, (len(lambdas), simulations, sample_size))
print("Lambdas, simulations, units:", pseudo.shape)
Z = (pseudo - x) / (error_sd * np.sqrt(lambdas)[:, None, None])
assert np.allclose(Z.mean(axis=(1, 2)), 0, atol=0.03)
assert np.allclose(Z.std(axis=(1, 2)), 1, atol=0.03)

# %% [markdown]
# Apply $T$ and $T_{\mathrm{Var}}$ to each. More error flattens the curve.

# %%
T, T_var = np.stack([share_and_variance(samples, t) for samples in pseudo], axis=1)

fig, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
for j, colour in ((0, "#0072B2"), (-1, "#D55E00")):
    lines = ax.plot(t[:17], T[j, :20, :17].T, color=colour, linewidth=0.6, alpha=0.6)
    lines[0].set_label(f"λ = {lambdas[j]:g}")
ax.set(
    title="The lower tail in 20 pseudo-samples", xlabel="Threshold t", ylabel="Share at or below"
)
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## 6.3.1.2 to 6.3.1.4 Average over the pseudo-samples
#
# $$\hat F_\lambda = \frac{1}{B}\sum_b T_b, \qquad
# \hat\tau^2(\lambda) = \frac{1}{B}\sum_b T_{\mathrm{Var},b}, \qquad
# s^2_\Delta(\lambda) = \frac{1}{B - 1}\sum_b (T_b - \hat F_\lambda)^2$$
#
# The built-in estimator, with the same seed, draws the same pseudo-samples.

# %%
F, mean_variance, spread = T.mean(axis=1), T_var.mean(axis=1), T.var(axis=1, ddof=1)

error = mecdf.ErrorModel(variance=tau, variance_of_estimate=variance_of_estimate)
with catch_warnings(action="ignore", category=mecdf.NegativeVarianceWarning):
    fit = mecdf.simex_cdf(x, error, variance="published", **options)
table = fit.to_frame()
assert np.allclose(F[:, 6], fit.extrapolation(t[6])["estimate"])

# %% [markdown]
# ## 6.3.1.5 The derivative in the error variance
#
# It is needed when $\sigma^2$ was estimated. The paper repeats the pseudo-samples with
# $\sigma^2 + \epsilon$ and takes $\hat f_\lambda = (\hat F_{\epsilon,\lambda} - \hat F_\lambda) /
# \epsilon$. For a small $\epsilon$ hardly any value crosses a threshold, and the result is noise.
# The package uses the exact derivative, the mean of $-u\,\phi(u) / (2\sigma^2)$ with
# $u = (t - X_i)/(\sigma\sqrt\lambda)$.

# %%
u = (t - x[:, None]) / (error_sd * np.sqrt(lambdas)[:, None, None])
f = (-u * norm.pdf(u) / (2 * tau)).mean(axis=1)

fig, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
for share, colour in ((0.0005, "#D55E00"), (0.25, "#0072B2")):
    moved = x + np.sqrt(tau * (1 + share) * lambdas[-1]) * Z[-1]
    finite = (share_and_variance(moved, t)[0].mean(axis=0) - F[-1]) / (share * tau)
    ax.plot(t, finite, ".-", color=colour, linewidth=0.8, label=f"ε = {share:g} σ²")
assert np.allclose(finite, f[-1], atol=0.3 * np.abs(f[-1]).max())
ax.plot(t, f[-1], color="black", label="Exact")
ax.set(title="The derivative at λ = 2", xlabel="Threshold t", ylabel="dF / dσ²")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## 6.3.2 Extrapolate
#
# $$\hat F_{\mathrm{SIMEX}} = V^\top (\hat F_{\lambda_1}, \dots, \hat F_{\lambda_m})^\top, \qquad
# V^\top = (1, -1, 1)(D^\top D)^{-1} D^\top$$

# %%
D = np.vander(lambdas, 3, increasing=True)
V = np.array([1, -1, 1]) @ np.linalg.inv(D.T @ D) @ D.T
raw = V @ F
assert np.allclose(raw, table["raw_estimate"])
assert np.allclose(raw, own.to_frame()["raw_estimate"])

fit.plot_extrapolation(3)
plt.show()

# %% [markdown]
# ## 6.3.3 The variance
#
# $$\widehat{\mathrm{Var}} = V^\top(\hat\tau^2 - s^2_\Delta)
# + \widehat{\mathrm{Var}}(\hat\sigma^2)\,(V^\top \hat f)^2$$
#
# It is a difference, so it can be negative, most often in the tails. The package then gives a
# `NegativeVarianceWarning` (silenced above) and uses the jackknife's variance at that threshold.

# %%
variance = V @ (mean_variance - spread) + variance_of_estimate * (V @ f) ** 2
print("Negative at t =", t[variance < 0].tolist())
stand_in = mecdf.jackknife_cdf(x, error, grid=t).to_frame()["std_error"] ** 2
std_error = np.sqrt(np.where(variance < 0, stand_in, variance))
assert np.allclose(std_error, table["std_error"], atol=1e-8)

# %% [markdown]
# ## 6.3.4 Limits, 6.4 and 6.5 pooling and clipping, 6.6 and 6.7 the same for the limits
#
# $\hat L, \hat U = \hat F_{\mathrm{SIMEX}} \mp z_{1 - \alpha/2}\sqrt{\widehat{\mathrm{Var}}}$. Each
# of the three curves is then made non-decreasing by isotonic regression, and clipped to $[0, 1]$.

# %%
margin = norm.ppf(0.975) * std_error
for column, curve in {"estimate": raw, "lower": raw - margin, "upper": raw + margin}.items():
    assert np.allclose(isotonic_regression(curve).x.clip(0, 1), table[column], atol=1e-7)

complete = mecdf.simex_cdf(x, error, **options)
ax = complete.plot()
ax.plot([0, 3, 22, 25], [0, 0, 1, 1], ":", color="black", label="Truth")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## Where it breaks
#
# The picture uses the default, `variance="complete"`, because the published variance is too small.
# The gap is widest in the tails, where the correction does most. The sharp corners of this
# population also show the method's bias: a quadratic cannot restore them. See
# [which estimator](../docs/which-estimator.md).

# %%
rows = [6, 10, 25, 40, 44]
comparison = table.loc[rows, ["t", "estimate"]].assign(
    truth=(t[rows] - 3) / 19,
    published_se=table["std_error"],
    complete_se=complete.to_frame()["std_error"],
)
comparison.round(4)
