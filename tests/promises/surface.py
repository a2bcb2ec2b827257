"""What a program can rely on in the mecdf that is being imported.

Run in a checkout of a release, this prints the record that test_names.py holds later ones to.
"""

import contextlib
import importlib
import inspect
import io
import re
import warnings
from pathlib import Path

import pandas as pd
import papermill
import yaml

import mecdf
from mecdf.cli import main

MODULES = [
    "mecdf",
    "mecdf.widgets",
    "mecdf.study",
    "mecdf.reports",
    "mecdf.regression",
    "mecdf.companions",
    "mecdf.companions.records",
    "mecdf.companions.risk",
    "mecdf.companions.row_column",
]
COMMANDS = ["estimate", "report", "batch", "template"]
EXAMPLES = ["lakes", "lakes_truth", "blood_pressure", "recall_errors"]
BUILT_BY_USERS = {"Design", "ErrorModel", "MultiplicativeError", "Pivot", "Records", "Report"}


def shares(values, t):
    below = (values[:, None] <= t).mean(axis=0)
    return below, below * (1 - below) / len(values)


def examples():
    """An object of each kind that a public call returns, and the tables that it gives."""
    from mecdf.companions import records, risk, row_column
    from mecdf.reports import Report

    visits = mecdf.load_example()
    lakes = visits.query("visit == 1")
    x, design = lakes["ph"], mecdf.Design(weights=lakes["weight"], strata=lakes["stratum"])
    error = mecdf.ErrorModel.from_replicates(visits["ph"], units=visits["site_id"])
    fit = mecdf.jackknife_cdf(x, error, design=design)
    coast = mecdf.jackknife_cdf(x, error, design=design, domain=lakes["region"] == "Coast")
    custom = mecdf.simex_cdf(x, error, grid=[7], simulations=5, rng=1, estimator=shares)
    regression = mecdf.simex_regression(
        "nitrogen ~ ph", lakes, errors={"ph": error}, simulations=5, rng=1
    )
    study = mecdf.simulation_study(
        shapes=["normal"], reliabilities=[0.8], sizes=[50], methods=["naive"], runs=3, rng=1
    )
    objects = {
        "ErrorModel": error,
        "MultiplicativeError": mecdf.MultiplicativeError(mean=1, sd=0.1),
        "Design": design,
        "jackknife_cdf()": fit,
        "simex_cdf(estimator=)": custom,
        "diagnose()": mecdf.diagnose(fit),
        "cdf_sensitivity()": mecdf.cdf_sensitivity(x, [7], reliabilities=[0.8, 0.9]),
        "read_numbers()": mecdf.read_numbers(pd.Series(["1", "2"])),
        "simex_regression()": regression,
        "simex_regression().sensitivity()": regression.sensitivity([0.9]),
        "simulation_study()": study,
        "Report": Report(file=str(mecdf.example_path()), value="ph", unit="site_id", grid=[7]),
        "records.extract()": records.extract([1, 3, 2, 5]),
        "records.predict()": records.predict([1, 3, 2, 5], 4),
        "records.Pivot": records.Pivot(4, records=3),
        "risk.compare()": risk.compare([[10, 20], [5, 25]]),
        "risk.over_time()": risk.over_time(3, [1, 2], baseline_rate=1),
        "row_column.construct()": row_column.construct(5),
    }
    tables = {
        **{name: each.to_frame() for name, each in objects.items() if hasattr(each, "to_frame")},
        "evaluate()": fit.evaluate([7]),
        "quantile()": fit.quantile([0.5]),
        "extrapolation()": fit.extrapolation(7),
        "density()": mecdf.smooth_cdf(x, mecdf.ErrorModel(sd=0.2)).density([7]),
        "difference()": mecdf.difference(coast, fit, [7]),
        "simex_regression().bias()": regression.bias([1, 1]),
        "simulation_study().scenarios()": study.scenarios(),
        **{f"load_example({name})": mecdf.load_example(name) for name in EXAMPLES},
    }
    return objects, tables


def arguments(function):
    """A signature without its annotations, in parts such as "x", "*" and "total=False"."""
    parts = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        parts.append(str(each.replace(annotation=each.empty)))
    return parts


def contents(value):
    """The columns of a table, the keys of a mapping, or the choices in a tuple of names."""
    if isinstance(value, pd.DataFrame | dict) or (
        isinstance(value, tuple) and all(isinstance(each, str) for each in value)
    ):
        return [str(each) for each in value]
    return []


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return sorted(set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", shown.getvalue(), re.MULTILINE)))


def describe():
    """Lists of names, which may grow, and signatures, which may gain optional arguments."""
    names, signatures = {}, {}
    for path in MODULES:
        module = importlib.import_module(path)
        names[path] = sorted(module.__all__)
        for name in module.__all__:
            value, label = getattr(module, name), f"{path}.{name}"
            if inspect.isclass(value) and issubclass(value, Exception):
                names[f"bases of {label}"] = [base.__name__ for base in value.__mro__[1:-3]]
            elif inspect.isfunction(value) or name in BUILT_BY_USERS:
                signatures[label] = arguments(value)
            else:
                names[label] = contents(value)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mecdf.MecdfWarning)
        objects, tables = examples()
    for label, each in objects.items():
        names[f"members of {label}"] = [name for name in dir(each) if not name.startswith("_")]
        for name in names[f"members of {label}"]:
            if callable(getattr(type(each), name, None)):
                signatures[f"{label}.{name}"] = arguments(getattr(each, name))
            elif name in ("settings", "counts", "rows", "bias", "repeats", "failures"):
                names[f"{label}.{name}"] = contents(getattr(each, name))
    names |= {f"columns of {label}": contents(table) for label, table in tables.items()}
    names |= {f"flags of mecdf {command}": flags(command) for command in COMMANDS}

    package = Path(mecdf.__file__).parent
    for path in [*sorted(package.parent.glob("notebooks/*.ipynb")), *package.rglob("report.ipynb")]:
        names[f"parameters of {path.name}"] = list(papermill.inspect_notebook(str(path)))
    kept = {label: each for label, each in names.items() if each or label.startswith("param")}
    return {"names": kept, "signatures": signatures}


if __name__ == "__main__":
    print(yaml.safe_dump(describe(), default_flow_style=None, width=96, sort_keys=False), end="")
