"""Classes, means, differences and tests, on the page and in the tables."""

import io

import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.reports import Report

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
SAMPLE = mecdf.load_example().query("visit == 1")
NAIVE = {"value": "phosphorus", "weight": "weight", "method": "naive"}


def report(data=SAMPLE, **options):
    return Report(mecdf.estimate(data, **NAIVE | options))


def share(rows, low, high):
    return np.average(rows["phosphorus"].between(low, high, "right"), weights=rows["weight"])


def test_classes_and_the_mean_against_direct_formulas(parse):
    made = report(by="region", cuts=[10, 25], class_labels=["good", "<b>fair", "poor"])
    answer, domains = parse(made.answer()), parse(made.domains())
    assert (
        f"{share(SAMPLE, 10, 25):.1%} of the population had phosphorus in the class <b>fair"
        in answer.text
    )
    mean = np.average(SAMPLE["phosphorus"], weights=SAMPLE["weight"])
    assert f"The estimated mean is {mean:.1f} (" in answer.text
    assert "sets no lower end" not in answer.text
    coast = SAMPLE.query("region == 'Coast'")
    expected = [f"{share(coast, *ends):.1%}" for ends in [(0, 10), (10, 25), (25, np.inf)]]
    assert [cell.split()[0] for cell in domains.rows[1]] == ["Coast", *expected]
    assert "in each class of phosphorus, by region" in answer.find("img")[0]["alt"]
    assert not domains.find("b")
    assert "making 3 tests" in domains.text


def test_equal_weights_have_a_design_effect_of_one(parse):
    text = parse(report(weight=None, grid=[25]).answer()).text
    assert "the design effect is 1.0: the 600 sampled units" in text


def test_the_share_above_leads_when_it_is_asked_for(parse):
    made = report(by="region", grid=[25], above=True)
    assert (
        f"{share(SAMPLE, 25, np.inf):.1%} of the population had phosphorus above 25"
        in parse(made.answer()).text
    )
    header, coast = parse(made.domains()).rows[:2]
    above = share(SAMPLE.query("region == 'Coast'"), 25, np.inf)
    assert (header[1], coast[1].split()[0]) == ("> 25", f"{above:.1%}")


def test_each_table_is_the_one_that_the_command_writes(lakes, flags, command):
    shared = lakes | {"by": "region", "method": "naive"}
    grid, cuts = {"grid": "10,25", "above": True}, {"cuts": "10,25"}
    tables = Report(
        **shared | grid | cuts, mean=True, design_effect=True, difference=["Coast", "Plains"]
    ).tables()
    minus = ["--difference", "Coast", "Plains"]
    for name, (options, *words) in {
        "estimates": [grid],
        "classes": [cuts],
        "mean": [{"mean": True}],
        "design_effects": [{"grid": "10,25", "design_effect": True}],
        "differences": [grid, *minus],
        "class_differences": [cuts, *minus],
        "mean_differences": [{"mean": True}, *minus],
        "tests": [cuts, "--compare", *minus[1:]],
    }.items():
        written = pd.read_csv(
            io.StringIO(command("estimate", *flags(shared | options), *words).out)
        )
        pd.testing.assert_frame_equal(tables[name][list(written)], written, check_dtype=False)


def test_change_between_waves_is_paired(parse):
    later = SAMPLE.assign(year=2012, phosphorus=1.3 * SAMPLE["phosphorus"])
    both = pd.concat([SAMPLE.assign(year=2007), later], ignore_index=True)
    made = report(both, unit="site_id", wave="year", by="region", weight=None, grid=[25])
    changes = (later["phosphorus"] <= 25).astype(int) - (SAMPLE["phosphorus"] <= 25)
    table = made.tables()["differences"].set_index("domain")
    assert list(table.index) == ["", "Coast", "Plains", "Uplands"]
    expected = ["2012", "2007", pytest.approx(changes.mean()), pytest.approx(changes.sem())]
    assert (
        table.loc["", ["first_label", "second_label", "estimate", "std_error"]].tolist() == expected
    )
    text = parse(made.domains()).text
    assert "Change between waves" in text
    assert f"in 2007: −{-100 * changes.mean():.1f} percentage points" in text
    assert f"The answer for 2012 An estimated {np.mean(later['phosphorus'] <= 25):.1%}" in (
        parse(made.answer()).text
    )
    assert "" not in set(made.tables()["shares"]["domain"])  # waves are never pooled


def test_a_test_that_cannot_be_made_stops_a_report_only_if_it_was_asked_for(parse):
    data = SAMPLE.assign(part=["alone", *["rest"] * 599])
    assert (
        "There is no test where the design gives" in parse(report(data, by="part").domains()).text
    )
    with pytest.raises(mecdf.InputError, match="too few for a test"):
        report(data, by="part", compare=["alone", "rest"])


def test_substituted_non_detects_give_no_mean_unasked(parse):
    data = SAMPLE.assign(phosphorus=SAMPLE["phosphorus"].astype(str).mask(SAMPLE["ph"] < 6.5, "<8"))
    assert "estimated mean" not in parse(report(data, nondetects="zero").answer()).text
    assert "estimated mean" in parse(report(data, nondetects="zero", mean=True).answer()).text
