"""What each part of the smooth estimator buys: the same samples, fitted with and without it.

python benchmarks/ablation.py [--runs 100] [--surveys] [--seed 9127] [--workers 2] [--table FILE]

--runs judges the parts where the truth is known. --surveys shows how far they move real estimates.
"""

import argparse
import contextlib
import functools
import runpy
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import mecdf
from mecdf.cdf import smooth, smooth_variance
from mecdf.model import fitted, learning, tuning
from mecdf.model.sample import sample_from_arrays
from mecdf.parallel import map_tasks
from mecdf.study.scenarios import Scenario, draw_survey
from mecdf.survey.linearisation import Linearisation

HERE = Path(__file__).resolve().parent
REAL = HERE.parents[1] / "shared" / "data"
LAKES = runpy.run_path(str(HERE / "real_lakes.py"))
SCENARIOS = runpy.run_path(str(HERE / "smooth_error_laws.py"))
P = np.array([0.01, *SCENARIOS["P"], 0.99])


# The samples. Each gives readings, an error model, a design, thresholds and the true shares.


def simulated(scenario, revisits, readings, rng):
    population = SCENARIOS["POPULATIONS"][scenario.shape]
    drawn = draw_survey(scenario, population, P, revisits, readings, rng)
    if drawn is not None:
        return drawn.readings, drawn.error, drawn.design, population.percentiles(P), drawn.truth


def near_zero(shape, rng):
    """Two days of an intake whose readings crowd against zero, as those of vitamin C do."""
    true = stats.gamma(3).rvs((3_000, 1), random_state=rng)
    table = true * rng.gamma(shape, 1 / shape, (3_000, 2))
    error = mecdf.ErrorModel.from_replicates(table, scale=0.3, target="mean")
    return table[:, 0], error, None, stats.gamma(3).ppf(P), P


def cluster_errors(rng):
    """Clusters of 20, in which the units of one visit share half of their error's variance."""
    clusters = np.arange(1_000) // 20
    errors = rng.normal(size=(50, 2))[clusters] + rng.normal(size=(1_000, 2))
    table = rng.normal(size=(1_000, 1)) + 0.5 * errors
    error = mecdf.ErrorModel.from_replicates(table)
    return table[:, 0], error, mecdf.Design(clusters=clusters), stats.norm.ppf(P), P


def samples():
    """For each group of scenarios, how to draw a sample of each."""
    draw = functools.partial
    shapes = ("uniform", "exponential", "left-skewed", "heavy-tailed")
    return {
        "held out": [draw(simulated, *each) for each in SCENARIOS["HELD_OUT"]],
        "Ontario": [draw(LAKES["draw_lakes"], *each, P) for each in LAKES["SURVEYS"]],
        "stated error": [
            draw(simulated, Scenario(kind, shape, 0.75, size), None, 2)
            for kind, size in (("simple", 100), ("simple", 2_000), ("informative", 500))
            for shape in shapes
        ],
        "few revisits": [
            draw(simulated, Scenario("simple", shape, 0.75, 300, "laplace"), 8, 2)
            for shape in ("lognormal", "bimodal")
        ],
        "near zero": [draw(near_zero, 1.2), draw(near_zero, 2.5)],
        "cluster errors": [cluster_errors],
        "census": [draw(simulated, Scenario("finite", "lognormal", 0.75, 500), None, 2)],
    }


# The parts. Each has the stage that must be run again without it, and a patch that removes it.


def changing(owner, name, change):
    """Pass what a function returns through `change`."""
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *given: change(original(*given)))


def between_candidates(at_edges):
    model = at_edges.model
    deviations = smooth_variance._cumulate(model.mean_posteriors())
    deviations = deviations - model.true_values.weights @ deviations
    return (deviations.T * model.true_values.weights) @ deviations


def at_edges_with(**parts):
    def change(found):
        return replace(found, **{name: part(found) for name, part in parts.items()})

    return changing(smooth, "estimate_at_edges", change)


