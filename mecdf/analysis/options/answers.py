"""The estimator, and the answers wanted of it."""

from dataclasses import dataclass

from mecdf._inputs import as_confidence, as_count
from mecdf.analysis.coercion import (
    number,
    number_list,
    one_of,
    switch,
    text,
    whole,
)
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.cdf.extrapolating import VARIANCES
from mecdf.cdf.methods import METHODS
from mecdf.exceptions import InputError
from mecdf.extrapolation import DEGREES, check_lambdas
from mecdf.limits import MAX_SIMULATIONS


@dataclass(frozen=True, kw_only=True)
class AnswerOptions(Options):
    # fmt: off
    method: str = option("estimate", one_of(*METHODS), "", "the estimator", "jackknife")
    grid: tuple[float, ...] | None = option("estimate", number_list, "T,...", "thresholds in the "
                                            "values' units: 5,10,25 or START:STOP:STEP")
    percentiles: tuple[float, ...] | None = option("estimate", number_list, "P,...", "percentiles "
                                                   "to tabulate, such as 5,50,95")
    total: bool = option("estimate", switch, "", "count population units, not shares", False)
    confidence: float = option("estimate", number, "C", "the level of the limits", 0.95)
    lambdas: tuple[float, ...] | None = option("estimate", number_list, "L,...", "jackknife and "
                                               "simex: else 10 from 0.05 to 2")
    extrapolant: str = option("estimate", one_of(*DEGREES), "", "jackknife and simex", "quadratic")
    variance: str = option("estimate", one_of(*VARIANCES), "", "jackknife and simex", "complete")
    simulations: int = option("estimate", whole, "B", "simex: pseudo-samples a lambda", 200)
    seed: int = option("estimate", whole, "N", "simex: the random seed", 0)
    label: str | None = option("estimate", text, "TEXT", "what figures and reports call the "
                               "value, with its units")
    # fmt: on

    def check(self) -> None:
        super().check()
        as_confidence(self.confidence)
        as_count(self.simulations, spelled("simulations"), least=2, most=MAX_SIMULATIONS)
        if self.lambdas is not None:
            check_lambdas(self.lambdas, self.extrapolant)
        if self.percentiles and not (
            min(self.percentiles) > 0 and 1 <= max(self.percentiles) < 100
        ):
            raise InputError(
                f"{spelled('percentiles')} takes percentages between 0 and 100, such as 5,50,95"
            )
