"""What the sections on the method show: the checks of the answer, and what was done.

Each public function gives the facts for the template of its name in `sections/`, which words them.
Every template also gets those of `result_facts.common`.
"""

import math
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from mecdf.cdf.result import TITLES
from mecdf.diagnostics import Diagnostics
from mecdf.diagnostics.moments import moment_scale
from mecdf.display import wording
from mecdf.display.wording import Cell, CellTable, gaps_in
from mecdf.model.error_model import ErrorModel
from mecdf.notices import collect, notes_among
from mecdf.readings.scales import from_scale, to_scale
from mecdf.reports.crosschecks import Comparison
from mecdf.reports.findings import FEW, Findings, share_at
from mecdf.reports.result_facts import Facts, by_kind
from mecdf.reports.run_record import as_typed, given_options, software
from mecdf.survey.calibration import Calibrated
from mecdf.survey.joint import HorvitzThompson
from mecdf.survey.layout import Layout
from mecdf.survey.local import LocalNeighbourhood
from mecdf.survey.panel import Panel
from mecdf.survey.replicates import Replicates

# What legends, tables and sentences call the alternatives that are compared.
_ESTIMATORS = TITLES | {"naive": "Uncorrected"}
_SHAPES = {"normal": "Normal error", "heavy": "Heavy-tailed error"}

# The notes on readings beyond a limit, which the Methods paragraph repeats.
_NOTES_ON_LIMITS = (
    "brackets_taken_as_measured",
    "nondetects_treated",
    "zeros_taken_as_nondetects",
    "values_above_limit",
    "valid_thresholds",
)
_SMALL_LOG_SD = 0.05  # a smaller error on the log scale is given as a percentage, not a factor
_MOST_EFFECTS = 30  # rows; effects.csv has all
_LONGEST_LIST = 20  # of a parameter's values that is shown in full


# The answer under other assumptions


def estimators(findings: Findings) -> Facts:
    if findings.prepared.survey.error is None:
        return {"comparison": None}
    found, title = findings.checks.estimators, "The same data by each estimator"
    return {"comparison": _compared(findings, found, _ESTIMATORS, title, findings.fit.method)}


def _compared(
    findings: Findings, found: Comparison, names: dict[str, str], title: str, reported: str | None
) -> Facts:
    """The table and the curves of a comparison. `reported` is the report's own alternative."""
    from mecdf.reports import figures

    thresholds = findings.featured(FEW)
    rows = [(names[name], name == reported) for name in found.shares]
    columns = {
        t: [findings.share_cell(shares, t, findings.side) for shares in found.shares.values()]
        for t in thresholds
    }
    # The answer already sets the reported estimate beside the uncorrected one.
    adds_any = bool(found.fits.keys() - {"naive", reported})
    table = CellTable(rows, columns) if adds_any else None

    corrections = [shares for name, shares in found.shares.items() if name != "naive"]
    largest_gap = None
    if len(corrections) > 1:
        estimates = [[share_at(shares, t).estimate for t in thresholds] for shares in corrections]
        largest_gap = float(np.ptp(estimates, axis=0).max())

    fits, figure = {names[name]: fit for name, fit in found.fits.items()}, None
    if adds_any and len(fits) > 1:
        figure = figures.curves(fits, findings.label, title, bands=False, log=findings.on_log_scale)
    warnings = {names[name]: by_kind(notices) for name, notices in found.notices.items()}
    return {
        "table": table,
        "gaps": gaps_in(table),
        "largest_gap": largest_gap,
        "figure": figure,
        "drawn": list(fits),
        "absent": {names[name]: absence for name, absence in found.absent.items()},
        "warnings": {name: kinds for name, kinds in warnings.items() if kinds},
    }


def sensitivity(findings: Findings) -> Facts | None:
    from mecdf.reports import figures

    found = findings.checks.sensitivity(findings.featured(FEW))
    if found is None:
        return None
    checked = findings.checks.diagnostics
    if found.result is None:
        return {"failure": found.failure}
    frame, show = found.result.to_frame(), findings.show_share
    reliability, total = None if checked is None else checked.reliability, findings.analysis.total
    return {
        "failure": None,
        "estimator": _ESTIMATORS[found.method],
        "shape": _SHAPES[found.shape],
        "lowest_reliability": frame["reliability"].min(),
        "ranges": [
            (t, show(estimates.min()), show(estimates.max()))
            for t, estimates in frame.groupby("t")["estimate"]
        ],
        "reliability": reliability,
        "figure": figures.sensitivity(
            found.result, findings.label, reliability, total=total, above=findings.analysis.above
        ),
        "warnings": by_kind(found.notices),
    }


