# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Odds ratios and hazard ratios are not relative risks
#
# Both are often read as "so many times as likely". This notebook follows Stare and Maucort-Boulch
# (2016), *Odds Ratio, Hazard Ratio and Relative Risk*, to see when that reading misleads.
#
# `table` has a row for each group, and the events in its first column. The checks against the
# paper always use the paper's numbers, whatever the parameters.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: imports and the figures' style
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mecdf import InputError
from mecdf.companions import risk
from mecdf.notebook import check_parameters

GREY, PALETTE = "#666666", ["#0072B2", "#D55E00", "#009E73"]
plt.rc("figure", figsize=(7, 4.2), **{"constrained_layout.use": True})
plt.rc("axes.spines", top=False, right=False)

# %% tags=["parameters"]
table = [[1364, 367], [126, 344]]
hazard_ratio = 3.0
baseline_rate = 1.0
confidence = 0.95
seed = 15

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# ## 1. Risks and odds (Tables 1 and 2)
#
# With risks $\pi_1$ and $\pi_2$,
#
# $$RD = \pi_1 - \pi_2, \qquad RR = \frac{\pi_1}{\pi_2}, \qquad
# OR = \frac{\pi_1 / (1 - \pi_1)}{\pi_2 / (1 - \pi_2)}.$$
#
# The default table counts deaths and survivors among the men and the women on the Titanic.

# %%
counts = np.array(table, dtype=float)
risks = counts[:, 0] / counts.sum(axis=1)
with np.errstate(divide="ignore", invalid="ignore"):
    odds = risks / (1 - risks)
    by_hand = [*risks, *odds, risks[0] - risks[1], risks[0] / risks[1], odds[0] / odds[1]]

result = risk.compare(table, confidence=confidence)
assert np.allclose(result.to_frame()["estimate"], by_hand, equal_nan=True)
result.to_frame().round(3)

# %% [markdown]
# A man on board was about 3 times as likely to die as a woman, yet the odds ratio is 10. The
# paper's 2.93 and 10.16 differ a little from ours because it rounds at each step.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Check: the paper's rounding
titanic = risk.compare([[1364, 367], [126, 344]])
rounded_risks = np.round(titanic.risks, 2)
rounded_odds = np.round(rounded_risks / (1 - rounded_risks), 2)
assert rounded_risks.tolist() == [0.79, 0.27]
assert rounded_odds.tolist() == [3.76, 0.37]
assert round(rounded_risks[0] / rounded_risks[1], 2) == 2.93
assert round(rounded_odds[0] / rounded_odds[1], 2) == 10.16
print(f"unrounded: RR = {titanic.relative_risk:.3f}, OR = {titanic.odds_ratio:.3f}")

# %% [markdown]
# ## 2. Case-control studies (Table 3)
#
# Take a population whose true relative risk is 4, and sample all its cases with ever fewer of its
# controls. The apparent relative risk follows that choice. The odds ratio stays put.

