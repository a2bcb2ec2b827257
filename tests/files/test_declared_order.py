"""Waves, domains and visits follow the order that a column's type or codes declare."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mecdf

STAGES = ["before", "week 10", "after"]


@pytest.fixture
def cases(root):
    return root / "tests" / "cases" / "files"


@pytest.fixture(params=["pandas", "polars", "parquet", "read_table", "stata"])
def staged(request, tmp_path):
    """Forty units at three stages, saved last stage first. Values rise by 1 at each stage."""
    stage = np.repeat([2, 1, 0], 40)
    frame = pd.DataFrame({"id": np.arange(120) % 40, "y": stage + np.arange(120) % 40 / 40})
    frame["stage"] = pd.Categorical.from_codes(stage, STAGES, ordered=True)
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=50)
    frame.to_stata(tmp_path / "a.dta")
    return {
        "pandas": {"data": frame},
        "polars": {"data": pl.from_pandas(frame).cast({"stage": pl.Enum(STAGES)})},
        "parquet": {"data": tmp_path / "a.parquet"},
        "read_table": {"data": mecdf.read_table(tmp_path / "a.parquet")},
        "stata": {"data": tmp_path / "a.dta", "value_labels": True},
    }[request.param]


@pytest.mark.parametrize("role", ["by", "wave"])
def test_domains_and_waves_keep_the_order(staged, role):
    result = mecdf.estimate(**staged, value="y", method="naive", **{role: "stage"})
    assert list(result) == STAGES


def test_the_first_category_is_the_first_visit(staged):
    result = mecdf.estimate(**staged, value="y", method="naive", unit="id", visit="stage")
    assert result.evaluate([0.99])["estimate"].item() == 1


def test_bands_made_by_pandas_keep_their_order():
    y = np.linspace(-19, 19, 80)
    frame = pd.DataFrame({"y": y, "band": pd.cut(y, [-20, -10, 0, 20])})
    result = mecdf.estimate(frame, value="y", method="naive", by="band")
    assert list(result) == ["(-20, -10]", "(-10, 0]", "(0, 20]"]


def test_value_labels_leave_the_waves_in_the_order_of_their_codes(cases):
    options = {"value": "y", "wave": "when", "method": "naive"}
    coded = mecdf.estimate(cases / "waves.sav", **options)
    labelled = mecdf.estimate(cases / "waves.sav", value_labels=True, **options)
    assert list(labelled) == ["before", "after"]
    assert labelled.evaluate([0.5])["estimate"].equals(coded.evaluate([0.5])["estimate"])


def test_25_hours_come_after_2(cases):
    options = {"value": "y", "unit": "id", "visit": "day,since"}
    result = mecdf.estimate(cases / "durations.sav", **options)
    assert result.evaluate([0])["estimate"].item() == pytest.approx(0.524, abs=5e-4)


def test_durations_order_visits_on_their_own():
    since = pd.to_timedelta(np.repeat([120, 2, -1], 20), unit="h")
    frame = pd.DataFrame({"id": np.arange(60) % 20, "since": since, "y": np.arange(60.0)[::-1]})
    result = mecdf.estimate(frame, value="y", method="naive", unit="id", visit="since")
    assert result.evaluate([19])["estimate"].item() == 1
