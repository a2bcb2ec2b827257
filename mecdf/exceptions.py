"""The error that bad input raises, and the warnings that qualify a result."""

from typing import Any


class InputError(ValueError):
    """Input that cannot give a sound result. The message names the cause and the remedy."""


class MecdfWarning(UserWarning):
    """Base class of every warning that mecdf gives."""

    notice: Any = None  # the record behind it: see `mecdf.notices`


class FileWarning(MecdfWarning):
    """A file was read in a way that the user should confirm."""


class ExcludedRowsWarning(MecdfWarning):
    """Rows with a missing value or a zero weight did not enter the estimate."""


class DataWarning(MecdfWarning):
    """Some rows or values may not be what they seem: codes, totals, readings beyond a limit."""


class NegativeVarianceWarning(MecdfWarning):
    """A variance estimate was negative. The message says what stands in its place."""


class DesignWarning(MecdfWarning):
    """The design cannot support the standard errors that were asked of it."""


class ErrorModelWarning(MecdfWarning):
    """The data give reason to doubt the error model."""


class RemainingBiasWarning(MecdfWarning):
    """The bias left after extrapolation is likely to exceed the standard error."""


class FitWarning(MecdfWarning):
    """A model could not be fitted, or fitted poorly."""


class ExtrapolationWarning(MecdfWarning):
    """An extrapolant could not be fitted, or has a pole on the way to lambda = -1."""


class SeparationWarning(FitWarning):
    """Some fits had an infinite coefficient, and were left out."""


class SingularModelWarning(FitWarning):
    """Some fits had a coefficient that their rows could not determine, and were left out."""


class RecordsWarning(MecdfWarning):
    """The data depart from the record model, so an interval may not hold its level."""


class ZeroCellWarning(MecdfWarning):
    """A count is zero, so the ratios' usual intervals were replaced. The message says by what."""


class TableOrderWarning(MecdfWarning):
    """The column labels suggest that the events are in the second column, not the first."""
