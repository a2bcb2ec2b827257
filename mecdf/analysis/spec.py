"""The specification behind the command's flags, the report's parameters and a batch's keys."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from mecdf._inputs import as_confidence, as_count, suggestion
from mecdf.analysis.coercion import (
    Reader,
    columns,
    mark,
    marks,
    number,
    number_list,
    one_of,
    switch,
    text,
    texts,
    whole,
)
from mecdf.cdf.extrapolating import VARIANCES
from mecdf.cdf.grids import check_thresholds
from mecdf.cdf.methods import METHODS
from mecdf.exceptions import InputError
from mecdf.extrapolation import DEGREES, check_lambdas
from mecdf.files import TREATMENTS
from mecdf.limits import MAX_SIMULATIONS
from mecdf.measurement import SCALES, as_reliability
from mecdf.survey.replicates import REPLICATE_METHODS
from mecdf.survey.stratified import SINGLE_CLUSTER_TREATMENTS

ERROR_OPTIONS = ("error_variance", "error_sd", "reliability", "error_sd_column")
READING_OPTIONS = ("sheet", "encoding", "separator", "decimal", "header_row")
_EXCLUSIVE = (
    ERROR_OPTIONS,
    ("weight", "probability"),
    ("cluster", "coordinates"),
    ("variance_of_estimate", "reliability"),
    *(("replicate_weights", other) for other in ("stratum", "cluster", "fpc", "coordinates")),
    ("replicate_method", "coordinates"),
)
_NEEDS = {
    "visit": ("unit",),
    "join": ("on",),
    "on": ("join",),
    "join_reading": ("join",),
    "detection_limit": ("nondetects",),
    "replicate_weights": ("replicate_method",),
    "fay": ("replicate_weights",),
    "replicate_multipliers": ("replicate_weights",),
    "variance_of_estimate": ("error_variance", "error_sd", "error_sd_column"),
}


def _option(group: str, read: Reader, metavar: str, help: str, default: Any = None) -> Any:
    metadata = {"group": group, "read": read, "metavar": metavar, "help": help}
    return field(default=default, metadata=metadata)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def spelled(name: str) -> str:
    """An option as messages name it, for users of both keys and flags."""
    return "the file" if name == "file" else f"{name} ({flag(name)})"


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What to estimate, from which file. Making one checks all that needs no data."""

    # fmt: off
    file: str = _option("data", text, "FILE", "the survey's table", MISSING)
    value: str = _option("data", columns, "COL", "the measured value, or repeats side by side: "
                         "A,B,C or BPXSY1..4", MISSING)
    unit: str | None = _option("data", text, "COL", "identifies a unit that may have several "
                               "rows: its first is the sample, and repeats estimate the error")
    visit: str | None = _option("data", text, "COL", "orders a unit's rows (else the file's order)")
    average: bool = _option("data", switch, "", "use the mean of each unit's readings, with its "
                            "smaller error, instead of the first", False)
    nondetects: str | None = _option("data", one_of(*TREATMENTS), "", "what to do with cells such "
                                     "as <0.5; censored needs the smooth method")
    detection_limit: float | None = _option("data", number, "L", "for non-detects that give none")
    join: tuple[str, ...] = _option("data", texts, "FILE", "add another table's columns", ())
    on: tuple[str, ...] = _option("data", texts, "COL", "the key or keys of the join", ())
    where: str | None = _option("data", text, "CONDITION", "keep only these rows, as if the others "
                                "were not in the file; for a subpopulation use --domain")

    sheet: str | None = _option("reading", text, "NAME", "a workbook's sheet, by name or number")
    encoding: str | None = _option("reading", text, "NAME", "such as cp1252")
    separator: str | None = _option("reading", text, "MARK", "such as ';' or tab")
    decimal: str | None = _option("reading", text, "MARK", "'.' or ','")
    header_row: int | None = _option("reading", whole, "N", "the row of column names, from 1")
    missing: tuple[str, ...] = _option("reading", marks, "MARK", "a further mark of a missing "
                                       "value, such as -999", ())
    join_reading: tuple[str, ...] = _option("reading", texts, "KEY=VALUE", "one of the above for "
                                            "the joined files, such as sheet=Sites", ())

    weight: str | None = _option("design", text, "COL", "survey weights")
    probability: str | None = _option("design", text, "COL", "inclusion probabilities instead")
    stratum: str | None = _option("design", text, "COL", "strata")
    cluster: str | None = _option("design", text, "COL", "clusters, nested in the strata")
    fpc: str | None = _option("design", mark, "COL", "each stratum's population size or sampling "
                              "fraction, for a finite population correction")
    coordinates: str | None = _option("design", columns, "X,Y", "projected coordinates, for the "
                                      "local neighbourhood variance")
    population_size: float | None = _option("design", number, "N", "divide by this, not by the sum "
                                            "of weights")
    single_cluster: str = _option("design", one_of(*SINGLE_CLUSTER_TREATMENTS), "",
                                  "for a stratum with one cluster", "refuse")
    replicate_weights: str | None = _option("design", columns, "COLS", "such as REP1..80")
    replicate_method: str | None = _option("design", one_of(*REPLICATE_METHODS), "", "their kind; "
                                           "jackknife alone makes them from strata and clusters")
    fay: float | None = _option("design", number, "K", "Fay's coefficient")
    replicate_multipliers: tuple[float, ...] | None = _option(
        "design", number_list, "M,...", "the survey's own factor for the squared deviations")
    domain: str | None = _option("design", text, "CONDITION", "a subpopulation: 'AGE >= 60'")
    by: str | None = _option("design", text, "COL", "one estimate for each label in this column")

    error_variance: float | None = _option("error", number, "V", "a reading's error variance")
    error_sd: float | None = _option("error", number, "S", "or its standard deviation")
    error_sd_column: str | None = _option("error", text, "COL", "or each unit's own")
    reliability: float | None = _option("error", number, "R", "or the true values' share of the "
                                        "observed variance")
    variance_of_estimate: float | None = _option("error", number, "V", "the variance of an error "
                                                 "variance that was itself estimated")
    scale: str = _option("error", one_of(*SCALES), "", "where the error is additive", "linear")

    method: str = _option("estimate", one_of(*METHODS), "", "the estimator", "jackknife")
    grid: tuple[float, ...] | None = _option("estimate", number_list, "T,...", "thresholds in the "
                                             "values' units: 5,10,25 or START:STOP:STEP")
    percentiles: tuple[float, ...] | None = _option("estimate", number_list, "P,...", "percentiles "
                                                    "to tabulate, such as 5,50,95")
    total: bool = _option("estimate", switch, "", "count population units, not shares", False)
    confidence: float = _option("estimate", number, "C", "the level of the limits", 0.95)
    lambdas: tuple[float, ...] | None = _option("estimate", number_list, "L,...", "jackknife and "
                                                "simex: else 10 from 0.05 to 2")
    extrapolant: str = _option("estimate", one_of(*DEGREES), "", "jackknife and simex", "quadratic")
    variance: str = _option("estimate", one_of(*VARIANCES), "", "jackknife and simex", "complete")
    simulations: int = _option("estimate", whole, "B", "simex: pseudo-samples a lambda", 200)
    seed: int = _option("estimate", whole, "N", "simex: the random seed", 0)
    label: str | None = _option("estimate", text, "TEXT", "what figures and reports call the "
                                "value, with its units")
    # fmt: on

    def __post_init__(self) -> None:
        for option in fields(self):
            given = getattr(self, option.name)
            if given is not None:
                vars(self)[option.name] = option.metadata["read"](given, spelled(option.name))
            elif option.default is MISSING:
                raise InputError(f"{spelled(option.name)} is required")
            else:
                vars(self)[option.name] = option.default
        self._check_combinations()
        self._check_ranges()

    @classmethod
    def from_mapping(cls, options: Mapping[Any, Any]) -> "Analysis":
        """From keys and values. An unknown key is refused; None means the default."""
        known = [option.name for option in fields(cls)]
        for key in options:
            if key not in known:
                hint = suggestion(key, known, "see mecdf estimate --help")
                raise InputError(f'"{key}" is not an option; {hint}')
        required: dict[str, Any] = {"file": None, "value": None}
        return cls(**{**required, **options})

    def to_mapping(self) -> dict[str, Any]:
        """Every option, as plain values that JSON, YAML and papermill keep as they are."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    @property
    def states_error(self) -> bool:
        return any(map(self._has, ERROR_OPTIONS))

    def options_for_joins(self) -> dict[str, Any]:
        """How to read the joined files."""
        options = {}
        for setting in self.join_reading:
            key, _, value = setting.partition("=")
            key = key.replace("-", "_")
            if key not in READING_OPTIONS or not value:
                raise InputError(
                    f'{spelled("join_reading")} is "{setting}"; write KEY=VALUE, with one of '
                    f"{', '.join(READING_OPTIONS)}"
                )
            options[key] = self.__dataclass_fields__[key].metadata["read"](value, key)
        return options

    def _has(self, name: str) -> bool:
        return getattr(self, name) not in (None, ())

    def _check_combinations(self) -> None:
        for names in _EXCLUSIVE:
            given = [spelled(name) for name in names if self._has(name)]
            if len(given) > 1:
                raise InputError(f"{' and '.join(given)} exclude each other; give only one")
        for name, others in _NEEDS.items():
            if self._has(name) and not any(map(self._has, others)):
                raise InputError(f"{spelled(name)} also needs {' or '.join(map(spelled, others))}")
        if self.replicate_method and not (self.weight or self.probability):
            raise InputError(f"replicates also need the full-sample {spelled('weight')}")
        if self.replicate_method not in (None, "jackknife") and not self.replicate_weights:
            raise InputError(f"{self.replicate_method} needs {spelled('replicate_weights')}")
        if self.nondetects == "censored" and (self.method != "smooth" or self.average):
            raise InputError(
                "only the smooth method treats non-detects as censored, and it cannot average "
                "them; use --method smooth without --average, or another treatment"
            )
        if self.average and self.error_sd_column:
            raise InputError(
                f"{spelled('error_sd_column')} gives one reading's error, which may differ from "
                "its repeats'; average the readings and their errors beforehand"
            )

    def _check_ranges(self) -> None:
        self.options_for_joins()
        as_confidence(self.confidence)
        as_count(self.simulations, spelled("simulations"), least=2, most=MAX_SIMULATIONS)
        if self.reliability is not None:
            as_reliability(self.reliability)
        if self.lambdas is not None:
            check_lambdas(self.lambdas, self.extrapolant)
        if self.grid is not None:
            check_thresholds(self.grid, spelled("grid"), self.scale)
        for name in ("error_variance", "error_sd", "variance_of_estimate", "population_size"):
            if (getattr(self, name) or 0) < 0:
                raise InputError(
                    f"{spelled(name)} is {getattr(self, name):g}; it cannot be negative"
                )
        if self.percentiles and not (
            min(self.percentiles) > 0 and 1 <= max(self.percentiles) < 100
        ):
            raise InputError(
                f"{spelled('percentiles')} takes percentages between 0 and 100, such as 5,50,95"
            )
