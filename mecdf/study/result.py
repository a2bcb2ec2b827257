"""The tables of a simulation study."""

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, check_choice
from mecdf.notices.phrases import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("naive", "jackknife", "simex", "smooth")
_NOISE = 2.0  # standard errors of the paired difference in mean squared error


class Scenario(NamedTuple):
    survey: str
    shape: str
    reliability: float
    size: int
    error: str = "normal"


class Trials(NamedTuple):
    """One scenario's runs. A sample that the corrections refuse has NaN for every method."""

    misses: Floats  # run, method, (estimate, lower, upper), percentile; each less the truth
    warned: Mask  # run, method

    @classmethod
    def join(cls, parts: list["Trials"]) -> "Trials":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What `simulation_study` found. Errors and widths are in shares of the population."""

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
        groups = [] if by is None else [by] if isinstance(by, str) else list(by)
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
    methods, probabilities = settings["methods"], settings["probabilities"]
    usable = ~np.isnan(trials.misses).any(axis=(1, 2, 3))
    runs = int(usable.sum())
    error, lower, upper = np.moveaxis(trials.misses[usable], 2, 0)

    def mean(values: Any) -> Floats:
        return np.asarray(values.sum(axis=0) / (runs or np.nan))

    bias, squared = mean(error), mean(error**2)
    coverage, width = mean((lower <= 0) & (upper >= 0)), mean(upper - lower)
    by_percentile = {
        "method": np.repeat(methods, len(probabilities)),
        "probability": np.tile(probabilities, len(methods)),
        "bias": bias.ravel(),
        "rmse": np.sqrt(squared).ravel(),
        "coverage": coverage.ravel(),
        "width": width.ravel(),
    }

    def ratio(values: Floats) -> Floats:
        reference = values[methods.index("jackknife")] if "jackknife" in methods else 0
        return np.asarray(values / (reference or np.nan))

    losses, beaten = (error**2).mean(axis=2), np.zeros(len(methods), dtype=bool)
    for rival in {"naive", "jackknife"}.intersection(methods) if runs > 1 else ():
        excess = losses - losses[:, [methods.index(rival)]]
        beaten |= excess.mean(axis=0) > _NOISE * excess.std(axis=0, ddof=1) / np.sqrt(runs)
    rmse = np.sqrt(squared.mean(axis=1))
    by_method = {
        "method": methods,
        "runs": runs,
        "bias": np.sqrt((bias**2).mean(axis=1)),
        "rmse": rmse,
        "rmse_ratio": ratio(rmse),
        "beaten": beaten,
        "coverage": coverage.mean(axis=1),
        "worst_coverage": coverage.min(axis=1),
        "width": width.mean(axis=1),
        "width_ratio": ratio(width.mean(axis=1)),
        "warned": mean(trials.warned[usable]),
    }
    labels = scenario._asdict()
    last = {"error": labels.pop("error")}
    return pd.DataFrame(labels | by_percentile | last), pd.DataFrame(labels | by_method | last)
