"""The wording of notices about a survey's design, its domains and its waves."""

from collections.abc import Sequence

from mecdf.exceptions import DataWarning, DesignWarning
from mecdf.notices.about_readings import Anew, numbered_anew
from mecdf.notices.phrases import counted, listed, quoted, spelled
from mecdf.notices.record import note, warning


@note
def design(*, description: str) -> str:
    return f"Design: {description}."


def _look_like(columns: Sequence[str]) -> str:
    if len(columns) == 1:
        return f"column {listed(columns)} looks like"
    return f"columns {listed(columns, 3)} look like"


@warning(DesignWarning)
def weights_not_used(*, columns: Sequence[str], option: str) -> str:
    kind = "survey weights" if option == "weight" else "inclusion probabilities"
    return (
        f"{_look_like(columns)} {kind}, yet all units count equally, so the result describes the "
        f"sample; to describe the population, give {spelled(option)}"
    )


@warning(DesignWarning)
def clusters_not_used(*, columns: Sequence[str], option: str) -> str:
    kind = "sampled clusters" if option == "cluster" else "replicate weights"
    return (
        f"{_look_like(columns)} {kind}, yet the units are taken as drawn one by one, which can "
        f"make the standard errors too small; give {spelled(option)}"
    )


@warning(DesignWarning)
def strata_not_used(*, column: str) -> str:
    return (
        f"the clusters seem to be numbered anew in each stratum of column {quoted(column)}, yet "
        f"those with one number are taken for one cluster; give {spelled('stratum')}"
    )


@warning(DesignWarning)
def design_varies_in_unit(*, column: str, anew: Anew) -> str:
    return (
        f"column {quoted(column)} changes within most units that have several rows, so those rows "
        f"may be different units and not repeats; {numbered_anew(anew)}"
    )


@warning(DesignWarning)
def clusters_filtered_out(*, count: int) -> str:
    return (
        f"the row filter removes {counted(count, 'whole cluster')}, which can make the standard "
        f"errors too small; for a subpopulation use {spelled('domain')} instead"
    )


@warning(DesignWarning)
def clusters_not_measured_whole(*, share: float) -> str:
    return (
        f"the weights suggest that only about {share:.0%} of the units in each drawn cluster were "
        "measured, but fpc alone takes clusters to be measured whole, so the standard errors are "
        f"too small; give {spelled('second_stage_fpc')}, each cluster's number of units in the "
        "population, or leave fpc out"
    )


@warning(DesignWarning)
def many_calibration_totals(*, totals: int, units: int) -> str:
    return (
        f"the calibration has about {totals:,} totals for only {counted(units, 'unit')}, which "
        "makes the standard errors too small; leaving it out errs on the large side"
    )


@warning(DesignWarning)
def numbers_taken_as_categories(*, column: str, count: int) -> str:
    return (
        f"the whole numbers in {column} were taken as codes of {count:,} categories with known "
        "sizes; if only their sum or mean was known, the standard errors are too small, so give "
        f"the column as {spelled('calibrated_totals')}"
    )


@warning(DesignWarning)
def coordinates_in_degrees() -> str:
    return (
        "the coordinates look like latitude and longitude, in which a step east is shorter than "
        "a step north, so the wrong sites may count as neighbours; if so, give projected "
        "coordinates instead, such as Albers or UTM metres"
    )


@warning(DesignWarning)
def no_neighbourhoods(*, strata: str, fewer_sites_than: int | None) -> str:
    reason = "many sites coincide"
    if fewer_sites_than is not None:
        reason = f"there are under {fewer_sites_than} sites"
    return (
        f"{reason} in {strata}, which leaves no sound neighbourhoods, so the with-replacement "
        "variance is used there"
    )


@warning(DesignWarning)
def replicates_misfit(*, method: str | None, variance_ratio: float, advice: str) -> str:
    used = "the given multipliers" if method is None else f'method "{method}"'
    unless = ""
    if variance_ratio < 1:
        unless = ", unless a finite population correction is built into them"
    return (
        f"with {used}, these replicate weights give standard errors about "
        f"{variance_ratio**0.5:.2g} times the right size{unless}; {advice}"
    )


@warning(DesignWarning)
def empty_replicates(*, count: int) -> str:
    return (
        f"{counted(count, 'replicate')} gave the domain no weight and had to be left out, so its "
        "standard errors may be too small"
    )


@warning(DesignWarning)
def weights_far_from_population(*, weights: float, population: float) -> str:
    return (
        f"the weights sum to {weights:,.6g}, far from the population size of {population:,.6g}; "
        "check both, or leave population_size out to divide by the sum of weights"
    )


@warning(DesignWarning)
def gap_to_population(*, share: float) -> str:
    return (
        f"the weights sum to {share:.1%} of population_size, and the whole gap falls to the part "
        "above the last threshold; for shares above and for classes, leave population_size out, "
        "or rescale the weights to it"
    )


# Domains


def label_varies(column: str, units: int, repeated: int, rows: str) -> tuple[str, str]:
    """The fault and its remedy. It is refused where it concerns most units."""
    return (
        f'{spelled("by")} varies within a unit: column "{column}" changes in {units:,} of the '
        f"{counted(repeated, 'unit')} with several rows (such as {rows})",
        "rows of different kinds, such as analytes, are not repeats, so choose one kind with "
        f"{spelled('where')}; for years or seasons, give {spelled('wave')} instead",
    )


@warning(DataWarning)
def label_varies_in_unit(*, column: str, units: int, repeated: int, rows: str) -> str:
    fault, remedy = label_varies(column, units, repeated, rows)
    return f"{fault}, and each is counted under its first row's label; {remedy}"


@warning(DataWarning)
def domain_varies_in_unit(*, units: int) -> str:
    return (
        f"{spelled('domain')} holds for only some rows of {counted(units, 'unit')}, yet the first "
        "row decides and the others count as repeats; rows of different kinds, such as analytes, "
        f"are not repeats, so choose one with {spelled('where')}"
    )


@note
def unlabelled_rows(*, column: str, count: int) -> str:
    return f'No label in "{column}", so in no domain: {counted(count, "row")}.'


@note
def empty_domains(*, labels: Sequence[str]) -> str:
    return f"No usable value, so no estimate, for {listed(labels, 20)}."


# Waves, and pairs of results


@note
def waves_paired(*, units: int | None, clusters: int | None) -> str:
    counts = {"unit": units, "cluster": clusters}
    recurring = [counted(count, noun) for noun, count in counts.items() if count is not None]
    return f"In more than one wave, and so paired in differences: {' and '.join(recurring)}."


@note
def waves_independent() -> str:
    return "No unit is in more than one wave, so the waves are independent."


@warning(DesignWarning)
def waves_taken_as_independent() -> str:
    return (
        f"the waves are taken as independent samples; if sites recur, name the {spelled('unit')} "
        "so that their changes are paired"
    )


@warning(DesignWarning)
def designs_taken_as_independent() -> str:
    return (
        "the results come from different designs, so they are taken as independent surveys; pass "
        "independent=True to confirm that, or if they share units or clusters, give both fits the "
        "same Design (and domain= for a part of it)"
    )


@warning(DesignWarning)
def one_design_declared_independent() -> str:
    return (
        "both results have one Design, yet are declared independent; if they describe the same "
        "units, leave independent out for the paired standard error"
    )
