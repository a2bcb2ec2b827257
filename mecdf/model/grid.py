"""The cells that hold the true values.

Most edges are spread so that cells are narrow where readings are dense. The rest serve awkward
data: outliers, wide gaps, units of great weight, rounded values and detection limits. Readings are
later binned at some of these same edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mecdf._inputs import Floats, Integers, Mask
from mecdf.model import tuning
from mecdf.readings.table import ABOVE, BELOW, Censoring

DECILE_SPAN = 2 * float(ndtri(0.9))  # from the first to the last decile of a standard normal
_LOOKUP_STEPS = 2**15


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells on the error's scale.

    Attributes
    ----------
    edges
        Increasing, and one more than there are cells.
    can_cut, is_limit
        For each edge: whether readings may be told apart at it, and whether it is a
        detection limit.
    bulk
        The cells inside the fences. Only they are modelled.
    position, outline
        For the flexible models, in each cell of the bulk: a position from 0 to 1 that moves fastest
        among the readings, and masses that say no more than where the readings are.
    least_sd
        The smallest error that the cells can resolve.
    """

    edges: Floats
    can_cut: Mask
    is_limit: Mask
    bulk: slice
    position: Floats
    outline: Floats
    least_sd: float

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def bulk_edges(self) -> Floats:
        return self.edges[self.bulk.start : self.bulk.stop + 1]

    def locate(self, values: Floats) -> Integers:
        """The cell of each value."""
        inner = self.edges[1:-1]
        if len(values) < 4 * _LOOKUP_STEPS:
            return np.searchsorted(inner, values, side="right")
        # A table over equal steps settles nearly all values several times faster than a search.
        # It holds -1 for the steps that are near an edge, and those values are searched for.
        start, stop = self.bulk_edges[[0, -1]]
        step = (stop - start) / _LOOKUP_STEPS
        marks = start + step * np.arange(_LOOKUP_STEPS + 1)
        table = np.searchsorted(inner, marks - step / 2, side="right")
        table[table != np.searchsorted(inner, marks + 1.5 * step, side="right")] = -1
        table[[0, -1]] = -1
        steps = values - start
        steps /= step
        cells = table[np.clip(steps, 0, _LOOKUP_STEPS, out=steps).astype(np.intp)]
        unsettled = np.flatnonzero(cells < 0)
        cells[unsettled] = np.searchsorted(inner, values[unsettled], side="right")
        return cells


