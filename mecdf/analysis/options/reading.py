"""How to read the files."""

from dataclasses import dataclass
from typing import Any

from mecdf.analysis.coercion import (
    marks,
    text,
    texts,
    whole,
)
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.exceptions import InputError

READING_OPTIONS = ("sheet", "encoding", "separator", "decimal", "header_row")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(Options):
    # fmt: off
    sheet: str | None = option("reading", text, "NAME", "a workbook's sheet, by name or number")
    encoding: str | None = option("reading", text, "NAME", "such as cp1252")
    separator: str | None = option("reading", text, "MARK", "such as ';' or tab")
    decimal: str | None = option("reading", text, "MARK", "'.' or ','")
    header_row: int | None = option("reading", whole, "N", "the row of column names, from 1")
    missing: tuple[str, ...] = option("reading", marks, "MARK", "a further mark of a missing "
                                      "value, such as -999", ())
    join_reading: tuple[str, ...] = option("reading", texts, "KEY=VALUE", "one of the above for "
                                           "the joined files, such as sheet=Sites", ())
    # fmt: on

    def check(self) -> None:
        super().check()
        self.needs({"join_reading": ("join",)})
        self.options_for_joins()

    def options_for_joins(self) -> dict[str, Any]:
        """How to read the joined files."""
        options = {}
        for setting in self.join_reading:
            key, _, value = setting.partition("=")
            key = key.replace("-", "_")
            if key not in READING_OPTIONS or not value:
                raise InputError(
                    f'{spelled("join_reading")} is "{setting}"; write KEY=VALUE, with one of '
                    f"{', '.join(READING_OPTIONS)}"
                )
            options[key] = self.__dataclass_fields__[key].metadata["read"](value, key)
        return options
