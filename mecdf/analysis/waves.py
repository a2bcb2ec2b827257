"""Linking the waves of a survey through the units and clusters that recur."""

from mecdf.analysis.options import Analysis
from mecdf.exceptions import DesignWarning, emit
from mecdf.files import Table
from mecdf.notices.phrases import counted, spelled
from mecdf.survey.design import Design, design_of
from mecdf.survey.layout import Layout
from mecdf.survey.panel import Panel


def link_waves(table: Table, analysis: Analysis, layout: Layout, notes: list[str]) -> Design:
    """The design of a table with a row for each unit and wave. Adds a note on what recurs."""
    if analysis.wave is None or analysis.replicate_weights is not None:
        return design_of(layout)  # replicates hold the covariance between waves themselves
    waves, keys = table.labels(analysis.wave), {}
    if analysis.unit is not None:
        keys["unit"] = table.labels(analysis.unit)
    if analysis.cluster is not None:
        nesting = [table.labels(name) for name in (analysis.stratum, analysis.cluster) if name]
        keys["cluster"] = waves.groupby(nesting).ngroup()
    sampled = layout.weights > 0
    counts = {
        kind: int((waves[sampled].groupby(key[sampled]).nunique() > 1).sum())
        for kind, key in keys.items()
    }
    if any(counts.values()):
        recurring = " and ".join(counted(count, kind) for kind, count in counts.items())
        notes.append(f"In more than one wave, and so paired in differences: {recurring}.")
    elif keys:
        notes.append("No unit is in more than one wave, so the waves are independent.")
    else:
        emit(
            DesignWarning(
                f"the waves are taken as independent samples; if sites recur, name the "
                f"{spelled('unit')} so that their changes are paired"
            )
        )
    return design_of(Panel.of(layout, waves, list(keys.values())))
