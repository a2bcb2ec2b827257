"""The numbers that one run of SIMEX gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf.exceptions import MecdfWarning
from mecdf.survey.layout import critical_value


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients:
    """The data of a `RegressionResult`, which describes each field."""

    naive: pd.Series
    estimate: pd.Series
    covariance: pd.DataFrame
    degrees_of_freedom: float
    simulation_error: pd.Series
    curve: pd.DataFrame
    extrapolants: pd.Series
    reliability: dict[str, float]
    rows: dict[str, int]
    failures: pd.DataFrame
    warnings: tuple[MecdfWarning, ...]
    settings: dict[str, Any]

    @property
    def std_error(self) -> pd.Series:
        """The standard error of each corrected coefficient."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.estimate.index, name="std_error")

    def to_frame(self) -> pd.DataFrame:
        """A row for each term: naive, estimate, std_error, lower, upper."""
        critical = critical_value(self.settings["confidence"], self.degrees_of_freedom)
        margin = self.std_error * critical
        limits = {"lower": self.estimate - margin, "upper": self.estimate + margin}
        return pd.concat([self.naive, self.estimate, self.std_error], axis=1).assign(**limits)
