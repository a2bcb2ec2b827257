"""How a sample was drawn."""

# The functions here are the package's way into a Design, whose own surface stays small.
# ruff: noqa: SLF001

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecdf._inputs import (
    Floats,
    Origin,
    as_floats,
    as_number,
    as_weights,
    check_choice,
    check_flag,
    check_paired,
)
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted
from mecdf.survey.calibration import Calibrated, Calibration, columns_in
from mecdf.survey.joint import HorvitzThompson, check_joint_size
from mecdf.survey.layout import Layout, VarianceRule
from mecdf.survey.local import LocalNeighbourhood
from mecdf.survey.replicates import REPLICATE_METHODS, ReplicateKind, Replicates, read_replicates
from mecdf.survey.resampling import delete_one_cluster
from mecdf.survey.stages import (
    SINGLE_CLUSTER_TREATMENTS,
    BetweenClusters,
    WithReplacement,
    build_stages,
    check_one_stage,
    implied_weights,
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Design:
    """A survey design. Each array has one entry for each sampled unit.

    Parameters
    ----------
    weights : array_like, optional
        How many population units each row stands for. A row of weight 0 is left out. Without
        weights they follow from `fpc`, or else are equal.
    strata, clusters : array_like, optional
        Labels. Clusters are the primary sampling units, and are nested in strata: the same
        label in two strata means two clusters.
    fpc : float or array_like, optional
        The finite population correction: each row's stratum's sampling fraction if all values
        are at most 1, and otherwise its number of primary units in the population. Without it,
        sampling is treated as with replacement.
    second_stage_fpc : float or array_like, optional
        As `fpc`, for units that were sampled within clusters: the share of its cluster that was
        sampled, or its cluster's number of units in the population. With `fpc` alone, every unit
        of a drawn cluster is taken to be measured.
    calibrated_to : table or array_like, optional
        The columns that `weights` were post-stratified, raked or calibrated to, each a margin of
        its own. The weights are not changed, but the standard errors gain from the known totals.
        Text and recurring whole numbers are categories. Other numbers have a known total.
    calibrated_totals : table or array_like, optional
        More such columns, which have a known total even if they look like codes.
    coordinates : array_like of shape (n, 2), optional
        Projected x and y. They select the local neighbourhood variance, which suits spatially
        balanced (GRTS) samples.
    population_size : float, optional
        With it, proportions divide by it, as in Method 9; without, by the sum of weights. It
        implies no finite population correction.
    single_cluster : {"refuse", "adjust", "average", "certainty"}
        For a stratum with one primary unit: refuse the design, centre that unit on the grand
        mean, give the stratum the others' average variance, or give it no sampling variance.

    Notes
    -----
    A cluster whose rows all have weight 0 still counts as drawn, if its stratum has weighted rows.
    A domain, or a column with missing values, divides by its own weights and not by
    `population_size`.

    Given `fpc` alone, there is a warning if the weights are too large for clusters that were
    measured whole. Weights that were scaled to a mean of 1 hide this. At the second stage, a
    cluster with one unit is centred on 0 under "adjust" and "average".

    With calibration, the variance is the design's own, taken of the residuals from a regression on
    the calibration's columns. Whole numbers are categories if there are at most 20 different ones,
    or ten rows for each. There may be 3,000 totals, and at most half as many as units. Above a
    fifth as many, the standard errors are too small, and there is a warning.

    For the local variance, a site's neighbours are the four nearest sites of its stratum, itself
    included, and those that count it among theirs. They are weighted by rank of distance and by
    survey weight. The variance is the spread of the weighted residuals around their local means.

    Examples
    --------
    >>> import mecdf
    >>> mecdf.Design(weights=[9, 9, 4, 6], strata=list("aabb"), fpc=[18, 18, 10, 10])
    <Design: 4 units, 2 strata; variance: without replacement>
    """

    _layout: Layout | None  # None until the length of the sample is known
    _by_size: dict[int, Layout]  # the layouts made in its place
    _origins: tuple[Origin, ...]
    _fpc: float | None
    population_size: float | None

    def __init__(
        self,
        *,
        weights: Any = None,
        strata: Any = None,
        clusters: Any = None,
        fpc: Any = None,
        coordinates: Any = None,
        population_size: float | None = None,
        single_cluster: str = "refuse",
        second_stage_fpc: Any = None,
        calibrated_to: Any = None,
        calibrated_totals: Any = None,
    ) -> None:
        check_choice(single_cluster, "single_cluster", SINGLE_CLUSTER_TREATMENTS)
        if coordinates is not None and clusters is not None:
            raise InputError(
                "the local neighbourhood variance is for sites sampled one by one; give either "
                "coordinates or clusters"
            )
        if second_stage_fpc is not None and (clusters is None or fpc is None):
            raise InputError(
                "second_stage_fpc needs clusters, and their fpc; without an fpc the variance "
                "between clusters already holds the second stage, so leave second_stage_fpc out"
            )
        margins = list(columns_in(calibrated_to, "calibrated_to"))
        totals = list(columns_in(calibrated_totals, "calibrated_totals"))
        if (margins or totals) and weights is None:
            raise InputError(
                "mecdf does not calibrate weights; give the weights that were calibrated as well"
            )
        given = {"weights": weights, "strata": strata, "clusters": clusters}
        given |= {"fpc": fpc, "second_stage_fpc": second_stage_fpc, "coordinates": coordinates}
        origins = tuple(
            _origin(column, name)
            for name, column in given.items()
            if column is not None and (np.ndim(column) if name.endswith("fpc") else True)
        ) + tuple(_origin(column, "a calibration column") for column in margins + totals)
        size, layout = _population_size(population_size), None
        if origins:
            check_paired(*origins)
            layout = _lay_out(origins[0].size, size, single_cluster=single_cluster, **given)
            if margins or totals:
                layout = _calibrate(layout, Calibration(margins, totals, layout.weights))
        pending = None if origins or fpc is None else as_number(fpc, "fpc")
        vars(self).update(
            _layout=layout, _by_size={}, _origins=origins, _fpc=pending, population_size=size
        )

    @classmethod
    def from_probabilities(
        cls, pi: Any, *, joint: Any = None, population_size: float | None = None
    ) -> "Design":
        """A design from inclusion probabilities.

        With `joint`, the matrix of joint inclusion probabilities, the variance is Horvitz and
        Thompson's. Without, it is the with-replacement variance, which is too large when the
        sampling fraction is.

        Examples
        --------
        >>> import mecdf
        >>> mecdf.Design.from_probabilities([0.5, 0.5], joint=[[0.5, 0.2], [0.2, 0.5]])
        <Design: 2 units; variance: Horvitz-Thompson>
        """
        probabilities, origin = as_floats(pi, "inclusion probabilities")
        size = _population_size(population_size)
        weights = weights_from_probabilities(probabilities, origin)
        rule: VarianceRule = WithReplacement(len(weights))
        if joint is not None:
            check_joint_size(len(weights))
            rule = HorvitzThompson(probabilities, origin, joint)
        return cls._of(Layout(weights, rule, size), (origin,))

    @classmethod
    def from_replicate_weights(
        cls,
        weights: Any,
        replicate_weights: Any,
        *,
        method: str,
        fay: float | None = None,
        multipliers: Any = None,
        degrees_of_freedom: float | None = None,
        population_size: float | None = None,
        factors: bool = False,
    ) -> "Design":
        """A design from full-sample weights and a table with a column for each of R replicates.

        The variance is sum(multiplier * (replicate estimate - full estimate)^2). Replicate
        weights may be negative. If they do not fit the named kind, that is refused or warned of.

        Parameters
        ----------
        method : {"jackknife", "jk1", "jk2", "brr", "fay", "sdr", "bootstrap"}
            Sets the multiplier. In that order: (n_h - 1) / n_h, read from the weights;
            (R - 1) / R; 1; 1 / R; 1 / (R (1 - fay)^2); 4 / R, for successive differences as in
            the American Community Survey; 1 / (R - 1).
        fay : float, optional
            Fay's coefficient, for method "fay".
        multipliers : float or array_like, optional
            The survey's own, in place of the method's.
        degrees_of_freedom : float, optional
            By default the rank of the replicate weights less one, taken over the rows of each
            domain. A number given here holds for every domain.
        factors : bool
            The columns are factors, which the full weights must be multiplied by.

        Notes
        -----
        Mean-bootstrap weights, each an average of C samples, need the multiplier C / R. Multipliers
        that you give are never refused.

        Examples
        --------
        >>> import mecdf
        >>> halves = [[10, 0], [0, 10], [14, 0], [0, 14]]
        >>> mecdf.Design.from_replicate_weights([5, 5, 7, 7], halves, method="brr")
        <Design: 4 units; variance: 2 replicates (brr)>
        """
        check_choice(method, "the replicate method", REPLICATE_METHODS)
        check_flag(factors, "factors")
        full, origin = as_weights(weights)
        replicates, table_origin = read_replicates(replicate_weights, full, origin, factors)
        coefficients, notices = ReplicateKind(replicates, full).multipliers(
            method, fay, multipliers
        )
        rule = Replicates(replicates, coefficients, method)
        stated = degrees_of_freedom
        if stated is not None and as_number(stated, "degrees_of_freedom") < 1:
            raise InputError(f"degrees_of_freedom is {stated:g}; give 1 or more")
        size = _population_size(population_size)
        layout = Layout(full.copy(), rule, size, stated_freedom=stated, notices=notices)
        return cls._of(layout, (origin, table_origin))

    def to_jackknife(self) -> "Design":
        """The same sample, with its variance from deleting one cluster (or unit) at a time.

        Calibrated weights are raked to the same totals in each replicate.
        """
        layout = self._layout
        rule = None if layout is None else layout.rule
        drawn = rule.uncalibrated if isinstance(rule, Calibrated) else rule
        if layout is None or not isinstance(drawn, WithReplacement | BetweenClusters):
            raise InputError(
                "jackknife replicates are made from weights, strata and clusters; give those, "
                "and no coordinates, joint probabilities or replicate weights"
            )
        return self._of(replace(layout, rule=delete_one_cluster(layout)), self._origins)

    @classmethod
    def _of(cls, layout: Layout, origins: tuple[Origin, ...]) -> "Design":
        design = cls(population_size=layout.population_size)
        vars(design).update(_layout=layout, _origins=origins)
        return design

    def __repr__(self) -> str:
        return f"<Design: {'equal weights' if self._layout is None else describe(self._layout)}>"


def bind(design: Design | None, size: int) -> Layout:
    """The layout of a design for a sample of `size` rows. None means equal weights."""
    design = check_design(design)
    if design._layout is not None:
        return design._layout
    if size not in design._by_size:
        design._by_size[size] = _lay_out(size, design.population_size, fpc=design._fpc)
    return design._by_size[size]


def check_design(design: Design | None) -> Design:
    if design is not None and not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, not {type(design).__name__}; write "
            "design=mecdf.Design(weights=...)"
        )
    return design or Design()


