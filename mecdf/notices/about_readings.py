"""The wording of notices about a survey's rows, visits and values."""

from collections.abc import Sequence

from mecdf.exceptions import DataWarning, DesignWarning, ErrorModelWarning, ExcludedRowsWarning
from mecdf.notices.phrases import counted, first_few, quoted, scale_name, spelled
from mecdf.notices.record import note, warning

# What became of the rows


@note
def rows_read(*, count: int, source: str) -> str:
    return f"Read {counted(count, 'row')} from {source}."


@note
def rows_used(*, used: int, others: Sequence[tuple[str, int]]) -> str:
    words = f"Used {counted(used, 'unit')}."
    if not others:
        return words
    return f"{words} Other rows: {', '.join(f'{count:,} ({fate})' for fate, count in others)}."


@warning(ExcludedRowsWarning)
def rows_left_out(*, column: str, used: int, zero_weight: int, missing: int) -> str:
    parts = []
    if zero_weight:
        parts.append(f"{counted(zero_weight, 'row')} of zero weight")
    if missing:
        parts.append(counted(missing, "missing value"))
    words = f"{column}: {used:,} used, leaving out {' and '.join(parts)}"
    if missing:
        words += "; the result describes only the part of the population that has a value"
    return words


# Which reading is a unit's value


@note
def value_is_first_reading(*, column: str) -> str:
    return f'Each unit\'s value is its first reading, "{column}".'


@note
def value_is_mean(*, scale: str | float) -> str:
    mean = {"linear": "mean", "log": "geometric mean"}.get(str(scale))
    mean = mean or f"mean, on the {scale_name(scale)} scale,"
    return f"Each unit's value is the {mean} of its readings."


@note
def all_readings_used(*, without_first: int) -> str:
    words = "The estimate uses all of a unit's readings"
    if without_first:
        words += f", those of {counted(without_first, 'unit')} without a first reading too"
    return f"{words}."


@warning(DesignWarning)
def revisits_taken_as_units(*, column: str, visits: int) -> str:
    return (
        f'column "{column}" has {counted(visits, "different value")}, yet every row is taken as a '
        f"unit of its own; if some are revisits, name the {spelled('unit')} so that they are not "
        "counted twice"
    )


@warning(DataWarning)
def visit_recurs(*, column: str, rows: str) -> str:
    return (
        f'column "{column}" repeats a visit of the same unit ({rows}), yet all of a unit\'s rows '
        "are taken for repeat readings; if some are other analytes, depths or copies, leave them "
        f"out with {spelled('where')}"
    )


@warning(DataWarning)
def visits_out_of_order(*, column: str, units: int) -> str:
    return (
        f"for {counted(units, 'unit')}, the first row in the file is in the sample though it is "
        f'not the first by column "{column}"; to go by that column, give it as {spelled("visit")}'
    )


@warning(DataWarning)
def copied_rows(*, source: str, count: int, rows: str) -> str:
    return (
        f"{source} repeats an earlier row in every cell {counted(count, 'time')} ({rows}), and "
        "copies that pass for repeat readings make the error look too small; if they are copies, "
        "delete them"
    )


@warning(ErrorModelWarning)
def plausible_values(*, columns: Sequence[str]) -> str:
    return (
        f"{first_few(columns)} look like plausible values, which are not repeat readings: each "
        "already has the true values' distribution, and correcting or averaging them makes it too "
        "narrow; estimate from each alone with the naive method, and combine the results by "
        "Rubin's rules"
    )


# Readings beyond a limit


@note
def zeros_taken_as_nondetects(*, column: str, count: int, limit_given: bool) -> str:
    limit = "the limit" if limit_given else "the smallest positive reading"
    return (
        f"{counted(count, 'value')} at or below 0 in {column} "
        f"{'counts' if count == 1 else 'count'} as not detected, below {limit}."
    )


@warning(DataWarning)
def negatives_taken_as_nondetects(*, cells: str) -> str:
    return (
        f"{cells}, taken for non-detects; if such values are codes for no answer, give them to "
        f"{spelled('missing')}"
    )


@warning(DataWarning)
def flags_not_used(*, cells: str, column: str) -> str:
    return (
        f"{cells}, yet those rows of {quoted(column)} were not taken for non-detects; if they are, "
        f"name them with {spelled('nondetect_if')} and choose a treatment with "
        f"{spelled('nondetects')}"
    )


@warning(DataWarning)
def nondetects_left_out() -> str:
    return (
        "leaving non-detects out makes every share below a threshold too small; to describe the "
        f"whole population, give {spelled('nondetects')} as censored or half"
    )


# Values that may not be readings

TOTALS_REMEDY = (
    "a total is not a unit, so delete such rows or leave them out with a row filter (--where)"
)


@warning(DataWarning)
def possible_total(*, quantity: str, rows: str) -> str:
    return f"the {quantity} in {rows} is the sum of other rows, unless by accident; {TOTALS_REMEDY}"


@warning(DataWarning)
def possible_subtotals(*, rows: str) -> str:
    return (
        f"the weight in {rows} adds up exactly with that of the other rows, as subtotals do; "
        f"{TOTALS_REMEDY}"
    )


@warning(DataWarning)
def dominant_weight(*, rows: str, share: float) -> str:
    return (
        f"{rows} has {share:.0%} of all the weight, so the result rests on it; if it is a total or "
        "its weight a code, leave it out"
    )


@warning(DataWarning)
def weight_like_code(*, rows: str, weight: float) -> str:
    return (
        f"the weight in {rows} is {weight:.10g}, far above all others; if that is a code for no "
        "weight, leave those rows out with a row filter (--where)"
    )


@warning(DataWarning)
def values_like_codes(
    *, values: Sequence[float], counts: Sequence[int], column: str | None, rows: str | None
) -> str:
    """Without a column, the values are among the repeat readings."""
    each = [f"{counted(n, 'value')} of {x:.8g}" for x, n in zip(values, counts, strict=True)]
    found = f"the repeat readings have {first_few(each)}"
    if column is not None:
        found = f"{column} has {first_few(each)} ({rows})"
    return (
        f"{found}, which stand apart from the rest but were taken as measured; if they are codes "
        f"for no answer, give them to {spelled('missing')} or make them NaN, and if they stand for "
        f"readings too low to measure, mark them with {spelled('nondetect_if')}"
    )


def often_zero(column: str, share: float) -> tuple[str, str]:
    """The fault and its remedy. It is refused where it concerns most of the population."""
    return (
        f"{column} is zero for {share:.0%} of the population. Amounts that are often zero, such "
        "as a day's alcohol, need a two-part model, which mecdf does not have",
        "if the zeros are readings below a limit, treat them as non-detects on the log scale; the "
        "naive method describes the readings as they are",
    )


@warning(ErrorModelWarning)
def many_zeros(*, column: str, share: float) -> str:
    fault, remedy = often_zero(column, share)
    return f"{fault}, so do not rely on the correction; {remedy}"
