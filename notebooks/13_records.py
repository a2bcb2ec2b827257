# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Predicting a future sample from records
#
# A machine is reset whenever it meets a larger rock than any before, and only those records are
# logged. What can they say about the next 20 rocks? This notebook follows Amini and MirMostafaee
# (2016), *Interval Prediction of Order Statistics Based on Records by Employing Inter-Record
# Times*, for independent values from an exponential distribution of unknown location and scale.
#
# The parameters set the data of steps 1 to 4. Steps 5 to 7 always use the paper's.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports and the figures' style
from fractions import Fraction
from itertools import product
from math import comb, prod

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mecdf.companions import records
from mecdf.notebook import check_parameters

GREY, PALETTE = "#666666", ["#0072B2", "#D55E00", "#009E73"]
plt.rc("figure", figsize=(7, 4.2), **{"constrained_layout.use": True})
plt.rc("axes.spines", top=False, right=False)

# %% tags=["parameters"]
sequence = [9.3, 0.6, 24.4, 18.1, 6.6, 9.0, 14.3, 6.6, 13.0, 2.4, 5.6, 33.8]
future_size = 20
rank = 12
confidence = 0.95
runs = 100000
seed = 13

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## 1. Records and waits
#
# A record $U_i$ exceeds every value before it, and comes at time $T_i$. The waits, or inter-record
# times, are $\delta_i = T_{i+1} - T_i$. The default data are the rock sizes that the paper takes
# from Dunsmore (1983).

# %%
found = records.extract(sequence)
times = [t for t, x in enumerate(sequence, start=1) if all(x > y for y in sequence[: t - 1])]
waits = np.diff(times).tolist()
assert found.waits.tolist() == waits
found.to_frame()

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the sequence and its records
_, ax = plt.subplots()
order = np.arange(1, len(sequence) + 1)
ax.step(order, np.maximum.accumulate(sequence), where="post", color=PALETTE[0], linewidth=1)
ax.plot(order, sequence, "o", color=GREY, markersize=4, label="Observation")
ax.plot(found.times, found.values, "D", color=PALETTE[0], label="Record")
ax.set(xlabel="Order of observation", ylabel="Value", title="The sequence and its records")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## 2. The pivots, where the truth is known
#
# For the future value of rank $j$ and for the future mean, the ratios
#
# $$W_j = \frac{Y_{j:m} - U_1}{U_n - U_1}, \qquad V_m = \frac{\bar Y_m - U_1}{U_n - U_1}$$
#
# do not depend on the location or the scale. But they do depend on the waits, since a long wait
# hints at a high record. To see it, simulate sequences up to their third record and keep those
# with waits of 1 and 2. Only the conditional interval misses equally often on each side.

# %%
rng = np.random.default_rng(seed)
past = 5 + rng.exponential(3, size=(runs, 4))
past = past[(past[:, 0] < past[:, 1]) & (past[:, 2] < past[:, 1]) & (past[:, 1] < past[:, 3])]
future = np.sort(5 + rng.exponential(3, size=(len(past), future_size)), axis=1)
simulated = (future[:, rank - 1] - past[:, 0]) / (past[:, 3] - past[:, 0])

tail = (1 - confidence) / 2
pivots = {
    "conditional": records.Pivot(future_size, rank=rank, waits=[1, 2]),
    "unconditional": records.Pivot(future_size, rank=rank, records=3),
}
for name, pivot in pivots.items():
    low, high = pivot.quantile([tail, 1 - tail])
    print(f"{name}: {np.mean(simulated < low):.1%} below, {np.mean(simulated > high):.1%} above")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: both pivots beside the simulation
_, ax = plt.subplots()
grid = np.linspace(*np.quantile(simulated, [0.002, 0.98]), 40)
ax.plot(grid, np.mean(simulated[:, None] <= grid, axis=0), "o", color=GREY, label="simulated")
for (name, pivot), colour, line in zip(pivots.items(), PALETTE, ["-", "--"], strict=False):
    ax.plot(grid, pivot.cdf(grid), line, color=colour, label=name)
ax.set(xlabel="w", ylabel="P(W ≤ w)", title="The pivot, among sequences with waits of 1 and 2")
ax.legend(frameon=False)
plt.show()
shares = np.mean(simulated[:, None] <= grid, axis=0)
assert np.abs(shares - pivots["conditional"].cdf(grid)).max() < 3 / np.sqrt(len(past))

