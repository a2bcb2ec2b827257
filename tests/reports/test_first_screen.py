"""What a reader meets first, and the sections that follow the side that was asked for."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import mecdf
from mecdf.display.wording import name_and_units
from mecdf.reports import Report
from mecdf.reports.report import SECTIONS

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
SAMPLE = mecdf.load_example().query("visit == 1")
STATED = {"value": "phosphorus", "weight": "weight", "scale": "log", "error_sd": 0.4}


def report(**options):
    return Report(mecdf.estimate(SAMPLE, **STATED | options))


def drawn(page):
    svg = base64.b64decode(page.find("img")[0]["src"].partition(",")[2])
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_the_answer_has_the_units_the_population_and_a_chart_by_region(parse):
    made = report(by="region", grid=[25], above=True, label="Phosphorus (µg/L)", population="lakes")
    page = parse(made.answer())
    corrected = made.result().evaluate(25, above=True).estimate[0]
    measured = np.average(SAMPLE["phosphorus"] > 25, weights=SAMPLE["weight"])
    assert f"{corrected:.1%} of lakes had Phosphorus above 25 µg/L (95% confidence" in page.text
    assert f"Uncorrected, the figure would be {measured:.1%}." in page.text
    shares = [f"{share:.1%}" for share in made.estimate.to_frame().estimate]
    assert {"Coast", "Plains", "Uplands", *shares} <= set(drawn(page))


def test_a_subpopulation_is_not_passed_off_as_the_population(parse):
    made = report(grid=[25], population="lakes", domain="region == Coast", total=True)
    assert " lakes where region == Coast had phosphorus" in parse(made.answer()).text


@pytest.mark.parametrize(
    ("label", "name", "units"),
    [
        ("Lead (µg/L)", "Lead", "µg/L"),
        ("Nitrate (as N) [mg N/L]", "Nitrate (as N)", "mg N/L"),
        ("Systolic pressure (mm Hg)", "Systolic pressure", "mm Hg"),
        ("Lead (adults)", "Lead (adults)", ""),
        ("Lead (2015/16)", "Lead (2015/16)", ""),
        ("pH", "pH", ""),
    ],
)
def test_only_units_are_taken_from_a_label(label, name, units):
    assert [part.strip() for part in name_and_units(label)] == [name, units]


def test_the_technical_sections_are_folded_and_the_warnings_are_not():
    made = report(grid=[25])
    folded = [name for name in SECTIONS if "<details>" in getattr(made, name)()._repr_html_()]
    assert {"estimators", "diagnostics", "sensitivity", "rows", "methods"} <= set(folded)
    assert not {"answer", "curve", "cautions"} & set(folded)


def test_sensitivity_is_of_the_share_above_when_that_is_asked_for(parse):
    made = report(grid=[25], above=True)
    exact = made.tables()["sensitivity"].query("reliability == 1").iloc[0]
    measured = np.average(SAMPLE["phosphorus"] > 25, weights=SAMPLE["weight"])
    assert (exact.estimate, exact.side) == (pytest.approx(measured), "above")
    page = parse(made.sensitivity())
    assert re.search(rf"share above the threshold lies between \S+ and {measured:.1%}", page.text)
    assert {"> 25", "Share above"} <= set(drawn(page))


def test_the_units_most_probably_beyond_the_threshold_are_listed(parse):
    made = report(unit="site_id", grid=[25], above=True)
    table, rows = made.estimate.units(25, above=True), parse(made.units()).rows[1:]
    listed = table.set_index("unit").loc[[row[0].strip() for row in rows]]
    assert listed["probability"].tolist() == table["probability"].nlargest(10).tolist()
    assert made.tables()["units"].equals(table)
    assert report(grid=[25]).units()._repr_html_() == ""  # its units have no names


@pytest.mark.parametrize("limits", ["bounded", "wald"])
def test_the_methods_name_the_interval_of_a_difference(parse, limits):
    made = report(by="region", difference=["Coast", "Plains"], method="naive", limits=limits)
    text = parse(made.methods()).text
    assert "confidence interval of a difference is a Wald interval" in text
    assert ("Newcombe" in text) == (limits == "bounded")
