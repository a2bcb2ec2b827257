"""The wording of notices from the companion methods: records, risks and row-column designs."""

from mecdf.exceptions import DesignWarning, RecordsWarning, TableOrderWarning, ZeroCellWarning
from mecdf.notices.phrases import counted
from mecdf.notices.record import warning

# Records


@warning(RecordsWarning)
def ties_with_record(*, sequence: str, count: int, rows: str) -> str:
    return (
        f"{sequence} has {counted(count, 'value')} tied with the standing record ({rows}); a tie "
        "is not counted as a record. The method assumes continuous values, so use unrounded ones "
        "if you have them"
    )


@warning(RecordsWarning)
def observations_after_last_record(*, count: int) -> str:
    return (
        f"{counted(count, 'observation')} after the last record did not enter the interval: the "
        "published method assumes that observation stopped at a record. If the length of the "
        'sequence was fixed, pass trailing="use" (conditional only) for an interval that holds '
        'its level; trailing="ignore" silences this warning'
    )


@warning(RecordsWarning)
def prediction_below_floor(*, lower: float, upper: float, floor: float) -> str:
    return (
        f"the whole interval, {lower:.6g} to {upper:.6g}, lies below the floor of {floor:g}, so "
        "both limits were raised to it and say nothing; check the model, or raise the confidence"
    )


# Two-by-two tables


@warning(TableOrderWarning)
def events_may_be_second_column(*, first: str, second: str) -> str:
    return (
        f'the first column, "{first}", was taken as the events; if the events are "{second}", '
        "pass table.iloc[:, ::-1]"
    )


@warning(ZeroCellWarning)
def zero_cell_kept() -> str:
    return (
        "table has a count of zero: the ratios are left as they are (0, infinite, or NaN for "
        "0 / 0), with score and exact intervals; report those intervals, or pass "
        'zero_cells="add-half" for finite estimates'
    )


@warning(ZeroCellWarning)
def zero_cell_half_added() -> str:
    return (
        "table has a count of zero: 0.5 was added to all four counts for the ratios, which then "
        "depend on that choice"
    )


# Row-column designs


@warning(DesignWarning)
def layout_disconnected(*, estimable: int, contrasts: int) -> str:
    return (
        f"the layout is disconnected: it estimates {estimable} of "
        f"{counted(contrasts, 'independent treatment contrast')}, so its efficiency is 0. "
        "contrast_variances is infinite for the pairs that cannot be compared"
    )
