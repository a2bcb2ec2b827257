"""Strata, clusters and finite population corrections, and the variance between clusters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mecdf._inputs import Floats, Integers, Mask, Origin, as_codes, as_floats, as_number
from mecdf.exceptions import InputError
from mecdf.survey.layout import Stages, VarianceRule

SINGLE_CLUSTER_TREATMENTS = ("refuse", "adjust", "average", "certainty")


class WithReplacement(VarianceRule):
    """Independent draws of single units from one stratum."""

    name = "with replacement"

    def __init__(self, sample_size: int) -> None:
        if sample_size < 2:
            raise InputError("the sample has fewer than 2 units; a variance needs at least 2")
        self.diagonal = sample_size / (sample_size - 1)
        self.overall = -1 / (sample_size - 1)


class BetweenClusters(VarianceRule):
    """The spread of the primary units' totals within each stratum."""

    def __init__(self, stages: Stages) -> None:
        corrected = bool(stages.fractions.any())
        self.name = "without replacement" if corrected else "with replacement"
        strata, sizes = stages.stratum_of_cluster, stages.sizes
        kept = 1 - stages.fractions
        factors = np.where(sizes > 1, kept * sizes / np.maximum(sizes - 1, 1), 0) * stages.inflation
        in_cluster = membership(stages.cluster_of_row, len(strata))
        rows, coefficients = [membership(strata, len(sizes)) @ in_cluster], [-factors / sizes]
        own = factors[strata]

        if stages.single_cluster == "adjust" and stages.lonely.any():
            # sum a (z - grand mean)^2 = sum a z^2 - A (their mean)^2 + A (their mean - grand)^2
            lonely = np.where(stages.lonely, kept, 0)[strata]
            own = own + lonely
            mean = lonely / lonely.sum()
            rows.append(sparse.csr_array(np.stack([mean, mean - 1 / len(strata)])) @ in_cluster)
            coefficients.append(np.array([-1, 1]) * lonely.sum())

        if stages.clustered:
            rows.append(in_cluster)
            coefficients.append(own)
        else:
            self.diagonal = in_cluster.T @ own
        self.matrix = sparse.vstack(rows, format="csc")
        self.coefficients = np.concatenate(coefficients)
        self.shortfall = noise_shortfall(stages)


def membership(codes: Integers, groups: int) -> sparse.csr_array:
    """A matrix that sums rows into their groups. A row with the code -1 joins none."""
    members = np.flatnonzero(codes >= 0)
    return sparse.csr_array(
        (np.ones(len(members)), (codes[members], members)), shape=(groups, len(codes))
    )


def noise_shortfall(stages: Stages) -> Floats | None:
    """Each row's sampling fraction: the share of its noise that the correction removes."""
    fractions = stages.fractions
    if stages.single_cluster == "certainty":
        fractions = np.where(stages.lonely, 1.0, fractions)
    return fractions[stages.stratum_of_cluster][stages.cluster_of_row] if fractions.any() else None


def build_stages(
    sampled: Mask, strata: Any, clusters: Any, fpc: Any, single_cluster: str
) -> Stages:
    """Nest clusters in strata. A cluster whose weights are all zero still counts as drawn."""
    stratum, labels = _codes(strata, "strata", sampled)
    alive = np.bincount(stratum[sampled], minlength=stratum.max() + 1) > 0
    if clusters is None:
        inside = sampled
        keys = np.arange(len(sampled))
    else:
        cluster, _ = _codes(clusters, "clusters", sampled)
        inside = (stratum >= 0) & (cluster >= 0) & alive[stratum]
        keys = stratum * (cluster.max() + 1) + cluster
    stratum = (np.cumsum(alive) - 1)[stratum]
    cluster_of_row = np.full(len(sampled), -1)
    cluster_of_row[inside] = pd.factorize(keys[inside])[0]
    stratum_of_cluster = np.zeros(cluster_of_row.max() + 1, dtype=np.intp)
    stratum_of_cluster[cluster_of_row[inside]] = stratum[inside]
    stages = Stages(
        cluster_of_row,
        stratum_of_cluster,
        np.zeros(int(alive.sum())),
        None if labels is None else labels[alive],
        clusters is not None,
        single_cluster,
    )
    if fpc is not None:
        stages.fractions[:] = _fractions(fpc, stages, stratum, sampled)
    _check_lonely(stages)
    return stages


def _codes(given: Any, argument: str, sampled: Mask) -> tuple[Integers, pd.Index | None]:
    if given is None:
        return np.zeros(len(sampled), dtype=np.intp), None
    codes, labels, origin = as_codes(given, argument)
    origin.refuse((codes < 0) & sampled, "missing label", "every weighted row needs one")
    return codes, labels


def _fractions(fpc: Any, stages: Stages, stratum: Integers, sampled: Mask) -> Floats:
    if np.ndim(fpc) == 0:
        given, origin = np.full(len(sampled), as_number(fpc, "fpc")), Origin("fpc", len(sampled))
        if given[0] > 1 and len(stages.sizes) > 1:
            raise InputError(
                "fpc is one population size, but there are several strata; give each row the "
                "size of its own stratum"
            )
    else:
        given, origin = as_floats(fpc, "fpc")
    meaning = (
        "give each row its stratum's sampling fraction (all at most 1) or its number of "
        f"{'clusters' if stages.clustered else 'units'} in the population"
    )
    origin.refuse(sampled & ~(given >= 0), "missing or negative value", meaning)
    of_stratum = np.zeros(len(stages.sizes))
    of_stratum[stratum[sampled]] = given[sampled]
    varies = np.zeros(len(of_stratum), dtype=bool)
    varies[stratum[sampled & ~np.isclose(given, of_stratum[stratum], atol=0)]] = True
    if varies.any():
        raise InputError(f"{origin.name} varies within {stages.name(varies)}; {meaning}")
    if of_stratum.max() <= 1:
        return of_stratum
    too_small = of_stratum < stages.sizes
    if too_small.any():
        raise InputError(
            f"{origin.name} is below the number sampled in {stages.name(too_small)}; {meaning}"
        )
    return stages.sizes / of_stratum


def _check_lonely(stages: Stages) -> None:
    lonely = stages.lonely
    if not lonely.any():
        return
    unit = "cluster" if stages.clustered else "unit"
    problem = f"there is a single {unit} in {stages.name(lonely)}, which shows no variance"
    if len(stages.sizes) == 1:
        raise InputError(f"{problem}; a survey needs at least 2")
    if stages.single_cluster == "refuse":
        raise InputError(
            f"{problem}; merge it with a similar stratum, or set single_cluster (--single-cluster) "
            'to "adjust" (centre on the grand mean), "average" (take the other strata\'s average '
            'variance) or "certainty" (it was certain to be sampled)'
        )
    if lonely.all() and stages.single_cluster != "adjust":
        raise InputError(f'{problem}, and no stratum has more; merge strata, or use "adjust"')
