"""Method 11 for a user's own estimator T and variance estimator T_Var."""

import inspect
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Pointwise, StepEstimator
from mecdf.cdf.extrapolating import ExtrapolatingEstimator
from mecdf.cdf.kernel import Kernel
from mecdf.cdf.pseudo_samples import PseudoSamples, SimulationSums
from mecdf.exceptions import InputError
from mecdf.readings.scales import from_scale
from mecdf.survey.resampling import resample
from mecdf.survey.stages import WithReplacement

_REPLICATES = 200
_SIMULATIONS_PER_REPLICATE = 20
_STEP = 0.25  # of the error variance, each way: the paper's epsilon, large enough to be stable
_USAGE = "estimator(values, t) must return the estimate at each threshold in t, and the variances"


class UserStatistic:
    """The user's function, or pair of functions, with what they return checked."""

    def __init__(self, given: Any) -> None:
        self._functions = list(given) if isinstance(given, tuple | list) else [given]
        if len(self._functions) not in (1, 2) or not all(map(callable, self._functions)):
            raise InputError(f"estimator must be a function or a pair of functions; {_USAGE}")
        self._weighted = [_takes_weights(function) for function in self._functions]
        self.takes_weights = self._weighted[0]

    def both(self, values: Floats, t: Floats, weights: Floats) -> tuple[Floats, Floats]:
        returned = [self._call(which, values, t, weights) for which in range(len(self._functions))]
        if len(returned) == 1:
            returned = returned[0]
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise InputError(f"the estimator did not return a pair; {_USAGE}")
        return _checked(returned[0], t, "estimates"), _checked(returned[1], t, "variances")

    def estimate(self, values: Floats, t: Floats, weights: Floats) -> Floats:
        if len(self._functions) == 1:
            return self.both(values, t, weights)[0]
        return _checked(self._call(0, values, t, weights), t, "estimates")

    def _call(self, which: int, values: Floats, t: Floats, weights: Floats) -> Any:
        extra = {"weights": weights.copy()} if self._weighted[which] else {}
        return self._functions[which](values.copy(), t.copy(), **extra)


