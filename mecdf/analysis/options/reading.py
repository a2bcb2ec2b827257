"""How to read the files."""

from dataclasses import dataclass
from typing import Any

from mecdf.analysis.coercion import marks, switch, text, texts, whole
from mecdf.analysis.options.base import Options, option, spelled
from mecdf.exceptions import InputError

READING_OPTIONS = ("sheet", "encoding", "separator", "decimal", "header_row")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(Options):
    # fmt: off
    sheet: str | None = option("reading", text, "NAME", "a workbook's sheet or a SAS transport "
                               "file's member, by name or number")
    encoding: str | None = option("reading", text, "NAME", "such as cp1252")
    separator: str | None = option("reading", text, "MARK", "such as ';' or tab")
    decimal: str | None = option("reading", text, "MARK", "'.' or ','")
    header_row: int | None = option("reading", whole, "N", "the row of column names, from 1")
    missing: tuple[str, ...] = option("reading", marks, "MARK", "further marks of missing values: "
                                      "-999, 777,999, or COL=0 for one column", ())
    value_labels: bool = option("reading", switch, "", "name domains by the value labels of an "
                                "SPSS or Stata file, not by their codes", False)
    join_reading: tuple[str, ...] = option("reading", texts, "KEY=VALUE", "how to read the joined "
                                           "files, such as sheet=Sites", ())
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
