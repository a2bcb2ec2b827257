"""The survey's design."""

from dataclasses import dataclass

from mecdf.analysis.coercion import (
    columns,
    mark,
    number,
    number_list,
    one_of,
    text,
)
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.exceptions import InputError
from mecdf.survey.replicates import REPLICATE_METHODS
from mecdf.survey.stratified import SINGLE_CLUSTER_TREATMENTS


@dataclass(frozen=True, kw_only=True)
class DesignOptions(Options):
    # fmt: off
    weight: str | None = option("design", text, "COL", "survey weights")
    probability: str | None = option("design", text, "COL", "inclusion probabilities instead")
    stratum: str | None = option("design", text, "COL", "strata")
    cluster: str | None = option("design", text, "COL", "clusters, nested in the strata")
    fpc: str | None = option("design", mark, "COL", "each stratum's population size or sampling "
                             "fraction, for a finite population correction")
    coordinates: str | None = option("design", columns, "X,Y", "projected coordinates, for the "
                                     "local neighbourhood variance")
    population_size: float | None = option("design", number, "N", "divide by this, not by the sum "
                                           "of weights")
    single_cluster: str = option("design", one_of(*SINGLE_CLUSTER_TREATMENTS), "",
                                 "for a stratum with one cluster", "refuse")
    replicate_weights: str | None = option("design", columns, "COLS", "such as REP1..80")
    replicate_method: str | None = option("design", one_of(*REPLICATE_METHODS), "", "their kind; "
                                          "jackknife alone makes them from strata and clusters")
    fay: float | None = option("design", number, "K", "Fay's coefficient")
    replicate_multipliers: tuple[float, ...] | None = option(
        "design", number_list, "M,...", "the survey's own factor for the squared deviations")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.exclusive(
            ("weight", "probability"),
            ("cluster", "coordinates"),
            *(
                ("replicate_weights", other)
                for other in ("stratum", "cluster", "fpc", "coordinates")
            ),
            ("replicate_method", "coordinates"),
        )
        self.needs(
            {
                "replicate_weights": ("replicate_method",),
                "fay": ("replicate_weights",),
                "replicate_multipliers": ("replicate_weights",),
            }
        )
        self.not_negative(["population_size"])
        if self.replicate_method and not (self.weight or self.probability):
            raise InputError(f"replicates also need the full-sample {spelled('weight')}")
        if self.replicate_method not in (None, "jackknife") and not self.replicate_weights:
            raise InputError(f"{self.replicate_method} needs {spelled('replicate_weights')}")
