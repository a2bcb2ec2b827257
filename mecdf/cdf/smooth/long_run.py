"""From a fit of units' typical values to one of their long-run mean readings."""

from dataclasses import replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.fit import Fit
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.measurement import Scale

_STEP = 0.5  # the most that a parameter is moved to find its effect


def of_mean_readings(fit: Fit, law: ErrorLaw, scale: Scale) -> Fit:
    """Move each cell to the mean readings of the units in it.

    Where the spread falls steeply with the level, cells can overlap or change places.
    """
    means, least = law.mean_readings(fit.edges, scale), fit.nudge / 6
    edges = np.unique(np.append(means, means.min() - least))
    edges = edges[np.diff(edges, append=np.inf) > least / 100]

    def below(means: Floats) -> Floats:
        """The share of each cell that lies at or below each of the new edges."""
        widths = np.maximum(np.abs(np.diff(means)), least / 100)
        above = np.maximum(means[:-1], means[1:])[:, None] - edges
        return np.asarray(1 - np.clip(above / widths[:, None], 0, 1))

    shares, old = below(means), fit.average

    def moved(table: Floats) -> Floats:
        return np.asarray(np.diff(table) @ shares)

    # An error in the law moves both the curve and its cells; the two are added before squaring.
    effects = moved(old.effects)
    for effect, change in zip(effects, law.directions, strict=True):
        step = _STEP / max(np.abs(change).max(), _STEP)
        more, less = (law.moved(s * change).mean_readings(fit.edges, scale) for s in (step, -step))
        effect += np.diff(old.estimate) @ (below(more) - below(less)) / (2 * step)
    average = replace(
        old,
        estimate=np.minimum(moved(old.estimate), 1),
        modelled=np.minimum(moved(old.modelled), 1),
        posterior=np.minimum(moved(old.posterior), 1),
        influence=moved(old.influence),
        unresolved=moved(moved(old.unresolved).T),
        effects=effects,
    )
    return replace(fit, edges=edges, average=average)
