import base64
import csv
import io
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.analysis.prepare import Prepared
from mecdf.notices import about_estimates
from mecdf.reports import Report, crosschecks
from mecdf.reports.page import environment
from mecdf.reports.report import SECTIONS
from mecdf.reports.result_facts import CAUTIONS

ODD = ["<script>alert(1)</script>", "=1+1", r"$x^$ \frac", "_hidden", "湖泊"]


@pytest.fixture(scope="module")
def varied(lakes, tmp_path_factory):
    """The example survey with awkward columns added."""
    table = mecdf.load_example()
    number = table.groupby("site_id").ngroup()
    table["odd"] = np.array(ODD)[number % len(ODD)]
    table["many"] = np.where(number == 0, "alone", "D" + (number % 49).astype(str))
    table["hundred"] = number % 100
    table["tiny"] = np.where(number < 3, "tiny", "rest")
    table["reported"] = (
        table["phosphorus"].astype(str).mask((table["phosphorus"] < 8) | (number < 3), "<8")
    )
    table["psu"] = number % 4
    table["gappy"] = table["phosphorus"].mask(number % 10 == 0)
    path = tmp_path_factory.mktemp("varied") / "varied.csv"
    table.to_csv(path, index=False)
    return lakes | {"file": str(path), "error_shape": "normal"}  # which is quick to fit


@pytest.fixture
def whole_page(parse):
    def render(report):
        page = parse("".join(getattr(report, name)()._repr_html_() for name in SECTIONS))
        assert not re.search(r"\b(nan|inf|None)\b", page.text)
        return page

    return render


def drawn_texts(page):
    svgs = [base64.b64decode(image["src"].partition(",")[2]) for image in page.find("img")]
    texts = [ElementTree.fromstring(svg).iterfind(".//{*}text") for svg in svgs]
    return [text.text.strip("\u200b") for found in texts for text in found if text.text]


def test_the_answer_against_a_direct_formula(lakes, parse):
    sample = mecdf.load_example().query("visit == 1")
    share = np.average(sample["phosphorus"] <= 25, weights=sample["weight"])
    terms = (sample["weight"] * ((sample["phosphorus"] <= 25) - share)).groupby(sample["stratum"])
    margin = 1.959964 * np.sqrt((terms.var() * terms.size()).sum()) / sample["weight"].sum()
    page = parse(Report(**lakes, method="naive", grid=[25], limits="wald").answer())
    assert (
        f"{share:.1%} of the population had phosphorus at or below 25 (95% confidence interval "
        f"{share - margin:.1%} to {share + margin:.1%})."
    ) in page.text
    limits = f"{1 - share - margin:.1%} to {1 - share + margin:.1%}"
    assert ["Above 25", f"{1 - share:.1%} {limits}"] in page.rows


@pytest.mark.parametrize(
    "options",
    [
        {"by": "region"},
        {"method": "simex", "seed": 7, "simulations": 20, "grid": "50,10", "total": True},
        {"method": "smooth", "grid": "25", "domain": "region == Coast", "confidence": 0.9},
    ],
)
def test_tables_are_those_of_estimate(lakes, flags, command, parse, tmp_path, options):
    report = Report(**lakes | options)
    report.save(tmp_path)
    estimated = command("estimate", *flags(lakes | options)).out
    assert (tmp_path / "estimates.csv").read_text() == estimated
    asked = lakes | options | {"percentiles": "5,10,25,50,75,90,95"}
    asked.pop("grid", None)
    assert (tmp_path / "percentiles.csv").read_text() == command("estimate", *flags(asked)).out
    if "grid" in options:
        first = pd.read_csv(io.StringIO(estimated))["estimate"][0]
        shown = f"{first:,.0f}" if "total" in options else f"{first:.1%}"
        assert f"An estimated {shown} " in parse(report.answer()).text


def test_without_a_grid_the_thresholds_are_round_and_said_to_be_ours(lakes, parse):
    page = parse(Report(**lakes).answer())
    assert [row[0] for row in page.rows[1::2]] == [f"At or below {t}" for t in (10, 20, 50)]
    assert "No thresholds were given" in page.text


def test_a_long_grid_does_not_flood_the_summary(lakes, parse):
    report = Report(**lakes, grid="1:1000:1")
    page = parse(report.answer())
    assert len(page.rows) == 11
    assert "5 of the 1,000 thresholds" in page.text
    assert len(report.tables()["shares"]) == 1_000 * 2 * 2


def test_naive_with_no_error_model(lakes, whole_page):
    report = Report(file=lakes["file"], value="ph", method="naive", where="visit == 1")
    text = whole_page(report).text
    for said in ("Not corrected", "No survey weights", "no correction can be compared"):
        assert said in text
    assert "Corrected" not in text
    assert report.domains()._repr_html_() == ""


