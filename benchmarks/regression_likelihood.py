"""Bias, coverage and speed of `regress`, against the coefficients that true values give.

python benchmarks/regression_likelihood.py speed
python benchmarks/regression_likelihood.py run FILE RUNS SEED [GROUP ...]   appends to FILE
python benchmarks/regression_likelihood.py summary FILE

Each run takes every scenario in turn, so a study that is stopped early is still a fair one.
"""

import csv
import sys
import time
import tracemalloc
import warnings
import zlib
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, ndtr

import mecdf
import mecdf.model.sample

LAKES = Path(__file__).resolve().parents[2] / "shared/data/ontario/total_phosphorus.csv"
POPULATION = 1_000_000  # units, from which the true coefficients are found
MOST_SECONDS, MOST_GROWTH, MOST_MEGABYTES = 2, 50, 1000
FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


def standard(values):
    return (values - values.mean()) / values.std()


# True values of variance 1, from a generator and z.
TRUE_VALUES = {
    "normal": lambda g, z: 0.4 * z + 0.84**0.5 * g.standard_normal(len(z)),
    "skewed": lambda g, z: 0.4 * z + 0.42**0.5 * (g.gamma(2, size=len(z)) - 2),
    "lognormal": lambda g, z: (np.exp(0.2 * z + 0.45 * g.standard_normal(len(z))) - 1.129) / 0.592,
    "bimodal": lambda g, z: 0.3 * z + g.choice([-0.8, 0.8], len(z)) + g.normal(0, 0.52, len(z)),
    "uniform": lambda g, z: 0.5 * z + g.uniform(-1.5, 1.5, len(z)),
    "curved": lambda g, z: 0.3 * z + 0.35 * (z * z - 1) + g.normal(0, 0.815, len(z)),
    "fanning": lambda g, z: 0.3 * z + 0.872 * np.exp(0.3 * z) * g.standard_normal(len(z)),
}
# Errors of variance 1, from a generator and the true values.
ERRORS = {
    "normal": lambda g, x: g.standard_normal(len(x)),
    "heavy": lambda g, x: (
        g.standard_normal(len(x)) * g.choice([1, 4], len(x), p=[0.9, 0.1]) / 2.5**0.5
    ),
    "Laplace": lambda g, x: g.laplace(0, 0.5**0.5, len(x)),
    "skewed": lambda g, x: (g.gamma(4, size=len(x)) - 4) / 2,
    "growing": lambda g, x: g.standard_normal(len(x)) * np.exp(0.3 * np.tanh(x)) / 1.036,
}
# Each formula's terms, of which the last is judged, and its name in a result.
FORMULAS = {
    "x + z": (lambda x, z: [z, x], "x"),
    "x * z": (lambda x, z: [z, x, x * z], "x:z"),
    "x + z + I(x**2)": (lambda x, z: [z, x, x * x], "I(x ** 2)"),
    "z + I(x > 0.5)": (lambda x, z: [z, x > 0.5], "I(x > 0.5)"),
}
# Responses that break the formula's model, from a generator, its predictor, x and z.
RESPONSES = {
    "skewed residuals": lambda g, eta, x, z: eta + (np.exp(g.standard_normal(len(x))) - 1.65) / 2,
    "unequal residuals": lambda g, eta, x, z: eta + np.exp(0.5 * x) * g.standard_normal(len(x)),
    "overdispersed": lambda g, eta, x, z: g.poisson(np.exp(eta) * g.gamma(1, size=len(x))),
    "a curve": lambda g, eta, x, z: eta + 0.3 * x * x + g.standard_normal(len(x)),
    "a plateau": lambda g, eta, x, z: g.binomial(1, expit(2 * np.tanh(x) + 0.5 * z)),
    "z squared left out": lambda g, eta, x, z: eta + 0.5 * z * z + g.standard_normal(len(x)),
}