def origins_of(design: Design | None) -> tuple[Origin, ...]:
    """Where the design's columns came from, to pair them with others."""
    return check_design(design)._origins


def describe(layout: Layout) -> str:
    """The design in a phrase."""
    parts = [counted(int(np.count_nonzero(layout.weighted)), "unit")]
    stages = layout.stages
    if stages is not None and stages.clustered:
        parts.append(counted(len(stages.stratum_of_cluster), "cluster"))
    if stages is not None and stages.labels is not None:
        parts.append(counted(len(stages.sizes), "stratum", "strata"))
    if stages is not None and stages.lonely.any():
        parts.append(f'single clusters treated as "{stages.single_cluster}"')
    if layout.calibration is not None:
        parts.append(f"calibrated to {layout.calibration.name}")
    if layout.population_size is not None:
        parts.append(f"population size {layout.population_size:,.10g}")
    return f"{', '.join(parts)}; variance: {layout.rule.name}"


def weights_from_probabilities(probabilities: Floats, origin: Origin) -> Floats:
    origin.refuse(
        ~((probabilities > 0) & (probabilities <= 1)),
        "value",
        "probabilities must be above 0 and at most 1; if these are weights, give them as weights",
        suffix=" outside (0, 1]",
    )
    return 1 / probabilities