def test_labels_stay_text(varied, whole_page, tmp_path):
    label = "<b>$a_$</b>\x07"
    report = Report(**varied, by="odd", label=label, grid=[25])
    page = whole_page(report)
    assert not page.find("script") + page.find("b")
    assert all(name in page.text for name in [*ODD, label])
    drawn = drawn_texts(page)
    assert set(ODD) <= set(drawn)
    assert any(text.startswith("<b>$a_$</b>") for text in drawn)
    assert all(len(image["alt"]) > 40 for image in page.find("img"))
    report.save(tmp_path)
    cells = [
        c for p in tmp_path.glob("*.csv") for r in csv.reader(p.read_text().splitlines()) for c in r
    ]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_users_text_is_neither_markup_nor_a_template_in_any_section(whole_page):
    """It is escaped once: not at all would leave a tag, and twice would leave an entity."""
    odd = "<b>&{{ 7 * 191 }}"
    columns = {name: odd + name for name in ("phosphorus", "weight", "region", "year")}
    data = mecdf.load_example().assign(region=lambda table: odd + table["region"])
    data = pd.concat([data.assign(year=odd + year) for year in "12"], ignore_index=True)
    options = {"value": "phosphorus", "weight": "weight", "by": "region", "wave": "year"}
    options = {option: columns[name] for option, name in options.items()}
    options |= {"cuts": [20], "class_labels": [odd + "low", odd + "high"], "grid": [10]}
    options |= {"unit": "site_id", "error_by": columns["region"], "error_shape": "normal"}
    with pytest.warns(mecdf.MecdfWarning):
        result = mecdf.estimate(data.rename(columns=columns), **options, simulations=2, mean=True)
    page = whole_page(Report(result))
    assert not page.find("b")
    for text in (page.text, " ".join(image["alt"] for image in page.find("img"))):
        assert text.count(odd) == text.count("191 }}") > 5
        assert "1337" not in text


def test_every_template_compiles_and_none_turns_escaping_off():
    templates = environment()
    names = templates.list_templates()
    assert {f"{name}.html.jinja" for name in SECTIONS} <= set(names)
    for name in names:
        templates.get_template(name)
        assert not re.search(
            r"\| *safe|autoescape", templates.loader.get_source(templates, name)[0]
        )


def test_every_kind_of_warning_has_a_meaning_of_its_own(lakes, parse):
    report = Report(**lakes, method="naive")
    notice = about_estimates.few_units(count=3)
    report._findings.notices += [replace(notice, kind=kind) for kind in CAUTIONS]
    titles = re.findall("<h3>(.*?)</h3>", report.cautions()._repr_html_())
    assert len(set(titles)) == len(CAUTIONS)
    assert "another warning. See Warnings" in parse(report.answer()).text


def test_checks_that_cannot_be_made_say_why(lakes, parse, monkeypatch):
    def failing(*_, **__):
        raise mecdf.InputError("it cannot be done")

    monkeypatch.setattr(crosschecks, "_MOST_DRAWS", 1)
    monkeypatch.setattr(crosschecks, "vary_reliability", failing)
    report = Report(**lakes)
    assert "SIMEX is left out, as it is slow on so large" in parse(report.estimators()).text
    assert "could not be worked out. It cannot be done." in parse(report.sensitivity()).text


def test_fifty_domains_one_of_a_single_unit(varied, parse):
    report = Report(**varied, by="many", method="naive", grid=[25])
    page = parse(report.domains())
    assert len(page.rows) == 3 * (1 + 50 + 1)
    assert page.rows[1][0].startswith("alone\xa0†")
    assert page.rows[1][1].endswith("no interval")
    assert "does not mean certainty" in page.text
    assert "alone: All used values lie in a single cluster" in parse(report.cautions()).text


def test_of_very_many_domains_the_page_shows_the_largest(varied, parse):
    report = Report(**varied, by="hundred", method="naive", grid=[25])
    assert "the 60 domains with the most" in parse(report.domains()).text
    assert report.tables()["estimates"]["domain"].nunique() == 100


def test_censored_values_and_a_domain_that_has_nothing_else(varied, whole_page, parse):
    options = {"value": "reported", "nondetects": "censored", "method": "smooth"}
    report = Report(**varied | options, by="tiny", grid=[5, 25])
    text = whole_page(report).text
    assert "There is none for tiny" in text
    assert "SIMEX is left out, as it cannot treat non-detects as censored" in text
    assert "treated as censored at the detection limit" in text
    assert text.count("Uncorrected, the figure would be") == 1  # not below the limit
    assert not parse(report.estimators()).find("img")  # it would repeat the first curve
    assert set(report.tables()["estimators"]["method"]) == {"naive", "smooth"}


def test_a_comparison_that_fails_costs_only_its_row(lakes, parse, monkeypatch):
    fit = Prepared.fit

    def failing(self, method, *rest):
        if method == "simex":
            raise np.linalg.LinAlgError("singular")
        return fit(self, method, *rest)

    monkeypatch.setattr(Prepared, "fit", failing)
    page = parse(Report(**lakes).estimators())
    assert "SIMEX is left out, as it failed: LinAlgError: singular" in page.text
    assert len(page.rows) == 1 + 3


