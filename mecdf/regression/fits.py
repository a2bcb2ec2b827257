"""What the simulation needs of a model, and what a batch of fits gives back."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from mecdf._inputs import Floats, Integers, Mask


class Status(IntEnum):
    """How one fit ended."""

    OK = 0
    SEPARATION = 1
    SINGULAR = 2
    NO_CONVERGENCE = 3
    NON_FINITE = 4
    RAISED = 5


CAUSES = {
    Status.SEPARATION: "separation",
    Status.SINGULAR: "singular model",
    Status.NO_CONVERGENCE: "no convergence",
    Status.NON_FINITE: "non-finite values",
    Status.RAISED: "error in the fitting function",
}


@dataclass(frozen=True, eq=False)
class Fits:
    """A batch of fits, one to a row. Only those with status OK hold usable numbers."""

    coefficients: Floats
    covariances: Floats | None
    status: Integers

    @property
    def ok(self) -> Mask:
        return np.asarray(self.status == Status.OK)


class Model(Protocol):
    """A model that has been fitted to the observed data and can be fitted to altered data."""

    terms: list[str]
    naive: Floats
    naive_covariance: Floats | None
    batch_size: int
    first_error: str | None

    def prepare(self, columns: dict[str, Floats]) -> Any:
        """Pseudo-samples ready to fit, from error-prone columns of shape (samples, rows)."""

    def fit(self, samples: Any, weights: Floats, start: Floats, *, covariance: bool) -> Fits:
        """Fit each pseudo-sample. `start` has a guess for each; weights may be zero."""