# The measurement error


def diagnostics(findings: Findings) -> Facts:
    return _error(findings) | {"effects": _effects(findings)}


def _effects(findings: Findings) -> CellTable | None:
    """Those of the occasion that were removed. Each row is known by its line of their table."""
    if findings.prepared.effects is None:
        return None
    rows = list(findings.prepared.effects.head(_MOST_EFFECTS).itertuples())
    return CellTable(rows, {"Effect": [Cell.of_row(row, wording.amount) for row in rows]})


def _error(findings: Findings) -> Facts:
    """The `state` is "unknown", "unchecked", "two-part" or "zero" where there is less to show."""
    error, checks = findings.prepared.survey.error, findings.checks
    if error is None:
        return {"state": "unknown"}
    found = checks.diagnostics
    if found is None:
        return {"state": "unchecked", "absence": checks.estimators.absent["jackknife"]}
    if checks.is_two_part:
        return {"state": "two-part", "moments": _moments(findings, error, found)}
    if found.reliability == 1:
        return {"state": "zero"}

    is_smooth, shapes = findings.fit.method == "smooth", None
    if checks.shapes.fits or checks.shapes.absent:
        title, reported = "The same data by each error shape", error.shape if is_smooth else None
        shapes = _compared(findings, checks.shapes, _SHAPES, title, reported)
    return {
        "state": "checked",
        "scale": error.scale,
        "size": _error_size(findings, error),
        "reliability": found.reliability,
        "repeats": _repeats(findings, error, found),
        "bias": _largest_bias(found),
        "learned": _learned_error(error, found),
        "moments": _moments(findings, error, found),
        "shapes": shapes,
    }


def _error_size(findings: Findings, error: ErrorModel) -> Facts:
    """The error's SD in the `form` that means most on its scale."""
    settings = findings.fitting.fit(findings.whole, findings.checks.correction).settings
    sd, scale = math.sqrt(settings["error_variance"]), error.scale
    size = {"differs_by_unit": settings["per_unit_error"]}
    if scale == "linear":
        return size | {"form": "amount", "value": sd}
    if scale == "log" and sd < _SMALL_LOG_SD:
        return size | {"form": "percentage", "value": 100 * sd}
    if scale == "log":
        return size | {"form": "factor", "value": math.exp(sd)}
    # On a power scale its size in the user's units depends on the level.
    with collect():  # they repeat those of the corrected estimate
        median = float(findings.quantiles(findings.naive(findings.whole), [0.5])["estimate"][0])
    low, high = from_scale(to_scale(np.full(2, median), scale) + np.array([-sd, sd]), scale)
    return size | {"form": "near the median", "value": (high - low) / 2, "median": median}


def _repeats(findings: Findings, error: ErrorModel, found: Diagnostics) -> Facts | None:
    from mecdf.reports import figures

    if found.repeats is None:
        return None
    row = found.repeats.loc[error.scale]
    return {
        "look_normal": row["normal"],
        "spread_is_even": row["constant_spread"],
        "better_scale": None if found.suggested_scale == error.scale else found.suggested_scale,
        "figure": figures.repeats(found, findings.label),
    }


def _largest_bias(found: Diagnostics) -> Facts | None:
    """The largest that is thought to remain, and the standard error there, in percentage points."""
    if found.bias is None or not (found.bias["std_error"] > 0).all():
        return None
    worst = found.bias.loc[found.bias["bias"].abs().idxmax()]
    return {"size": 100 * abs(worst["bias"]), "std_error": 100 * worst["std_error"]}


def _learned_error(error: ErrorModel, found: Diagnostics) -> Facts | None:
    from mecdf.reports import figures

    if error.shape != "learned" or found.error_distribution is None:
        return None
    return {**found.error_distribution.describe(), "figure": figures.error_distribution(found)}