def test_no_standard_errors_at_all(varied, whole_page):
    options = {"stratum": None, "cluster": "psu", "domain": "psu == 0", "total": True}
    page = whole_page(Report(**varied | options))
    assert "the sample gives no interval" in page.text
    assert "no standard error was estimated" in page.text
    assert "Standard errors use" not in page.text


def test_percentile_limits_that_the_sample_does_not_bound(lakes, parse):
    short = Report(
        **lakes | {"stratum": None}, method="naive", population_size=6_200, percentiles=[96.5, 99.9]
    )
    rows = parse(short.percentiles()).rows
    assert rows[1][1].endswith("or more")
    assert rows[2][1] == "not reached no interval"


def test_every_warning_is_on_the_page(varied, flags, command, parse):
    options = varied | {"value": "gappy", "scale": "linear", "grid": "25,100000"}
    warnings = re.findall(r"^\w+Warning: .(.*)$", command("estimate", *flags(options)).err, re.M)
    assert len(warnings) >= 3
    report = Report(**options)
    text = parse(report.cautions()).text
    assert all(warning in text for warning in warnings)
    assert not re.search(r"\wWarning", text)
    assert "Read with care: some units have no value" in parse(report.answer()).text


def test_every_row_is_accounted_for(varied, parse):
    options = {"value": "gappy", "where": "region != Coast", "domain": "size_class == small"}
    report = Report(**varied | options)
    table = pd.read_csv(varied["file"])
    used = table.query("region != 'Coast' and size_class == 'small' and visit == 1").dropna()
    counts = dict(parse(report.rows()).rows[1:])
    assert counts["Used in the estimate"] == str(len(used))
    assert sum(map(int, counts.values())) == 2 * len(table)
    rows = report.tables()["rows"]
    assert rows.query("fate == 'used'")["row"].tolist() == (used.index + 2).tolist()


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["Method 9", "90 units", "6 strata", "variance was included"], ["seed", "finite pop"]),
        ({"error_sd": 0}, ["No correction was made"], ["jackknife", "additive"]),
        ({"method": "naive"}, ["empirical distribution"], ["error variance", "isotonic"]),
        ({"method": "smooth", "reliability": 0.8}, ["reliability of 0.8", "as known"], ["repeat"]),
        ({"method": "simex", "seed": 5, "simulations": 9}, ["9 simulations", "seed 5"], ["Bay"]),
        ({"fpc": "stratum_size"}, ["without-replacement", "noise"], ["with-replacement"]),
        ({"fpc": "stratum_size", "variance": "published"}, ["published"], ["noise"]),
        ({"coordinates": "x_km,y_km"}, ["local neighbourhood"], ["with-replacement"]),
        ({"cluster": "psu"}, ["24 clusters", "18 degrees"], ["normal quantiles"]),
        ({"average": True}, ["geometric mean"], ["first visit"]),
        ({"weight": None, "stratum": None}, ["equal weight"], ["strata", "survey weights"]),
        ({"limits": "wald"}, ["Wald intervals"], ["Korn", "as ratios"]),
        ({"calibrated_to": "region"}, ["calibration of the weights to region", "Korn"], ["Wald"]),
        (
            {"cluster": "psu", "fpc": 0.1, "second_stage_fpc": 5_000},
            ["correction at both stages"],
            ["with-replacement"],
        ),
        ({"error_by": "region"}, ["separately for each level of region"], ["learned"]),
        ({"first": "visit == 1"}, ["its row where visit == 1"], ["first visit"]),
        ({"method": "naive", "wave": "psu"}, ["those of psu 3", "as a wave"], ["domain"]),
        ({"method": "smooth", "error_sd": 0.3, "error_shape": "heavy"}, ["heavy-t"], ["jackknife"]),
        ({"extrapolant": "cubic", "lambdas": "1:5:1"}, ["cubic", "5 levels"], ["quadratic"]),
    ],
)
def test_the_methods_say_only_what_was_done(varied, parse, options, said, unsaid):
    text = parse(Report(**varied | options).methods()).text.partition("with mecdf")[0]
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_the_whole_and_each_domain_are_results(lakes):
    report = Report(**lakes, by="region")
    assert (report.result().counts["used"], report.result("Coast").counts["used"]) == (600, 180)
    with pytest.raises(mecdf.InputError, match='"Coast"'):
        report.result("coast")
    with pytest.raises(mecdf.InputError, match="did you mean weight"):
        Report(**lakes, wieght="weight")


def test_jinja_loads_only_with_the_first_section():
    code = "import sys, mecdf.reports; sys.exit('jinja2' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_estimate_loads_nothing_that_only_reports_need():
    heavy = {"yaml", "papermill", "nbformat", "matplotlib", "psutil", "formulaic", "mecdf.reports"}
    code = f"import sys, mecdf.cli; sys.exit(sorted({heavy} & set(sys.modules)) or None)"
    subprocess.run([sys.executable, "-c", code], check=True)
