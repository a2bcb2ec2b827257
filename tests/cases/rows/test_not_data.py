import numpy as np
import pandas as pd
import pytest

STATED = "--value tp --weight weight --error-sd 0.25 --scale log --grid 15"
REPEATS = "--value tp --unit site --visit visit --weight weight --scale log --grid 15"


@pytest.mark.parametrize("options", [STATED, "--value tp --method naive --grid 15"])
def test_a_total_row_is_refused_and_the_remedy_works(command, survey, options):
    sites = survey.query("visit == 1").reset_index(drop=True)
    total = pd.DataFrame(
        [["L999", 1, "Coast", sites.weight.sum(), sites.tp.sum()]], columns=list(sites)
    )
    table = pd.concat([total, sites]).round(2)
    assert "row 2 is the sum of other rows" in command(table, options).said
    right = command(sites, options).shares
    assert command(table, f"{options} --where 'site != L999'").shares == right


@pytest.mark.parametrize("rows", ["visit > 0", "visit == 1"])
def test_a_total_is_found_whether_or_not_it_counts_revisits(command, survey, rows):
    survey.loc[-1] = ["L999", 1, "Coast", survey.query(rows).weight.sum(), 25.0]
    survey = survey.sort_index()
    assert "row 2 is the sum of other rows" in command(survey, REPEATS).said


def test_codes_are_named(command):
    said = command("../files/codes.csv", "--value pounds --reliability 0.9 --grid 200").said
    assert "5 values of 777, 6 values of 999" in said


@pytest.mark.parametrize("method", ["naive", "jackknife", "simex", "smooth"])
def test_every_method_warns_of_two_units(command, method):
    options = f"--value tp --weight weight --error-sd 1 --grid 20 --method {method}"
    assert "only 2 units" in command("two_units.csv", options).said


def test_copied_rows_are_not_quietly_taken_for_repeats(command, survey):
    options = "--value tp --unit site --scale log --grid 15"
    survey = survey.sort_values("visit").drop(columns="visit")
    assert "copies" not in command(survey, options).said
    copied = pd.concat([survey, survey[:12]])
    assert "repeats an earlier row in every cell 12 times" in command(copied, options).said


def test_readings_that_tie_by_rounding_are_no_copies(command):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(60, 8, 300), 2) + rng.normal(0, 1, 600)
    frame = pd.DataFrame({"site": np.arange(600) // 2, "x": x.round()})
    assert frame.duplicated().sum() > 50
    assert "copies" not in command(frame, "--value x --unit site --grid 60").said