def fixed_weights():
    """The candidates keep their weights when the error distribution moves."""
    original = smooth_variance._linearised_effects

    def effects(model, *given):
        weights = model.true_values.weights
        with mock.patch.object(smooth_variance, "softmax", return_value=weights):
            return original(model, *given)

    return mock.patch.object(smooth_variance, "_linearised_effects", effects)


def tuned(name, value):
    return lambda: mock.patch.object(tuning, name, value)


LEARNING, EDGES, VARIANCE = range(3)
PARTS = {
    "nothing": (VARIANCE, contextlib.nullcontext),
    "smoothing bias": (VARIANCE, lambda: at_edges_with(smoothing=between_candidates)),
    "spread between candidates": (
        VARIANCE,
        lambda: at_edges_with(smoothing=lambda found: found.smoothing - between_candidates(found)),
    ),
    "measurement noise": (
        VARIANCE,
        lambda: changing(Linearisation, "missed_noise", np.zeros_like),
    ),
    "the error's uncertainty": (
        VARIANCE,
        lambda: at_edges_with(error_effects=lambda found: 0 * found.error_effects),
    ),
    "its effect on the weights": (EDGES, fixed_weights),
    "its widening for few repeats": (LEARNING, tuned("SIZE_BOUND_PROBABILITY", 0.999)),
    "its widening for clusters": (
        LEARNING,
        lambda: changing(learning, "_design_factors", np.ones_like),
    ),
    "second start": (LEARNING, lambda: changing(learning, "_first_guesses", one_start)),
    "second search": (LEARNING, tuned("TRUSTED_STEP", np.inf)),
    "second mode": (LEARNING, tuned("MARKED_TREND", np.inf)),
}


def one_start(starts):
    return [(starts[0][0], learning.normal_prior(starts[0][0].visits_differ))]


def remembering(owner, name, key):
    """Reuse what a slow step gave for the same sample, where a part leaves its input unchanged."""
    original, known = getattr(owner, name), {}

    def step(*given, **named):
        found = key(*given, **named)
        if found not in known:
            known[found] = original(*given, **named)
        return known[found]

    return mock.patch.object(owner, name, step)


def digest(*arrays):
    return hash(tuple(np.asarray(array, dtype=float).tobytes() for array in arrays))


def error_of(model):
    error = model.error
    return digest(getattr(error, "parameters", 0), getattr(error, "directions", 0), model.edges)


def one_run(task):
    """For each part: the estimate and the limits at each threshold, less the truth."""
    group, number, run, seed = task
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    rng = np.random.default_rng([seed, list(samples()).index(group), number, run])
    drawn = samples()[group][number](rng=rng)
    if drawn is None:
        return []
    x, error, design, thresholds, truth = drawn
    tables = without_each_part(sample_from_arrays(x, error, design), thresholds)
    return [
        (group, number, run, part, p, *misses)
        for part, table in tables.items()
        for p, misses in zip(
            P, table[["estimate", "lower", "upper"]].to_numpy() - truth[:, None], strict=True
        )
    ]


def without_each_part(sample, thresholds):
    tables, stage = {}, None
    with (
        remembering(
            learning,
            "_find_mode",
            lambda _, true, start, prior: digest(true.theta, start.parameters, *prior),
        ),
        remembering(
            learning,
            "_best_models",
            lambda _, some, error, start=0: digest(some.log_prior, error.parameters, start),
        ),
        remembering(fitted, "fit_true_values", lambda _, kernel, *rest: digest(kernel)),
        remembering(smooth, "fit_model", lambda sample, other=None: (sample, other)),
        remembering(
            smooth, "estimate_at_edges", lambda model: (error_of(model), stage == EDGES and part)
        ),
    ):
        for part, (stage, without) in PARTS.items():
            again = replace(sample, survey=replace(sample.survey)) if stage == LEARNING else sample
            with without():
                tables[part] = smooth.fit_smooth(again, grid=thresholds).to_frame()
    return tables