# %% [markdown]
# ## 3. The probability of the waits (Lemmas 1 and 2)
#
# Integrating out the middle records leaves a density for the first and the last that is
# proportional to $\sum_j c_j F(u_1)^{a_{1j}} F(u_n)^{a_{nj}} f(u_1) f(u_n)$. Its integral is
#
# $$P(\delta) = \sum_j \frac{c_j}{(a_{1j} + 1)(a_{1j} + a_{nj} + 2)}.$$
#
# We compute with fractions, so nothing is rounded.


# %%
def lemma_terms(waits):
    """(c, a_1, a_n) for each way to cut the waits in two."""
    ends = np.cumsum(waits).tolist()
    for end in ends:
        c = Fraction(1, prod(other - end for other in ends if other != end))
        yield c, end - 1, ends[-1] - end


def lemma_1(waits):
    return sum(c / ((a1 + 1) * (a1 + an + 2)) for c, a1, an in lemma_terms(waits))


assert np.isclose(records.waits_probability(waits), float(lemma_1(waits)), rtol=1e-12, atol=0)
print(f"P(waits = {waits}) = {lemma_1(waits)}")

# %% [markdown]
# ## 4. The interval (equations 3.5 and 4.4)
#
# Two quantiles of a pivot turn into prediction limits $U_1 + w\,(U_n - U_1)$. The location is
# unknown, so the lower limit can be negative even for sizes. `floor=0` raises it to zero, as the
# paper does.

# %%
for target in (rank, None):
    result = records.predict(sequence, future_size, rank=target, confidence=confidence)
    w = records.Pivot(future_size, rank=target, waits=waits).quantile([tail, 1 - tail])
    limits = found.values[0] + w * (found.values[-1] - found.values[0])
    assert np.allclose([result.lower, result.upper], limits)
    print(result)

# %% [markdown]
# ## 5. The printed sums (Theorems 1 and 2), and where they break
#
# Expanding each power binomially gives the pivots' distributions as finite sums. Here they are,
# Theorem 2 for $x > 0$ only, with the unconditional forms that the paper compares them with.


# %%
def expansion(waits):
    total = lemma_1(waits)
    for c, a1, an in lemma_terms(waits):
        for j3, j4 in product(range(a1 + 1), range(an + 1)):
            yield c / total * comb(a1, j3) * comb(an, j4) * (-1) ** (j3 + j4), j3 + j4 + 2, j4 + 1


def theorem_1(w, m, j, waits):
    return sum(
        c * comb(m, k) * comb(k, i) * (-1) ** i
        / ((i + m - k + a) * (b + (i + m - k) * w if w > 0 else b - a * w))
        for c, a, b in expansion(waits)
        for k in range(j, m + 1)
        for i in range(k + 1)
    )  # fmt: skip


def theorem_2(x, m, waits):
    return 1 - sum(
        c * x**i * m**k / ((m + a) ** (k - i + 1) * (m * x + b) ** (i + 1))
        for c, a, b in expansion(waits)
        for k in range(m)
        for i in range(k + 1)
    )


def unconditional(w, m, j):
    """From three records. With no j, for the mean and w > 0."""
    if j is None:
        q, p = m * w / (m * w + 1), Fraction(m, m + 1)
        return 1 - sum((i + 1) * q**i * (1 - q) ** 2 * (1 - p ** (m - i)) for i in range(m))
    if w < 0:
        return Fraction(m - j + 1, m + 1) / (1 - w) ** 2
    terms = ((comb(j - 1, i) * (-1) ** i, m - j + i + 1) for i in range(j))
    return 1 - j * comb(m, j) * sum(c / (r * (r + 1) * (1 + r * w) ** 2) for c, r in terms)


def exact_cdf(w, m, j, waits):
    if waits is None:
        return unconditional(w, m, j)
    return theorem_2(w, m, waits) if j is None else theorem_1(w, m, j, waits)


# %% [markdown]
# The sums are right in exact arithmetic. In floating point their huge terms of alternating sign
# cancel to nonsense as the future sample grows. The module integrates positive terms instead.

