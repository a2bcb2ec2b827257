"""Reading a fitted curve between the points where it is held."""

import numpy as np

from mecdf._inputs import Floats


def monotone_cubic(edges: Floats, levels: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Values and slopes of the curves through levels that rise along their last axis.

    The curves are flat beyond the edges. This is SciPy's PCHIP, whose import would take longer
    than a whole fit.
    """
    widths = np.diff(edges)
    rises = np.maximum(np.diff(levels) / widths, 1e-250)
    before, after = widths[:-1] + 2 * widths[1:], 2 * widths[:-1] + widths[1:]
    share = before / (before + after)
    inner = 1 / (share / rises[..., :-1] + (1 - share) / rises[..., 1:])
    ends, next_in = [0, -1], [1, -2]
    lean = widths[ends] / (widths[ends] + widths[next_in])
    outer = np.maximum(rises[..., ends] + lean * (rises[..., ends] - rises[..., next_in]), 0)
    slopes = np.concatenate([outer[..., :1], inner, outer[..., 1:]], axis=-1)

    inside = np.clip(at, edges[0], edges[-1])
    cell = np.searchsorted(edges[1:-1], inside, side="right")
    past, left, rise = inside - edges[cell], slopes[..., cell], rises[..., cell]
    part, bend = past / widths[cell], left + slopes[..., cell + 1] - 2 * rise
    square = rise - left - bend
    values = levels[..., cell] + past * (left + part * (square + part * bend))
    return values, (left + part * (2 * square + 3 * part * bend)) * (inside == at)
