"""What all figures share: colours, axes, keeping users' text literal, and saving as SVG."""

import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
METHOD_COLOURS = {"naive": GREY, "jackknife": PALETTE[0], "simex": PALETTE[1], "smooth": PALETTE[2]}
_SVG_STYLE = {
    "font.size": 10.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 11.5,
    "legend.fontsize": 10,
    "svg.fonttype": "none",  # the reader's fonts draw the text, so labels can be in any script
    "svg.hashsalt": "mecdf",
}


def literal(text: object) -> str:
    """Text that matplotlib draws as typed: never as mathtext, never hidden from a legend."""
    # Control characters would make an SVG unreadable.
    printable = "".join(each if each >= " " or each == "\n" else " " for each in str(text))
    escaped = printable.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + escaped if escaped.startswith("_") else escaped


def prepare_axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure, with a light grid and no box."""
    if ax is None:
        _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def as_svg(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that draws a figure into one that gives its SVG, in a fixed style."""

    @wraps(draw)
    def render(*arguments: Arguments.args, **options: Arguments.kwargs) -> bytes:
        stream = io.BytesIO()
        with plt.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
            figure = draw(*arguments, **options)
            figure.savefig(stream, format="svg", metadata={"Date": None})
        plt.close(figure)
        return stream.getvalue()

    return render


@as_svg
def small_svg(draw: Callable[[Axes], object]) -> Figure:
    """What `draw` puts on some axes, at a size that stands beside a table."""
    plt.rcParams.update({"font.size": 8.5, "legend.fontsize": 8})  # as_svg restores them
    figure = Figure(figsize=(4.4, 2.7), layout="constrained")
    ax = figure.add_subplot()
    draw(ax)
    ax.set(title="", ylabel=ax.get_ylabel().replace(" of the population", ""))
    if legend := ax.get_legend():
        legend.set_in_layout(False)  # long names must not squeeze the axes away
    return figure