def build_grid(
    values: Floats, weights: Floats, sd: float, limits: Floats, rounding: float = 0.0
) -> Grid:
    """The cells for readings with these weights, this error SD and these detection limits.

    `rounding` is how far a tied value is known to lie from what it was rounded from.
    """
    ordered, size = np.sort(values), len(values)
    low, high = ordered[size // 10], ordered[-1 - size // 10]
    centre, spread = (low + high) / 2, max((high - low) / DECILE_SPAN, sd)
    if spread == 0:  # nearly all readings are equal, and exact
        spread = float(np.ptp(ordered)) or abs(centre) or 1.0
    float_step = float(np.spacing(abs(centre)))
    least_sd = max(tuning.LEAST_SD * spread, tuning.LEAST_SD_IN_FLOAT_STEPS * float_step)
    sd, spread = max(sd, least_sd), max(spread, least_sd)

    # The main edges run from a spread below the readings inside the fences to one above them.
    # "Even" spacing is that of arcsinh, which is linear in the centre and logarithmic far out.
    first, last = np.searchsorted(ordered, centre + np.array([-1, 1]) * tuning.FENCE * spread)
    ends = np.array([ordered[first] - spread, ordered[last - 1] + spread])
    start, stop = np.arcsinh((ends - centre) / spread)
    even = centre + spread * np.sinh(np.linspace(start, stop, tuning.EVEN_MARKS))
    ranks = (np.arange(tuning.QUANTILE_MARKS) + 0.5) * size / tuning.QUANTILE_MARKS
    quantiles = ordered[ranks.astype(np.intp)]
    count = int(tuning.BASE_CELLS + tuning.CELLS_GROWTH * size**tuning.CELLS_POWER)
    heavy = values[weights > weights.sum() * max(1 / count, tuning.HEAVY_WEIGHT / size)]
    gaps = np.diff(ordered)
    edges = np.concatenate(
        [
            _main_edges(even, np.append(quantiles, heavy), sd, count),
            _outlier_edges(ordered[:first]),
            _outlier_edges(ordered[last:][::-1]),
            _gap_edges(ordered, gaps, sd),
            _point_mass_edges(heavy, ordered, sd),
        ]
    )

    reach = max(tuning.ROUNDING_REACH * sd, rounding)
    cuts, point_masses = _cuts_around_ties(edges, ordered, gaps, reach, count)
    if len(np.unique(limits)) > tuning.MOST_DETECTION_LIMITS:
        levels = np.linspace(0, 1, tuning.MOST_DETECTION_LIMITS)
        limits = np.quantile(limits, levels, method="nearest")
    limits = np.unique(limits)
    edges = np.concatenate([edges, cuts, _point_mass_edges(point_masses, ordered, sd), limits])
    edges = np.unique(edges)
    edges = edges[np.diff(edges, prepend=-np.inf) > least_sd * tuning.EDGE_TOLERANCE]

    def marked(points: Floats) -> Mask:
        chosen = np.zeros(len(edges), dtype=bool)
        chosen[np.searchsorted(edges, points, side="right") - 1] = True
        return chosen

    # The cells just past the last reading inside a fence still belong to the bulk.
    bottom, top = centre + np.array([-1, 1]) * (tuning.FENCE + 1) * spread
    inside = np.flatnonzero((edges >= bottom - least_sd) & (edges <= top + least_sd))
    bulk, blur = edges[inside], np.maximum(_bandwidths(quantiles, size), sd)
    position = _position((bulk[1:] + bulk[:-1]) / 2, even, quantiles, blur)
    outline = np.diff(bulk) / (bulk[-1] - bulk[0])
    if np.median(blur) < tuning.NARROW_GROUPS * spread:
        # No smooth function falls fast enough from narrow groups to the emptiness between them.
        outline = np.maximum(np.diff(_blurred_cdf(bulk, quantiles, blur)), 0) + outline / size
    cells = slice(inside[0], inside[-1])
    return Grid(edges, marked(cuts), marked(limits), cells, position, outline, least_sd)


def with_substitutes(values: Floats, censoring: Censoring, sd: float) -> Floats:
    """The values, with censored ones spread out beyond their limits.

    The substitutes only say where cells are needed. They never enter the likelihood.
    """
    if (censoring == BELOW).any():
        values = _spread_below(values, censoring == BELOW, sd)
    if (censoring == ABOVE).any():
        values = -_spread_below(-values, censoring == ABOVE, sd)
    return values


def _spread_below(values: Floats, censored: Mask, sd: float) -> Floats:
    """Move censored values down, as if they were the lower tail of a normal sample."""
    share, rows = censored.mean(), np.flatnonzero(censored)
    levels = np.array(tuning.TAIL_MATCH)
    rise = np.diff(np.quantile(values[~censored], levels))[0]
    spread = max(rise / np.diff(ndtri(share + (1 - share) * levels))[0], sd)
    if spread == 0:
        spread = float(np.ptp(values)) or abs(values[0]) or 1.0
    # Steps of the golden ratio cover the tail evenly within any run of equal limits.
    places = (0.5 + np.arange(len(rows)) * (np.sqrt(5) - 1) / 2) % 1
    places = np.clip(places, tuning.TAIL_LEFT_OUT, 1 - tuning.TAIL_LEFT_OUT)
    moved = np.minimum(values, values[~censored].max())
    moved[rows[np.argsort(values[rows], kind="stable")]] -= spread * (
        ndtri(share) - ndtri(share * places)
    )
    return moved


def _blurred_cdf(points: Floats, quantiles: Floats, blur: float | Floats) -> Floats:
    return np.asarray(ndtr((points[:, None] - quantiles) / blur).mean(axis=1))


def _position(points: Floats, even: Floats, quantiles: Floats, blur: float | Floats) -> Floats:
    """From 0 to 1: in part the readings' blurred CDF, and in part the place among `even`."""
    evenly = np.interp(points, even, np.linspace(0, 1, len(even)))
    part = tuning.DENSITY_PART
    return np.asarray(part * _blurred_cdf(points, quantiles, blur) + (1 - part) * evenly)


def _main_edges(even: Floats, quantiles: Floats, sd: float, count: int) -> Floats:
    """Equal steps in `_position`, which follows the readings as closely as the error allows."""
    near = (np.unique(quantiles)[:, None] + sd * tuning.BLUR_REACH * np.array([-1, 0, 1])).ravel()
    points = np.unique(np.append(even, near[(near > even[0]) & (near < even[-1])]))
    position = _position(points, even, quantiles, sd)
    return np.asarray(
        np.interp(np.linspace(position[0], position[-1], count + 1), position, points)
    )


def _bandwidths(quantiles: Floats, size: int) -> Floats:
    """Around each quantile, the distance that holds a number of readings of the order of root n."""
    wanted = tuning.BLUR_NEIGHBOURS * len(quantiles) / np.sqrt(size)
    neighbours = int(np.clip(wanted, tuning.FEWEST_BLUR_MARKS, len(quantiles) // 2))
    distances = np.abs(quantiles[:, None] - quantiles)
    return np.asarray(np.partition(distances, neighbours)[:, neighbours])


def _outlier_edges(outliers: Floats) -> Floats:
    """Some of the readings beyond a fence, outermost first, at ranks that grow geometrically."""
    if not len(outliers):
        return outliers
    ranks = np.geomspace(1, len(outliers), tuning.OUTLIER_EDGES).round().astype(np.intp)
    return outliers[np.unique(ranks) - 1]


def _gap_edges(ordered: Floats, gaps: Floats, sd: float) -> Floats:
    """Edges that keep probability out of the widest gaps, and close both ends of the grid."""
    wide = np.flatnonzero(gaps > tuning.GAP_WIDTH * sd)
    most = tuning.MOST_GAPS if len(gaps) <= 2 * tuning.MOST_GAPS else tuning.MOST_GAPS // 2
    if len(wide) > most:
        wide = wide[np.argsort(gaps[wide], kind="stable")[-most:]]
    starts, stops = np.append(ordered[wide], ordered[-1]), np.append(ordered[wide + 1], ordered[0])
    distances = np.array(tuning.GAP_EDGES)[:, None] * sd
    return np.append(
        starts + np.maximum(distances, np.spacing(np.abs(starts))),
        stops - np.maximum(distances, np.spacing(np.abs(stops))),
    )


def _point_mass_edges(points: Floats, ordered: Floats, sd: float) -> Floats:
    """Edges on both sides of readings that carry much weight, where the error is small."""
    if tuning.BRACKET_SPAN * sd > ordered[-1] - ordered[0]:
        return points[:0]
    sides = sd * tuning.BRACKET_REACH * np.array([-1, 1])
    return np.asarray((np.unique(points)[:, None] + sides).ravel())


def _cuts_around_ties(
    edges: Floats, ordered: Floats, gaps: Floats, reach: float, count: int
) -> tuple[Floats, Floats]:
    """Where readings may be binned, and the tied values that hold more than a cell's share.

    A tied value stands for the interval that it was rounded from, so no cut may fall inside that.
    The interval reaches halfway to the next distinct reading, but no further than `reach`.
    """
    if gaps.all():
        return edges, edges[:0]
    last_of_value = np.flatnonzero(gaps)
    sizes = np.diff(last_of_value, prepend=-1, append=len(ordered) - 1)
    tied = np.flatnonzero(sizes > 1)
    values = ordered[np.append(last_of_value, len(ordered) - 1)[tied]]
    between = np.concatenate([[np.inf], gaps[last_of_value], [np.inf]])
    before, after = between[tied], between[tied + 1]
    most = np.minimum(tuning.ROUNDING_PART * np.minimum(before, after), reach)
    left, right = values - np.minimum(before / 2, most), values + np.minimum(after / 2, most)

    # An edge inside an interval moves out to its end.
    nearest = np.minimum(np.searchsorted(right, edges), len(tied) - 1)
    inside = (edges > left[nearest]) & (edges < right[nearest])
    moved = np.where(edges < values[nearest], left[nearest], right[nearest])
    large = sizes[tied] > len(ordered) / count
    return np.concatenate([np.where(inside, moved, edges), left[large], right[large]]), values[
        large
    ]
