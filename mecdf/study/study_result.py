"""The tables of a simulation study."""

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, check_choice
from mecdf.notices.phrases import counted
from mecdf.study.scenarios import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REFERENCE_METHODS = ("naive", "jackknife")  # those that a method can be `beaten` by
_BEATEN_BY = 2.0  # standard errors of the paired difference in mean squared error


class Trials(NamedTuple):
    """One scenario's runs.

    Attributes
    ----------
    deviations
        The estimate and the two ends of its confidence interval, each less the true share. The
        axes are the run, the method, those three, and the percentile. A sample that the
        corrections refuse has NaN for every method.
    warned
        Whether there was a FitWarning, by run and method.
    """

    deviations: Floats
    warned: Mask

    @classmethod
    def join(cls, parts: list["Trials"]) -> "Trials":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What `simulation_study` found. Biases, RMSEs and widths are in shares of the population."""

    _percentiles: pd.DataFrame
    _scenarios: pd.DataFrame
    _settings: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        """What produced the study, as plain values, with the `seed` that repeats it."""
        return deepcopy(self._settings)

    def to_frame(self) -> pd.DataFrame:
        """A row for each scenario, method and percentile: `bias, rmse, coverage, width`."""
        return self._percentiles.copy()

    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario and method, over all percentiles.

        `bias` and `rmse` are root mean squares, and `coverage` and `width` are means. The ratios
        are to the jackknife's. `beaten` says that the naive or the jackknife estimate has the
        smaller squared error by over two standard errors of the simulation. `warned` is the share
        of runs with a FitWarning. `runs` leaves out samples that vary less than the error
        alone should, since the corrections refuse them.
        """
        return self._scenarios.copy()

    def summary(self, by: str | list[str] | None = None) -> pd.DataFrame:
        """A row for each method, or for each method within groups such as ``by="shape"``.

        `rmse_ratio` is a geometric mean over the scenarios, and `width_ratio` a plain one.
        `lowest_coverage` is that of a scenario, and `worst_coverage` that of one percentile.
        """
        if by is None:
            by = []
        groups = [by] if isinstance(by, str) else list(by)
        for name in groups:
            check_choice(name, "by", Scenario._fields)
        table = self._scenarios.assign(rmse_ratio=np.log(self._scenarios["rmse_ratio"]))
        summary = table.groupby([*groups, "method"], sort=False).agg(
            scenarios=("rmse", "count"),
            rmse_ratio=("rmse_ratio", "mean"),
            beaten=("beaten", "sum"),
            coverage=("coverage", "mean"),
            lowest_coverage=("coverage", "min"),
            worst_coverage=("worst_coverage", "min"),
            width_ratio=("width_ratio", "mean"),
            warned=("warned", "mean"),
        )
        return summary.assign(rmse_ratio=np.exp(summary["rmse_ratio"]))

    def plot(self, measure: str = "rmse") -> "Figure":
        """Draw a column of `scenarios()` against the sample size, in a panel for each setting."""
        from mecdf.plots.study import plot_scenarios

        return plot_scenarios(self._scenarios, self._settings, measure)

    def plot_percentiles(self, measure: str = "bias", *, size: int | None = None) -> "Figure":
        """Draw a column of `to_frame()` across the percentiles, by default at the largest size."""
        from mecdf.plots.study import plot_percentiles

        return plot_percentiles(self._percentiles, self._settings, measure, size)

    def __repr__(self) -> str:
        scenarios = counted(len(self._scenarios) // len(self._settings["methods"]), "scenario")
        return f"<StudyResult: {scenarios}, {counted(self._settings['runs'], 'run')} each>"


def study_result(trials: dict[Scenario, Trials], settings: dict[str, Any]) -> StudyResult:
    tables = [_tabulate(scenario, found, settings) for scenario, found in trials.items()]
    percentiles, scenarios = (
        pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True)
    )
    return StudyResult(percentiles, scenarios, settings)


def _tabulate(
    scenario: Scenario, trials: Trials, settings: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One scenario's rows of `to_frame` and of `scenarios`."""
    methods, probabilities = settings["methods"], settings["probabilities"]
    usable = ~np.isnan(trials.deviations).any(axis=(1, 2, 3))
    deviation, lower, upper = np.moveaxis(trials.deviations[usable], 2, 0)

    # Each of these has a row for each method and a column for each percentile.
    bias = _mean_over_runs(deviation)
    mse = _mean_over_runs(deviation**2)
    coverage = _mean_over_runs((lower <= 0) & (upper >= 0))
    width = _mean_over_runs(upper - lower)
    by_percentile = {
        "method": np.repeat(methods, len(probabilities)),
        "probability": np.tile(probabilities, len(methods)),
        "bias": bias.ravel(),
        "rmse": np.sqrt(mse).ravel(),
        "coverage": coverage.ravel(),
        "width": width.ravel(),
    }

    rmse, mean_width = np.sqrt(mse.mean(axis=1)), width.mean(axis=1)
    by_method = {
        "method": methods,
        "runs": int(usable.sum()),
        "bias": np.sqrt((bias**2).mean(axis=1)),
        "rmse": rmse,
        "rmse_ratio": _against_jackknife(rmse, methods),
        "beaten": _beaten(deviation, methods),
        "coverage": coverage.mean(axis=1),
        "worst_coverage": coverage.min(axis=1),
        "width": mean_width,
        "width_ratio": _against_jackknife(mean_width, methods),
        "warned": _mean_over_runs(trials.warned[usable]),
    }
    first = scenario._asdict()
    last = {"error": first.pop("error")}
    return pd.DataFrame(first | by_percentile | last), pd.DataFrame(first | by_method | last)


def _mean_over_runs(values: Any) -> Floats:
    if len(values) == 0:  # every sample was refused
        return np.full(values.shape[1:], np.nan)
    return np.asarray(values.mean(axis=0))


def _against_jackknife(values: Floats, methods: list[str]) -> Floats:
    """Each method's value as a ratio to the jackknife's, or NaN if that is absent or 0."""
    if "jackknife" not in methods or values[methods.index("jackknife")] == 0:
        return np.full(len(values), np.nan)
    return np.asarray(values / values[methods.index("jackknife")])


def _beaten(deviation: Floats, methods: list[str]) -> Mask:
    """Whether each method has a clearly larger mean squared error than some reference method.

    All methods see the same samples, so the comparison is paired: with d the difference of two
    methods' squared errors in a run, it asks whether mean(d) > `_BEATEN_BY` × sd(d) / √runs.
    """
    runs, beaten = len(deviation), np.zeros(len(methods), dtype=bool)
    if runs < 2:
        return beaten
    squared = (deviation**2).mean(axis=2)
    for reference in _REFERENCE_METHODS:
        if reference in methods:
            excess = squared - squared[:, [methods.index(reference)]]
            beaten |= excess.mean(axis=0) > _BEATEN_BY * excess.std(axis=0, ddof=1) / np.sqrt(runs)
    return beaten