def _moments(findings: Findings, error: ErrorModel, found: Diagnostics) -> Facts | None:
    """The estimate's mean and SD, beside those that the readings give without a model."""
    if found.moments is None or not findings.corrected:
        return None
    scale = moment_scale(error)

    def shown(row: pd.Series, digits: int) -> Facts:
        return {
            "fitted": wording.amount(row["fitted"], digits),
            "readings": wording.amount(row["readings"], digits),
            "std_error": None if math.isnan(row["std_error"]) else row["std_error"],
        }

    digits = findings.digits if scale == "linear" else findings.digits + 1
    return {
        "scale": scale,
        "mean": shown(found.moments.loc["mean"], digits),
        "sd": shown(found.moments.loc["sd"], 3),
        "disagreement": next((n for n in found.notices if n.code == "moments_disagree"), None),
    }


# What was done


def rows(findings: Findings) -> Facts:
    fates, notices = findings.prepared.fates, findings.prepared.notices
    return {
        "fates": {fate: count for fate, count in fates.value_counts(sort=False).items() if count},
        "count": len(fates),
        # The table says all that the note of the rows used does.
        "notes": notes_among(notice for notice in notices if notice.code != "rows_used"),
    }


def methods(findings: Findings) -> Facts:
    """What the paragraph needs besides the `settings`: from notices, and from the design's layout.

    It must say what was done, so nothing here is inferred from the options or the method's name.
    """
    fit, sample, tests = findings.fit, findings.sample, findings.tests
    settings, stated = fit.settings, findings.noticed("error_stated")
    estimated = [notice.facts for notice in findings.noticed("error_from_repeats")]  # one a group
    stood_in = {"negative_variance", "no_neighbourhoods"}
    return {
        "notes_on_value": findings.noticed("value_is_first_reading", "value_is_mean"),
        "notes_on_limits": findings.noticed(*_NOTES_ON_LIMITS),
        "notes_on_occasions": findings.noticed("occasion_adjusted"),
        "two_part_domains": [
            label
            for label in findings.result.domains
            if findings.fits[label].settings["error_shape"] == "two-part"
        ],
        "averaged": bool(findings.noticed("value_is_mean")),
        "has_revisits": (findings.prepared.fates == "a repeat visit").any(),
        "missing": fit.counts["missing"],
        "divides_by_known_size": settings["population_size"] is not None and sample.whole,
        "stated_error": stated[0].facts if stated else None,
        "repeated_units": sum(error["units"] for error in estimated),
        "has_error_groups": any(error["label"] is not None for error in estimated),
        "extrapolated": findings.corrected and "lambdas" in settings,
        "in_one_cluster": sample.in_one_cluster,
        "design": _design(sample.layout),
        "variance_stood_in": any(
            notice.code in stood_in for notice in [*findings.cautions, *sample.layout.rule.notices]
        ),
        "freedom_differs": any(
            findings.fits[label].settings["degrees_of_freedom"] != settings["degrees_of_freedom"]
            for label in findings.result.domains
        ),
        "has_mean": bool(findings.means),
        "has_tests": tests is not None and tests["p_value"].notna().any(),
    }


def _design(layout: Layout) -> Facts:
    """The rule of the variance, and the parts of the design that it works on."""
    stages, rule = layout.stages, layout.rule
    if isinstance(rule, Calibrated):
        rule = rule.uncalibrated
    kinds = {Replicates: "replicates", HorvitzThompson: "joint", LocalNeighbourhood: "local"}
    return {
        "rule": kinds.get(type(rule), "stages"),
        "name": rule.name,
        "finite_population": rule.shortfall is not None,
        "clusters": len(stages.stratum_of_cluster) if stages and stages.clustered else None,
        "strata": len(stages.sizes) if stages and stages.labels is not None else None,
        "two_stages": stages is not None and stages.within is not None,
        "single_cluster": stages.single_cluster if stages and stages.lonely.any() else None,
        "waves": isinstance(layout, Panel),
        "calibration": None if layout.calibration is None else layout.calibration.name,
    }


def reproduction(findings: Findings) -> Facts:
    analysis = findings.analysis
    always = {name: getattr(analysis, name) for name in ("scale", "method", "confidence", "seed")}
    parameters = {
        name: [as_typed(each) for each in (value if isinstance(value, list) else [value])]
        for name, value in (given_options(analysis) | always).items()
    }
    return {
        "parameters": parameters,
        "longest_list": _LONGEST_LIST,
        "inputs": findings.inputs,
        "time": datetime.now(UTC),
        "software": software(),
    }
