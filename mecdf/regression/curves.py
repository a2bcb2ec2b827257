"""The extrapolation step, for every coefficient of a model."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats
from mecdf.extrapolation import DEGREES, RationalCurve, extrapolation_weights, fit_rational

EXTRAPOLANTS = (*DEGREES, "rational")


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """An extrapolant through each column of `curve`, whose rows belong to `lambdas`.

    Where a rational curve was asked for and has a fault, the quadratic stands in.
    """

    lambdas: Floats
    curve: Floats
    polynomial: str
    rational: dict[int, RationalCurve]
    faults: dict[int, str]

    @classmethod
    def fit(cls, lambdas: Floats, curve: Floats, extrapolant: str) -> "Extrapolation":
        if extrapolant != "rational":
            return cls(lambdas, curve, extrapolant, {}, {})
        fitted = {j: fit_rational(lambdas, values) for j, values in enumerate(curve.T)}
        sound = {j: fit for j, fit in fitted.items() if fit.fault is None}
        faults = {j: fit.fault for j, fit in fitted.items() if fit.fault is not None}
        return cls(lambdas, curve, "quadratic", sound, faults)

    def __call__(self, at: float | Floats = -1.0) -> Floats:
        weights = extrapolation_weights(self.lambdas, self.polynomial, at)
        values = self.curve[0] + weights @ (self.curve - self.curve[0])
        for j, fit in self.rational.items():
            values[..., j] = fit(at)
        return np.asarray(values, dtype=np.float64)

    def names(self) -> list[str]:
        """The extrapolant that each coefficient has."""
        terms = range(self.curve.shape[1])
        return ["rational" if j in self.rational else self.polynomial for j in terms]

    def weights(self) -> Floats:
        """How each estimate responds to a small change in its curve: (lambdas, terms)."""
        common = extrapolation_weights(self.lambdas, self.polynomial)
        weights = np.repeat(common[:, None], self.curve.shape[1], axis=1)
        for j, fit in self.rational.items():
            weights[:, j] = fit.weights(self.lambdas)
        return weights

    def repeat(self, curve: Floats) -> tuple[Floats, list[int]]:
        """The estimates from another curve, and the terms whose rational fit has a fault there."""
        values, faulty = Extrapolation.fit(self.lambdas, curve, self.polynomial)(), []
        for j in self.rational:
            fit = fit_rational(self.lambdas, curve[:, j])
            if fit.fault is None:
                values[j] = fit(-1.0)
            else:
                faulty.append(j)
        return values, faulty
