"""The specification behind the command's flags, the report's parameters and a batch's keys."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

from mecdf._inputs import suggestion
from mecdf.analysis.options.answers import AnswerOptions
from mecdf.analysis.options.base import spelled
from mecdf.analysis.options.data import DataOptions
from mecdf.analysis.options.design import DesignOptions
from mecdf.analysis.options.error import ErrorOptions
from mecdf.analysis.options.reading import ReadingOptions
from mecdf.cdf.grids import check_thresholds
from mecdf.exceptions import InputError


@dataclass(frozen=True, kw_only=True)
class Analysis(AnswerOptions, ErrorOptions, DesignOptions, ReadingOptions, DataOptions):
    """What to estimate, from which file. Making one checks all that needs no data."""

    def __post_init__(self) -> None:
        for option in fields(self):
            given = getattr(self, option.name)
            if given is not None:
                vars(self)[option.name] = option.metadata["read"](given, spelled(option.name))
            elif option.default is MISSING:
                raise InputError(f"{spelled(option.name)} is required")
            else:
                vars(self)[option.name] = option.default
        self.check()

    @classmethod
    def from_mapping(cls, options: Mapping[Any, Any]) -> "Analysis":
        """From keys and values. An unknown key is refused; None means the default."""
        known = [option.name for option in fields(cls)]
        for key in options:
            if key not in known:
                hint = suggestion(key, known, "see help(mecdf.estimate) or mecdf estimate --help")
                raise InputError(f'"{key}" is not an option; {hint}')
        required: dict[str, Any] = {"file": None, "value": None}
        return cls(**{**required, **options})

    def to_mapping(self) -> dict[str, Any]:
        """Every option, as plain values that JSON, YAML and papermill keep as they are."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    def check(self) -> None:
        """Each group checks its own options; these are the checks between groups."""
        super().check()
        if self.nondetects == "censored" and (
            self.method not in ("smooth", "naive") or self.average
        ):
            raise InputError(
                "only the smooth and naive methods treat non-detects as censored, and they cannot "
                "average them; use --method smooth without --average, or another treatment"
            )
        if self.average and self.error_sd_column:
            raise InputError(
                f"{spelled('error_sd_column')} gives one reading's error, which may differ from "
                "its repeats'; average the readings and their errors beforehand"
            )
        for name in ("grid", "cuts"):
            if self.has(name):
                check_thresholds(getattr(self, name), spelled(name), self.scale)
