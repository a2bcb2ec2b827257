"""The estimator, and the answers wanted of it."""

from dataclasses import dataclass

from mecdf._inputs import as_confidence, as_count
from mecdf.analysis.coercion import (
    names,
    number,
    number_list,
    one_of,
    switch,
    text,
    two_labels,
    whole,
)
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.cdf.classes import check_classes
from mecdf.cdf.extrapolating import VARIANCES
from mecdf.cdf.methods import METHODS
from mecdf.cdf.percentiles import QUANTILE_RULES
from mecdf.exceptions import InputError
from mecdf.extrapolation import DEGREES, check_lambdas
from mecdf.intervals import LIMITS
from mecdf.limits import MAX_SIMULATIONS


@dataclass(frozen=True, kw_only=True)
class AnswerOptions(Options):
    # fmt: off
    method: str = option("estimate", one_of(*METHODS), "", "the estimator", "jackknife")
    confidence: float = option("estimate", number, "C", "the level of the limits", 0.95)
    limits: str | None = option("estimate", one_of(*LIMITS), "", "bounded limits, the default, "
                                "hold in the tails; wald is the estimate -/+ a multiple of its "
                                "standard error, and the default with the published variance")
    lambdas: tuple[float, ...] | None = option("estimate", number_list, "L,...", "jackknife and "
                                               "simex: else 10 from 0.05 to 2")
    extrapolant: str = option("estimate", one_of(*DEGREES), "", "jackknife and simex", "quadratic")
    variance: str = option("estimate", one_of(*VARIANCES), "", "jackknife and simex", "complete")
    simulations: int = option("estimate", whole, "B", "simex: pseudo-samples a lambda", 200)
    seed: int = option("estimate", whole, "N", "simex: the random seed", 0)

    grid: tuple[float, ...] | None = option("answers", number_list, "T,...", "thresholds in the "
                                            "values' units: 5,10,25 or START:STOP:STEP")
    above: bool = option("answers", switch, "", "give the share above each threshold, not that at "
                         "or below it", False)
    cuts: tuple[float, ...] | None = option("answers", number_list, "T,...", "classes between "
                                            "these cuts; a class holds its upper cut")
    class_labels: tuple[str, ...] | None = option("answers", names, "A,...", "a name for each "
                                                  "class, from the lowest: good,fair,poor")
    percentiles: tuple[float, ...] | None = option("answers", number_list, "P,...", "percentiles "
                                                   "to tabulate, such as 5,50,95")
    quantile_rule: str = option("answers", one_of(*QUANTILE_RULES), "", "whether a naive "
                                "percentile may lie between two readings", "linear")
    mean: bool = option("answers", switch, "", "give the mean of the true values", False)
    design_effect: bool = option("answers", switch, "", "give each share's design effect and "
                                 "effective sample size", False)
    difference: tuple[str, ...] | None = option("answers", two_labels, "A B", "domain or wave A "
                                                "minus B")
    compare: tuple[str, ...] | None = option("answers", two_labels, "A B", "test whether two "
                                             "domains or waves have the same distribution")
    total: bool = option("answers", switch, "", "count population units, not shares", False)
    label: str | None = option("answers", text, "TEXT", "what figures and reports call the "
                               "value, with its units")
    # fmt: on

    def check(self) -> None:
        super().check()
        as_confidence(self.confidence)
        as_count(self.simulations, spelled("simulations"), least=2, most=MAX_SIMULATIONS)
        if self.lambdas is not None:
            check_lambdas(self.lambdas, self.extrapolant)
        self.needs(
            {"class_labels": ("cuts",), "difference": ("by", "wave"), "compare": ("by", "wave")}
        )
        if self.cuts is not None:
            check_classes(self.cuts, self.class_labels)
        if self.percentiles and not (
            min(self.percentiles) > 0 and 1 <= max(self.percentiles) < 100
        ):
            raise InputError(
                f"{spelled('percentiles')} takes percentages between 0 and 100, such as 5,50,95"
            )
