"""The measurement error."""

from dataclasses import dataclass

from mecdf.analysis.coercion import (
    number,
    one_of,
    text,
)
from mecdf.analysis.options.base import Options, option
from mecdf.measurement import SCALES, as_reliability

ERROR_OPTIONS = ("error_variance", "error_sd", "reliability", "error_sd_column")


@dataclass(frozen=True, kw_only=True)
class ErrorOptions(Options):
    # fmt: off
    error_variance: float | None = option("error", number, "V", "a reading's error variance")
    error_sd: float | None = option("error", number, "S", "or its standard deviation")
    error_sd_column: str | None = option("error", text, "COL", "or each unit's own")
    reliability: float | None = option("error", number, "R", "or the true values' share of the "
                                       "observed variance")
    variance_of_estimate: float | None = option("error", number, "V", "the variance of an error "
                                                "variance that was itself estimated")
    scale: str = option("error", one_of(*SCALES), "", "where the error is additive", "linear")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.exclusive(ERROR_OPTIONS, ("variance_of_estimate", "reliability"))
        self.needs({"variance_of_estimate": ("error_variance", "error_sd", "error_sd_column")})
        self.not_negative(["error_variance", "error_sd", "variance_of_estimate"])
        if self.reliability is not None:
            as_reliability(self.reliability)

    @property
    def states_error(self) -> bool:
        return any(map(self.has, ERROR_OPTIONS))
