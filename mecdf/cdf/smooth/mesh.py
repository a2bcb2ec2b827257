"""The cells that hold the true values, and the cuts at which readings are binned."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mecdf._inputs import Floats, Integers, Mask
from mecdf.cdf.smooth.readings import Sides

DECILE_SPAN = 2 * float(ndtri(0.9))  # from the first to the last decile of a standard normal
_FENCE = 7.0  # spreads from the centre; readings beyond it take no part in the model of the bulk
_LEAST_SD = 1e-7  # in spreads: a smaller error is lost in rounding
_ISLANDS = 0.07  # in spreads: the width under which groups of readings count as far apart
_ATOMS = 128
_MOST_GAPS = 32
_MOST_LIMITS = 24
_LOOKUP = 2**15


@dataclass(frozen=True, eq=False)
class Mesh:
    """Increasing cell edges on the sample's scale."""

    edges: Floats
    cuts: Mask  # the edges at which readings may be told apart
    limits: Mask  # the edges that are detection limits
    core: slice  # the cells inside the fences
    crowding: Floats  # for those cells, a position from 0 to 1 that moves fastest among readings
    outline: Floats  # for those cells, masses that only mark where the readings are
    least_sd: float

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    def locate(self, values: Floats) -> Integers:
        """The cell of each value."""
        inner = self.edges[1:-1]
        if len(values) < 4 * _LOOKUP:
            return np.searchsorted(inner, values, side="right")
        # A table over equal steps settles nearly all values several times faster than a search.
        start, stop = self.edges[self.core.start], self.edges[self.core.stop]
        step = (stop - start) / _LOOKUP
        marks = start + step * np.arange(_LOOKUP + 1)
        table = np.searchsorted(inner, marks - step / 2, side="right")
        table[table != np.searchsorted(inner, marks + 1.5 * step, side="right")] = -1
        table[[0, -1]] = -1
        steps = values - start
        steps /= step
        cells = table[np.clip(steps, 0, _LOOKUP, out=steps).astype(np.intp)]
        unsettled = np.flatnonzero(cells < 0)
        cells[unsettled] = np.searchsorted(inner, values[unsettled], side="right")
        return cells


