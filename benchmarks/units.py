"""Each unit's own estimate, and the share below each unit's own threshold, against known truths.

python benchmarks/units.py [lakes] [generated] [thresholds] [--runs 40] [--seed 6203]

The lakes are those of `real_lakes.py`. RMSE is taken on the error's scale, and is given as a ratio
to that of the unit's first reading, and to that of the mean of all its readings.
"""

import argparse
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mecdf

LAKES = runpy.run_path(str(Path(__file__).with_name("real_lakes.py")))
SIDES = {"value": "first,second", "method": "smooth"}


def judge(draw, runs):
    """`draw` gives a table with a column `truth`, the options, and a threshold."""
    tables = []
    for _ in range(runs):
        table, options, threshold = draw()
        try:
            found = mecdf.estimate(table, **SIDES, **options).units(threshold, above=True)
        except mecdf.InputError:  # a few revisits can differ more than all the units do
            continue
        on_scale = np.log if options.get("scale") == "log" else np.asarray
        readings, truth = on_scale(table[["first", "second"]]), on_scale(table["truth"])
        tables.append(
            found.assign(
                covered=table["truth"].between(found["lower"], found["upper"]),
                is_above=table["truth"] > threshold,
                own=(on_scale(found["estimate"]) - truth) ** 2,
                first=(np.asarray(readings)[:, 0] - truth) ** 2,
                mean=(np.nanmean(readings, axis=1) - truth) ** 2,
            )
        )
    found = pd.concat(tables)
    fifths = found.groupby(np.minimum(found["probability"] // 0.2, 4))
    return {
        "runs": len(tables),
        "coverage": found["covered"].mean(),
        "against_first": np.sqrt(found["own"].mean() / found["first"].mean()),
        "against_mean": np.sqrt(found["own"].mean() / found["mean"].mean()),
        "worst_calibration": (fifths["probability"].mean() - fifths["is_above"].mean()).abs().max(),
    }


def lakes(runs, rng):
    if not LAKES["ONTARIO"].is_file():
        print("Skipped: the Ontario file is not there. docs/data.md says where it belongs.")
        return None
    every = LAKES["ontario"]()

    def draw(revisits):
        chosen = [every[number] for number in rng.integers(len(every), size=1_000)]
        table = pd.DataFrame([rng.choice(lake, 2) for lake in chosen], columns=["first", "second"])
        table.loc[revisits:, "second"] = np.nan
        table["truth"] = [np.exp(np.log(lake).mean()) for lake in chosen]
        return table, {"scale": "log"}, rng.choice([5, 10, 20])

    return {
        f"1,000 lakes, {revisits:,} read twice": judge(lambda m=revisits: draw(m), runs)
        for revisits in (100, 500, 1_000)
    }


def generated(runs, rng):
    def draw(size=1_000, revisits=200, shape="normal", slope=0.0, regions=1, sd=0.6, **options):
        z, region = rng.normal(size=size), rng.integers(regions, size=size)
        residuals = {
            "normal": rng.normal(size=size),
            "skewed": rng.exponential(size=size) - 1,
            "bimodal": rng.choice([-0.9, 0.9], size) + 0.44 * rng.normal(size=size),
        }[shape]
        truth = slope * z + np.sqrt(1 - slope**2) * residuals + rng.normal(size=regions)[region]
        errors = sd * rng.standard_t(5, (size, 2)) * 0.6**0.5
        table = pd.DataFrame(truth[:, None] + errors, columns=["first", "second"])
        table.loc[revisits:, "second"] = np.nan
        table = table.assign(truth=truth, z=z, region=region, noise=rng.normal(size=size))
        return table, options, float(np.quantile(truth, 0.75))

    cases = {
        "normal": {},
        "skewed": {"shape": "skewed"},
        "bimodal": {"shape": "bimodal"},
        "reliability 0.4": {"sd": 1.2, "revisits": 1_000},
        "reliability 0.9999": {"sd": 0.01},
        "a strong covariate": {"slope": 0.85, "covariates": "z"},
        "an unrelated covariate": {"covariates": "noise"},
        "8 regions": {"regions": 8, "by": "region"},
        "100 units in 8 regions, 20 revisits": {
            **{"size": 100, "revisits": 20},
            **{"regions": 8, "by": "region"},
        },
        "40 units, 10 revisits": {"size": 40, "revisits": 10},
    }
    return {name: judge(lambda c=case: draw(**c), runs) for name, case in cases.items()}


def thresholds(runs, rng):
    """Usual intake on the log scale, against a requirement that is related to it."""

    def draw(size, relation):
        z = rng.normal(size=size)
        usual = np.exp(0.4 * z)
        other = rng.normal(size=size)
        need = {
            "unrelated": np.exp(-0.2 + 0.3 * other),
            "correlated 0.7": np.exp(-0.2 + 0.3 * (0.7 * z + 0.71 * other)),
            "two groups": np.where(z + other > 0, 1.2, 0.6),
            "less a supplement": 1 - np.where(z + other > 0.7, rng.choice([0.5, 2], size), 0),
        }[relation]
        days = usual[:, None] * np.exp(rng.normal(-0.08, 0.4, (size, 2)))
        return pd.DataFrame({"first": days[:, 0], "second": days[:, 1], "need": need, "x": usual})

    found = {}
    for relation in ("unrelated", "correlated 0.7", "two groups", "less a supplement"):
        truth = draw(2_000_000, relation).eval("x <= need").mean()
        for method in ("smooth", "jackknife", "naive"):
            options = {**SIDES, "method": method, "scale": "log", "target": "mean"}
            shares = pd.concat(
                mecdf.estimate(draw(1_500, relation), **options).evaluate("need")
                for _ in range(runs)
            )
            found[relation, method] = {
                "truth": truth,
                "bias": shares["estimate"].mean() - truth,
                "rmse": np.sqrt(((shares["estimate"] - truth) ** 2).mean()),
                "coverage": ((shares["lower"] <= truth) & (truth <= shares["upper"])).mean(),
            }
    return found


if __name__ == "__main__":
    parts = {"lakes": lakes, "generated": generated, "thresholds": thresholds}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["lakes"])
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=6203)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    for name in given.parts:
        if results := parts[name](given.runs, np.random.default_rng(given.seed)):
            print(pd.DataFrame(results).T.round(3).to_string(), "\n", flush=True)
