"""Which values, and which rows."""

from dataclasses import MISSING, dataclass
from typing import Any

from mecdf.analysis.coercion import (
    columns,
    number,
    one_of,
    switch,
    text,
    texts,
)
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.exceptions import InputError
from mecdf.files.readings import BRACKETS, TREATMENTS
from mecdf.files.spelling import is_number


def _number_or_columns(value: Any, name: str) -> float | str:
    is_name = isinstance(value, str) and not is_number(value.strip())
    return (columns if is_name or isinstance(value, list | tuple) else number)(value, name)


@dataclass(frozen=True, kw_only=True)
class DataOptions(Options):
    # fmt: off
    file: str | None = option("data", text, "FILE", "the survey's table")
    value: str = option("data", columns, "COL", "the measured value, or repeats side by side: "
                        "A,B,C or BPXSY1..4", MISSING)
    unit: str | None = option("data", text, "COL", "identifies a unit that may have several "
                              "rows: its first is the sample, and repeats estimate the error")
    visit: str | None = option("data", columns, "COL", "numbers or dates that order a unit's rows "
                               "(else the file's order); several as YEAR,VISIT")
    first: str | None = option("data", text, "CONDITION", "which of a unit's rows is the sample, "
                               "if not its earliest: 'INDEX == YES'")
    average: bool = option("data", switch, "", "use the mean of each unit's readings, with its "
                           "smaller error, instead of the first", False)
    nondetects: str | None = option("data", one_of(*TREATMENTS), "", "what to do with cells such "
                                    "as <0.5, and with zeros on the log scale; censored needs the "
                                    "smooth or naive method")
    nondetect_if: str | None = option("data", text, "CONDITION", "which rows are non-detects, "
                                      "where a flag says so: 'FLAG == ND'")
    detection_limit: float | str | None = option("data", _number_or_columns, "L|COL", "for "
                                                 "non-detects whose cell gives none")
    in_brackets: str | None = option("data", one_of(*BRACKETS), "", "what the number is in a cell "
                                     "such as BQL (0.07)")
    join: tuple[str, ...] = option("data", texts, "FILE", "add another table's columns", ())
    on: tuple[str, ...] = option("data", texts, "COL", "the key or keys of the join; id=person "
                                 "where their names differ", ())
    where: str | None = option("data", text, "CONDITION", "keep only these rows, as if the others "
                               "were not in the file; for a subpopulation use --domain")
    domain: str | None = option("design", text, "CONDITION", "a subpopulation: 'AGE >= 60'")
    by: str | None = option("design", text, "COL", "one estimate for each label in this column")
    wave: str | None = option("design", text, "COL", "like by, but a unit may recur: each wave has "
                              "its own first visits, and differences are paired")
    # fmt: on

    def check(self) -> None:
        super().check()
        self.needs(
            {
                "visit": ("unit",),
                "first": ("unit",),
                "join": ("on",),
                "on": ("join",),
                "detection_limit": ("nondetects",),
            }
        )
        if self.wave is not None and self.wave == self.by:
            raise InputError(
                f'{spelled("wave")} and {spelled("by")} both name "{self.by}"; give only wave if '
                "units recur under its labels, and only by if they do not"
            )
