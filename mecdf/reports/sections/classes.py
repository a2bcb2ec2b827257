"""Classes between cuts, such as good, fair and poor."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from mecdf.cdf.shares import check_classes
from mecdf.exceptions import collected
from mecdf.reports.blocks import figure, note, table, with_detail
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cells
from mecdf.reports.tables import stack

MOST_CLASSES = 12  # on the page
_MOST_IN_WORDS = 5
_MOST_BARS = 40


def names(findings: Findings) -> list[tuple[str, str]]:
    """Each class's name, and the values that it holds if the name does not say."""
    analysis = findings.analysis
    extents = check_classes(analysis.cuts, None)[1]
    if analysis.class_labels is None:
        return [(extent, "") for extent in extents]
    return list(zip(analysis.class_labels, extents, strict=True))


def featured(findings: Findings) -> list[tuple[str, str, Any]]:
    """The names and the row of each class of the whole, if they are few enough for sentences."""
    rows = findings.classes.get(findings.whole)
    if rows is None or len(rows) > _MOST_IN_WORDS:
        return []
    return [(*name, row) for name, row in zip(names(findings), rows.itertuples(), strict=True)]


def of_the_whole(findings: Findings) -> list[Markup]:
    """Their table, and their chart unless the domains have one."""
    own = findings.classes[findings.whole]
    columns = [own]
    if findings.corrected:
        with collected():  # they repeat those of the corrected estimate
            columns.append(findings.in_classes(findings.naive(findings.whole)))
    rows = [
        [with_detail(*name), *(cells.share_cell(findings, each.iloc[number]) for each in columns)]
        for number, name in enumerate(names(findings)[:MOST_CLASSES])
    ]
    caption = (
        f"{cells.quantity(findings).capitalize()} in each class, with {cells.intervals(findings)}"
    )
    blocks = [table(caption, [findings.label, *cells.headings(findings)], rows)]
    if len(own) > MOST_CLASSES:
        return [*blocks, note(f"These are the first of {len(own):,} classes; classes.csv has all.")]
    return blocks if findings.result.domains else [*_chart(findings, own), *blocks]


def by_domain(findings: Findings, labels: Mapping[str | None, str]) -> list[Markup]:
    """The chart of the domains that `labels` names."""
    tables = {name: findings.classes[label] for label, name in labels.items()}
    return _chart(findings, stack(tables, "domain"))


def columns(findings: Findings, labels: list[str | None]) -> dict[str, list[Markup]]:
    """A column for each class, with a cell for each domain."""
    return {
        with_detail(*name): [
            cells.share_cell(findings, findings.classes[label].iloc[number]) for label in labels
        ]
        for number, name in enumerate(names(findings)[:MOST_CLASSES])
    }


def _chart(findings: Findings, rows: pd.DataFrame) -> list[Markup]:
    from mecdf.reports import figures as plots

    if len(rows) > _MOST_BARS:
        return []
    analysis = findings.analysis
    svg = plots.classes(rows, findings.label, total=analysis.total, confidence=analysis.confidence)
    description = (
        f"Bars for the {cells.noun(findings)} in each class of {findings.label}. The table that "
        "follows gives each value."
    )
    return [figure(svg, description, f"Black lines are {cells.intervals(findings)}.")]
