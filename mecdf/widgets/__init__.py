"""Interactive views for Jupyter. In a headless run each shows a static picture instead."""

from mecdf.widgets.explorer import explore
from mecdf.widgets.extrapolation_explorer import explore_extrapolation

__all__ = ["explore", "explore_extrapolation"]
