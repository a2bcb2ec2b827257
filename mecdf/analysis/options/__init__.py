"""The options of an analysis, a file for each group. `spec.Analysis` gathers them."""
