import pandas as pd
import pytest

REPEATS = "--value tp --unit site --visit visit --weight weight --scale log --grid 15"
SMALL = "--value x --unit site --method naive --grid 11,28"


@pytest.mark.parametrize("name", ["survey.csv", "visit_ddmmyyyy.csv", "visit_month_name.csv"])
def test_dates_order_visits_as_numbers_do(command, name):
    assert command(name, REPEATS).shares == pytest.approx([0.4339], abs=1e-4)


@pytest.mark.parametrize(
    "labels",
    [
        ("25/12/2020", "13/01/2021"),
        ("12/25/20", "1/13/21"),
        ("25122020", "3012021"),
        ("12.2020", "01.2021"),
        ("201212", "201301"),
        ("Dec 2020", "Apr 2021"),
        ("5 May 2020 9:30 AM", "5 May 2020 1:15 PM"),
        ("V9", "V10"),
        ("2nd visit", "3rd visit"),
        ("2020-Q4", "2021-Q1"),
        ("44190", "44209"),
    ],
)
def test_other_spellings_of_a_visit(command, survey, labels):
    survey["visit"] = survey["visit"].map(dict(enumerate(labels, 1)))
    assert command(survey, REPEATS).shares == pytest.approx([0.4339], abs=1e-4)


def test_dates_are_refused_only_where_day_and_month_change_the_order(command, survey):
    visits = survey.pop("visit")
    same = survey.assign(visit=visits.map({1: "03/04/2020", 2: "05/06/2020"}))
    assert command(same, REPEATS).shares == pytest.approx([0.4339], abs=1e-4)
    swapped = survey.assign(visit=visits.map({1: "06/04/2020", 2: "05/06/2020"}))
    assert "which part is the day" in command(swapped, REPEATS).said


def test_a_mistyped_date_does_not_turn_the_others_into_numbers(command, survey):
    survey["visit"] = survey["visit"].map({1: "25052020", 2: "13092020"})
    survey.loc[0, "visit"] = "31022020"
    assert '(row 2): "31022020"' in command(survey, REPEATS).said


@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ("--visit year,visit", [0.25, 0.25]),
        ("--visit date", [0.25, 0.25]),
        ("--first 'index == YES'", [0, 0.25]),
        ("--visit date --first 'index == NO or x > 50'", [0.25, 0.5]),
        ("--visit date --first 'visit == 1'", [0.25, 0.25]),
    ],
)
def test_which_row_is_the_sample(command, options, shares):
    assert command("visits.csv", f"{SMALL} {options}").shares == shares


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--first 'visit == 1'", "several rows meet it (rows 4, 5)"),
        ("--first 'visit == 2'", "no row meets it (rows 4, 5, 6, 7)"),
        ("--visit visit", '(row 5); they differ in "year"'),
    ],
)
def test_an_unclear_sample_row_is_refused(command, options, said):
    result = command("visits.csv", f"{SMALL} {options}")
    assert result.refused
    assert said in result.said


def test_a_unit_without_weight_needs_no_sample_row(command):
    frame = pd.DataFrame({"site": [1, 2, 3], "w": [1, 3, 0], "i": list("YYN"), "x": [5, 20, 9]})
    assert command(frame, f"{SMALL} --weight w --first 'i == Y'").shares == [0.25, 1]


def test_the_odd_visit_is_named(command):
    assert '(row 5): "R"' in command("visit_r.csv", f"{SMALL} --visit visit").said


def test_a_column_of_visits_that_was_not_named_is_pointed_out(command, survey):
    options = "--value tp --unit site --scale log --grid 15"
    assert "for 9 units" in command(survey, options).said
    assert "DataWarning" not in command(survey.sort_values("visit"), options).said
    long = pd.concat([survey, survey.assign(tp=survey.tp * 1.5)])
    assert "repeats a visit of the same unit" in command(long, options).said


def test_each_wave_has_its_own_first_visits_and_repeats(command, survey):
    waves = pd.concat([survey.assign(year=2007), survey.assign(year=2012, tp=survey.tp * 2)])
    result = command(waves, f"{REPEATS},30 --wave year")
    assert "from 36 revisits of 36 units" in result.said
    assert result.shares[::3] == pytest.approx([0.4339, 0.4339], abs=1e-4)


def test_the_2012_lakes_by_their_index_visit(command, shared_data):
    path = shared_data / "nla2012" / "nla12_keyvariables_data.csv"
    lakes = pd.read_csv(path).query("INDEX_NLA == 'Y'")
    result = command(
        path,
        "--value PTL_RESULT --unit SITE_ID --first 'INDEX_NLA == Y' --weight WGT_ALL "
        "--method naive --grid 30",
    )
    share = lakes.WGT_ALL[lakes.PTL_RESULT <= 30].sum() / lakes.WGT_ALL.sum()
    assert result.shares == pytest.approx([share])
