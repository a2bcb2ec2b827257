"""The options of an analysis, each declared once.

A declaration becomes a keyword of `estimate`, a flag of the command, a key of a batch file and a
parameter of the report. `Analysis`, at the end, gathers the groups.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import Any, Self

from mecdf._inputs import as_confidence, as_count
from mecdf.analysis.coercion import (
    Reader,
    columns,
    mark,
    marks,
    mixes,
    names,
    number,
    number_list,
    one_of,
    switch,
    text,
    texts,
    two_labels,
    whole,
)
from mecdf.cdf.extrapolating import VARIANCES
from mecdf.cdf.grids import check_thresholds
from mecdf.cdf.intervals import LIMITS
from mecdf.cdf.methods import METHODS
from mecdf.cdf.percentiles import QUANTILE_RULES
from mecdf.cdf.shares import check_classes
from mecdf.exceptions import InputError
from mecdf.extrapolation import DEGREES, check_lambdas
from mecdf.files import BRACKETS, TREATMENTS, is_number
from mecdf.maximum_sizes import MAX_SIMULATIONS
from mecdf.model.error_model import SHAPES, TARGETS, as_reliability
from mecdf.notices.phrases import spelled, suggestion
from mecdf.readings.scales import as_scale
from mecdf.survey.replicates import REPLICATE_METHODS
from mecdf.survey.stages import SINGLE_CLUSTER_TREATMENTS

GROUPS = {
    "data": "values and rows",
    "reading": "reading the file (detected unless given)",
    "design": "survey design and domains",
    "error": "measurement error (from the repeats unless given)",
    "estimate": "estimator",
    "answers": "answers",
}


def option(group: str, read: Reader, metavar: str, help: str, default: Any = None) -> Any:
    metadata = {"group": group, "read": read, "metavar": metavar, "help": help}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options. Making one reads each value, and checks all that needs no data."""

    def __post_init__(self) -> None:
        for option in fields(self):
            given = getattr(self, option.name)
            if given is not None:
                vars(self)[option.name] = option.metadata["read"](given, spelled(option.name))
            elif option.default is MISSING:
                raise InputError(f"{spelled(option.name)} is required")
            else:
                vars(self)[option.name] = option.default
        self.check()

    @classmethod
    def from_mapping(cls, options: Mapping[Any, Any]) -> Self:
        """From keys and values. An unknown key is refused; None means the default."""
        known = [option.name for option in fields(cls)]
        for key in options:
            if key not in known:
                hint = suggestion(key, known, "see help(mecdf.estimate) or mecdf estimate --help")
                raise InputError(f'"{key}" is not an option; {hint}')
        required: dict[str, Any] = {"file": None, "value": None}
        return cls(**{**required, **options})

    def to_mapping(self) -> dict[str, Any]:
        """Every option, as plain values that JSON, YAML and papermill keep as they are."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    def check(self) -> None:
        """Refuse values and combinations that cannot be. Each group adds to it."""

    def has(self, name: str) -> bool:
        return getattr(self, name) not in (None, ())

    def exclusive(self, *sets: Sequence[str]) -> None:
        for alternatives in sets:
            given = [spelled(name) for name in alternatives if self.has(name)]
            if len(given) > 1:
                raise InputError(f"{' and '.join(given)} exclude each other; give only one")

    def needs(self, needed: Mapping[str, Sequence[str]]) -> None:
        """Each key, if given, needs one of its values."""
        for name, others in needed.items():
            if self.has(name) and not any(map(self.has, others)):
                raise InputError(f"{spelled(name)} also needs {' or '.join(map(spelled, others))}")

    def not_negative(self, names: Iterable[str]) -> None:
        for name in names:
            if (getattr(self, name) or 0) < 0:
                raise InputError(
                    f"{spelled(name)} is {getattr(self, name):g}; it cannot be negative"
                )


def _number_or_columns(value: Any, name: str) -> float | str:
    is_name = isinstance(value, str) and not is_number(value.strip())
    return (columns if is_name or isinstance(value, list | tuple) else number)(value, name)


@dataclass(frozen=True, kw_only=True)
class DataOptions(Options):
    # fmt: off
    file: str | None = option("data", text, "FILE", "the survey's table")
    value: str = option("data", columns, "COL", "the measured value, or repeats side by side: "
                        "A,B,C or BPXSY1..4", MISSING)
    unit: str | None = option("data", columns, "COL", "identifies a unit that may have several "
                              "rows: its first is the sample, and repeats estimate the error; "
                              "several as PLOT,TREE")
    visit: str | None = option("data", columns, "COL", "numbers or dates that order a unit's rows "
                               "(else the file's order); several as YEAR,VISIT")
    first: str | None = option("data", text, "CONDITION", "which of a unit's rows is the sample, "
                               "if not its earliest: 'INDEX == YES'")
    average: bool = option("data", switch, "", "use the mean of each unit's readings, with its "
                           "smaller error, instead of the first", False)
    nondetects: str | None = option("data", one_of(*TREATMENTS), "", "what to do with cells such "
                                    "as <0.5, and with zeros on the log scale; the jackknife and "
                                    "simex cannot take them as censored")
    nondetect_if: str | None = option("data", text, "CONDITION", "which rows are non-detects, "
                                      "where a flag says so: 'FLAG == ND'")
    detection_limit: float | str | None = option("data", _number_or_columns, "L|COL", "for "
                                                 "non-detects whose cell gives none")
    in_brackets: str | None = option("data", one_of(*BRACKETS), "", "what the number is in a cell "
                                     "such as BQL (0.07)")
    join: tuple[str, ...] = option("data", texts, "FILE", "add another table's columns", ())
    on: tuple[str, ...] = option("data", texts, "COL", "the key or keys of the join; id=person "
                                 "where their names differ", ())
    where: str | None = option("data", text, "CONDITION", "keep only these rows, as if the others "
                               "were not in the file; for a subpopulation use --domain")
    domain: str | None = option("design", text, "CONDITION", "a subpopulation: 'AGE >= 60'")
    by: str | None = option("design", text, "COL", "one estimate for each label in this column")
    wave: str | None = option("design", text, "COL", "like by, but a unit may recur: each wave has "
                              "its own first visits, and differences are paired")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.needs(
            {
                "visit": ("unit",),
                "first": ("unit",),
                "join": ("on",),
                "on": ("join",),
                "detection_limit": ("nondetects",),
            }
        )
        if self.wave is not None and self.wave == self.by:
            raise InputError(
                f'{spelled("wave")} and {spelled("by")} both name "{self.by}"; give only wave if '
                "units recur under its labels, and only by if they do not"
            )


READING_OPTIONS = ("sheet", "encoding", "separator", "decimal", "header_row")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(Options):
    # fmt: off
    sheet: str | None = option("reading", text, "NAME", "a workbook's sheet or a SAS transport "
                               "file's member, by name or number")
    encoding: str | None = option("reading", text, "NAME", "such as cp1252")
    separator: str | None = option("reading", text, "MARK", "such as ';' or tab")
    decimal: str | None = option("reading", text, "MARK", "'.' or ','")
    header_row: int | None = option("reading", whole, "N", "the row of column names, from 1")
    missing: tuple[str, ...] = option("reading", marks, "MARK", "further marks of missing values: "
                                      "-999, 777,999, or COL=0 for one column", ())
    value_labels: bool = option("reading", switch, "", "name domains by the value labels of an "
                                "SPSS or Stata file, not by their codes", False)
    join_reading: tuple[str, ...] = option("reading", texts, "KEY=VALUE", "how to read the joined "
                                           "files, such as sheet=Sites", ())
    # fmt: on

    def check(self) -> None:
        super().check()
        self.needs({"join_reading": ("join",)})
        self.options_for_joins()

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


def crossings(value: Any, name: str) -> str:
    """As `columns`, but an entry may be A*B, so it is no pattern of a table's columns."""
    return columns(value, name)


