"""A result as a notebook shows it: the answer in words, a figure and the table, then the notices.

An answer's table has the columns `estimate, lower, upper`, and `uncorrected`, which is missing
where there is nothing to compare with. Its column `t`, `class` or `probability` says what each row
is of, and it may have a `domain` and a `std_error`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from mecdf.display import wording
from mecdf.display.wording import Cell
from mecdf.notices import Notice, notes_among, warnings_among

USUAL_PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_ROWS = 60
_MOST_SENTENCES = 3


@dataclass(frozen=True)
class Subject:
    """What an answer is about. `digits` are the significant digits of a value."""

    label: str | None
    population: str
    total: bool
    confidence: float
    digits: int
    above: bool = False


def sentences(table: pd.DataFrame, subject: Subject) -> list[str]:
    """A few rows of one population's table in words, as HTML."""
    if len(table) > _MOST_SENTENCES:
        table = table.iloc[[0, len(table) // 2, -1]]
    return [_sentence(row, subject) for row in table.to_dict("records")]


def _sentence(row: dict[str, Any], subject: Subject) -> str:
    name, units = map(escape, wording.name_and_units(subject.label or "values"))
    population, show = escape(subject.population), _format(row, subject)
    cell = _cell(row, show)
    figure = escape(cell.value or "not reached")
    if "probability" in row:
        percentile = f"{wording.ordinal(row['probability'])} percentile"
        words = (
            f"The estimated {'median' if row['probability'] == 0.5 else percentile} of {name} in "
            f"{population} is <strong>{figure}{units if cell.value else ''}</strong>"
        )
    else:
        words = (
            f"An estimated <strong>{figure}</strong> "
            f"{escape(wording.of_population(subject.population, subject.total))} had {name} "
            f"{'in the class ' if 'class' in row else ''}"
            f"<strong>{escape(_row_name(row, subject))}{units}</strong>"
        )
    if cell.bounds != "none":
        level = wording.level(subject.confidence)
        words += f" ({level} confidence interval {escape(cell.interval)})"
    if math.isfinite(row["uncorrected"]):
        words += f"; uncorrected, {escape(show(row['uncorrected']))}"
    return words + "."


def html_table(table: pd.DataFrame, subject: Subject) -> str:
    """The table with its numbers rounded for reading."""
    rows = []
    for row in table.head(_MOST_ROWS).to_dict("records"):
        show = _format(row, subject)
        cell = _cell(row, show)
        kind = "Percentile" if "probability" in row else "Class" if "class" in row else "Values"
        shown = {"Domain": row["domain"]} if "domain" in row else {}
        shown |= {kind: _row_name(row, subject), "Estimate": cell.value or "not reached"}
        if "std_error" in row:
            shown["Standard error"] = _if_known(row["std_error"], show)
        shown[f"{wording.level(subject.confidence)} confidence interval"] = cell.interval
        if table["uncorrected"].notna().any():
            shown["Uncorrected"] = _if_known(row["uncorrected"], show)
        rows.append(shown)
    with pd.option_context("display.max_colwidth", None):
        html = str(pd.DataFrame(rows).to_html(index=False, border=0))
    if len(table) > _MOST_ROWS:
        html += f"<p>These are the first {_MOST_ROWS} of {len(table):,} rows.</p>"
    return html


def _row_name(row: dict[str, Any], subject: Subject) -> str:
    if "probability" in row:
        return wording.ordinal(row["probability"])
    if "class" in row:
        return str(row["class"])
    return f"{'above' if subject.above else 'at or below'} {wording.exact(row['t'])}"


def _format(row: dict[str, Any], subject: Subject) -> wording.Format:
    if "probability" in row:
        return lambda value: wording.amount(value, subject.digits)
    return wording.count if subject.total else wording.share


def _cell(row: dict[str, Any], show: wording.Format) -> Cell:
    return Cell.of(row["estimate"], row["lower"], row["upper"], show, row.get("std_error", 0))


def _if_known(number: float, show: wording.Format) -> str:
    return show(number) if math.isfinite(number) else ""


def notebook_html(
    heading: str,
    findings: Sequence[str],
    figure: bytes,
    table: str,
    notices: Sequence[Notice],
    notes: Iterable[str] = (),
) -> str:
    """`findings` and `table` are HTML, and `figure` is SVG. `notes` go before the notices' own."""
    lines = [
        # These classes keep Jupyter from typesetting a label's dollar signs.
        '<div class="tex2jax_ignore mathjax_ignore">',
        f"<p><strong>{escape(heading)}</strong></p>",
        f"<p>{'<br>'.join(findings)}</p>",
        '<div style="display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start">',
        f'<img src="{wording.svg_source(figure)}" alt="A figure of the estimate in the table">',
        f"<div>{table}</div>",
        "</div>",
    ]
    lines += [
        callout(f"<strong>Warning:</strong> {escape(str(w))}") for w in warnings_among(notices)
    ]
    items = "".join(f"<li>{escape(note)}</li>" for note in [*notes, *notes_among(notices)])
    lines += [f"<details><summary>Notes on what was done</summary><ul>{items}</ul></details></div>"]
    return "\n".join(lines)


def callout(html: str) -> str:
    """A paragraph that asks for the reader's attention."""
    return f'<p style="border-left: 3px solid #e69f00; padding-left: 0.7em">{html}</p>'
