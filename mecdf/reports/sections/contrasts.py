"""Differences between domains, change between waves, and the tests of both."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from mecdf.exceptions import collected
from mecdf.reports import wording
from mecdf.reports.blocks import bullets, element, heading, note, paragraph, table, with_detail
from mecdf.reports.contrasts import LABELS
from mecdf.reports.findings import ABOVE, Findings
from mecdf.reports.sections import cells, classes

_MOST_ROWS = 30
_LEVEL = 0.05


def pointer(findings: Findings) -> list[Markup]:
    """One line for the summary."""
    if not findings.contrasts.subtracted:
        return []
    return [paragraph(Markup('See also <a href="#contrasts">{}</a>.').format(_title(findings)))]


def contrasts(findings: Findings) -> list[Markup]:
    blocks = _differences(findings) if findings.contrasts.subtracted else []
    blocks += [] if findings.tests is None else _tests(findings, findings.tests)
    anchor = Markup('<span id="contrasts"></span>')
    return [heading(anchor + _title(findings)), *blocks] if blocks else []


def pairing(findings: Findings) -> str:
    """How the two sides of a difference were taken to depend on each other."""
    analysis = findings.analysis
    if _is_change(findings) and not (
        analysis.unit or analysis.cluster or analysis.replicate_weights
    ):
        return "The waves were taken as independent samples."
    return "The standard error of a difference allows for units and clusters that both sides share."


def _title(findings: Findings) -> str:
    if _is_change(findings):
        return "Change between waves"
    return "Differences between domains"


def _is_change(findings: Findings) -> bool:
    pairs, waves = (
        findings.contrasts.subtracted or findings.contrasts.tested,
        findings.prepared.domains.waves,
    )
    return bool(pairs) and all(label in waves for pair in pairs for label in pair)


def _differences(findings: Findings) -> list[Markup]:
    analysis, blocks = findings.analysis, []
    unit = "in population units" if analysis.total else "in percentage points"
    parts: dict[str, tuple[pd.DataFrame, list[str]]] = {}
    if analysis.cuts and len(analysis.cuts) < classes.MOST_CLASSES:
        headers: list[str] = [with_detail(*name) for name in classes.names(findings)]
        parts["in each class"] = findings.asked["class_differences"], headers
    if analysis.grid or not parts:
        thresholds = findings.featured(cells.COLUMNS)
        with collected():  # already among the cautions
            rows = findings.contrasts.differences(thresholds, above=findings.side == ABOVE)
        headers = [cells.beside(findings, t) for t in thresholds]
        parts[f"{findings.side} each threshold"] = rows, headers
    for where, (rows, headers) in parts.items():
        shown = rows.tail(_MOST_ROWS * len(headers))
        each = {name: shown.iloc[number :: len(headers)] for number, name in enumerate(headers)}
        blocks += cells.narrow_tables(
            f"Difference in the {cells.noun(findings)} {where}, {unit}, with "
            f"{cells.intervals(findings)}",
            "Comparison",
            [_name(row, "minus") for row in each[headers[0]].itertuples()],
            {
                name: [_cell(findings, row) for row in own.itertuples()]
                for name, own in each.items()
            },
            "numbers",
        )
    if analysis.mean:
        means = list(findings.asked["mean_differences"].tail(_MOST_ROWS).itertuples())
        caption = f"Difference in the mean, with {cells.intervals(findings)}"
        gaps = [[_name(row, "minus"), _mean_cell(row)] for row in means]
        blocks.append(table(caption, ["Comparison", findings.label], gaps))
    remarks = [
        "An interval that holds 0 means that the sample cannot tell that difference from chance.",
        pairing(findings),
        f"These are the last {_MOST_ROWS}; the CSV tables have all." * (len(shown) < len(rows)),
    ]
    return [_in_words(findings, *next(iter(parts.values()))), *blocks, note(*remarks)]


def _in_words(findings: Findings, rows: pd.DataFrame, headers: list[str]) -> Markup:
    """The last pair, taken as a whole."""
    whole = rows[rows["domain"] == ""] if "domain" in rows else rows
    show, items = cells.share_format(findings), []
    unit = "units" if findings.analysis.total else "percentage points"
    for row in whole.tail(len(headers)).rename(columns={"class": "name"}).itertuples():
        where = f"in the class {row.name}" if "class" in rows else ""
        where = where or f"{findings.side} {wording.exact(row.t)}"
        gap, limits = _parts(findings, row)
        if limits != wording.NO_INTERVAL:
            limits = f"{wording.level(findings.analysis.confidence)} interval {limits}"
        items.append(
            Markup("The {} {} is {} in {} and {} in {}: {} ({}).").format(
                *(cells.noun(findings), where, show(row.first), row.first_label),
                *(show(row.second), row.second_label, element("strong", f"{gap} {unit}"), limits),
            )
        )
    return bullets(items, "findings")


def _parts(findings: Findings, row: Any) -> tuple[str, str]:
    show = wording.more_or_fewer if findings.analysis.total else wording.points
    return show(row.estimate), wording.interval(row.lower, row.upper, show, row.std_error)


def _cell(findings: Findings, row: Any) -> Markup:
    return with_detail(*_parts(findings, row))


def _mean_cell(row: Any) -> Markup:
    limits = wording.interval(row.lower, row.upper, wording.amount, row.std_error)
    return with_detail(wording.amount(row.estimate), limits)


def _name(row: Any, link: str) -> str:
    pair = f" {link} ".join(getattr(row, column) for column in LABELS)
    return with_detail(row.domain or "All together", pair) if hasattr(row, "domain") else pair


def _tests(findings: Findings, tests: pd.DataFrame) -> list[Markup]:
    shown = tests.tail(_MOST_ROWS)
    rows = [
        [_name(row, "and"), "", "", "no test"]
        if row.problem
        else [
            _name(row, "and"),
            ", ".join(wording.amount(float(cut), findings.digits) for cut in row.cuts.split(",")),
            with_detail(
                wording.amount(row.statistic), f"{row.df:g} and {row.denominator_df:,.0f} df"
            ),
            wording.p_value(row.p_value),
        ]
        for row in shown.itertuples()
    ]
    header = ["Comparison", "Cuts", "F", "p-value"]
    if findings.analysis.cuts:
        header, rows = [header[0], *header[2:]], [[row[0], *row[2:]] for row in rows]
    made = int(tests["p_value"].notna().sum())
    remarks = [
        "This is the adjusted Wald test of the shares in",
        "the classes." if findings.analysis.cuts else "classes that each hold about a third.",
        "A small p-value is evidence of a real difference; a large one does not show that there "
        "is none.",
        f"These p-values do not allow for making {made} tests; one below "
        f"{_LEVEL / max(made, 1):.3g} would be significant at 5% if they did." * (made > 1),
        f"These are the last {_MOST_ROWS}; tests.csv has all." * (len(shown) < len(tests)),
        *(f"There is no test where {problem}." for problem in shown["problem"].unique() if problem),
    ]
    return [table("Do the two distributions differ?", header, rows), note(*remarks)]
