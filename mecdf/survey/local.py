"""The local neighbourhood variance for spatially balanced samples (Stevens and Olsen, 2003)."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Mask, as_float_columns
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_designs
from mecdf.survey.layout import Stages, VarianceRule, membership
from mecdf.survey.stages import noise_shortfall

NEIGHBOURS = 4


class LocalNeighbourhood(VarianceRule):
    """The spread of z around its local means, stratum by stratum.

    A stratum contributes its with-replacement variance instead if it has under four sites, if
    its positions are too coarse to tell neighbours apart, or if its local variance is negative.
    """

    name = "local neighbourhood"

    def __init__(self, coordinates: Any, weights: Floats, stages: Stages) -> None:
        points, origin = as_float_columns(coordinates, "coordinates")
        if points.shape[1] != 2:
            raise InputError(f"coordinates has {points.shape[1]} columns; give two, x and y")
        sampled = weights > 0
        origin.refuse(
            sampled & ~np.isfinite(points).all(axis=1),
            "site",
            "every weighted site needs its x and y",
            suffix=" without a position",
        )
        # Sites are held in order of stratum, which makes the weights block diagonal.
        rows = np.flatnonzero(sampled)[np.argsort(stages.stratum_of_cluster, kind="stable")]
        self._stages = stages
        self.of_coordinates = _check_degrees(points[sampled], getattr(coordinates, "columns", ()))
        by_stratum = np.split(rows, np.cumsum(stages.sizes)[:-1])
        small = stages.sizes < NEIGHBOURS
        crowded = np.array([_crowded(points[sites]) for sites in by_stratum])
        self._plain = small | crowded
        self._in_stratum = membership(np.sort(stages.stratum_of_cluster), len(stages.sizes))
        self._local_mean = sparse.block_diag(
            [
                sparse.eye_array(len(sites))
                if plain
                else neighbourhood_weights(points[sites], weights[sites])
                for sites, plain in zip(by_stratum, self._plain, strict=True)
            ],
            format="csr",
        )
        self.matrix = sparse.eye_array(len(weights), format="csr")[rows].tocsc()
        self.shortfall = noise_shortfall(stages)
        self.notices = tuple(
            about_designs.no_neighbourhoods(strata=stages.name(strata), fewer_sites_than=fewest)
            for strata, fewest in ((small, NEIGHBOURS), (crowded, None))
            if strata.any()
        )

    def reduce(self, combined: Floats) -> tuple[Floats, Mask]:
        stages = self._stages
        local, negative = self._local(combined)
        plain = self._in_stratum @ self._deviations(combined) ** 2
        chosen = np.where(negative | self._plain[:, None], plain, local)
        return (1 - stages.fractions) @ chosen * stages.inflation, np.asarray(negative.any(axis=0))

    def cross(self, combined: Floats) -> Floats:
        """In each stratum, a pair of columns has the local form only if both have it."""
        stages, to_sites = self._stages, self._in_stratum.T
        factors = (to_sites @ np.sqrt((1 - stages.fractions) * stages.inflation))[:, None]
        is_local = to_sites @ ~(self._local(combined)[1] | self._plain[:, None])
        kept, plain = combined * factors * is_local, self._deviations(combined) * factors
        means, needless = self._local_mean @ kept, plain * is_local
        return kept.T @ kept - means.T @ means + plain.T @ plain - needless.T @ needless

    def _local(self, z: Floats) -> tuple[Floats, Mask]:
        """Each stratum's local variance, and where it is negative."""
        squares = self._in_stratum @ z**2
        # Rows and columns of g sum to 1, so sum g_ij (z_j - m_i)^2 = sum z^2 - sum m^2.
        local = squares - self._in_stratum @ (self._local_mean @ z) ** 2
        return local, (local < -1e-9 * squares) & ~self._plain[:, None]

    def _deviations(self, z: Floats) -> Floats:
        """Terms whose squares add up to each stratum's with-replacement variance."""
        stages, to_sites = self._stages, self._in_stratum.T
        means = self._in_stratum @ z / stages.sizes[:, None]
        if stages.single_cluster == "adjust":
            means[stages.lonely] = z.mean(axis=0)
        factors = np.sqrt(stages.sizes / np.maximum(stages.sizes - 1, 1))
        return (z - to_sites @ means) * (to_sites @ factors)[:, None]