@dataclass(frozen=True, kw_only=True)
class DesignOptions(Options):
    # fmt: off
    weight: str | None = option("design", text, "COL", "survey weights")
    probability: str | None = option("design", text, "COL", "inclusion probabilities instead")
    joint_probabilities: str | None = option("design", text, "FILE", "a table of the units' joint "
                                             "inclusion probabilities, for the Horvitz-Thompson "
                                             "variance")
    stratum: str | None = option("design", columns, "COL", "strata; several as CYCLE,STRATUM")
    cluster: str | None = option("design", columns, "COL", "clusters, nested in the strata")
    fpc: str | None = option("design", mark, "COL", "each stratum's population size or sampling "
                             "fraction, for a finite population correction")
    second_stage_fpc: str | None = option("design", mark, "COL|N", "the same for each cluster, if "
                                          "units were sampled within clusters")
    calibrated_to: str | None = option("design", crossings, "COLS", "what the weights were "
                                       "post-stratified, raked or calibrated to; A*B crosses two")
    calibrated_totals: str | None = option("design", columns, "COLS", "more such columns, whose "
                                           "whole numbers are amounts, not codes")
    coordinates: str | None = option("design", columns, "X,Y", "projected coordinates, for the "
                                     "local neighbourhood variance")
    population_size: float | None = option("design", number, "N", "divide by this, not by the sum "
                                           "of weights")
    single_cluster: str = option("design", one_of(*SINGLE_CLUSTER_TREATMENTS), "",
                                 "for a stratum with one cluster", "refuse")
    replicate_weights: str | None = option("design", columns, "COLS", "such as REP1..80")
    replicate_method: str | None = option("design", one_of(*REPLICATE_METHODS), "", "their kind; "
                                          "jackknife alone makes them from strata and clusters")
    replicate_factors: bool = option("design", switch, "", "those columns are factors of the "
                                     "weight", False)
    fay: float | None = option("design", number, "K", "Fay's coefficient")
    replicate_multipliers: tuple[float, ...] | None = option(
        "design", number_list, "M,...", "the survey's own factor for the squared deviations")
    # fmt: on

    def check(self) -> None:
        super().check()
        drawn = ("stratum", "cluster", "fpc", "coordinates", "calibrated_to", "calibrated_totals")
        self.exclusive(
            ("weight", "probability"),
            ("cluster", "coordinates"),
            *(("replicate_weights", other) for other in drawn),
            *(("joint_probabilities", other) for other in (*drawn, "replicate_method")),
            ("replicate_method", "coordinates"),
            ("wave", "population_size"),
            ("wave", "joint_probabilities"),
        )
        self.needs(
            {
                "replicate_weights": ("replicate_method",),
                "fay": ("replicate_weights",),
                "replicate_multipliers": ("replicate_weights",),
                "second_stage_fpc": ("cluster",),
                "calibrated_to": ("weight", "probability"),
                "calibrated_totals": ("weight", "probability"),
                "joint_probabilities": ("unit",),
            }
        )
        self.needs({"second_stage_fpc": ("fpc",), "joint_probabilities": ("probability", "weight")})
        if self.replicate_factors and not self.replicate_weights:
            raise InputError(f"{spelled('replicate_factors')} needs {spelled('replicate_weights')}")
        self.not_negative(["population_size"])
        if self.replicate_method and not (self.weight or self.probability):
            raise InputError(f"replicates also need the full-sample {spelled('weight')}")
        if self.replicate_method not in (None, "jackknife") and not self.replicate_weights:
            raise InputError(f"{self.replicate_method} needs {spelled('replicate_weights')}")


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
    error_shape: str | None = option("error", one_of(*SHAPES), "", "smooth: its distribution; else "
                                     "learned where there are repeats, and normal where not")
    error_by: str | None = option("error", text, "COL", "an error model for each label in this "
                                  "column, from its repeats or from a reliability within it")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.exclusive(
            ERROR_OPTIONS,
            ("error_variance", "error_sd", "error_sd_column", "error_by"),
            ("variance_of_estimate", "reliability"),
        )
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


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    # fmt: off
    adjust: tuple[str, ...] = option("error", texts, "COL", "an effect of the occasion to remove, "
                                     "such as the weekday, the date or the laboratory; for "
                                     "readings side by side, DAY1,DAY2", ())
    adjust_to: tuple[str, ...] = option("error", mixes, "COL=MIX", "the occasions that a true "
                                        "value refers to: weekend=0:4,1:3, or one value; else the "
                                        "mix of the first readings", ())
    covariates: str | None = option("error", columns, "COLS", "columns of the unit that predict "
                                    "its true value, for each unit's own estimate")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.needs({"adjust_to": ("adjust",)})