def _origin(given: Any, argument: str) -> Origin:
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise InputError(
            f'{argument} must have an entry for each unit, such as table["name"], not {given!r}'
        )
    return Origin.of(given, argument)


def _population_size(given: Any) -> float | None:
    if given is None or (isinstance(given, float) and given == np.inf):
        return None
    size = as_number(given, "population_size")
    if size <= 0:
        raise InputError(f"population_size is {size:g}; it must be positive, or left out")
    return size


def _lay_out(
    rows: int,
    population_size: float | None,
    *,
    weights: Any = None,
    coordinates: Any = None,
    single_cluster: str = "refuse",
    **structure: Any,
) -> Layout:
    """`structure` holds the strata, the clusters and their corrections, as `build_stages` does."""
    if rows < 2:
        raise InputError("the sample has fewer than 2 units; a variance needs at least 2")
    if weights is None:
        mass = np.full(rows, (population_size or rows) / rows)
    else:
        mass = as_weights(weights)[0].copy()
    if all(given is None for given in (coordinates, *structure.values())):
        return Layout(mass, WithReplacement(int(np.count_nonzero(mass > 0))), population_size)

    stages = build_stages(mass > 0, single_cluster=single_cluster, **structure)
    if weights is None and stages.fractions.any():
        mass = implied_weights(stages)
    if coordinates is not None:
        local = LocalNeighbourhood(coordinates, mass, stages)
        return Layout(mass, local, population_size, stages, notices=local.of_coordinates)
    notices = check_one_stage(stages, mass)
    return Layout(mass, BetweenClusters(stages), population_size, stages, notices=notices)


def _calibrate(layout: Layout, calibration: Calibration) -> Layout:
    rule = Calibrated(layout.rule, calibration, layout.weights)
    notices = layout.notices + calibration.notices
    return replace(layout, rule=rule, calibration=calibration, notices=notices)