class CustomSimexEstimator(ExtrapolatingEstimator):
    replacement = "missing"

    def __init__(
        self, total: bool, kernel: Kernel, variance: str, pseudo: PseudoSamples, user: UserStatistic
    ) -> None:
        super().__init__(pseudo.sample, total, kernel, variance)
        self.pseudo, self.user = pseudo, user
        self.divisor = 1.0
        if variance == "complete" and not user.takes_weights and not self.sample.error_free:
            self._check_rows_can_be_resampled()
        top = self._estimate(self.sample.values, np.array([self.sample.values.max()]))[0]
        if not total and top > 2:
            raise InputError(
                f"the estimator reaches {top:.4g}, so it is no proportion; pass total=True"
            )

    @property
    def interpolate(self) -> bool:  # type: ignore[override]
        return not self.sample.error_free and self._knots[1]

    @property
    def ceilings(self) -> tuple[float, float]:
        return (top := super().ceilings[1]), top

    @property
    def whole(self) -> float:
        """The user's totals need not be on the scale of the weights."""
        if not self.total:
            return 1.0
        return float(self._estimate(self.sample.values, self.knots()[-1:])[0])

    def knots(self) -> Floats:
        if self.sample.error_free:
            return StepEstimator(self.sample, self.total).knots()
        return super().knots()

    def as_proportion(self) -> "CustomSimexEstimator":
        """Divide by the population size, or else by the estimator's own grand total."""
        shares = copy(self)
        shares.total = False
        known = self.sample.layout.population_size if self.sample.whole else None
        shares.divisor = known or self._estimate(self.sample.values, self.knots()[-1:])[0]
        return shares

    def scores(self, thresholds: Floats) -> Floats:
        raise InputError(
            "an estimator of your own has no per-unit scores, so the covariance between two "
            "domains is unknown; let it estimate the difference itself, or leave it out"
        )

    def pointwise(self, thresholds: Floats) -> Pointwise:
        effect = np.zeros(len(thresholds))
        if self.sample.error_free:
            estimate, variance = self._both(self.sample.values, thresholds)
        else:
            sums, slopes = self._simulate(thresholds, with_slopes=self.error_uncertainty > 0)
            estimate = self.kernel.weights @ sums.means
            effect = self.error_uncertainty * self.kernel.weights @ slopes
            if self.variance == "complete":
                variance = self._bootstrap_variance(thresholds, sums) + effect**2
            else:
                variance = sums.published_variance(self.kernel.weights) + effect**2
        negative, divisor = variance < 0, self.divisor
        variance = np.where(negative, np.nan, variance)
        return Pointwise(estimate / divisor, variance / divisor**2, negative, effect / divisor)

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        sums, _ = self._simulate(np.array([threshold]), with_slopes=False)
        return self.kernel.lambdas, sums.means[:, 0], self.kernel.extrapolant

    def _both(self, values: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        scale = self.sample.scale
        return self.user.both(
            from_scale(values, scale), from_scale(thresholds, scale), self.sample.weights
        )

    def _estimate(
        self, values: Floats, thresholds: Floats, weights: Floats | None = None
    ) -> Floats:
        scale = self.sample.scale
        weights = self.sample.weights if weights is None else weights
        return self.user.estimate(from_scale(values, scale), from_scale(thresholds, scale), weights)

    def _simulate(self, thresholds: Floats, with_slopes: bool) -> tuple[SimulationSums, Floats]:
        """T and T_Var at each lambda, and T's derivative in the log of the error variance."""
        steps, values = len(self.kernel.lambdas), self.sample.values
        sums, slopes = SimulationSums(steps, len(thresholds)), np.zeros((steps, len(thresholds)))
        with self.pseudo.progress_bar(steps * self.pseudo.simulations) as bar:
            for step in range(steps):
                for errors in self.pseudo.added_errors(step):
                    sums.add(step, *self._both(values + errors, thresholds))
                    for sign in (1, -1) if with_slopes else ():
                        moved = values + errors * np.sqrt(1 + sign * _STEP)
                        slopes[step] += sign * self._estimate(moved, thresholds)
                    bar.update()
        return sums, slopes / (2 * _STEP * self.pseudo.simulations)

    def _bootstrap_variance(self, thresholds: Floats, sums: SimulationSums) -> Floats:
        """The variance of a short run over resamples, less that run's extra simulation noise."""
        sample = self.sample
        generator = np.random.default_rng([self.pseudo.seed, 1])
        few = min(self.pseudo.simulations, _SIMULATIONS_PER_REPLICATE)
        size = len(sample.values)

        def short_run(values: Floats, seed: int, rows: Any, weights: Floats) -> Floats:
            normals, total = np.random.default_rng(seed), np.zeros(len(thresholds))
            for added, weight in zip(self.kernel.lambdas, self.kernel.weights, strict=True):
                for _ in range(few):
                    pseudo = values + np.sqrt(added) * sample.sd * normals.standard_normal(size)
                    total += weight / few * self._estimate(pseudo[rows], thresholds, weights)
            return total

        everyone, common = slice(None), int(generator.integers(2**62))
        centre = short_run(sample.values, common, everyone, sample.weights)
        scheme = resample(sample.layout, _REPLICATES, generator)
        variance = np.zeros(len(thresholds))
        with self.pseudo.progress_bar(len(scheme.coefficients), "SIMEX bootstrap") as bar:
            for coefficient, replicate in zip(scheme.coefficients, scheme.weights, strict=True):
                rows, weights = everyone, replicate[sample.used]
                if not self.user.takes_weights:
                    rows, weights = generator.integers(size, size=size), sample.weights  # type: ignore[assignment]
                if weights.any():
                    resampled = short_run(sample.values, common, rows, weights)
                    variance += coefficient * (resampled - centre) ** 2
                bar.update()

        if self.design.shortfall is not None:
            # Put back the share of the measurement noise that the correction took out.
            remeasured = [
                short_run(
                    sample.values + sample.sd * generator.standard_normal(size),
                    int(generator.integers(2**62)),
                    everyone,
                    sample.weights,
                )
                for _ in range(_REPLICATES // 2)
            ]
            share = self.design.shortfall.sum() / (sample.weights @ sample.weights)
            variance += share * np.var(remeasured, axis=0, ddof=1)

        noise = self.kernel.weights**2 @ sums.spreads
        own = noise / self.pseudo.simulations
        return np.maximum(variance - noise / few, 0) + own

    def _check_rows_can_be_resampled(self) -> None:
        """Drawing rows is sound only for a simple sample and an estimator that ignores order."""
        sample = self.sample
        probes = np.quantile(sample.values, np.linspace(0.05, 0.95, 19))
        shuffled = np.random.default_rng(0).permutation(sample.values)
        simple = isinstance(sample.layout.rule, WithReplacement) and np.ptp(sample.weights) == 0
        if not simple or not np.allclose(
            self._estimate(sample.values, probes), self._estimate(shuffled, probes), rtol=1e-9
        ):
            raise InputError(
                'variance="complete" resamples the units, which this estimator cannot follow, as '
                "the units are weighted or otherwise not interchangeable; write it as "
                'estimator(values, t, weights) and pass the design, or use variance="published"'
            )


def _takes_weights(function: Callable[..., Any]) -> bool:
    try:
        return "weights" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def _checked(returned: Any, t: Floats, what: str) -> Floats:
    try:
        numbers = np.array(returned, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"the estimator's {what} are not numbers; {_USAGE}") from None
    if numbers.shape != t.shape:
        raise InputError(
            f"the estimator's {what} have shape {numbers.shape} for {len(t)} thresholds; {_USAGE}"
        )
    if not np.isfinite(numbers).all():
        raise InputError(f"the estimator's {what} are not all finite; make it return numbers")
    return numbers
