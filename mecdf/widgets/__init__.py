"""Interactive views for Jupyter. In a headless run each shows a static picture instead."""

from mecdf.widgets.explorers import explore, explore_extrapolation

__all__ = ["explore", "explore_extrapolation"]
