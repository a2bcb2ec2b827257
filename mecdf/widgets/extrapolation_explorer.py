"""An explorer of the jackknife's extrapolation, where the truth is known."""

import ipywidgets
import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from mecdf.cdf.jackknife import jackknife_cdf
from mecdf.extrapolation import DEGREES
from mecdf.model.error_model import ErrorModel
from mecdf.plots.style import PALETTE
from mecdf.widgets.live_panel import LOWEST_RELIABILITY, Panel

_IDEAL_SAMPLE_SIZE = 2_000


def explore_extrapolation() -> "ExtrapolationPanel":
    """Watch the jackknife extrapolate as the error, the threshold and the extrapolant change.

    The true values are standard normal and the sample is ideal, without sampling noise, so the
    gap between the extrapolation and the truth is the method's own bias.
    """
    moving = {"continuous_update": False, "step": 0.05}
    return ExtrapolationPanel(
        {
            "reliability": ipywidgets.FloatSlider(
                0.6, min=LOWEST_RELIABILITY, max=0.95, description="Reliability", **moving
            ),
            "threshold": ipywidgets.FloatSlider(
                -1.25, min=-2.5, max=2.5, description="Threshold", **moving
            ),
            "extrapolant": ipywidgets.Dropdown(
                options=list(DEGREES), value="quadratic", description="Extrapolant"
            ),
        }
    )


class ExtrapolationPanel(Panel):
    """The result of `explore_extrapolation`."""

    def _draw(self, ax: Axes) -> list[str]:
        reliability, t, extrapolant = (control.value for control in self.controls.values())
        # The true values are N(0, 1), so with error of variance v the readings are N(0, 1 + v).
        # The ideal sample is their evenly spaced quantiles.
        variance = 1 / reliability - 1
        probabilities = (np.arange(_IDEAL_SAMPLE_SIZE) + 0.5) / _IDEAL_SAMPLE_SIZE
        ideal = ndtri(probabilities) * np.sqrt(1 + variance)
        fit = jackknife_cdf(ideal, ErrorModel(variance=variance), grid=[t], extrapolant=extrapolant)
        # With λ error variances added, the share at or below t is Φ(t / √(1 + (1 + λ) v)).
        lambdas = np.linspace(-1, 2, 61)
        exact = ndtr(t / np.sqrt(1 + variance * (1 + lambdas)))
        ax.plot(lambdas, exact, ":", color=PALETTE[1], label=f"Exact curve, truth: {ndtr(t):.4g}")
        fit.plot_extrapolation(t, ax)
        return [
            f"The true share is {ndtr(t):.1%}. Error makes it look like {np.mean(ideal <= t):.1%}, "
            f"and extrapolation brings it to {fit.to_frame()['raw_estimate'][0]:.1%}."
        ]