def build_mesh(
    values: Floats, weights: Floats, sd: float, limits: Floats, rounding: float = 0.0
) -> Mesh:
    """Cells that are narrow where readings are dense, and that isolate ties and outliers.

    A tied value may have been rounded from as far as `rounding`, or two error SDs if that is more.
    """
    ordered = np.sort(values)
    size = len(ordered)
    low, high = ordered[size // 10], ordered[-1 - size // 10]
    centre = (low + high) / 2
    spread = max((high - low) / DECILE_SPAN, sd) or float(np.ptp(ordered)) or abs(centre) or 1.0
    least_sd = max(_LEAST_SD * spread, 1e3 * float(np.spacing(abs(centre))))
    sd, spread = max(sd, least_sd), max(spread, least_sd)

    first, last = np.searchsorted(ordered, centre + np.array([-_FENCE, _FENCE]) * spread)
    start, stop = ordered[first] - spread, ordered[last - 1] + spread
    count = int(64 + 9 * size ** (1 / 6))
    heavy = values[weights > weights.sum() * max(1 / count, 3 / size)]
    atoms = ordered[((np.arange(_ATOMS) + 0.5) * size / _ATOMS).astype(np.intp)]
    stretch = np.arcsinh((np.array([start, stop]) - centre) / spread)
    even = centre + spread * np.sinh(np.linspace(stretch[0], stretch[1], 200))

    gaps = np.diff(ordered)
    cuts = [
        _balanced(even, np.append(atoms, heavy), sd, count),
        _thinned(ordered[:first]),
        _thinned(ordered[last:][::-1]),
        _shores(ordered, gaps, sd),
        _brackets(heavy, ordered, sd),
    ]
    edges = np.concatenate(cuts)
    binned, piles = _around_ties(edges, ordered, gaps, max(2 * sd, rounding), count)
    if len(np.unique(limits)) > _MOST_LIMITS:
        limits = np.quantile(limits, np.linspace(0, 1, _MOST_LIMITS), method="nearest")
    limits = np.unique(limits)

    edges = np.unique(np.concatenate([edges, binned, _brackets(piles, ordered, sd), limits]))
    edges = edges[np.diff(edges, prepend=-np.inf) > least_sd / 100]

    def marked(points: Floats) -> Mask:
        chosen = np.zeros(len(edges), dtype=bool)
        chosen[np.searchsorted(edges, points, side="right") - 1] = True
        return chosen

    # Cells just past the last reading inside a fence still belong to the bulk.
    reach = centre + np.array([-1, 1]) * (_FENCE + 1) * spread
    inside = np.flatnonzero((edges >= reach[0] - least_sd) & (edges <= reach[1] + least_sd))
    bulk, blur = edges[inside], np.maximum(_bandwidths(atoms, size), sd)
    crowding = _blend((bulk[1:] + bulk[:-1]) / 2, even, atoms, blur)
    outline = np.diff(bulk) / (bulk[-1] - bulk[0])
    if np.median(blur) < _ISLANDS * spread:
        # No smooth function falls fast enough from narrow groups to the emptiness between them.
        shares = np.diff(ndtr((bulk[:, None] - atoms) / blur).mean(axis=1))
        outline = np.maximum(shares, 0) + outline / size
    core = slice(inside[0], inside[-1])
    return Mesh(edges, marked(binned), marked(limits), core, crowding, outline, least_sd)


def complete(values: Floats, sides: Sides, sd: float) -> Floats:
    """Stand-ins beyond their limits for censored readings. They place the mesh and nothing else."""
    for side in (-1, 1):
        if np.any(sides == side):
            values = -side * _below_limits(-side * values, sides == side, sd)
    return values


def _below_limits(values: Floats, censored: Mask, sd: float) -> Floats:
    share, rows = censored.mean(), np.flatnonzero(censored)
    levels = np.array([0.1, 0.8])
    rise = np.diff(np.quantile(values[~censored], levels))[0]
    spread = max(rise / np.diff(ndtri(share + (1 - share) * levels))[0], sd) or np.ptp(values)
    scattered = (0.5 + np.arange(len(rows)) * (np.sqrt(5) - 1) / 2) % 1
    completed = np.minimum(values, values[~censored].max())
    depth = ndtri(share) - ndtri(share * np.clip(scattered, 0.01, 0.99))
    completed[rows[np.argsort(values[rows])]] -= (spread or abs(values[0]) or 1.0) * depth
    return completed


def _blend(points: Floats, even: Floats, atoms: Floats, blur: float | Floats) -> Floats:
    """From 0 to 1: part position among the `even` points, part the blurred share of readings."""
    share = ndtr((points[:, None] - atoms) / blur).mean(axis=1)
    return np.asarray(0.45 * share + 0.55 * np.interp(points, even, np.linspace(0, 1, len(even))))


def _balanced(even: Floats, atoms: Floats, sd: float, count: int) -> Floats:
    """Equal steps in the blend, which follows the readings as closely as the error allows."""
    near = (np.unique(atoms)[:, None] + sd * np.array([-2.5, 0, 2.5])).ravel()
    points = np.unique(np.append(even, near[(near > even[0]) & (near < even[-1])]))
    blend = _blend(points, even, atoms, sd)
    return np.asarray(np.interp(np.linspace(blend[0], blend[-1], count + 1), blend, points))


def _bandwidths(atoms: Floats, size: int) -> Floats:
    """The distance that holds about 2 root n readings, so that chance clumps are blurred away."""
    neighbours = int(np.clip(2 * _ATOMS / np.sqrt(size), 8, _ATOMS // 2))
    return np.asarray(np.partition(np.abs(atoms[:, None] - atoms), neighbours)[:, neighbours])


def _thinned(tail: Floats) -> Floats:
    """Readings beyond a fence, outermost first, at ranks that grow geometrically."""
    if not len(tail):
        return tail
    return tail[np.unique(np.geomspace(1, len(tail), 16).round().astype(np.intp)) - 1]


def _shores(ordered: Floats, gaps: Floats, sd: float) -> Floats:
    """Edges that keep probability out of the widest empty stretches, and close both ends."""
    wide = np.flatnonzero(gaps > 12 * sd)
    most = _MOST_GAPS if len(gaps) <= 2 * _MOST_GAPS else _MOST_GAPS // 2
    if len(wide) > most:
        wide = wide[np.argpartition(gaps[wide], -most)[-most:]]
    below, above = np.append(ordered[wide], ordered[-1]), np.append(ordered[wide + 1], ordered[0])
    steps = np.array([1.5, 5.0])[:, None]
    return np.append(
        below + np.maximum(steps * sd, np.spacing(np.abs(below))),
        above - np.maximum(steps * sd, np.spacing(np.abs(above))),
    )


def _brackets(points: Floats, ordered: Floats, sd: float) -> Floats:
    """Edges on both sides of readings that carry much weight, where the error is small."""
    if 100 * sd > ordered[-1] - ordered[0]:
        return points[:0]
    return np.asarray((np.unique(points)[:, None] + sd * np.array([-5.0, 5.0])).ravel())


def _around_ties(
    edges: Floats, ordered: Floats, gaps: Floats, reach: float, count: int
) -> tuple[Floats, Floats]:
    """Cuts that spare the interval that each tied value was rounded from, and the large ties.

    That interval reaches halfway to the next distinct reading, but no further than `reach`.
    """
    if gaps.all():
        return edges, edges[:0]
    ends = np.flatnonzero(gaps)
    sizes = np.diff(ends, prepend=-1, append=len(ordered) - 1)
    tied = np.flatnonzero(sizes > 1)
    values = ordered[np.append(ends, len(ordered) - 1)[tied]]
    between = np.concatenate([[np.inf], gaps[ends], [np.inf]])
    before, after = between[tied], between[tied + 1]
    most = np.minimum(0.75 * np.minimum(before, after), reach)
    left, right = values - np.minimum(before / 2, most), values + np.minimum(after / 2, most)
    which = np.minimum(np.searchsorted(right, edges), len(tied) - 1)
    within = (edges > left[which]) & (edges < right[which])
    moved = np.where(within, np.where(edges < values[which], left[which], right[which]), edges)
    large = sizes[tied] > len(ordered) / count
    return np.concatenate([moved, left[large], right[large]]), values[large]
