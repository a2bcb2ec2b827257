"""Controls, and a picture and a message that follow them."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape, unescape
from typing import Any

import ipywidgets
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mecdf.display.answer import callout
from mecdf.display.progress import in_live_notebook
from mecdf.exceptions import InputError
from mecdf.notices import collect, warnings_among

LOWEST_RELIABILITY = 0.3  # on a slider


def html_widget() -> ipywidgets.HTML:
    """It is styled as a cell's output is, and a label's dollar signs are not typeset."""
    widget = ipywidgets.HTML()
    for name in ("jp-RenderedHTMLCommon", "mathjax_ignore"):
        widget.add_class(name)
    return widget


def as_html(paragraphs: list[str]) -> str:
    return f'<div style="line-height: 1.45">{"".join(paragraphs)}</div>'


def row_of(controls: Any) -> ipywidgets.Box:
    return ipywidgets.Box(list(controls), layout={"flex_flow": "row wrap"})


class Panel(ABC):
    """`controls` are ipywidgets by name, and `widget` is the whole, for use in a larger layout."""

    def __init__(self, controls: dict[str, Any]) -> None:
        self.controls = controls
        self._picture = ipywidgets.Image(format="png", width=700, layout={"max_width": "100%"})
        self._message, self._warnings = html_widget(), html_widget()
        # It keeps its line when it is empty, so that nothing below it jumps.
        self._status = ipywidgets.Label(layout={"height": "1.8em"})
        self._is_busy = False
        for control in controls.values():
            self._watch(control)
        self.widget = ipywidgets.VBox(self._arrange())
        self._refresh()

    @abstractmethod
    def _draw(self, ax: Axes) -> list[str]:
        """Draw the current state, and put it in sentences of HTML."""

    def _arrange(self) -> list[Any]:
        """The parts, from the top."""
        controls = row_of(self.controls.values())
        return [controls, self._status, self._message, self._picture, self._warnings]

    def _watch(self, control: Any) -> None:
        control.style.description_width = "7em"
        control.observe(self._changed, "value")

    def _changed(self, change: Any) -> None:
        if not self._is_busy:  # drawing may itself move a control
            self._refresh(change.owner)

    @contextmanager
    def _working(self, status: str) -> Iterator[None]:
        self._is_busy, self._status.value = True, status
        try:
            yield
        finally:
            self._is_busy, self._status.value = False, ""

    def _refresh(self, moved: Any = None) -> None:
        """Redraw after the user has `moved` a control. The last picture stays in the meantime."""
        sentences, warnings, png = ["The estimate could not be made."], [], io.BytesIO()
        with self._working("Updating…"):
            try:
                figure = Figure(figsize=(7, 4), dpi=100)
                with collect() as notices:
                    sentences = self._draw(figure.add_axes((0.1, 0.13, 0.87, 0.79)))
                figure.savefig(png, format="png", pil_kwargs={"compress_level": 1})
                warnings = [f"Warning: {each}" for each in warnings_among(notices)]
            except InputError as refusal:
                sentences = [f"Cannot estimate: {escape(str(refusal))}"]
            finally:
                # Whatever went wrong, the last picture must not stay as if it were current.
                if png.getvalue():
                    self._picture.value = png.getvalue()
                self._picture.layout.display = None if png.getvalue() else "none"
                self._message.value = as_html([f"<div>{each}</div>" for each in sentences])
                self._warnings.value = as_html([callout(escape(each)) for each in warnings])
                self._lines = [unescape(re.sub("<[^>]*>", "", each)) for each in sentences]
                self._lines += warnings

    def _ipython_display_(self) -> None:
        if in_live_notebook():
            display(self.widget)
            return
        print("\n".join(self._lines))
        if self._picture.layout.display is None:
            still = "A still picture; run this cell in JupyterLab for the controls."
            display({"image/png": bytes(self._picture.value), "text/plain": still}, raw=True)
