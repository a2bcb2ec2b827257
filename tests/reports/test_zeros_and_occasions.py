"""Reports on the two-part model, and on readings that were adjusted for the occasion."""

import numpy as np
import pandas as pd
import pytest

import mecdf
from mecdf.reports import Report

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


def test_a_two_part_report_claims_no_additive_error(parse, tmp_path):
    rng = np.random.default_rng(0)
    habit = rng.normal(size=(500, 1))
    eats = rng.logistic(size=(500, 2)) < habit - 0.3
    data = pd.DataFrame(eats * rng.lognormal(0.3 * habit, 0.5, (500, 2)), columns=["a", "b"])
    result = mecdf.estimate(data, value="a,b", method="smooth", target="mean", scale="auto")
    text = parse(mecdf.write_report(result, tmp_path).read_text(encoding="utf-8")).text
    assert "long-run mean was estimated with a two-part model" in text
    assert "SIMEX is left out, as it cannot treat readings that are often zero" in text
    assert not [words for words in ("additive", "eliability", "assumed to be") if words in text]
    assert (pd.read_csv(tmp_path / "shares.csv")["t"] > 0).all()


def test_the_effects_that_were_removed_are_shown_and_saved(parse):
    data = mecdf.load_example()
    data["lab"] = np.where(np.random.default_rng(0).random(len(data)) < 0.5, "A", "B")
    data["phosphorus"] *= np.where(data["lab"] == "B", 2, 1)
    options = {"unit": "site_id", "scale": "log", "adjust": "lab", "adjust_to": {"lab": "A"}}
    result = mecdf.estimate(data, value="phosphorus", **options)
    report, ratio = Report(result), result.effects().set_index("level").estimate["B"]
    assert ratio == pytest.approx(2, rel=0.25)
    rows = parse(report.diagnostics()).rows
    assert [row[1].split()[0] for row in rows if row[0].startswith("lab: B")] == [f"{ratio:.2f}"]
    assert "Adjusted for lab" in parse(report.title()).text
    assert 'Adjusted for "lab"' in parse(report.methods()).text
    pd.testing.assert_frame_equal(report.tables()["effects"], result.effects())
