"""What a notebook shows of a result."""

import html
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mecdf

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
LAKES = mecdf.load_example().query("visit == 1")
STATED = {"value": "phosphorus", "weight": "weight", "scale": "log", "error_sd": 0.4}


def text_of(result):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", result._repr_html_())).split())


def test_the_answer_comes_first_and_the_notes_last():
    data = LAKES.assign(phosphorus=LAKES["phosphorus"].mask(LAKES["ph"] > 7.5))
    result = mecdf.estimate(data, **STATED, grid=[10], label="P (µg/L)", population="lakes")
    shown, known = result._repr_html_(), data.dropna(subset="phosphorus")
    places = [shown.index(each) for each in ("An estim", "<img", "<table", "Warning", "<details>")]
    assert places == sorted(places)
    row = result.evaluate(10).iloc[0]
    measured = np.average(known["phosphorus"] <= 10, weights=known["weight"])
    assert (
        f"{row.estimate:.1%} of lakes had P at or below 10 µg/L (95% confidence interval "
        f"{row.lower:.1%} to {row.upper:.1%}); uncorrected, {measured:.1%}."
    ) in text_of(result)
    assert all(text_of(result).count(str(warning)) == 1 for warning in result.warnings)
    assert not plt.get_fignums()  # or a notebook would show the figure twice


def test_domains_are_in_the_table_and_the_whole_in_the_sentences():
    result = mecdf.estimate(LAKES, **STATED, by="region", cuts=[25], class_labels=["low", "high"])
    text = text_of(result)
    whole, coast = (fit.classes([25]).estimate[1] for fit in (result.whole, result["Coast"]))
    assert f"{whole:.1%} of the population had phosphorus in the class high, over 25" in text
    assert f"Coast high, over 25 {coast:.1%}" in text


def test_an_estimators_own_result_has_the_naive_percentiles_beside_it():
    values = LAKES["phosphorus"]
    fit = mecdf.jackknife_cdf(values, mecdf.ErrorModel(sd=0.4, scale="log"))
    naive = mecdf.naive_cdf(values)
    assert f"uncorrected, {naive.quantile(0.05).estimate[0]:.2f}." in text_of(fit)
    assert "uncorrected," not in text_of(naive)


def test_below_a_detection_limit_there_is_no_uncorrected_figure():
    reported = LAKES["phosphorus"].astype(str).mask(LAKES["phosphorus"] < 8, "<8")
    options = STATED | {"method": "smooth", "nondetects": "censored", "grid": [5, 25]}
    result = mecdf.estimate(LAKES.assign(phosphorus=reported), **options)
    measured = np.average(LAKES["phosphorus"] <= 25, weights=LAKES["weight"])
    assert re.findall(r"uncorrected, (\S+%)", text_of(result)) == [f"{measured:.1%}"]
    steps = result.plot().lines[0].get_xydata()
    expected = [np.average(LAKES["phosphorus"] <= t, weights=LAKES["weight"]) for t in steps[:, 0]]
    np.testing.assert_allclose(steps[steps[:, 0] > 8, 1], np.array(expected)[steps[:, 0] > 8])


@pytest.mark.parametrize(
    "options",
    [
        {"total": True, "grid": "1:200:1"},
        {"method": "naive", "by": "many", "percentiles": [99.9]},
        {"wave": "year", "by": "region", "unit": "site_id", "method": "naive"},
        {"cluster": "region", "domain": "region == Coast", "grid": [25]},
    ],
)
def test_awkward_results_show_no_raw_gap(options):
    data = LAKES.assign(many=np.arange(len(LAKES)) % 9, year=1)
    if "wave" in options:
        data = pd.concat([data, data.assign(year=2)], ignore_index=True)
    assert not re.search(r"\b(nan|inf|None)\b", text_of(mecdf.estimate(data, **STATED | options)))
