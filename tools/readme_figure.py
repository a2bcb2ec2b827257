"""Draw the README's picture.

python tools/readme_figure.py
"""

from pathlib import Path

import matplotlib.pyplot as plt

import mecdf

visits = mecdf.load_example("lakes")
error = mecdf.ErrorModel.from_replicates(visits["phosphorus"], units=visits["site_id"], scale="log")
lakes = visits.query("visit == 1")
design = mecdf.Design(weights=lakes["weight"], strata=lakes["stratum"])
fit = mecdf.jackknife_cdf(lakes["phosphorus"].rename("phosphorus, µg/L"), error, design=design)

figure, (curve, extrapolation) = plt.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
fit.plot(curve).set(xlim=(2, 200), title="The example survey, corrected")
curve.ecdf(mecdf.load_example("lakes_truth")["phosphorus"], color="black", ls=":", label="Truth")
curve.legend(frameon=False, loc="lower right")
fit.plot_extrapolation(5, extrapolation).set(
    title="How: add error, then extrapolate to none (at 5 µg/L)"
)
figure.savefig(Path(__file__).parents[1] / "docs" / "example.png", dpi=110)
