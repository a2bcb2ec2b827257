from itertools import pairwise

from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mecdf.plots.ticks import use_value_axis


@given(st.floats(-4, 4), st.floats(0.2, 7), st.floats(2.5, 7), st.booleans())
@example(1, 2.99, 2.5, True)
@example(3, 0.9375, 3, True)
def test_labels_never_overprint(start, decades, inches, log):
    figure = Figure(figsize=(inches, 1))
    FigureCanvasAgg(figure)
    ax = figure.add_subplot()
    use_value_axis(ax, log=log)
    ax.set_xlim(10**start, 10 ** (start + decades))
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert boxes
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_wide_axis_is_labelled_between_the_decades():
    ax = Figure(figsize=(7, 4)).add_subplot(xlim=(1, 120))
    use_value_axis(ax, log=True)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels == ["1", "2", "5", "10", "20", "50", "100"]
