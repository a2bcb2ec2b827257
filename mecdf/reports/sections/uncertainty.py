"""The sentences of the methods paragraph on standard errors and limits."""

from mecdf.exceptions import NegativeVarianceWarning
from mecdf.notices.phrases import counted
from mecdf.reports import wording
from mecdf.reports.findings import Findings

_SINGLE_CLUSTERS = {
    "adjust": "was centred on the grand mean",
    "average": "was given the average variance of the others",
    "certainty": "was given no sampling variance",
}


def uncertainty(findings: Findings) -> list[str]:
    settings, layout = findings.fit.settings, findings.sample.layout
    if findings.sample.in_one_cluster:
        return ["All used values lie in one cluster or unit, so no standard error was estimated."]
    words = [f"Standard errors use {_rule(findings)}."]
    stages = layout.stages
    if stages is not None and stages.lonely.any():
        kind = "cluster" if stages.clustered else "unit"
        words.append(
            f"A stratum with one sampled {kind} {_SINGLE_CLUSTERS[stages.single_cluster]}."
        )
    if layout.calibration is not None:
        words.append(f"They allow for the calibration of the weights to {layout.calibration.name}.")
    if findings.extrapolated:
        if settings["variance"] == "published":
            words.append("The standard errors follow the method's published variance formula.")
        elif layout.rule.shortfall is not None:
            words.append("The measurement noise that such a correction leaves out was added.")
    if settings["error_shape"] == "learned":
        words.append("The uncertainty of the error's law was included.")
    elif findings.corrected:
        words.append(
            "The uncertainty of the error variance was included."
            if settings["variance_of_estimate"]
            else "The error variance was treated as known."
        )
    if layout.rule.notices or NegativeVarianceWarning in map(type, findings.cautions):
        words.append("In places another variance estimate had to stand in, as the cautions say.")
    return [*words, *_limits(findings)]


def _limits(findings: Findings) -> list[str]:
    settings, stages = findings.fit.settings, findings.sample.layout.stages
    fitted, freedom = findings.fit.curve.estimator.fitted, settings["degrees_of_freedom"]
    basis = "normal quantiles"
    if freedom is not None:
        basis = f"Student's t with {counted(round(freedom), 'degree')} of freedom"
        basis += " (for a domain, its own)" * bool(
            findings.result.domains and stages and stages.clustered
        )
    if settings["limits"] == "wald":
        kind = f"Wald limits, which use {basis}"
    else:
        authors = "Jeffreys'" if settings["interval"] == "jeffreys" else "Korn and Graubard's"
        kind = f"bounded limits of {authors} kind" + f", widened for {basis}" * (
            freedom is not None
        )
    words = [f"The {wording.level(settings['confidence'])} intervals are pointwise {kind}."]
    if findings.extrapolated:
        words.append("They do not allow for any bias that remains.")
    elif findings.corrected:
        words.append("They also allow for detail that the error hides.")
    if not findings.corrected and not fitted:
        words.append(
            "A percentile is the smallest value whose share reaches its level."
            if findings.analysis.quantile_rule == "step"
            else "Percentiles were interpolated between the distinct values."
        )
    return [*words, "A percentile's limits are where the curve's limits reach its level."]


def _rule(findings: Findings) -> str:
    analysis, layout = findings.analysis, findings.sample.layout
    if analysis.replicate_method:
        fay = f" with Fay's coefficient {analysis.fay:g}" if analysis.fay else ""
        return layout.rule.name + fay
    if analysis.joint_probabilities:
        return "the Horvitz-Thompson variance estimator, with the joint inclusion probabilities"
    corrected, stages = layout.rule.shortfall is not None, layout.stages
    rule = "without-replacement" if corrected else "with-replacement"
    words = f"the {'local neighbourhood' if analysis.coordinates else rule} variance estimator"
    if stages is not None and stages.clustered:
        words += f" between {counted(len(stages.stratum_of_cluster), 'cluster')}"
    if stages is not None and stages.labels is not None:
        words += f" within {counted(len(stages.sizes), 'stratum', 'strata')}"
    words += ", each wave counting apart" * bool(analysis.wave)
    if stages is not None and stages.within is not None:
        words += " and between each cluster's units"
        return f"{words}, with a finite population correction at both stages"
    return words + ", with a finite population correction" * corrected
