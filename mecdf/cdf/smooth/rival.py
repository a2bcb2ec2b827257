"""One fit from those under two laws that the repeats cannot tell apart."""

from dataclasses import replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.cubic import monotone_cubic
from mecdf.cdf.smooth.fit import Fit


def with_rival(fit: Fit, rival: Fit, chance: float) -> Fit:
    """Mix the curves, and count the gap between them as one more effect of the error model."""
    low, high = fit.edges[[0, -1]]
    edges = np.union1d(fit.edges, rival.edges[(rival.edges < low) | (rival.edges > high)])
    nearest = np.searchsorted(fit.edges, np.clip(edges, low, high))
    own = fit.average

    def gap(levels: Floats, others: Floats) -> Floats:
        return np.asarray(monotone_cubic(rival.edges, others, edges)[0] - levels[nearest])

    apart = gap(own.estimate, rival.average.estimate)
    average = replace(
        own,
        estimate=own.estimate[nearest] + chance * apart,
        modelled=own.modelled[nearest] + chance * gap(own.modelled, rival.average.modelled),
        posterior=own.posterior[:, nearest],
        influence=own.influence[:, nearest] + chance * apart,
        unresolved=own.unresolved[nearest][:, nearest],
        effects=np.vstack([own.effects[:, nearest], np.sqrt(chance * (1 - chance)) * apart]),
    )
    return replace(fit, edges=edges, average=average)