def real_surveys():
    """Indicators of the EPA's lakes, and adults' nutrients in NHANES: arguments of `estimate`."""
    lakes = {"unit": "SITE_ID", "visit": "VISIT_NO", "scale": "log", "nondetects": "half"}
    for name in ("PTL", "NTL", "CHLA", "TURB", "DOC", "COND"):
        path = REAL / "nla2007" / "NLA2007_Chemical_ConditionEstimates_20091123.csv"
        yield path, {"value": name, "weight": "WGT_NLA", **lakes}
    for name in ("PTL", "NTL", "CHLX", "CHLORIDE"):
        path = REAL / "nla2012" / "nla12_keyvariables_data.csv"
        yield path, {"value": f"{name}_RESULT", "weight": "WGT_ALL", **lakes}
    folder = REAL / "nhanes2015"
    recalls = {"join": [folder / "DR2TOT_I.csv.gz", folder / "DEMO_I.XPT"], "on": "SEQN"}
    recalls |= {"weight": "WTDRD1", "stratum": "SDMVSTRA", "cluster": "SDMVPSU"}
    recalls |= {"domain": "RIDAGEYR >= 19", "scale": "auto", "target": "mean"}
    for name in ("KCAL", "PROT", "FIBE", "SODI", "CALC", "IRON", "VC", "VB12", "RET", "BCAR"):
        yield folder / "DR1TOT_I.xpt.gz", {"value": f"DR1T{name},DR2T{name}", **recalls}


def moves_in(survey):
    """For each part, the largest change of a share without it, in standard errors."""
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    whole = mecdf.estimate(survey[0], method="smooth", **survey[1]).whole
    tables = without_each_part(whole.curve.sample, whole.quantile(P[1:-1])["estimate"])
    estimate, std_error = tables["nothing"]["estimate"], tables["nothing"]["std_error"]
    return {
        part: ((each["estimate"] - estimate).abs() / std_error).max()
        for part, each in tables.items()
    }


def summarise(table):
    """Against the whole estimator, from the 5th to the 95th percentile. Coverage is in points."""
    table = table.assign(
        squared=table["estimate"] ** 2,
        covered=100.0 * ((table["lower"] <= 0) & (table["upper"] >= 0)),
        width=table["upper"] - table["lower"],
    )
    usual, keys = table["p"].between(0.05, 0.95), ["part", "group", "scenario"]
    each = table[usual].groupby(keys, sort=False)[["squared", "covered", "width"]].mean()
    each["outer"] = table[~usual].groupby(keys)["covered"].mean()
    whole = each.loc["nothing"]
    print(whole.groupby("group", sort=False)[["covered", "outer"]].agg(["mean", "min"]).round(1))
    for part in table["part"].unique()[1:]:
        own = each.loc[part]
        changes = pd.DataFrame(
            {
                "RMSE %": 50 * np.log(own["squared"] / whole["squared"]),
                "coverage": own["covered"] - whole["covered"],
                "at 1% and 99%": own["outer"] - whole["outer"],
                "width %": 100 * np.log(own["width"] / whole["width"]),
            }
        ).groupby("group", sort=False)
        shown = changes.mean()
        shown["most RMSE %"] = changes["RMSE %"].max()
        shown["least coverage"] = changes["coverage"].min()
        print(f"\nWithout {part}\n{shown.round(1).to_string()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=0, help="for each scenario; 0 does nothing")
    parser.add_argument("--surveys", action="store_true")
    parser.add_argument("--seed", type=int, default=9127)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--table", help="a CSV file for every run's results")
    given = parser.parse_args()
    tasks = [
        (group, number, run, given.seed)
        for run in range(given.runs)
        for group, scenarios in samples().items()
        for number in range(len(scenarios))
        if group != "Ontario" or LAKES["ONTARIO"].is_file()
    ]
    if given.surveys:
        done = dict(map_tasks(moves_in, list(real_surveys()), workers=given.workers))
        moves = pd.DataFrame([done[at] for at in sorted(done)]).T
        print(moves.round(1).assign(most=moves.max(axis=1).round(1)).to_string())
    if tasks:
        done = dict(map_tasks(one_run, tasks, workers=given.workers))
        columns = ["group", "scenario", "run", "part", "p", "estimate", "lower", "upper"]
        found = pd.DataFrame([row for at in sorted(done) for row in done[at]], columns=columns)
        if given.table:
            found.to_csv(given.table, index=False)
        summarise(found)
