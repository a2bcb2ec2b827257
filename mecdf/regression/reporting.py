"""Telling the user, by name and count, what was left out of a result."""

from collections import Counter

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import (
    DesignWarning,
    ExtrapolationWarning,
    FitWarning,
    InputError,
    MecdfWarning,
    NegativeVarianceWarning,
)
from mecdf.notices.phrases import counted
from mecdf.regression.bootstrap import Bootstrap
from mecdf.regression.curves import Extrapolation
from mecdf.regression.fits import CAUSES, Model, Status
from mecdf.regression.simulation import Simulated


class SeparationWarning(FitWarning):
    """Some fits had an infinite coefficient, and were left out."""


class SingularModelWarning(FitWarning):
    """Some fits had a coefficient that their rows could not determine, and were left out."""


_CLASSES = {Status.SEPARATION: SeparationWarning, Status.SINGULAR: SingularModelWarning}
_REMEDIES = {
    Status.SEPARATION: "merge rare levels or use fewer terms",
    Status.SINGULAR: "merge rare levels or use fewer terms",
    Status.NO_CONVERGENCE: "look for extreme values, or use smaller lambdas",
    Status.NON_FINITE: (
        "added error can take a value out of a transform's range, as in the log of a negative "
        'number; ErrorModel(scale="log") keeps values positive'
    ),
}


def quoted(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def check_enough_fits(simulated: Simulated, lambdas: Floats, model: Model) -> None:
    """Refuse where the fits that succeeded are too few to stand for all."""
    for amount, status in zip(lambdas, simulated.status, strict=True):
        failures = status[status != Status.OK]
        if 2 * len(failures) > len(status) or len(status) - len(failures) < 2:
            causes = Counter(map(Status, failures)).most_common()
            listed = ", ".join(f"{CAUSES[cause]} in {count:,}" for cause, count in causes)
            raise InputError(
                f"{len(failures):,} of {len(status):,} fits at lambda = {amount:g} failed "
                f"({listed}), too many to leave out; {_remedy(causes[0][0], model)}"
            )


def failure_table(
    simulated: Simulated, resampled: Bootstrap | None, lambdas: Floats
) -> pd.DataFrame:
    """A row for each stage, lambda and cause. `lambdas` begin with 0."""
    rows = [
        ("simulation", lambdas[k + 1], CAUSES[Status(cause)], count, len(status))
        for k, status in enumerate(simulated.status)
        for cause, count in sorted(Counter(status[status > 0].tolist()).items())
    ]
    if resampled is not None:
        rows += [
            ("replicate", np.nan, CAUSES[cause], count, resampled.replicates)
            for cause, count in sorted(resampled.lost.items())
        ]
        each = resampled.fits // (len(lambdas) - 1)
        rows += [
            ("within replicates", lambdas[k], CAUSES[cause], count, each)
            for (k, cause), count in sorted(resampled.failed.items())
        ]
    return pd.DataFrame(rows, columns=["stage", "lambda", "cause", "failed", "out_of"])


def failure_warnings(
    simulated: Simulated, resampled: Bootstrap | None, model: Model
) -> list[MecdfWarning]:
    """One warning for each cause of failure."""
    found: list[MecdfWarning] = []
    for cause, label in CAUSES.items():
        parts, effects = [], []
        if count := int(np.sum(simulated.status == cause)):
            parts.append(f"{count:,} of {simulated.status.size:,} simulated fits")
            effects.append("bias the estimates")
        if resampled is not None:
            if resampled.lost[cause]:
                parts.append(f"{resampled.lost[cause]:,} of {resampled.replicates:,} replicates")
                effects.append("make the standard errors too small")
            if count := sum(n for (_, status), n in resampled.failed.items() if status == cause):
                parts.append(f"{count:,} of {resampled.fits:,} fits within replicates")
        if parts:
            effect = f", which can {' and '.join(effects)}" if effects else ""
            message = f"{label} in {' and '.join(parts)}: they were left out{effect}"
            found.append(_CLASSES.get(cause, FitWarning)(f"{message}; {_remedy(cause, model)}"))
    if resampled is not None and np.isnan(resampled.covariance).all():
        found.append(
            FitWarning("half or more of the replicates failed, so there are no standard errors")
        )
    return found


def pole_warnings(
    extrapolation: Extrapolation, resampled: Bootstrap | None, terms: list[str]
) -> list[MecdfWarning]:
    found: list[MecdfWarning] = []
    if extrapolation.faults:
        faults = "; ".join(f'for "{terms[j]}" it {why}' for j, why in extrapolation.faults.items())
        found.append(
            ExtrapolationWarning(
                f"the rational extrapolant cannot be followed to lambda = -1 for "
                f"{counted(len(extrapolation.faults), 'term')} ({faults}), so the quadratic "
                "stands in there; this is usual for a coefficient that the error hardly moves"
            )
        )
    if resampled is not None and resampled.poles:
        counts = ", ".join(f'{n:,} for "{terms[j]}"' for j, n in sorted(resampled.poles.items()))
        found.append(
            ExtrapolationWarning(
                f"the rational extrapolant had a pole in some of the {resampled.replicates:,} "
                f"replicates ({counts}), so the quadratic stands in there"
            )
        )
    return found


def negative_variance_warning(terms: list[str]) -> MecdfWarning:
    return NegativeVarianceWarning(
        f"the jackknife variance is negative for {counted(len(terms), 'term')} ({quoted(terms)}), "
        'which therefore have no standard error or interval; use variance="bootstrap", or more '
        "simulations"
    )


def one_cluster_warning() -> MecdfWarning:
    return DesignWarning(
        "the rows that are used lie in one cluster, which shows nothing of sampling variation, "
        "so there are no standard errors; widen the domain"
    )


def _remedy(cause: Status, model: Model) -> str:
    return _REMEDIES.get(cause) or f"the first was {model.first_error}"
