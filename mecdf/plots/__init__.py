"""Figures. Results import this package only when asked to draw, as it loads matplotlib."""
