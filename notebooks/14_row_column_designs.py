# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Row-column designs with two units in a cell
#
# Suppose that plants are the columns of an experiment, leaf heights are its rows, and each leaf
# has two halves to treat. Datta, Jaggi, Varghese and Varghese (2016), *Series of Incomplete
# Row-Column Designs with Two Units per Cell*, give a layout for any number of treatments that
# compares every pair equally well. We build it, measure it, and prepare it for the field.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports and the figures' style
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import chi2

from mecdf.companions import row_column
from mecdf.notebook import check_parameters

GREY, PALETTE = "#666666", ["#0072B2", "#D55E00", "#009E73"]
plt.rc("figure", figsize=(7, 4.2), **{"constrained_layout.use": True})

# %% tags=["parameters"]
treatments = 7
runs = 4000
seed = 14

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## 1. The two constructions
#
# Each starts from one column, and adds 1, 2, ... modulo $v$ to make the others.
#
# - Odd $v$ (Method 3.1): the first column is $(1, v), (2, v - 1), \dots$, and there are
#   $v$ columns.
# - Even $v$ (Method 3.2): it holds the neighbouring pairs of $1, v, 2, v - 1, \dots$, and there
#   are $v / 2$ columns.


# %%
def develop(v):
    if v % 2:
        start, columns = [(i, v + 1 - i) for i in range(1, v // 2 + 1)], v
    else:
        path = [v - i // 2 if i % 2 else 1 + i // 2 for i in range(v)]
        start, columns = [path[i : i + 2] for i in range(v - 1)], v // 2
    return np.stack([(np.array(start) + shift - 1) % v + 1 for shift in range(columns)], axis=1)


design = row_column.construct(treatments)
assert np.array_equal(design.layout, develop(treatments))
design.plot()
plt.show()
design

# %% [markdown]
# The paper's three examples, read row by row, agree unit for unit.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check: the paper's three examples
examples = {
    7: "17213243546576 26374152637415 35465761721324",
    9: "192132435465768798 283941526374859617 374859617283941526 465768798192132435",
    8: "18213243 82132435 27384152 73841526 36475861 64758617 45566778",
}
for v, printed in examples.items():
    rows = ["".join(map(str, row.ravel())) for row in row_column.construct(v).layout]
    assert rows == printed.split()
    print(f"v = {v}: all {len(rows)} rows agree")

# %% [markdown]
# ## 2. The information matrix
#
# The model has effects for treatments, rows, columns and cells. With $X_1$ the indicators of the
# treatments and $X_2$ those of the rest, the information on treatments is
#
# $$C = X_1' (I - X_2 X_2^+) X_1.$$
#
# The paper states $(t + \tfrac12) I - \tfrac12 J$ for $v = 2t + 1$, and
# $\tfrac v2 I - \tfrac12 J$ for even $v$. These are one formula.

# %%
book = design.to_frame()
book["cell"] = book.groupby(["row", "column"]).ngroup()
x1 = pd.get_dummies(book["treatment"], dtype=float).to_numpy()
x2 = pd.get_dummies(book[["row", "column", "cell"]].astype(str), dtype=float).to_numpy()
adjusted = x1 - x2 @ np.linalg.pinv(x2, rcond=1e-10) @ x1
information = x1.T @ adjusted

assert np.allclose(information, design.information_matrix)
for v in range(4, 41):
    assert np.allclose(row_column.construct(v).information_matrix, v / 2 * np.eye(v) - 0.5)
print(information.round(2))

# %% [markdown]
# ## 3. Contrasts, where the truth is known
#
# A difference of two treatments has variance $c' C^+ c\,\sigma^2 = 4 \sigma^2 / v$. Simulate
# trials with large cell effects and $\sigma = 1$, in which treatment 1 truly adds 2.

# %%
rng = np.random.default_rng(seed)
cell_effects = rng.normal(0, 10, size=book["cell"].nunique())[book["cell"]]
yields = 2 * x1[:, 0] + cell_effects + rng.normal(size=(runs, len(book)))
contrast = np.r_[1, -1, np.zeros(treatments - 2)]
estimates = yields @ adjusted @ np.linalg.pinv(information, rcond=1e-10) @ contrast

variance = design.contrast_variance(contrast)
assert np.allclose([variance, design.contrast_variances[0, 1]], 4 / treatments)
assert abs(estimates.mean() - 2) < 6 * np.sqrt(variance / runs)
assert 1e-9 < chi2.cdf(runs * estimates.var() / variance, runs - 1) < 1 - 1e-9
print(f"mean {estimates.mean():.2f}, variance {estimates.var():.3f}, in theory {variance:.3f}")

# %% [markdown]
# ## 4. Efficiency
#
# The canonical efficiency factor is the harmonic mean of the non-zero eigenvalues of $C$, over the
# replication $r$. Here it is $v / (2(v - 1))$, which falls towards one half: blocks of two pay
# only if they about halve the error variance.

# %%
eigenvalues = np.linalg.eigvalsh(information)[1:]
assert np.isclose(design.efficiency, 1 / np.mean(1 / eigenvalues) / (treatments - 1))
print(f"Efficiency: {design.efficiency:.3f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the efficiency for 4 to 40 treatments
sizes = np.arange(4, 41)
efficiencies = [row_column.construct(v).efficiency for v in sizes]
assert np.allclose(efficiencies, sizes / (2 * (sizes - 1)))
_, ax = plt.subplots()
ax.plot(sizes, efficiencies, "o", color=PALETTE[0], markersize=4)
ax.axhline(0.5, color=GREY, linestyle=":")
ax.set(xlabel="Treatments", ylabel="Canonical efficiency factor", title="Efficiency of both series")
plt.show()

# %% [markdown]
# `evaluate` measures any other layout. The Trojan square in the paper's introduction has 8
# treatments in 32 units, against 56 here, but compares some pairs better than others.

# %%
trojan = row_column.evaluate(
    [
        [(1, 5), (2, 6), (3, 7), (4, 8)],
        [(2, 7), (1, 8), (4, 5), (3, 6)],
        [(3, 8), (4, 7), (1, 6), (2, 5)],
        [(4, 6), (3, 5), (2, 8), (1, 7)],
    ]
)
print(trojan)
print("variances against treatment 1:", trojan.contrast_variances[0, 1:].round(3))

# %% [markdown]
# ## 5. Into the field
#
# Randomising shuffles the rows, the columns and the two units of each cell, and allots the
# treatments by lot. The information is unchanged. Keep the seed with the trial's records.

# %%
field = design.randomise(rng=seed)
assert np.allclose(row_column.evaluate(field.layout).information_matrix, information)
field.plot()
plt.show()
field.to_frame().head(6)
