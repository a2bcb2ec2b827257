"""The estimated effects of the occasion, as the table and the notices that a result shows."""

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.model.occasions import Effect
from mecdf.model.sample import Survey
from mecdf.notices import about_occasions, give
from mecdf.readings.scales import Scale
from mecdf.survey.layout import critical_value
from mecdf.survey.linearisation import Linearisation


def describe_effects(survey: Survey, confidence: float) -> pd.DataFrame:
    """A row for each level of each effect, against the mix. The notices are given.

    Effects on the log scale, and those of the two-part model on the mean reading, become ratios.
    """
    occasions, tables = survey.occasions, []
    assert occasions is not None
    critical = critical_value(confidence, survey.layout.degrees_of_freedom)
    scale: Scale = "log" if survey.adjustment is None else survey.scale
    for effect in occasions.effects:
        estimate, variance = _departures(survey, occasions.contrasts(effect))
        std_error = np.sqrt(np.maximum(variance, 0))
        limits = estimate + critical * np.array([-std_error, std_error])
        if scale == "log":
            estimate, std_error, limits = (
                np.exp(estimate),
                np.exp(estimate) * std_error,
                np.exp(limits),
            )
        between_units = occasions.between_units(effect)
        _tell(effect, estimate, scale, between_units)
        columns = {
            "effect": effect.name,
            "level": effect.levels,
            "measure": "ratio" if scale == "log" else "difference",
            "estimate": estimate,
            "std_error": std_error,
            "lower": limits[0],
            "upper": limits[1],
            "compared": "between units" if between_units else "within units",
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _departures(survey: Survey, contrasts: Floats) -> tuple[Floats, Floats]:
    """The effect of each row of `contrasts`, and its variance."""
    if (adjustment := survey.adjustment) is not None:
        variance = (contrasts @ adjustment.covariance[:-1, :-1] * contrasts).sum(axis=1)
        return contrasts @ adjustment.beta, variance
    fit = survey.two_part_fit
    log_ratios, scores = fit.best.occasion_effects(contrasts)
    design = Linearisation.of(survey.layout, survey.usable_rows, None).onto(fit.pooled.rows)
    return log_ratios, design.moments(scores).variance + design.missed_noise(scores**2)


def _tell(effect: Effect, estimates: Floats, scale: Scale, between_units: bool) -> None:
    shares = [] if effect.mix is None else effect.mix.shares.tolist()
    give(
        about_occasions.occasion_adjusted(
            effect=effect.name,
            form=effect.form,
            between_units=between_units,
            scale=scale,
            levels=effect.levels,
            estimates=estimates.tolist(),
            mix=list(zip(effect.mix_levels, shares, strict=True)),
        )
    )
    if between_units:
        give(about_occasions.effect_between_units(effect=effect.name))
