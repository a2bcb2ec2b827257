"""The result of `estimate`: every answer, for the whole population or for each domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import check_flag
from mecdf.analysis.coercion import number
from mecdf.analysis.display import estimate_html
from mecdf.analysis.fitting import Fitting
from mecdf.analysis.options import Analysis
from mecdf.analysis.own_thresholds import OwnThresholds
from mecdf.analysis.units import unit_table
from mecdf.cdf.comparison import compare, difference
from mecdf.cdf.drawing import plot_curves
from mecdf.cdf.result import TITLES, CDFResult
from mecdf.diagnostics import Diagnostics
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.files import as_label, is_number
from mecdf.notices import Notice, by_domain, collect, give, notes_among, warnings_among
from mecdf.notices.phrases import counted, listed, quoted, spelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
_ROWS_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A population's distribution, for the whole or by domain. `mecdf.estimate` makes it.

    Its tables are those of `CDFResult`, after a ``domain`` column if there is a ``by`` or a
    ``wave``. ``result["label"]`` is one domain's `CDFResult`.
    """

    # These are for the package's own use.
    notices: tuple[Notice, ...]
    fitting: Fitting
    _fits: dict[str | None, CDFResult]
    _diagnostics: dict[str | None, Diagnostics] = field(default_factory=dict)

    @cached_property
    def warnings(self) -> tuple[MecdfWarning, ...]:
        """Every warning that was given when the estimate was made."""
        return warnings_among(self.notices)

    @property
    def domains(self) -> list[str]:
        """The labels that have an estimate, in order; none without ``by`` or ``wave``."""
        return [label for label in self._fits if label is not None]

    @property
    def whole(self) -> CDFResult:
        """The estimate for all domains together; with waves, for the last one."""
        return self.fitting.fit(self.fitting.prepared.whole)

    @property
    def notes(self) -> list[str]:
        """What was done with the rows, the error and the design, in sentences."""
        return notes_among(self.notices)

    @property
    def rows(self) -> pd.Series:
        """What became of each row of the data, such as "used" or "a repeat visit"."""
        return self.fitting.prepared.fates.copy()

    @property
    def diagnostics(self) -> dict[str | None, Diagnostics]:
        """What `diagnose` found for each corrected domain, or under None for the whole."""
        return dict(self._diagnostics)

    def __getitem__(self, domain: Any) -> CDFResult:
        label = str(as_label(domain))  # a year or a code is as easily given as a number
        known = [*self.domains, *self.fitting.prepared.domains.waves]
        if label not in known:
            labels = f"the labels are {listed(list(dict.fromkeys(known)), 12)}"
            raise InputError(
                f"there is no domain {quoted(label)}; "
                + (labels if known else f"name a column of labels with {spelled('by')}")
            )
        return self.fitting.fit(label)

    def __iter__(self) -> Any:
        return iter(self.domains)

    def to_frame(self) -> pd.DataFrame:
        """The estimate on the grid, or on a default one that all domains share."""
        return self.evaluate(self.fitting.thresholds, above=self._analysis.above)

    def evaluate(self, t: Any, above: bool = False) -> pd.DataFrame:
        """The share (or total) at or below each threshold `t`, or above it, with its interval.

        If `t` is the name of a column, each unit is held to its own threshold in that column, and
        the table has one row for each domain.
        """
        if not self._is_column(t):
            return self._stack(lambda fit: fit.evaluate(t, above=above))
        own = OwnThresholds(self.fitting, t)
        labels = {fit: label for label, fit in self._fits.items()}
        return self._stack(lambda fit: own.evaluate(labels[fit], above))

    def units(self, threshold: Any = None, above: bool = False) -> pd.DataFrame:
        """Each sampled unit's estimated true value, in the order of the units' first rows.

        The columns are ``unit, readings, estimate, lower, upper``. The estimate rests on the unit's
        own `readings`, and leans towards units like it as far as those leave room. The domains and
        the option ``covariates`` say which units are alike. The table is the same for all methods.

        Parameters
        ----------
        threshold : float or column, optional
            Adds the `probability` that the unit's true value is at or below it.
        above : bool
            Give the probability that it is above the threshold instead.

        Notes
        -----
        The estimates spread less than the true values do, so do not count them to get a share of
        the population: `evaluate` gives that. The intervals hold their level over all the units,
        not for each one: they miss the truly extreme units most often.

        In a covariate, text is taken as labels, and so are whole numbers with up to 10 distinct
        values. Other numbers may act along a curve, and a positive one whose mean is over twice its
        median acts by its logarithm. A missing value counts as one more label. There may be 60
        terms in all. A unit's own threshold is the one in its first row.

        Examples
        --------
        >>> import mecdf
        >>> result = mecdf.estimate(
        ...     mecdf.load_example(), value="phosphorus", unit="site_id", weight="weight",
        ...     scale="log", by="region",
        ... )
        >>> lakes = result.units(25, above=True)
        >>> list(lakes.columns)
        ['domain', 'unit', 'readings', 'estimate', 'lower', 'upper', 'probability']
        """
        check_flag(above, "above")
        if threshold is not None and not self._is_column(threshold):
            threshold = number(threshold, "threshold")
        with collect() as notices:
            table = unit_table(self.fitting.prepared, threshold, above)
        give(*(notice for notice in notices if notice not in self.notices))
        return table

    def plot_units(self, threshold: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Draw `units` in order of their estimates, coloured by their side of the `threshold`."""
        from mecdf.plots.unit_intervals import plot_units

        analysis = self._analysis
        return plot_units(
            self.units(threshold),
            ax,
            name=analysis.label or analysis.value,
            threshold=threshold
            if threshold is None or self._is_column(threshold)
            else float(threshold),
            confidence=analysis.confidence,
        )

    def classes(self, cuts: Any = None, labels: Sequence[str] | None = None) -> pd.DataFrame:
        """The share (or total) in each class between `cuts`. A class holds its upper cut.

        There is one more of the `labels` than of the cuts. By default both are the options'.
        """
        cuts, labels = self._classes(cuts, labels)
        return self._stack(lambda fit: fit.classes(cuts, labels))

    def quantile(self, p: Any = None, *, rule: str | None = None) -> pd.DataFrame:
        """Percentiles at the probabilities `p`, such as 0.5, in the values' units.

        By default they are the option ``percentiles``, or seven from the 5th to the 95th. The
        `rule` is that of `CDFResult.quantile`.
        """
        p = np.array(self._analysis.percentiles or PERCENTILES) / 100 if p is None else p
        return self._stack(lambda fit: fit.quantile(p, rule=rule or self._analysis.quantile_rule))

    def mean(self) -> pd.DataFrame:
        """The mean of the true values, in the values' units, with its interval."""
        return self._stack(lambda fit: fit.mean())

    def effects(self) -> pd.DataFrame:
        """The effects that ``adjust`` removed, each against the mix that true values refer to.

        There is a row for each label, and for five values of a number or a date. The `measure` is a
        ratio on the log scale and in the two-part model, and else a difference on the error's
        scale. `compared` says whether it comes from readings within units or between them.
        """
        effects = self.fitting.prepared.effects
        if effects is None:
            raise InputError(f"no effects were estimated; name them with {spelled('adjust')}")
        return effects.copy()

    def design_effect(self, t: Any) -> pd.DataFrame:
        """The design effect and effective sample size of the share at each threshold `t`."""
        return self._stack(lambda fit: fit.design_effect(t))

    def difference(
        self,
        first: Any,
        second: Any,
        t: Any = None,
        *,
        above: bool = False,
        cuts: Any = None,
        labels: Sequence[str] | None = None,
        mean: bool = False,
    ) -> pd.DataFrame:
        """Domain or wave `first` minus `second`: at thresholds `t`, in classes, or in the `mean`.

        The standard error allows for the clusters and sites that they share. Two waves give a
        table for each label of ``by``. See `mecdf.difference`.
        """
        if t is None and cuts is None and not mean:  # as in to_frame
            t, above = self.fitting.thresholds, above or self._analysis.above
        options = {"above": above, "cuts": cuts, "labels": labels, "mean": mean}
        return self._between(first, second, lambda a, b: difference(a, b, t, **options))

    def compare(self, first: Any, second: Any, cuts: Any = None) -> pd.DataFrame:
        """Test whether two domains or waves have the same distribution. See `mecdf.compare`."""
        cuts = self._analysis.cuts if cuts is None else cuts
        return self._between(first, second, lambda a, b: compare(a, b, cuts))

    def plot(
        self, ax: "Axes | None" = None, *, label: str | None = None, color: Any = None
    ) -> "Axes":
        """Draw the curve with its confidence band, or the domains' curves on one axis.

        `label` names the curve in the legend, or stands before each domain's name. `color` is a
        matplotlib colour, or a list with one for each domain.
        """
        if not self.domains:
            return self.whole.plot(ax, label=label, color=color)
        prefix = "" if label is None else f"{label}: "
        curves = {prefix + name: self[name].curve for name in self.domains}
        return plot_curves(curves, ax, color=color)

    def plot_classes(
        self, cuts: Any = None, labels: Sequence[str] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `classes` as bars with their confidence intervals, a group for each domain."""
        from mecdf.plots.cdf import plot_classes

        analysis = self._analysis
        return plot_classes(
            self.classes(cuts, labels),
            ax,
            name=analysis.label or analysis.value,
            total=analysis.total,
            confidence=analysis.confidence,
        )

    def summary(self) -> str:
        """What was done, the main table and the warnings, as text."""
        caption, table = self._headline()
        shown = table.to_string(index=False, float_format="{:.4g}".format, max_rows=_ROWS_SHOWN)
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([self._heading(), *self.notes, "", f"{caption}:", shown, *warnings])

    def __repr__(self) -> str:
        domains = f", {counted(len(self.domains), 'domain')}" if self.domains else ""
        return f"<Estimate: {self._heading()}{domains}>"

    def _repr_html_(self) -> str:
        return estimate_html(self.fitting, self._fits, self.notices)

    @property
    def _analysis(self) -> Analysis:
        return self.fitting.prepared.analysis

    def _is_column(self, threshold: Any) -> bool:
        """Whether a threshold is a column's name. Other text may be a number."""
        if not isinstance(threshold, str):
            return False
        return threshold in self.fitting.prepared.units.names or not is_number(threshold.strip())

    def _heading(self) -> str:
        analysis = self._analysis
        return f"{TITLES[analysis.method]} estimate for {analysis.label or analysis.value}"

    def _headline(self) -> tuple[str, pd.DataFrame]:
        analysis = self._analysis
        quantity = "Population units" if analysis.total else "Share of the population"
        if analysis.cuts:
            return f"{quantity} in each class", self.classes()
        if analysis.grid:
            side = "above" if analysis.above else "at or below"
            return f"{quantity} {side} t", self.to_frame().drop(columns="raw_estimate")
        return "Percentiles", self.quantile(None if analysis.percentiles else [0.05, 0.5, 0.95])

    def _classes(self, cuts: Any, labels: Sequence[str] | None) -> tuple[Any, Sequence[str] | None]:
        if cuts is not None:
            return cuts, labels
        if self._analysis.cuts is None:
            raise InputError("classes need the cuts between them, such as cuts=[10, 25]")
        return self._analysis.cuts, self._analysis.class_labels if labels is None else labels

    def _stack(self, answer: Callable[[CDFResult], pd.DataFrame]) -> pd.DataFrame:
        return tabulate({label: (fit,) for label, fit in self._fits.items()}, answer, self.notices)

    def _between(
        self, first: Any, second: Any, answer: Callable[..., pd.DataFrame]
    ) -> pd.DataFrame:
        whole, labels = (self[first], self[second]), [str(as_label(d)) for d in (first, second)]
        if labels[0] == labels[1]:
            raise InputError(f"both domains are {quoted(labels[0])}; name two different ones")
        within = self.fitting.prepared.domains.within(labels, set(self.domains))
        pairs: dict[str | None, tuple[CDFResult, ...]] = {
            label: tuple(self._fits[name] for name in both) for label, both in within.items()
        }
        return tabulate(pairs or {None: whole}, answer, self.notices)


def tabulate(
    fits: dict[str | None, tuple[CDFResult, ...]],
    answer: Callable[..., pd.DataFrame],
    known: Sequence[Notice] = (),
) -> pd.DataFrame:
    """Each domain's answer in one table. New notices are given, with their domain."""
    tables, given = {}, {}
    for label, each in fits.items():
        with collect() as notices:
            tables[label] = answer(*each)
        given[label] = [n for n in notices if not any(n in fit.notices for fit in each)]
    give(*by_domain(given, known))
    if None in tables:
        return tables[None]
    return pd.concat(tables, names=["domain"]).reset_index("domain").reset_index(drop=True)