def _check_degrees(points: Floats, names: Any) -> tuple[Notice, ...]:
    """Whether the coordinates are in range for degrees, and named or placed like them."""
    low, high = points.min(axis=0), points.max(axis=0)
    narrow, wide = np.sort(np.maximum(-low, high))
    named = any(re.search(r"(?<![a-z])(lat|lon|lng)", str(name).lower()) for name in names)
    # A plot's own grid starts near its origin. Degrees do only if they circle the globe.
    margin = (high - low) / 10
    placed = wide > 10 and ((low > margin) | (high < -margin) | (high - low > 180)).any()
    if narrow > 90 or wide > 360 or not (named or placed):
        return ()
    return (about_designs.coordinates_in_degrees(),)


def _crowded(points: Floats) -> bool:
    """Whether over 5% of the sites share a spot with more sites than a neighbourhood holds."""
    counts = np.unique(points[:, 0] + 1j * points[:, 1], return_counts=True)[1]
    return bool(counts[counts > NEIGHBOURS].sum() > 0.05 * len(points))


def neighbourhood_weights(points: Floats, weights: Floats) -> sparse.csr_array:
    """The doubly stochastic matrix g that turns the sites' values into local means."""
    from scipy.spatial import KDTree

    size = len(points)
    sites = np.arange(size)
    nearest = KDTree(points).query(points, k=NEIGHBOURS)[1]
    crowded_out = (nearest != sites[:, None]).all(axis=1)  # by sites at the very same spot
    nearest[crowded_out, -1] = sites[crowded_out]
    near = sparse.csr_array(
        (np.ones(nearest.size), (np.repeat(sites, NEIGHBOURS), nearest.ravel())), shape=(size, size)
    )
    site, neighbour = (near + near.T).nonzero()
    distance = np.hypot(*(points[site] - points[neighbour]).T)
    order = np.lexsort((neighbour, neighbour != site, distance, site))
    site, neighbour = site[order], neighbour[order]
    counts = np.bincount(site)
    rank = np.arange(len(site)) - (np.cumsum(counts) - counts)[site]
    shares = (1 - rank / counts[site]) * weights[neighbour]
    shares /= np.bincount(site, shares)[site]

    adjacent = sparse.csr_array((np.ones(len(site)), (site, neighbour)), shape=(size, size))
    by_row, by_column = _balancing_terms(adjacent, np.ones(size) - np.bincount(neighbour, shares))
    shares += by_row[site] + by_column[neighbour]
    return sparse.csr_array((shares, (site, neighbour)), shape=(size, size))


def _balancing_terms(adjacent: sparse.csr_array, lacking: Floats) -> tuple[Floats, Floats]:
    """The least-squares change a_i + b_j that fills the columns and leaves the row sums alone.

    With D the neighbour counts and A the adjacency, Da + Ab = 0 and Aa + Db = lacking. Their
    sum and difference separate. D - A is a graph Laplacian, singular once for each connected
    group of sites; adding 1 to a diagonal entry of each picks one of the equivalent solutions.
    """
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    counts = adjacent.sum(axis=1)
    anchored = counts.copy()
    anchored[np.unique(connected_components(adjacent)[1], return_index=True)[1]] += 1
    total = spsolve((sparse.diags_array(counts) + adjacent).tocsc(), lacking)
    gap = spsolve((sparse.diags_array(anchored) - adjacent).tocsc(), lacking)
    return (total - gap) / 2, (total + gap) / 2