@dataclass(frozen=True)
class Scenario:
    family: str
    formula: str
    true_values: str
    error: str
    response: str | None = None
    rows: int = 2000
    reliability: float = 0.65
    survey: bool = False

    def __str__(self):
        parts = [self.family, self.formula, f"{self.true_values} x", f"{self.error} error"]
        parts += [self.response] if self.response else []
        parts += [f"reliability {self.reliability}"] if self.reliability != 0.65 else []
        return "; ".join(parts)

    def units(self, generator, count):
        """In a survey, 60 clusters share a tenth of z's variance, and a level and a slope of y."""
        cluster = generator.integers(60, size=count) if count < POPULATION else np.arange(count)
        shared = generator.standard_normal((3, cluster.max() + 1))[:, cluster] * self.survey
        z = (
            generator.standard_normal(count) * (0.9**0.5 if self.survey else 1)
            + 0.1**0.5 * shared[0]
        )
        if self.true_values == "lakes":
            lake = generator.integers(len(lakes()[0]), size=count)
            x = lakes()[0][lake]
            z = 0.4 * x + 0.84**0.5 * z
        else:
            lake, x = 0, TRUE_VALUES[self.true_values](generator, z)
        terms = FORMULAS[self.formula][0](x, z)
        eta = (
            np.array([0.5, 1.0, 0.4])[: len(terms)] @ terms + 0.2 * shared[1] + 0.1 * shared[2] * x
        )
        residual = generator.standard_normal(count)  # the response's own normal score
        if self.family == "poisson":
            eta = 0.5 + 0.4 * eta
        if self.response:
            y = RESPONSES[self.response](generator, eta, x, z)
        elif self.family == "gaussian":
            y = eta + residual
        elif self.family == "binomial":
            y = 1 * (ndtr(-residual) < expit(eta - 0.5))
        else:
            y = stats.poisson.ppf(ndtr(residual), np.exp(eta))
        return pd.DataFrame({"y": y, "z": z, "true": x, "cluster": cluster}), residual, lake

    def sample(self, generator):
        """A third of the units are read twice. A survey favours high x and high y, up to 3 to 1."""
        table, residual, lake = self.units(generator, self.rows * (2 if self.survey else 1))
        x, sd = table["true"].to_numpy(), (1 / self.reliability - 1) ** 0.5
        for name in ("x", "again"):
            if self.true_values == "lakes":
                table[name] = [generator.choice(lakes()[1][each]) for each in lake]
            else:
                table[name] = x + sd * ERRORS[self.error](generator, x)
        table["again"] = table["again"].where(generator.random(len(table)) < 1 / 3)
        if not self.survey:
            return table.drop(columns="cluster")
        chance = 0.25 + 0.5 * expit(2 * residual + x)
        return table.assign(weight=1 / chance)[generator.random(len(table)) < chance]

    def on_true_values(self, table):
        terms = FORMULAS[self.formula][0](table["true"], table["z"])
        matrix = sm.add_constant(np.column_stack(terms).astype(float))
        model = sm.GLM(table["y"], matrix, FAMILIES[self.family](), var_weights=table.get("weight"))
        return model.fit().params.iloc[-1]

    def truth(self):
        """Unequal residuals change no coefficient, but can be too wild for a million to settle."""
        plain = replace(self, response=None) if self.response == "unequal residuals" else self
        return self.on_true_values(plain.units(np.random.default_rng(0), POPULATION)[0])

    def fit(self, table, method="likelihood"):
        design = {"weight": "weight", "cluster": "cluster"} if self.survey else {}
        return mecdf.regress(
            f"y ~ {self.formula}", table.drop(columns="true"), "x,again", self.family, method,
            progress=False, **design,
        )  # fmt: skip


@cache
def lakes():
    """Ontario's sites with 10 or more visits: their mean log phosphorus, and their readings."""
    visits = pd.read_csv(LAKES).query("tp1 > 0")
    readings = [
        np.log(each.to_numpy()) for _, each in visits.groupby("site")["tp1"] if len(each) >= 10
    ]
    means = np.array([each.mean() for each in readings])
    return standard(means), [(each - means.mean()) / means.std() for each in readings]


SLOPE, PRODUCT, SQUARE, THRESHOLD = FORMULAS
STANDARD = [
    Scenario(family, formula, true_values, error)
    for family, formula, true_values, error in product(
        FAMILIES, [SLOPE, PRODUCT, SQUARE], ["normal", "skewed"], ["normal", "heavy"]
    )
    if family != "poisson" or formula == SLOPE or (formula, true_values) == (PRODUCT, "normal")
]
GROUPS = {
    "standard": STANDARD,
    "survey": [replace(each, survey=True) for each in STANDARD],
    "small": [replace(each, rows=300) for each in STANDARD],
    "misfit": [
        Scenario("gaussian", SLOPE, "skewed", "normal", "skewed residuals"),
        Scenario("gaussian", SQUARE, "normal", "heavy", "unequal residuals"),
        Scenario("poisson", SLOPE, "normal", "heavy", "overdispersed"),
        Scenario("gaussian", SLOPE, "skewed", "normal", "a curve"),
        Scenario("binomial", SLOPE, "skewed", "normal", "a plateau"),
        Scenario("gaussian", SLOPE, "curved", "normal", "z squared left out"),
    ],
    "held-out": [
        Scenario("gaussian", SLOPE, "lognormal", "growing", "unequal residuals"),
        Scenario("gaussian", SLOPE, "bimodal", "skewed", "skewed residuals"),
        Scenario("gaussian", PRODUCT, "fanning", "Laplace"),
        Scenario("gaussian", SQUARE, "uniform", "skewed"),
        Scenario("gaussian", SLOPE, "lognormal", "Laplace", "a curve"),
        Scenario("gaussian", THRESHOLD, "bimodal", "Laplace"),
        Scenario("binomial", SLOPE, "fanning", "growing", reliability=0.5),
        Scenario("binomial", PRODUCT, "bimodal", "skewed"),
        Scenario("binomial", THRESHOLD, "lognormal", "normal", reliability=0.95),
        Scenario("poisson", SLOPE, "uniform", "growing", "overdispersed"),
    ],
    "lakes": [
        Scenario(family, formula, "lakes", "their own", rows=1000)
        for family, formula in [
            *product(["gaussian", "binomial"], [SLOPE, SQUARE]),
            ("gaussian", PRODUCT),
        ]
    ],
}
COLUMNS = [
    "group",
    "scenario",
    "run",
    "on_true",
    "naive",
    "estimate",
    "std_error",
    "lower",
    "upper",
    "warnings",
]


