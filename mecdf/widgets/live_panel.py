"""Controls, a picture and a message that follow them."""

import io
from abc import ABC, abstractmethod
from html import escape
from typing import Any

import ipywidgets
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mecdf.display.progress import in_live_notebook
from mecdf.exceptions import InputError
from mecdf.notices import collect, warnings_among


class Panel(ABC):
    """`controls` are ipywidgets by name, and `widget` is the whole, for use in a larger layout."""

    def __init__(self, controls: dict[str, Any], *extras: Any) -> None:
        self.controls = controls
        self._picture = ipywidgets.Image(format="png", layout={"max_width": "700px"})
        self._message = ipywidgets.HTML()
        self._message.add_class("mathjax_ignore")
        self._drawing = False
        for control in controls.values():
            control.style.description_width = "7em"
            control.observe(self._refresh, "value")
        row = ipywidgets.Box(list(controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = ipywidgets.VBox([row, self._message, self._picture, *extras])
        self._refresh()

    @abstractmethod
    def _draw(self, ax: Axes) -> str:
        """Draw the current state, and put it in a sentence."""

    def _refresh(self, change: Any = None) -> None:
        if self._drawing:  # drawing may itself move a control
            return
        # Whatever goes wrong, the last picture must not stay as if it were current.
        self._drawing, self._picture.layout.display = True, "none"
        self._lines = ["The estimate could not be made."]
        try:
            figure = Figure(figsize=(7, 4), dpi=100)
            with collect() as notices:
                sentence = self._draw(figure.add_axes((0.1, 0.13, 0.87, 0.79)))
            png = io.BytesIO()
            figure.savefig(png, format="png", pil_kwargs={"compress_level": 1})
            self._picture.value, self._picture.layout.display = png.getvalue(), None
            self._lines = [sentence, *(f"Warning: {each}" for each in warnings_among(notices))]
        except InputError as refusal:
            self._lines = [f"Cannot estimate: {refusal}"]
        finally:
            self._message.value = "".join(f"<div>{escape(line)}</div>" for line in self._lines)
            self._drawing = False

    def _ipython_display_(self) -> None:
        if in_live_notebook():
            display(self.widget)
            return
        print("\n".join(self._lines))
        if self._picture.layout.display is None:
            still = "A still picture; run this cell in JupyterLab for the controls."
            display({"image/png": bytes(self._picture.value), "text/plain": still}, raw=True)
