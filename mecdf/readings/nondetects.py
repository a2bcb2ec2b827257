"""Non-detects: finding them however they are marked, and which answers substitutes leave right."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats, Mask, true_zeros
from mecdf.exceptions import InputError
from mecdf.files import Kind, Readings, Table, smallest_positive, treat, warn_if_none_found
from mecdf.notices import Notice, about_readings, give
from mecdf.notices.phrases import spelled
from mecdf.readings.roles import Roles
from mecdf.readings.table import BELOW


@dataclass(frozen=True)
class ValidRange:
    """The thresholds at which shares are right although censored readings have substitutes.

    They are those from `edge` up if the readings lie BELOW their limits, and else those up to it.
    `warning` is for whoever asks for others.
    """

    side: int
    edge: float
    warning: Notice

    def check(self, thresholds: Floats) -> list[Notice]:
        beyond = thresholds < self.edge if self.side == BELOW else thresholds > self.edge
        return [self.warning] if beyond.any() else []

    def widen(self, lower: Floats, upper: Floats, least: float) -> tuple[Floats, Floats]:
        """A percentile whose interval reaches the substitutes could lie anywhere among them."""
        if self.side == BELOW:
            return np.where(lower <= self.edge, least, lower), np.maximum(upper, self.edge)
        return np.minimum(lower, self.edge), np.where(upper >= self.edge, np.inf, upper)


def read_value_columns(table: Table, roles: Roles) -> dict[str, Readings]:
    """Each value column, after the treatment of its non-detects."""
    views = {name: table.view(name) for name in table.columns(roles.value)}
    flagged = dict.fromkeys(views, _flagged(table, roles, len(views)))
    smallest = None
    if roles.nondetects is not None and roles.scale in ("log", "auto"):
        numbers = {name: _numbers(table, name, flagged[name]) for name in views}
        smallest = smallest_positive(np.concatenate(list(numbers.values())))
        for name, values in numbers.items():
            flagged[name] = flagged[name] | (values <= 0)
            _tell_of_zeros(table, name, values, roles)
    limits = _given_limits(table, roles, len(views))
    columns = {
        name: treat(
            view,
            table.index,
            name,
            roles.nondetects,
            limit,
            flagged[name],
            roles.in_brackets,
            smallest,
        )
        for (name, view), limit in zip(views.items(), limits, strict=True)
    }
    if roles.in_brackets != "result":
        titles = " or ".join(view.title for view in views.values())
        warn_if_none_found(list(columns.values()), titles, roles.nondetects)
    return columns


def _flagged(table: Table, roles: Roles, columns: int) -> Mask:
    if roles.nondetect_if is None:
        return np.zeros(len(table), dtype=bool)
    if columns > 1:
        raise InputError(
            f"{spelled('nondetect_if')} marks whole rows, but each row has {columns} readings; "
            "write the non-detects in their cells, as <0.5, or give each reading a row of its own"
        )
    return table.where(roles.nondetect_if).to_numpy()


def _numbers(table: Table, name: str, flagged: Mask) -> Floats:
    """The cells that pass for measured numbers, and NaN for the others."""
    parsed = table.view(name).parse()
    return np.where((parsed.kinds == Kind.NUMBER) & ~flagged, true_zeros(parsed.values), np.nan)


def _tell_of_zeros(table: Table, name: str, values: Floats, roles: Roles) -> None:
    view, limit_given = table.view(name), roles.detection_limit is not None
    if (values < 0).any():
        cells = view.describe(values < 0, "negative value")
        give(about_readings.negatives_taken_as_nondetects(cells=cells))
    if count := int((values <= 0).sum()):
        give(
            about_readings.zeros_taken_as_nondetects(
                column=view.title, count=count, limit_given=limit_given
            )
        )


def _given_limits(table: Table, roles: Roles, columns: int) -> list[float | Floats | None]:
    """`detection_limit` for each value column. Text is infinite, and refused where it is needed."""
    given = roles.detection_limit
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
