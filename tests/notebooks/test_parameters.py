"""The check of parameters, and each notebook on others than its own."""

import re
from pathlib import Path

import pandas as pd
import papermill
import pytest

import mecdf
from mecdf.notebook import check_parameters

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.py")))
def test_a_mistyped_parameter_stops_every_notebook(run_script, name):
    real = max(papermill.inspect_notebook(str(FOLDER / f"{name}.ipynb")), key=len)
    with pytest.raises(mecdf.InputError, match=f'"{real}x" is not a .* did you mean {real}'):
        run_script(name, **{f"{real}x": 1})


def test_papermill_fails_on_a_mistyped_parameter(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="did you mean file"):
        papermill.execute_notebook(
            FOLDER / "01_tour.ipynb", tmp_path / "out.ipynb", {"flie": "a.csv"}, progress_bar=False
        )


def passed(default, given):
    variables = {"In": [f"x = {default!r}", f"# Parameters\nx = {given!r}\n"], "x": given}
    check_parameters(variables)
    return variables["x"]


@pytest.mark.parametrize(
    ("default", "given", "read"),
    [
        (False, "false", False),
        (False, "true", True),
        ([0.5], "[1, 2.5]", [1, 2.5]),
        ([0.5], "1,2.5", [1, 2.5]),
        (["normal"], "gamma", ["gamma"]),
        ([[1, 2]], "[[3, 4], [5, 6]]", [[3, 4], [5, 6]]),
        ({}, "{stratum: S}", {"stratum": "S"}),
        ("log", "false", "false"),
        (None, "1,2", "1,2"),
    ],
)
def test_text_is_read_as_the_kind_of_its_default(default, given, read):
    assert passed(default, given) == read


@pytest.mark.parametrize(
    ("default", "given"), [(False, "flase"), (2, "2,5"), ([1], "[1,"), ({}, "a")]
)
def test_text_of_another_kind_is_refused(default, given):
    with pytest.raises(mecdf.InputError, match="the parameter x is"):
        passed(default, given)


def test_a_session_without_papermill_is_left_alone():
    variables = {"In": ["", "%matplotlib inline", "# Parameters\nx = '1'", "y = 2"], "x": "1"}
    check_parameters(variables)
    assert variables["x"] == "1"


@pytest.mark.parametrize(
    ("name", "parameters", "shown"),
    [
        ("01", {"indicator": "ph", "threshold": 6.5, "scale": "linear"}, ["ph at or below 6.5"]),
        ("04", {"indicator": "nitrogen", "thresholds": [345, 900]}, ["345"]),
        ("05", {"threshold": 37, "surveys": 5}, ["37"]),
        (
            "06",
            {"indicator": "nitrogen", "threshold": 600, "detection_limit": 250},
            ["limit, which is 250", "nitrogen at or below 600"],
        ),
        ("07", {"threshold": 129, "least_age": 75}, ["149"]),
        (
            "08",
            {"size": 800, "detection_limit": 3.0},
            ["of 800 readings are below 3", "FitWarning"],
        ),
        ("10", {"indicator": "chlorophyll", "threshold": 4}, ["value='chlorophyll'"]),
        (
            "14",
            {"treatments": 10, "runs": 20, "seed": 1},
            ["10 treatments in 9 rows x 5 columns", "in theory 0.400"],
        ),
        ("15", {"table": [[0, 40], [9, 31]], "hazard_ratio": 0.5, "seed": 1}, ["-0.225"]),
        ("16", {"size": 400, "error_sd": 0.2, "wild_share": 0}, ["where the truth is 0.2"]),
    ],
)
def test_other_parameters_are_used(run_script, name, parameters, shown):
    text = run_script(name, **parameters).shown
    assert not [part for part in shown if part not in text]


def test_the_study_writes_its_tables(run_script, tmp_path):
    small = {"runs": 2, "sizes": [40], "reliabilities": [0.9, 0.6], "shapes": ["gamma"]}
    others = {"other_shapes": ["trimodal"], "surveys": ["non-detects"], "errors": ["skewed"]}
    shown = run_script("09", **small, **others, tables="found").shown
    assert all(word in shown for word in ("2 runs a scenario", "trimodal", "skewed"))
    table = pd.read_csv(tmp_path / "found" / "main_scenarios.csv")
    assert (len(table), set(table["shape"])) == (2 * 4, {"gamma"})


def test_the_six_steps_of_regression(run_script):
    given = {"rows": 2000, "slope": -2.0, "reliability": 0.7, "lambdas": [0, 0.4, 0.8, 1.2]}
    shown = run_script("11", **given, simulations=30, seed=3).shown
    assert "lambda = 0, 0.4, 0.8, 1.2; 30 simulations, seed 3" in shown
    rational = re.search(r"rational +by hand \S+ +package (\S+)", shown)
    assert float(rational[1]) == pytest.approx(-2, abs=0.2)


def test_the_recall_study(run_script):
    run = run_script("12", simulations=12, replicates=3, seed=5)
    assert "48 analyses, 12 simulations, 3 bootstrap replicates" in run.shown
    assert run.ours["logit"] == pytest.approx(43.7, abs=3)


def test_records_on_another_sequence(run_script):
    # The paper's tables, which take most of the time, do not depend on the parameters.
    given = {"sequence": [-3, -1, -2, 4, 0, 1, 9], "future_size": 50, "rank": 45, "confidence": 0.9}
    shown = run_script("13", until="## 5.", **given).shown
    assert "P(waits = [1, 2, 3]) = 1/126" in shown
    assert "90% conditional prediction interval for rank 45 of 50 future values" in shown
