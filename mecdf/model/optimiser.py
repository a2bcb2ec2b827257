"""The search for a posterior mode, which every fit uses.

It is Newton's method with the information matrix H in place of the second derivatives (Fisher
scoring). From x it takes the step H^-1 g, where g is the gradient, and shortens that until the log
posterior rises enough. The number g' H^-1 g is the step's squared length in posterior standard
deviations, and so says in the statistician's own units how far there is still to go.

Several models are searched at once, as the rows of one array. Each one's evidence (its marginal
likelihood times its prior) follows from its mode by Laplace's approximation,

    log evidence = log prior + log posterior at the mode - log|H| / 2,

and a model that cannot catch up with the best is pruned.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.model import tuning


class LogPosterior(Protocol):
    """The log posteriors of several models. `x` has a row for each of the models in `which`."""

    def value(self, which: Integers, x: Floats) -> Floats:
        """Up to a constant that all models share."""

    def derivatives(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        """The gradients and the information matrices, with the prior's part in both."""


@dataclass(frozen=True, eq=False)
class Modes:
    """Where each model's search ended."""

    x: Floats
    value: Floats
    information: Floats
    log_evidence: Floats
    remaining: Floats  # g' H^-1 g, which is twice the gain that the next step promises
    converged: Mask


def maximise(
    posterior: LogPosterior, start: Floats, search: tuning.Search, log_prior: Floats | float = 0.0
) -> Modes:
    """Search from each row of `start`. `log_prior` is that of the models themselves."""
    count, size = start.shape
    active, x = np.arange(count), start.copy()
    value = posterior.value(active, x)
    information = np.empty((count, size, size))
    half_log_determinant, remaining, length = np.zeros(count), np.zeros(count), np.ones(count)

    def advance(moving: Integers, steps: Floats) -> Integers:
        """Shorten each step until it gains enough, and return the models that could move."""
        length[moving] = np.minimum(1, tuning.LENGTHEN * length[moving])
        pending = moving
        for _ in range(search.most_shortenings):
            if not len(pending):
                break
            trial = x[pending] + length[pending, None] * steps
            reached = posterior.value(pending, trial)
            promised = length[pending] * remaining[pending]
            enough = reached - value[pending] > tuning.SUFFICIENT_GAIN * promised
            x[pending[enough]], value[pending[enough]] = trial[enough], reached[enough]
            pending, steps = pending[~enough], steps[~enough]
            length[pending] *= tuning.SHORTEN
        return np.setdiff1d(moving, pending, assume_unique=True)

    for iteration in range(search.most_steps):
        gradients, informations = posterior.derivatives(active, x[active])
        steps = np.linalg.solve(informations, gradients[:, :, None])[:, :, 0]
        roots = np.einsum("kii->ki", np.linalg.cholesky(informations))
        information[active], half_log_determinant[active] = informations, np.log(roots).sum(axis=1)
        remaining[active] = (steps * gradients).sum(axis=1)

        going = remaining[active] > search.settled
        if iteration >= tuning.GRACE_STEPS:
            evidence = log_prior + value - half_log_determinant
            hope = np.minimum(tuning.HOPE, tuning.HOPE_BY_LENGTH * length) * remaining
            going &= (evidence + hope)[active] > evidence.max() - tuning.PRUNE_MARGIN
        active = advance(active[going], np.asarray(steps[going], dtype=np.float64))
        if not len(active):
            break
    evidence = log_prior + value - half_log_determinant
    return Modes(x, value, information, evidence, remaining, remaining < search.converged)


def add_standard_prior(informations: Floats) -> None:
    """Add a standard normal prior's information, 1, to each diagonal, in place.

    A little more is added where the data's information is so large that rounding would swamp it.
    """
    diagonals = np.einsum("kii->ki", informations)
    diagonals += 1 + 1e-12 * diagonals
