"""Draw the README's picture.

python tools/readme_figure.py
"""

from pathlib import Path

import matplotlib.pyplot as plt

import mecdf

fit = mecdf.estimate(
    mecdf.load_example("lakes"),
    value="phosphorus",
    unit="site_id",
    weight="weight",
    stratum="stratum",
    scale="log",
    label="phosphorus, µg/L",
).whole

figure, (curve, extrapolation) = plt.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
fit.plot(curve).set(xlim=(2, 200), title="The example survey, corrected")
curve.ecdf(mecdf.load_example("lakes_truth")["phosphorus"], color="black", ls=":", label="Truth")
curve.legend(frameon=False, loc="lower right")
fit.plot_extrapolation(5, extrapolation).set(
    title="How: add error, then extrapolate to none (at 5 µg/L)"
)
figure.savefig(Path(__file__).parents[1] / "docs" / "example.png", dpi=110)