def learn_each_error_once():
    """Scenarios that differ only in their response share their readings within a run.

    The error is learned from the readings alone, which is half the work of a fit.
    """
    learn, known = mecdf.model.sample.learn_error, {}

    def remembering(repeats, singles, *others):
        key = repeats.value.tobytes(), singles.value.tobytes()
        if key not in known:
            known[key] = learn(repeats, singles, *others)
        return known[key]

    mecdf.model.sample.learn_error = remembering
    return known


def run(path, runs, seed, *groups):
    known = learn_each_error_once()
    with Path(path).open("a", newline="") as file:
        for number, group in product(range(int(runs)), groups or GROUPS):
            for scenario in GROUPS[group]:
                key = zlib.crc32(f"{group} {scenario.true_values} {scenario.error}".encode())
                table = scenario.sample(np.random.default_rng([int(seed), number, key]))
                try:
                    fit = scenario.fit(table)
                    row = fit.to_frame().loc[FORMULAS[scenario.formula][1]].tolist()
                    row.append(" ".join(each.notice.code for each in fit.warnings))
                except mecdf.InputError:
                    row = [np.nan] * 5 + ["refused"]
                csv.writer(file).writerow(
                    [group, scenario, number, scenario.on_true_values(table), *row]
                )
            file.flush()
            known.clear()


def summary(path):
    """A refusal counts as an interval that misses."""
    table = pd.read_csv(path, names=COLUMNS)
    scenarios = {(group, str(each)): each for group in GROUPS for each in GROUPS[group]}
    truth, rows = cache(Scenario.truth), {}
    for key, own in table.groupby(["group", "scenario"], sort=False):
        true = truth(replace(scenarios[key], error="", rows=0))
        rows[key] = {
            "runs": len(own),
            "naive bias": own["naive"].mean() / true - 1,
            "bias": own["estimate"].mean() / true - 1,
            "its noise": own["estimate"].sem() / abs(true),
            "RMSE": np.sqrt(((own["estimate"] / true - 1) ** 2).mean()),
            "SE / SD": own["std_error"].mean() / own["estimate"].std(),
            "coverage": ((own["lower"] <= true) & (true <= own["upper"])).mean(),
            "warned": own["warnings"].notna().mean(),
            "refused": own["estimate"].isna().sum(),
        }
    each = pd.DataFrame.from_dict(rows, orient="index")
    groups = (
        each.abs()
        .groupby(level=0, sort=False)
        .agg(
            runs=("runs", "min"),
            naive_bias=("naive bias", "mean"),
            mean_bias=("bias", "mean"),
            worst_bias=("bias", "max"),
            RMSE=("RMSE", lambda values: np.exp(np.log(values).mean())),
            mean_coverage=("coverage", "mean"),
            lowest_coverage=("coverage", "min"),
            warned=("warned", "mean"),
            refused=("refused", "sum"),
        )
    )
    print(each.round(3).to_string(), groups.round(3).to_string(), sep="\n\n")


def speed():
    """The slowest of the standard kinds of model, with the error learned from repeats."""
    scenario, seconds = Scenario("binomial", SQUARE, "skewed", "heavy"), {}
    for rows in (300, 2000, 100_000):  # the first only loads the libraries
        table = replace(scenario, rows=rows).sample(np.random.default_rng(0))
        start = time.process_time()
        scenario.fit(table)
        seconds[rows] = time.process_time() - start
    tracemalloc.start()
    scenario.fit(table)
    megabytes, growth = tracemalloc.get_traced_memory()[1] / 1e6, seconds[100_000] / seconds[2000]
    print(f"n = 2,000: {seconds[2000]:.2f} s (target {MOST_SECONDS})")
    print(f"n = 100,000: {growth:.0f} times as long (at most {MOST_GROWTH}), {megabytes:.0f} MB")
    if growth > MOST_GROWTH or megabytes > MOST_MEGABYTES:
        sys.exit("a target was missed")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mecdf.MecdfWarning)
    command, *arguments = sys.argv[1:] or ["speed"]
    {"speed": speed, "run": run, "summary": summary}[command](*arguments)
