"""The wording of notices about a survey's rows, visits and values."""

import re
from collections.abc import Sequence

from mecdf.exceptions import DataWarning, DesignWarning, ErrorModelWarning, ExcludedRowsWarning
from mecdf.notices.phrases import counted, first_few, listed, quoted, scale_name, spelled
from mecdf.notices.record import Words, note, warning

# A column within which units may be numbered, and the options that would say so.
Anew = tuple[str, tuple[tuple[str, str], ...]]


def condition(column: str, labels: Sequence[str]) -> str:
    """The row filter for these labels: 'flag == ND', or '`lab flag` in ("<", U)'."""

    def plain(word: str) -> bool:
        return bool(re.fullmatch(r"\w+", word)) and word.lower() not in ("and", "or", "not", "in")

    name = column if plain(column) and not column[0].isdigit() else f"`{column}`"
    words = [label if plain(label) else f'"{label}"' for label in labels]
    return f"{name} == {words[0]}" if len(words) == 1 else f"{name} in ({', '.join(words)})"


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
def rows_left_out(*, column: str, used: int, zero_weight: int, missing: int) -> Words:
    parts = []
    if zero_weight:
        parts.append(f"{counted(zero_weight, 'row')} of zero weight")
    if missing:
        parts.append(counted(missing, "missing value"))
    words = f"{column}: {used:,} used, leaving out {' and '.join(parts)}"
    if not missing:
        return words
    return words, "the result describes only the part of the population that has a value"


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


@warning(DesignWarning)
def identifiers_recur(*, column: str) -> str:
    return (
        f"rows share their {quoted(column)}, yet each is taken as an independent unit; if they are "
        f"repeat readings, give that column as {spelled('unit')}, and if they were sampled "
        f"together, as {spelled('cluster')}"
    )


def numbered_anew(anew: Anew) -> str:
    column, options = anew
    advice = " and ".join(f"{spelled(option)} as {quoted(given, 200)}" for option, given in options)
    return f"if the numbering starts anew in each {quoted(column)}, give {advice}"


@warning(DataWarning)
def visit_recurs(*, column: str, rows: str, anew: Anew | None) -> str:
    words = (
        f'column "{column}" repeats a visit of the same unit ({rows}), yet all of a unit\'s rows '
        "are taken for repeat readings; "
    )
    if anew is not None:
        words += f"{numbered_anew(anew)}; "
    return (
        f"{words}if some are other analytes, depths or copies, leave them out with "
        f"{spelled('where')}"
    )


@warning(DataWarning)
def visits_may_be_dates(*, column: str, examples: Sequence[str]) -> str:
    return (
        f"the visits in column {quoted(column)} were sorted as decimal numbers, but "
        f"{listed(examples)} may be dates, which have another order; if so, write them as "
        f"2007-06-14, or name each unit's sample row with {spelled('first')}"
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


@note
def one_plausible_value(*, column: str) -> str:
    return (
        f"{quoted(column)} looks like one of several plausible values. Alone it understates the "
        "standard error: estimate from each, and combine the results by Rubin's rules."
    )


@warning(DesignWarning)
def stacked_imputations(*, column: str, count: int) -> str:
    return (
        f"column {quoted(column)} seems to number {count:,} imputed copies of the sample, which "
        "are neither more units nor repeat readings, so the standard errors are too small; give it "
        f"as {spelled('by')} or take each in turn with {spelled('where')}, and combine the "
        "estimates by Rubin's rules"
    )


@warning(DataWarning)
def mixed_rows(*, column: str, labels: Sequence[str], units: bool) -> str:
    kinds, remedy = "analytes", f"choose one with {spelled('where')}"
    if units:  # leaving the others out would bias the result, as the unit often goes with the level
        kinds, remedy = "units of measure", "convert them all to one"
    return (
        f"column {quoted(column)} has {len(labels):,} {kinds} ({listed(labels, 4)}), yet their "
        f"values are taken as alike; {remedy}"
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
def flags_not_used(
    *, cells: str, column: str, condition: str, fill: tuple[float, ...] | None, treated: bool
) -> str:
    """`fill` is any value that stands in for them, its share, and the least detected reading."""
    fault = f"{cells}, yet those rows of {quoted(column)} were not taken for non-detects"
    remedy = f"if they are, give {spelled('nondetect_if')} '{condition}'"
    if not treated:
        remedy += f" and choose a treatment with {spelled('nondetects')}"
    if fill is not None:
        value, share, detected = fill
        fault = f"{share:.0%} of the values lie at their minimum, {value:g}, and {fault}"
        remedy += f", with the {spelled('detection_limit')}, which is at most {detected:g}"
    return f"{fault}; {remedy}"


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
