"""How a sample was drawn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mecdf._inputs import (
    Floats,
    Origin,
    as_float_columns,
    as_floats,
    as_number,
    as_weights,
    check_choice,
    check_paired,
    counted,
)
from mecdf.exceptions import InputError
from mecdf.survey.joint import HorvitzThompson, check_joint_size
from mecdf.survey.layout import Layout, Stages, VarianceRule
from mecdf.survey.local import LocalNeighbourhood
from mecdf.survey.replicates import (
    REPLICATE_METHODS,
    Replicates,
    check_replicates,
    delete_one_cluster,
    replicate_multipliers,
)
from mecdf.survey.stratified import (
    SINGLE_CLUSTER_TREATMENTS,
    BetweenClusters,
    WithReplacement,
    build_stages,
    noise_shortfall,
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
    coordinates : array_like of shape (n, 2), optional
        Projected x and y. They select the local neighbourhood variance, which suits spatially
        balanced (GRTS) samples.
    population_size : float, optional
        With it, proportions divide by it, as in Method 9; without, by the sum of weights. It
        implies no finite population correction.
    single_cluster : {"refuse", "adjust", "average", "certainty"}
        For a stratum with one primary unit: refuse the design, centre that unit on the grand
        mean, give the stratum the others' average variance, or give it no sampling variance.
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
    ) -> None:
        check_choice(single_cluster, "single_cluster", SINGLE_CLUSTER_TREATMENTS)
        if coordinates is not None and clusters is not None:
            raise InputError(
                "the local neighbourhood variance is for sites sampled one by one; give either "
                "coordinates or clusters"
            )
        columns = {"weights": weights, "strata": strata, "clusters": clusters}
        columns |= {"fpc": fpc if np.ndim(fpc) else None, "coordinates": coordinates}
        origins = tuple(
            _origin(given, name) for name, given in columns.items() if given is not None
        )
        size, layout = _population_size(population_size), None
        if origins:
            check_paired(*origins)
            layout = _lay_out(
                origins[0].size, weights, strata, clusters, fpc, coordinates, size, single_cluster
            )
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
    ) -> "Design":
        """A design from full-sample weights and a table with a column for each of R replicates.

        The variance is sum(multiplier * (replicate estimate - full estimate)^2).

        Parameters
        ----------
        method : {"jackknife", "jk1", "jk2", "brr", "fay", "bootstrap"}
            Sets the multiplier. In that order: (n_h - 1) / n_h, read from plain delete-one
            weights; (R - 1) / R; 1; 1 / R; 1 / (R (1 - fay)^2); 1 / (R - 1).
        multipliers : float or array_like, optional
            The survey's own, in place of the method's.
        degrees_of_freedom : float, optional
            By default the rank of the replicate weights less one.
        """
        check_choice(method, "the replicate method", REPLICATE_METHODS)
        full, origin = as_weights(weights)
        table, table_origin = as_float_columns(replicate_weights, "replicate_weights")
        check_paired(origin, table_origin)
        replicates = check_replicates(table, table_origin, full)
        rule = Replicates(
            replicates, replicate_multipliers(replicates, full, method, fay, multipliers), method
        )
        if degrees_of_freedom is None:
            degrees_of_freedom = rule.degrees_of_freedom()
        if as_number(degrees_of_freedom, "degrees_of_freedom") < 1:
            raise InputError(f"degrees_of_freedom is {degrees_of_freedom:g}; give 1 or more")
        size = _population_size(population_size)
        return cls._of(
            Layout(full.copy(), rule, size, None, degrees_of_freedom), (origin, table_origin)
        )

    def to_jackknife(self) -> "Design":
        """The same sample, with its variance from deleting one cluster (or unit) at a time."""
        layout = self._layout
        if layout is None or not isinstance(layout.rule, WithReplacement | BetweenClusters):
            raise InputError(
                "jackknife replicates are made from weights, strata and clusters; give those, "
                "and no coordinates, joint probabilities or replicate weights"
            )
        stages = stages_of(layout)
        rule = delete_one_cluster(layout.weights, stages)
        rule.shortfall = noise_shortfall(stages)
        return self._of(replace(layout, rule=rule), self._origins)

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
        design._by_size[size] = _lay_out(
            size, None, None, None, design._fpc, None, design.population_size, "refuse"
        )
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


def design_of(layout: Layout) -> Design:
    """The design that has this layout."""
    return Design._of(layout, ())


def stages_of(layout: Layout) -> Stages:
    """The layout's strata and clusters, or one stratum of single units."""
    return layout.stages or build_stages(layout.weights > 0, None, None, None, "refuse")


def describe(layout: Layout) -> str:
    """The design in a phrase."""
    parts = [counted(int(np.count_nonzero(layout.weights > 0)), "unit")]
    stages = layout.stages
    if stages is not None and stages.clustered:
        parts.append(counted(len(stages.stratum_of_cluster), "cluster"))
    if stages is not None and stages.labels is not None:
        parts.append(counted(len(stages.sizes), "stratum", "strata"))
    if stages is not None and stages.lonely.any():
        parts.append(f'single clusters treated as "{stages.single_cluster}"')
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
    weights: Any,
    strata: Any,
    clusters: Any,
    fpc: Any,
    coordinates: Any,
    population_size: float | None,
    single_cluster: str,
) -> Layout:
    if rows < 2:
        raise InputError("the sample has fewer than 2 units; a variance needs at least 2")
    if weights is None:
        mass = np.full(rows, (population_size or rows) / rows)
    else:
        mass = as_weights(weights)[0].copy()
    if all(given is None for given in (strata, clusters, fpc, coordinates)):
        return Layout(mass, WithReplacement(int(np.count_nonzero(mass > 0))), population_size)

    stages = build_stages(mass > 0, strata, clusters, fpc, single_cluster)
    if weights is None and stages.fractions.any():
        if not stages.fractions.all():
            raise InputError("a sampling fraction of 0 implies no weight; give weights as well")
        mass = 1 / stages.fractions[stages.stratum_of_cluster][stages.cluster_of_row]
    rule: VarianceRule = (
        BetweenClusters(stages)
        if coordinates is None
        else LocalNeighbourhood(coordinates, mass, stages)
    )
    freedom = len(stages.stratum_of_cluster) - len(stages.sizes)
    return Layout(
        mass, rule, population_size, stages, max(freedom, 1) if stages.clustered else np.inf
    )
