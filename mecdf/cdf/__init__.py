"""Estimators of a cumulative distribution, and their one result type.

An `estimator.Estimator` gives each unit a score at each threshold, and the survey's design turns
scores into an estimate and a variance. `naive`, `jackknife`, `simex` and `smooth` each have one,
and `methods` picks among them by name. A `curve.Curve` adds confidence `intervals` and makes the
estimate monotone. `shares`, `percentiles`, `mean` and `comparison` read their answers from it, and
`result.CDFResult` offers them to the user.
"""
