"""The options of a regression: most of `estimate`'s, by the same declarations, and its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from mecdf.analysis.coercion import number_list, one_of, text, whole
from mecdf.analysis.options import (
    Analysis,
    DataOptions,
    DesignOptions,
    ErrorOptions,
    ReadingOptions,
    option,
)
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel
from mecdf.notices.phrases import spelled
from mecdf.regression.problem import check_family
from mecdf.regression.simex_steps import EXTRAPOLANTS

# Each method, and the one of `estimate` that takes the readings in the same way.
METHODS = {"likelihood": "smooth", "simex": "simex", "naive": "naive"}

# The options that belong to one error-prone column, and so are not passed on to another.
_OF_A_COLUMN = (
    *(each.name for each in fields(ErrorOptions)),
    *("average", "nondetects", "nondetect_if", "detection_limit", "in_brackets"),
)
OF_SIMEX = ("lambdas", "simulations", "extrapolant", "variance", "replicates", "seed")


def _error_columns(value: Any, name: str) -> tuple[tuple[str, Any], ...]:
    """Pairs of columns and their error, from a mapping or from texts such as "b:error_sd=0.5"."""
    if isinstance(value, Mapping):
        return tuple((text(key, name), error) for key, error in value.items())
    pairs = []
    for entry in value if isinstance(value, list | tuple) else [value]:
        if isinstance(entry, tuple):
            pairs.append(entry)
            continue
        parts = text(entry, name).split(":")
        settings = [part.partition("=") for part in parts[1:] if "=" in part]
        column = ":".join(parts[: len(parts) - len(settings)])
        pairs.append((column, {key.replace("-", "_"): given for key, _, given in settings}))
    return tuple(pairs)


def _as_in_estimate(name: str) -> Any:
    declared = Analysis.__dataclass_fields__[name]
    return field(default=declared.default, metadata=declared.metadata)


@dataclass(frozen=True, kw_only=True)
class RegressionOptions(ErrorOptions, DesignOptions, ReadingOptions, DataOptions):
    """Those of `estimate` for files, rows, design and error, and a regression's own."""

    by: ClassVar[None] = None  # type: ignore[misc]
    wave: ClassVar[None] = None  # type: ignore[misc]
    # fmt: off
    errors: tuple[tuple[str, Any], ...] = option(
        "error", _error_columns, "COL[:KEY=VALUE]", "another error-prone column, with its own "
        "options: B1,B2 for repeats, or B:error_sd=0.5:scale=log; may be repeated", ())
    family: str = option("estimate", check_family, "gaussian|binomial|poisson", "linear, logistic "
                         "or Poisson regression", "gaussian")
    method: str = option("estimate", one_of(*METHODS), "", "the correction", "likelihood")
    confidence: float = _as_in_estimate("confidence")
    lambdas: tuple[float, ...] | None = option("estimate", number_list, "L,...", "simex: else "
                                               "0.5,1,1.5,2")
    simulations: int = option("estimate", whole, "B", "simex: pseudo-samples a lambda", 100)
    extrapolant: str = option("estimate", one_of(*EXTRAPOLANTS), "", "simex", "quadratic")
    variance: str = option("estimate", one_of("auto", "jackknife", "bootstrap"), "", "simex",
                           "auto")
    replicates: int = option("estimate", whole, "N", "simex: bootstrap resamples", 200)
    seed: int = _as_in_estimate("seed")
    # fmt: on

    def check(self) -> None:
        super().check()
        declared = self.__dataclass_fields__
        for name in OF_SIMEX[:-1] if self.method != "simex" else ():
            if getattr(self, name) != declared[name].default:
                raise InputError(f'{spelled(name)} belongs to method="simex"; leave it out')

    def analyses(self) -> Iterator[tuple[Analysis, ErrorModel | None]]:
        """How to read each error-prone column, and its error model if that was given whole."""
        own = {"errors", "family", "method", *OF_SIMEX}
        shared = {name: value for name, value in vars(self).items() if name not in own}
        yield self._analysis(shared), None
        shared = {name: value for name, value in shared.items() if name not in _OF_A_COLUMN}
        for value, error in self.errors:
            if isinstance(error, ErrorModel):
                stated = {"value": value, "error_sd": 0, "scale": error.scale}
                yield self._analysis(shared | stated), error
            elif isinstance(error, Mapping) and set(error) <= set(_OF_A_COLUMN):
                yield self._analysis({**shared, **error, "value": value}), None
            else:
                raise InputError(
                    f'{spelled("errors")} gives "{value}" {error!r}; give an ErrorModel, or a dict '
                    f"with any of {', '.join(_OF_A_COLUMN)}. A MultiplicativeError needs "
                    "simex_regression"
                )

    def _analysis(self, options: dict[str, Any]) -> Analysis:
        censored = options.get("nondetects") == "censored"
        if censored and (self.method != "likelihood" or options.get("average")):
            raise InputError(
                'only method="likelihood" treats non-detects as censored, and it cannot average '
                f"them; use it without {spelled('average')}, or choose another treatment"
            )
        return Analysis(**options, method=METHODS[self.method])
