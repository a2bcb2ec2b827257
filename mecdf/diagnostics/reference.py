"""The smooth estimate of the sample that another estimate was made from."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mecdf.cdf.methods import estimate_by
from mecdf.cdf.result import CDFResult, internals
from mecdf.exceptions import InputError, collected
from mecdf.model.error_model import changed
from mecdf.survey.design import design_of


class Reference:
    """Fits it only when asked, and not at all if it is `given`. A refused fit is None."""

    def __init__(self, fit: CDFResult, given: CDFResult | Callable[[], CDFResult] | None) -> None:
        self.fit, self.sample = fit, internals(fit).sample
        self.given = fit if fit.method == "smooth" else given
        if self.given is not None and not callable(self.given):
            self._check(self.given)

    @cached_property
    def smooth(self) -> CDFResult | None:
        """With the error model as it is."""
        if isinstance(self.given, CDFResult):
            return self.given
        smooth = _quietly(self.given or self._fitted)
        return smooth and self._check(smooth)

    def normal(self) -> CDFResult | None:
        """With normal error, as extrapolation assumes. It costs far less than a learned law."""
        assert self.sample.error is not None
        if self.sample.error.shape == "normal":
            return self.smooth
        return _quietly(lambda: self._fitted(shape="normal", variance_of_estimate=0.0))

    def _fitted(self, **changes: object) -> CDFResult:
        sample, design = self.sample, design_of(self.sample.layout)
        assert sample.error is not None
        error = changed(sample.error, **changes) if changes else sample.error
        return estimate_by("smooth", sample.column, error, design=design, domain=sample.mask)

    def _check(self, smooth: CDFResult) -> CDFResult:
        if not (
            isinstance(smooth, CDFResult)
            and smooth.method == "smooth"
            and all(smooth.settings[key] == self.fit.settings[key] for key in ("scale", "target"))
            and np.array_equal(internals(smooth).sample.readings, self.sample.readings)
        ):
            raise InputError(
                "smooth must be the smooth estimate of the same values, error and domain; leave "
                "it out to have it fitted"
            )
        return smooth


def _quietly(fit: Callable[[], CDFResult]) -> CDFResult | None:
    try:
        with collected():
            return fit()
    except InputError:
        return None
