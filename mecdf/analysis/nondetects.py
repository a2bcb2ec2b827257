"""The value columns of an analysis, with their non-detects found however the file marks them."""

import re

import numpy as np

from mecdf._inputs import Floats, Mask, true_zeros
from mecdf.analysis.options import Analysis
from mecdf.exceptions import DataWarning, InputError, emit
from mecdf.files import (
    BARE_NONDETECT,
    Kind,
    Readings,
    Table,
    matching,
    smallest_positive,
    treat,
    warn_if_none_found,
)
from mecdf.notices.phrases import counted, quoted, spelled
from mecdf.readings.scales import on_range

_FLAG_COLUMN = re.compile(r"flag|qual|remark|detect|cens", re.IGNORECASE)
_MOST_FLAG_COLUMNS = 20
_NONDETECT_FLAG = rf"{BARE_NONDETECT}|^(?:<|U|UJ)$"


def read_readings(table: Table, analysis: Analysis, notes: list[str]) -> dict[str, Readings]:
    """Each value column after its treatment. Adds notes on that."""
    views = {name: table.view(name) for name in table.columns(analysis.value)}
    flagged = dict.fromkeys(views, _flagged(table, analysis, len(views)))
    smallest = None
    if analysis.nondetects is not None and not on_range(np.zeros(1), analysis.scale).all():
        numbers = {name: _numbers(table, name, flagged[name]) for name in views}
        smallest = smallest_positive(np.concatenate(list(numbers.values())))
        for name, values in numbers.items():
            flagged[name] = flagged[name] | (values <= 0)
            notes += _say_of_zeros(table, name, values, analysis)
    columns = {
        name: treat(
            view,
            table.index,
            name,
            analysis.nondetects,
            limit,
            flagged[name],
            analysis.in_brackets,
            smallest,
        )
        for (name, view), limit in zip(
            views.items(), _given_limits(table, analysis, len(views)), strict=True
        )
    }
    notes += [note for column in columns.values() for note in column.notes]
    if analysis.in_brackets != "result":
        titles = " or ".join(view.title for view in views.values())
        warn_if_none_found(list(columns.values()), titles, analysis.nondetects)
    if analysis.nondetect_if is None:
        for name, column in columns.items():
            _warn_of_flags(table, name, column)
    return columns


def _flagged(table: Table, analysis: Analysis, columns: int) -> Mask:
    if analysis.nondetect_if is None:
        return np.zeros(len(table), dtype=bool)
    if columns > 1:
        raise InputError(
            f"{spelled('nondetect_if')} marks whole rows, but each row has {columns} readings; "
            "write the non-detects in their cells, as <0.5, or give each reading a row of its own"
        )
    return table.where(analysis.nondetect_if).to_numpy()


def _numbers(table: Table, name: str, flagged: Mask) -> Floats:
    """The cells that pass for measured numbers, and NaN for the others."""
    parsed = table.view(name).parse()
    return np.where((parsed.kinds == Kind.NUMBER) & ~flagged, true_zeros(parsed.values), np.nan)


def _say_of_zeros(table: Table, name: str, values: Floats, analysis: Analysis) -> list[str]:
    view, count = table.view(name), int((values <= 0).sum())
    if (values < 0).any():
        emit(
            DataWarning(
                f"{view.describe(values < 0, 'negative value')}, taken for non-detects; if such "
                f"values are codes for no answer, give them to {spelled('missing')}"
            )
        )
    if not count:
        return []
    limit = "the smallest positive reading" if analysis.detection_limit is None else "the limit"
    return [
        f"On the log scale, {counted(count, 'value')} at or below 0 in {view.title} "
        f"{'counts' if count == 1 else 'count'} as not detected, below {limit}."
    ]


def _given_limits(table: Table, analysis: Analysis, columns: int) -> list[float | Floats | None]:
    """`detection_limit` for each value column. Text is infinite, and refused where it is needed."""
    given = analysis.detection_limit
    if not isinstance(given, str):
        return [given] * columns
    limits: list[float | Floats | None] = []
    for name in table.columns(given):
        view = table.view(name)
        parsed = view.parse()
        view.refuse_ambiguous(parsed)
        limits.append(np.where(parsed.kinds == Kind.OTHER, np.inf, parsed.values))
    if len(limits) not in (1, columns):
        raise InputError(
            f"{spelled('detection_limit')} names {len(limits)} columns and {spelled('value')} "
            f"{columns}; give one column of limits, or one for each column of values"
        )
    return limits * (columns // len(limits))


def _warn_of_flags(table: Table, name: str, column: Readings) -> None:
    """Warn of a flag column whose non-detects would pass for missing or measured values."""
    flags = [other for other in table.names if other != name and _FLAG_COLUMN.search(other)]
    stem = re.split(r"[\W_]+", name.casefold())[0]
    own = [other for other in flags if stem in re.split(r"[\W_]+", other.casefold())]
    values = column.values.to_numpy()
    for other in (own or flags)[:_MOST_FLAG_COLUMNS]:
        view = table.view(other)
        marked = matching(view.labels(), _NONDETECT_FLAG) & ~column.censored.to_numpy()
        rest = values[~marked & ~np.isnan(values)]
        if not marked.any() or not len(rest):
            continue
        # A flag that is not named after the value may be another analyte's.
        if own or np.mean(values[marked] > np.quantile(rest, 0.1)) < 0.1:
            emit(
                DataWarning(
                    f"{view.describe(marked, 'flag')}, yet those rows of {quoted(name)} were not "
                    f"taken for non-detects; if they are, name them with {spelled('nondetect_if')} "
                    f"and choose a treatment with {spelled('nondetects')}"
                )
            )
            return