@dataclass(frozen=True, kw_only=True)
class AnswerOptions(Options):
    # fmt: off
    method: str = option("estimate", one_of(*METHODS), "", "the estimator", "jackknife")
    confidence: float = option("estimate", number, "C", "the confidence level", 0.95)
    limits: str | None = option("estimate", one_of(*LIMITS), "", "bounded intervals, the default, "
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
    population: str | None = option("answers", text, "TEXT", "what the weights count, for reports: "
                                    "lakes, stream length, adults")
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


@dataclass(frozen=True, kw_only=True)
class Analysis(
    AnswerOptions, ModelOptions, ErrorOptions, DesignOptions, ReadingOptions, DataOptions
):
    """What to estimate, from which file."""

    def check(self) -> None:
        """Each group checks its own options; these are the checks between groups."""
        super().check()
        if self.nondetects == "censored" and self.method not in ("smooth", "naive"):
            raise InputError(
                "only the smooth and naive methods treat non-detects as censored; use --method "
                "smooth to correct for error, --method naive not to, or another treatment"
            )
        if self.nondetects == "censored" and self.average:
            raise InputError(
                f"censored non-detects cannot be averaged; leave out {spelled('average')}, or "
                "choose another treatment"
            )
        if self.average and self.error_sd_column:
            raise InputError(
                f"{spelled('error_sd_column')} gives one reading's error, which may differ from "
                "its repeats'; average the readings and their errors beforehand"
            )
        for name in ("grid", "cuts"):
            if self.has(name):
                check_thresholds(getattr(self, name), spelled(name), self.scale)