# %%
for m in (10, 20, 50):
    exact = float(theorem_1(Fraction(1, 2), m, m // 2, [2, 9]))
    assert abs(records.Pivot(m, rank=m // 2, waits=[2, 9]).cdf(0.5) - exact) < 1e-10
    sound = abs(theorem_1(0.5, m, m // 2, [2, 9]) - exact) < 0.001
    print(f"m = {m}: P(W ≤ 0.5) = {exact:.6f}, floating-point sum {'agrees' if sound else 'fails'}")

long_waits = records.Records(np.arange(1, 9), waits=[1, 3, 8, 30, 120, 400, 900])
print(records.predict(long_waits, 1000, rank=990))

# %% [markdown]
# ## 6. Table 1
#
# Each printed quantile is put to an exact test: it is right if the CDF crosses its level within
# half a unit of the last digit. The module's values pass the same test at six decimals.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check: the paper's Table 1, digit by digit, against `records.Pivot`
columns = [(10, 5), (10, 7), (10, 10), (20, 12), (20, 17), (20, 20)]
table_1 = {  # waits: the 0.025 quantiles, and the 0.975 quantiles
    None: ("-3.671 -2.814 -0.907 -3.140 -1.760 -0.380", "1.278 2.635 9.761 1.827 4.767 12.186"),
    (1, 2): ("-1.097 -0.500 0.249 -0.651 0.055 0.464", "1.766 3.502 11.868 2.459 6.108 14.586"),
    (1, 3): ("-1.288 -0.652 0.201 -0.827 -0.025 0.420", "1.290 2.627 9.481 1.786 4.675 11.690"),
    (1, 4): ("-1.427 -0.774 0.160 -0.965 -0.098 0.386", "1.022 2.106 7.984 1.398 3.793 9.872"),
    (2, 3): ("-2.181 -1.267 0.045 -1.538 -0.320 0.324", "1.027 2.413 10.212 1.502 4.669 12.787"),
    (2, 4): ("-2.330 -1.409 -0.008 -1.697 -0.415 0.289", "0.823 1.976 8.880 1.193 3.896 11.163"),
}
probabilities = [round(records.waits_probability(given), 4) for given in table_1 if given]
assert probabilities == [0.0833, 0.05, 0.0333, 0.0167, 0.0119]


def digits_are_right(text, level, *case, origin=0, unit=1):
    half = Fraction(5, 10 ** (1 + len(text.partition(".")[2])))
    low, high = (exact_cdf((Fraction(text) + h - origin) / unit, *case) for h in (-half, half))
    return low <= Fraction(level) <= high


entries = []
for given, lines in table_1.items():
    for level, line in zip(["0.025", "0.975"], lines, strict=True):
        for (m, j), printed in zip(columns, line.split(), strict=True):
            pivot = records.Pivot(m, rank=j, waits=given, records=None if given else 3)
            ours = pivot.quantile(float(level))
            assert digits_are_right(f"{ours:.6f}", level, m, j, given)
            assert abs(ours - float(printed)) < 0.001
            right = digits_are_right(printed, level, m, j, given)
            entries.append((str(given or "any"), level, m, j, printed, ours, right))
entries = pd.DataFrame(entries, columns=["waits", "level", "m", "j", "printed", "ours", "right"])
entries.pivot_table("ours", index=["waits", "level"], columns=["m", "j"], sort=False).round(3)

# %% [markdown]
# Some printed entries are one unit off in the last digit. The paper's widths are the differences of
# its printed quantiles, so they carry these slips as well as the rounding of both ends.

# %%
print(f"{entries['right'].sum()} of {len(entries)} printed quantiles are right to the last digit")
entries[~entries["right"]].drop(columns="right").round(5).reset_index(drop=True)

# %% [markdown]
# ## 7. Table 2
#
# These are the 95% intervals for 20 more rocks. The paper prints more digits than are right: each
# limit other than zero agrees within 0.00025, and fails the exact test beyond that.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check: the paper's Table 2 against `records.predict`
rocks = records.Records([9.3, 24.4, 33.8], waits=[2, 9])
scale = {"origin": Fraction("9.3"), "unit": Fraction("24.5")}
table_2 = {
    (12, True): "0 24.17836",
    (12, False): "0 54.061745",
    (20, True): "13.290315 183.67385",
    (20, False): "0 307.85602",
    (None, True): "0 26.233175",
    (None, False): "0 61.32183",
}
shown = []
for (j, conditional), line in table_2.items():
    result = records.predict(rocks, 20, rank=j, conditional=conditional, floor=0)
    case, limits = (20, j, [2, 9] if conditional else None), (result.lower, result.upper)
    for ours, printed, level in zip(limits, line.split(), ["0.025", "0.975"], strict=True):
        assert abs(ours - float(printed)) < 0.00025
        if printed != "0":
            assert digits_are_right(f"{ours:.6f}", level, *case, **scale)
            assert not digits_are_right(printed, level, *case, **scale)
    shown.append((j or "mean", conditional, result.raw_lower, *limits, line.replace(" ", " to ")))
names = ["rank", "conditional", "raw_lower", "lower", "upper", "printed"]
pd.DataFrame(shown, columns=names).round(5)

# %% [markdown]
# The waits shorten all three intervals here, though Table 1 shows that they need not. Even so,
# three records say little, and they cannot check the exponential model that each interval rests on.
