import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.reports import Report

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


@pytest.fixture(scope="module")
def days():
    """Two readings whose error is normal on the square-root scale."""
    rng = np.random.default_rng(6)
    roots = rng.normal(20, 4, (600, 1)) + rng.normal(0, 2, (600, 2))
    return pd.DataFrame(roots**2, columns=["a", "b"])


def test_a_learned_error_with_a_chosen_scale_and_the_mean_as_target(days, parse):
    options = {"value": "a,b", "method": "smooth", "scale": "auto", "target": "mean"}
    report = Report(mecdf.estimate(days, **options))
    title, section, methods = map(parse, (report.title(), report.diagnostics(), report.methods()))
    for page in (title, section, methods):
        assert "square-root scale" in page.text
        assert "true value is its long-run mean reading" in page.text
    assert "learned from repeat readings" in title.text
    assert "chose the square-root scale" in section.text
    assert section.find("img")[1]["alt"].startswith("The learned error distribution")
    sd = np.sqrt(days.cov().loc["a", "b"] * days["a"].mean() / days["b"].mean())
    assert section.rows[2][2].startswith(f"{sd:.0f} standard error")
    assert "heavy tails" not in section.text
    assert "All of a unit's readings were used" in methods.text
    assert "normal with mean zero" not in methods.text


def test_a_stated_variance_shows_both_shapes(days, parse):
    report = Report(mecdf.estimate(days, value="a", error_sd=100, grid=[200]))
    assert "assumed to be normal" in parse(report.title()).text
    rows = parse(report.diagnostics()).rows[1:]
    for (name, cell), shape in zip(rows, ["normal", "heavy"], strict=True):
        fit = mecdf.smooth_cdf(days["a"], mecdf.ErrorModel(sd=100, shape=shape), grid=[200])
        assert name.lower().startswith(shape)
        assert cell.startswith(f"{fit.to_frame()['estimate'][0]:.1%}")
    assert rows[0][1] != rows[1][1]


def test_the_other_shape_reaches_each_part_of_the_error(days):
    options = {"value": "a,b", "scale": "sqrt", "error_by": "half", "grid": [200], "average": True}
    data = days.assign(half=days.index % 2)
    shapes = Report(mecdf.estimate(data, **options, error_shape="normal")).tables()["error_shapes"]
    heavy = mecdf.estimate(data, **options, error_shape="heavy", method="smooth").to_frame()
    assert shapes.query("shape == 'heavy'")["estimate"].iloc[0] == heavy["estimate"][0]
