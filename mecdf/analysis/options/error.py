"""The measurement error."""

from dataclasses import dataclass
from functools import partial

from mecdf.analysis.coercion import number, one_of, text
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.exceptions import InputError
from mecdf.measurement import SHAPES, TARGETS, as_reliability, as_scale

ERROR_OPTIONS = ("error_variance", "error_sd", "reliability", "error_sd_column")
_read_scale = partial(as_scale, auto=True)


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
    scale: str | float = option("error", _read_scale, "SCALE", "where the error is additive: "
                                "linear, log, sqrt, a Box-Cox power from 0 to 1, or auto to "
                                "choose from the repeats", "linear")
    target: str = option("error", one_of(*TARGETS), "", "a unit's true value: its mean on that "
                         "scale, or its long-run mean reading (usual intake)", "typical")
    error_shape: str | None = option("error", one_of(*SHAPES), "", "smooth: the error's law; else "
                                     "learned where there are repeats, and normal where not")
    error_by: str | None = option("error", text, "COL", "an error model for each label in this "
                                  "column, from that label's repeats")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.exclusive((*ERROR_OPTIONS, "error_by"), ("variance_of_estimate", "reliability"))
        self.needs({"variance_of_estimate": ("error_variance", "error_sd", "error_sd_column")})
        self.not_negative(["error_variance", "error_sd", "variance_of_estimate"])
        if self.reliability is not None:
            as_reliability(self.reliability)
        if self.states_error:
            as_scale(self.scale, spelled("scale"))
            if self.error_shape == "learned":
                raise InputError(
                    f'{spelled("error_shape")} is "learned", which needs the error to come from '
                    "repeats; leave out its stated size, or choose normal or heavy"
                )

    @property
    def states_error(self) -> bool:
        return any(map(self.has, ERROR_OPTIONS))
