"""The survey's design."""

from dataclasses import dataclass
from typing import Any

from mecdf.analysis.coercion import (
    columns,
    mark,
    number,
    number_list,
    one_of,
    switch,
    text,
)
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.exceptions import InputError
from mecdf.survey.replicate_kinds import REPLICATE_METHODS
from mecdf.survey.stages import SINGLE_CLUSTER_TREATMENTS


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
    stratum: str | None = option("design", text, "COL", "strata")
    cluster: str | None = option("design", text, "COL", "clusters, nested in the strata")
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