# %%
population = np.array([[400, 9600], [100, 9900]])
for step in (1, 10, 100):
    study = risk.compare(population // [1, step])
    assert np.isclose(study.odds_ratio, 4.125)
    print(f"1 control in {step}: 'RR' = {study.relative_risk:.2f}, OR = {study.odds_ratio:.3f}")

# %% [markdown]
# So the 0.95 that the paper's fictional study of baldness and prostate cancer seems to give is no
# relative risk, and `case_control=True` refuses to report it. (The table's cases add up to 127 and
# its total to 266, where the paper prints 129 and 268.)

# %%
baldness = pd.DataFrame({"case": [72, 55], "control": [82, 57]}, index=["bald", "not bald"])
assert baldness.sum().tolist() == [127, 139]
assert round(risk.compare(baldness).relative_risk, 2) == 0.95

study = risk.compare(baldness, case_control=True)
print(study)
try:
    study.relative_risk
except InputError as refusal:
    print(f"\nRefused: {refusal}")

# %% [markdown]
# ## 3. From one ratio to the other (Table 5)
#
# $$OR = RR \cdot \frac{1 - \pi_2}{1 - \pi_1}$$
#
# The odds ratio lies further from 1, and the two are close only where both risks are small.

# %%
first, second = np.array([0.4, 0.2, 0.04, 0.02]), np.array([0.1, 0.3, 0.01, 0.03])
odds_ratios = risk.relative_risk_to_odds_ratio(first / second, second)
relative_risks = risk.odds_ratio_to_relative_risk(odds_ratios, second)
assert np.allclose(odds_ratios, first / second * (1 - second) / (1 - first))
assert np.allclose(odds_ratios, [6, 0.58, 4.125, 0.66], rtol=0, atol=0.005)
assert relative_risks.round(2).tolist() == [4, 0.67, 4, 0.67]
pd.DataFrame({"π1": first, "π2": second, "RR": relative_risks, "OR": odds_ratios}).round(3)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: the relative risks that one odds ratio can mean
baseline = np.linspace(0, 0.9, 91)
_, ax = plt.subplots()
for odds_ratio, colour in zip([10, 4, 2], PALETTE, strict=False):
    converted = risk.odds_ratio_to_relative_risk(odds_ratio, baseline)
    ax.plot(baseline, converted, color=colour, label=f"Odds ratio {odds_ratio}")
ax.axhline(1, color=GREY, linestyle=":")
ax.set(xlabel="Risk in the reference group", ylabel="Relative risk")
ax.set_title("One odds ratio, many relative risks")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## 4. Hazard ratios in discrete time (Table 6)
#
# Let the chance of the event in each period be $p_i$ in one group and $k p_i$ in the other. The
# relative risk is $k$ after one period, but after two it is
#
# $$RR(t_2) = \frac{k (p_1 + p_2 - k p_1 p_2)}{p_1 + p_2 - p_1 p_2}.$$

# %%
k, p1, p2 = 3, 0.1, 0.2
periods = risk.over_periods(k, [p1, p2])
assert np.allclose(periods.baseline_risk, [p1, 1 - (1 - p1) * (1 - p2)])
assert np.allclose(periods.risk, [k * p1, 1 - (1 - k * p1) * (1 - k * p2)])
assert np.allclose(periods.relative_risk, [k, k * (p1 + p2 - k * p1 * p2) / (p1 + p2 - p1 * p2)])
periods.to_frame().round(3)

# %% [markdown]
# ## 5. Hazard ratios in continuous time (Figure 1)
#
# If the reference group survives to $t$ with probability $S(t)$, then
#
# $$RR(t) = \frac{1 - S(t)^k}{1 - S(t)}.$$
#
# In the end everyone has the event, so the relative risk tends to 1 whatever $k$ is. With the
# default parameters, the left panel shows the two exponential curves of the paper's figure.

# %%
times = np.linspace(0, 3, 121) / baseline_rate
course = risk.over_time(hazard_ratio, times, baseline_rate=baseline_rate)
survival = np.exp(-baseline_rate * times[1:])
assert np.allclose(course.relative_risk[1:], (1 - survival**hazard_ratio) / (1 - survival))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Figure: `course.plot_survival()` and `course.plot()`
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
course.plot_survival(left)
course.plot(right)
plt.show()

# %% [markdown]
# ## 6. Table 7
#
# The printed values come from one simulation with 500 people a group, so no formula returns them.
# The paper does not state its baseline rate, but a rate of 1 fits: each value lies inside the
# central 95% of such simulations.

# %%
moments, printed = np.array([0.1, 0.5, 1.0]), np.array([3.15, 2.12, 1.51])
exact = risk.over_time(3, moments, baseline_rate=1).relative_risk
assert exact.round(3).tolist() == [2.724, 1.974, 1.503]

rng = np.random.default_rng(seed)
events = [(rng.exponential(1 / rate, (2000, 500, 1)) <= moments).sum(axis=1) for rate in (3, 1)]
low, high = np.quantile(events[0] / events[1], [0.025, 0.975], axis=0)
assert np.all((low < printed) & (printed < high))
columns = {"time": moments, "printed": printed, "exact": exact, "2.5%": low, "97.5%": high}
pd.DataFrame(columns).round(3)
