"""What all figures share: colours, axes, and keeping users' text literal."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
METHOD_COLOURS = {"naive": GREY, "jackknife": PALETTE[0], "simex": PALETTE[1], "smooth": PALETTE[2]}


def literal(text: object) -> str:
    """Text that matplotlib draws as typed: never as mathtext, never hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + escaped if escaped.startswith("_") else escaped


def prepare_axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure, with a light grid and no box."""
    if ax is None:
        _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax
