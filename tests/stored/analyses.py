"""The analyses whose results are stored, written against the public interface alone.

Run as a script, this prints the results of the mecdf that is being imported, as JSON.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import mecdf

METHODS = ("naive", "jackknife", "simex", "smooth")
REAL = Path(__file__).resolve().parents[3] / "shared" / "data"


@cache
def survey():
    """600 sites in 3 strata and 60 clusters, of which 150 have a second visit and 30 a third."""
    rng, size = np.random.default_rng(41), 600
    site = np.arange(size)
    cluster = site // 10
    true = 3 + rng.normal(0, 0.3, 60)[cluster] + 0.6 * rng.gamma(4, 0.5, size) - 1.2
    weight = rng.uniform(5, 40, size) * (1 + cluster // 20)
    sites = pd.DataFrame(
        {
            "site": site,
            "stratum": cluster // 20,
            "cluster": cluster,
            "weight": weight,
            "probability": 1 / weight,
            "sites_in_stratum": 500 + 300 * (cluster // 20),
            "clusters_in_stratum": 50,
            "sites_in_cluster": 25,
            "region": rng.choice(["east", "north", "west"], size),
            "lab": rng.choice(["a", "b"], size),
            "area": rng.lognormal(1, 0.5, size),
            "east": rng.uniform(0, 100, size),
            "north": rng.uniform(0, 100, size),
            "own_sd": rng.uniform(0.15, 0.45, size),
            "true": true,
        }
    )
    for number in range(1, 13):
        sites[f"rep{number}"] = weight * rng.choice([0.5, 1.5], 60)[cluster]
    again = rng.choice(size, 150, replace=False)
    rows = pd.concat(
        [
            sites.assign(visit=1),
            sites.iloc[again].assign(visit=2),
            sites.iloc[again[:30]].assign(visit=3),
        ]
    )
    rows = rows.sample(frac=1, random_state=1).reset_index(drop=True)
    error = rng.laplace(0, 0.22, len(rows)) * np.where(rows["lab"] == "a", 1, 1.5)
    rows["level"] = rows.pop("true") + error
    rows["value"] = np.exp(rows["level"]).round(2)
    limit = np.where(rows["lab"] == "a", 8, 10)
    text = rows["value"].astype(str)
    rows["below"] = text.mask(rows["value"] < limit, [f"<{each}" for each in limit])
    rows["above"] = text.mask(rows["value"] > 60, ">60")
    rows["both"] = rows["below"].mask(rows["value"] > 60, ">60")
    rows["gaps"] = rows["value"].mask(rng.random(len(rows)) < 0.08)
    rows["rounded"] = (rows["value"] / 5).round() * 5
    rows["some_zero"] = rows["weight"].mask(rows["site"] % 23 == 0, 0)
    return rows


@cache
def two_waves():
    first = survey().assign(year=2007)
    rng = np.random.default_rng(42)
    second = first.assign(year=2012, value=first["value"] * rng.lognormal(0.1, 0.3, len(first)))
    second["site"] += 1_000 * (second["site"] % 3 == 0)
    return pd.concat([first, second], ignore_index=True)


@cache
def two_days(size=2_400):
    """Everyone is read twice, with a spread that grows with the level."""
    rng = np.random.default_rng(43)
    true = rng.gamma(6, 300, (size, 1))
    days = true * rng.lognormal(-0.06, 0.35, (size, 2)) * [1, 0.95]
    table = pd.DataFrame(days, columns=["day1", "day2"])
    table.loc[::17, "day2"] = np.nan
    table.loc[5::101, "day1"] = np.nan
    return table.assign(weight=rng.lognormal(0, 0.7, size), sex=rng.choice(["f", "m"], size))


DESIGNS = {
    "equal weights": {"weight": None},
    "weights": {},
    "probabilities": {"weight": None, "probability": "probability"},
    "zero weights": {"weight": "some_zero"},
    "strata": {"stratum": "stratum", "fpc": "sites_in_stratum"},
    "clusters": {"stratum": "stratum", "cluster": "cluster"},
    "two stages": {
        "stratum": "stratum",
        "cluster": "cluster",
        "fpc": "clusters_in_stratum",
        "second_stage_fpc": "sites_in_cluster",
    },
    "calibration": {"calibrated_to": "region,lab", "calibrated_totals": "area"},
    "local variance": {"coordinates": "east,north"},
    "replicate weights": {"replicate_weights": "rep1..12", "replicate_method": "fay", "fay": 0.5},
    "jackknife replicates": {"cluster": "cluster", "replicate_method": "jackknife"},
    "known size": {"population_size": 27_000},
    "totals": {"total": True, "stratum": "stratum"},
}
VARIATIONS = {
    "linear scale": {"scale": "linear"},
    "square root": {"scale": "sqrt"},
    "power": {"scale": 0.25},
    "automatic scale": {"scale": "auto"},
    "long-run mean": {"target": "mean"},
    "long-run mean on a power": {"target": "mean", "scale": 0.3},
    "averages": {"average": True},
    "long-run mean of averages": {"average": True, "target": "mean"},
    "stated error": {"error_sd": 0.35},
    "uncertain error": {"error_variance": 0.12, "variance_of_estimate": 0.0004},
    "no error": {"error_sd": 0},
    "reliability": {"reliability": 0.7},
    "error of each unit": {"error_sd_column": "own_sd"},
    "error by laboratory": {"error_by": "lab"},
    "error by laboratory in domains": {"error_by": "lab", "by": "region"},
    "half the limit": {"value": "below", "nondetects": "half"},
    "non-detects left out": {"value": "below", "nondetects": "missing"},
    "above a limit": {"value": "above"},
    "missing values": {"value": "gaps"},
    "rounded values": {"value": "rounded", "scale": "sqrt"},
    "one domain": {"domain": "region == west", "stratum": "stratum", "cluster": "cluster"},
    "domains": {"by": "region", "stratum": "stratum", "cluster": "cluster"},
    "Wald intervals": {"limits": "wald", "confidence": 0.9},
    "own grid": {"grid": [8, 15, 30, 70]},
}
ONE_METHOD = {
    "naive, censored": {"value": "below", "nondetects": "censored"},
    "jackknife, published": {"variance": "published", "extrapolant": "cubic", **DESIGNS["strata"]},
    "simex, published": {"variance": "published", "lambdas": [0.5, 1, 2], "grid": [12, 20, 40]},
    "smooth, censored": {"value": "below", "nondetects": "censored"},
    "smooth, censored on both sides": {"value": "both", "nondetects": "censored", "by": "lab"},
    "smooth, censored, stated": {"value": "both", "nondetects": "censored", "error_sd": 0.35},
    "smooth, censored, no error": {"value": "below", "nondetects": "censored", "error_sd": 0},
    "smooth, normal": {"error_shape": "normal", **DESIGNS["clusters"]},
    "smooth, normal averages": {"error_shape": "normal", "average": True, "target": "mean"},
    "smooth, heavy": {"error_shape": "heavy", "target": "mean"},
    "smooth, heavy averages": {"error_shape": "heavy", "average": True},
    "smooth, heavy by unit": {"error_shape": "heavy", "error_sd_column": "own_sd"},
    "smooth, heavy, stated": {"error_shape": "heavy", "error_sd": 0.35, "weight": None},
}
LAKES = {"unit": "SITE_ID", "visit": "VISIT_NO", "scale": "log"}
RECALLS = {
    "join": [REAL / "nhanes2015" / name for name in ("DR2TOT_I.csv.gz", "DEMO_I.XPT")],
    "on": "SEQN",
    "weight": "WTDRD1",
    "stratum": "SDMVSTRA",
    "cluster": "SDMVPSU",
    "domain": "RIDAGEYR >= 19",
    "scale": "auto",
    "target": "mean",
}
SURVEYS = {
    "2007 lakes": (
        "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv",
        [10, 25, 100],
        {"value": "PTL", "weight": "WGT_NLA", "by": "WSA_ECO3", **LAKES},
    ),
    "2012 lakes": (
        "nla2012/nla12_keyvariables_data.csv",
        [10, 25, 100],
        {"value": "PTL_RESULT", "weight": "WGT_ALL", **LAKES, "scale": "auto"},
    ),
    "energy": (
        "nhanes2015/DR1TOT_I.xpt.gz",
        [1_500, 2_000, 3_000],
        {"value": "DR1TKCAL,DR2TKCAL", "by": "RIAGENDR", **RECALLS},
    ),
    "vitamin C": (
        "nhanes2015/DR1TOT_I.xpt.gz",
        [30, 60, 150],
        {"value": "DR1TVC,DR2TVC", **RECALLS},
    ),
    "blood pressure": (
        "nhanes2015/BPX_I.xpt.gz",
        [110, 120, 140],
        {"value": "BPXSY1..4"},
    ),
    "Ontario": (
        "ontario/total_phosphorus.csv",
        [5, 10, 20],
        {"value": "tp1", "unit": "site", "scale": "log"},
    ),
}


def answers(fit, cuts):
    """Every kind of table that one distribution gives."""
    tables = {
        "table": fit.to_frame().iloc[::25],
        "above": fit.evaluate(cuts, above=True),
        "percentiles": fit.quantile([0.05, 0.5, 0.9]),
    }
    if not fit.settings.get("own_estimator"):
        tables["classes"] = fit.classes(cuts)
        tables["mean"] = fit.mean()
        tables["design effect"] = fit.design_effect(cuts[1])
    if fit.method == "smooth":
        tables["density"] = fit.density(cuts)
        tables["error"] = pd.DataFrame([fit.settings.get("error_law", {})])
    return tables


def checks(found):
    tables = {"repeats": found.repeats, "moments": found.moments, "bias": found.bias}
    tables["reliability"] = pd.DataFrame([found.reliability])
    return {name: table for name, table in tables.items() if table is not None}


def from_table(data, cuts, **options):
    result = mecdf.estimate(data, simulations=20, **options)
    tables = answers(result.whole, cuts)
    if result.domains:
        first, second = result.domains[:2]
        tables["domains"] = result.evaluate(cuts)
        tables["difference"] = result.difference(first, second, cuts)
        tables["difference of means"] = result.difference(first, second, mean=True)
        tables["test"] = result.compare(first, second, cuts[:2])
    for found in list(result.diagnostics.values())[:1]:
        tables |= checks(found)
    return tables


def on_survey(data=survey, **options):
    usual = {"value": "value", "unit": "site", "visit": "visit", "weight": "weight", "scale": "log"}
    return lambda: from_table(data(), [12, 20, 40], **(usual | options))


def on_days(**options):
    usual = {"value": "day1,day2", "weight": "weight", "method": "smooth"}
    return lambda: from_table(two_days(), [1_200, 1_800, 2_500], **(usual | options))


def on_file(name, cuts, options, method):
    return lambda: from_table(REAL / name, cuts, method=method, **options)


def from_arrays(kind):
    """`smooth_cdf` and the others, which must find for themselves whose repeats they are given."""
    rows = survey().sort_values("visit", kind="stable")
    first = rows[rows["visit"] == 1]
    x, options = first["level"], {"design": mecdf.Design(weights=first["weight"])}
    error = mecdf.ErrorModel.from_replicates(rows["level"], units=rows["site"])
    estimator = mecdf.smooth_cdf
    if kind == "repeats in another order":
        x, options = x.to_numpy()[::-1], {}
    elif kind == "repeats from elsewhere":
        x = x + 0.01
    elif kind.startswith("means"):
        by_site = rows.groupby("site", sort=False)["level"]
        x, error = by_site.mean().to_numpy(), error.averaged(by_site.size().to_numpy())
        x, options = x + 0.01 * kind.endswith("elsewhere"), {}
    elif kind == "censored repeats":
        held = rows["level"].clip(2.2, 4.2)
        error = mecdf.ErrorModel.from_replicates(held, units=rows["site"])
        options |= {"censored": x < 2.2, "censored_above": x > 4.2}
        x = x.clip(2.2, 4.2)
    elif kind == "domain":
        options["domain"] = first["region"] == "west"
    elif kind == "jackknife":
        estimator = mecdf.jackknife_cdf
    elif kind == "own estimator":
        estimator = mecdf.simex_cdf
        options = {"estimator": shares, "simulations": 4, "rng": 1, "variance": "published"}
    elif kind.startswith("large"):
        rng = np.random.default_rng(44)
        x, options = rng.gamma(9, 0.33, 140_000) + rng.normal(0, 0.4, 140_000), {}
        error = mecdf.ErrorModel(sd=0.4)
        estimator = mecdf.jackknife_cdf if kind.endswith("jackknife") else estimator
    fit = estimator(x, error, **options)
    return answers(fit, [2.5, 3, 3.7]) | checks(mecdf.diagnose(fit))


def shares(values, t):
    below = (values[:, None] <= t).mean(axis=0)
    return below, below * (1 - below) / len(values)


def analyses():
    """Each analysis by name, as a function that gives its tables."""
    found = {}
    for method in METHODS:
        for name, options in (DESIGNS | VARIATIONS).items():
            found[f"{method}, {name}"] = on_survey(method=method, **options)
        found[f"{method}, waves"] = on_survey(two_waves, method=method, wave="year")
        found[f"{method}, waves and domains"] = on_survey(
            two_waves, method=method, wave="year", by="lab", cluster="cluster"
        )
        found[f"{method}, two days"] = on_days(method=method, scale="auto", target="mean", by="sex")
        for name, (path, cuts, options) in SURVEYS.items():
            found[f"real: {method}, {name}"] = on_file(path, cuts, options, method)
    for name, options in ONE_METHOD.items():
        found[name] = on_survey(method=name.split(",")[0], **options)
    found["smooth, two days on the linear scale"] = on_days()
    for kind in (
        "own repeats",
        "repeats in another order",
        "repeats from elsewhere",
        "means",
        "means, repeats from elsewhere",
        "censored repeats",
        "domain",
        "jackknife",
        "own estimator",
        "large",
        "large jackknife",
    ):
        found[f"arrays, {kind}"] = lambda kind=kind: from_arrays(kind)
    return found


def results(analysis):
    """The numbers of each of its tables, and the kinds of warning that it gave."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", mecdf.MecdfWarning)
        tables = analysis()
    numbers = {
        name: [float(f"{x:.11g}") for x in table.select_dtypes("number").to_numpy().ravel()]
        for name, table in tables.items()
    }
    return numbers | {"warnings": sorted({each.category.__name__ for each in given})}


if __name__ == "__main__":
    lines = [
        f"{json.dumps(name)}: {json.dumps(results(analysis), separators=(',', ':'))}"
        for name, analysis in analyses().items()
        if all(word in name for word in sys.argv[1:])
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
