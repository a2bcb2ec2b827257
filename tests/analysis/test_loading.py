import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mecdf import InputError
from mecdf.analysis.loading import load
from mecdf.analysis.options import Analysis

PLAIN = pd.DataFrame({"site": ["a", "a", "b"], "visit": [1, 2, 1], "x": [0.5, np.nan, 999]})


def loaded(data, joined=None, **options):
    return load(Analysis(file="data", value="x", **options), data, joined)


@pytest.mark.parametrize(
    "frame",
    [
        PLAIN,
        PLAIN.set_index("site"),
        PLAIN.set_index("site", drop=False),
        PLAIN.set_index(["site", "visit"]),
        PLAIN.set_axis([7, 7, 7]),
        PLAIN.astype("category"),
        PLAIN.astype(object),
        PLAIN.astype({"x": "Sparse[float]"}),
        PLAIN.convert_dtypes(),
        PLAIN.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas(PLAIN),
        pl.from_pandas(PLAIN).cast({"site": pl.Categorical, "x": pl.Decimal(9, 2)}).lazy(),
    ],
)
def test_every_form_of_a_frame_gives_the_same_table(frame):
    before = frame.copy() if isinstance(frame, pd.DataFrame) else None
    table = loaded(frame, missing=999)
    assert table.index.is_unique
    np.testing.assert_array_equal(table.numbers("x"), [0.5, np.nan, np.nan])
    assert table.labels("visit").tolist() == ["1", "2", "1"]
    assert table.where("site == a and visit < 2").tolist() == [True, False, False]
    if before is not None:
        pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        (pd.to_datetime(["2007-06-30", None]), ["2007-06-30"]),
        ([datetime.date(2007, 6, 30), None], ["2007-06-30"]),
        (pd.array([datetime.date(2007, 6, 30), None], pd.ArrowDtype(pa.date32())), ["2007-06-30"]),
        (pd.PeriodIndex(["2007-06", None], freq="M"), ["2007-06"]),
        (pd.cut([5, 50], [0, 10]), ["(0, 10]"]),
        (pd.array([True, None]), ["True"]),
        (pd.Categorical([2**60 + 1, None]), [str(2**60 + 1)]),
        ([decimal.Decimal("0.10"), None], ["0.1"]),
        (pd.array([7.3, None], "Float32"), ["7.3"]),
        (pd.Series(["S\udcfcd", None], dtype=object), ["S\\udcfcd"]),
    ],
)
def test_typed_columns_as_labels(column, labels):
    assert loaded(pd.DataFrame({"g": column})).labels("g").dropna().tolist() == labels


def test_long_identifiers_from_polars_stay_distinct():
    table = loaded(pl.DataFrame({"id": [2**60, 2**60 + 1, None]}))
    assert table.labels("id").dropna().tolist() == [str(2**60), str(2**60 + 1)]


def test_names_that_are_not_text():
    assert loaded(pd.DataFrame({2007: [1], 2012: [2]})).columns("2007,2012") == ["2007", "2012"]
    wide = PLAIN.pivot(index="site", columns="visit", values=["x"])
    assert loaded(wide).columns("x 1..2,site") == ["x 1", "x 2", "site"]


def test_messages_name_rows_by_the_index():
    with pytest.raises(InputError, match=r"\(row Erie\)"):
        loaded(pd.DataFrame({"x": [1, "lost"]}, index=["Huron", "Erie"])).numbers("x")


def test_a_frame_joins_files_and_frames(tmp_path):
    (tmp_path / "w.csv").write_text("site,w\nb,999\na,3\n")
    areas = pl.DataFrame({"site": ["b", "a"], "area": [20, 10]})
    table = loaded(
        PLAIN, {"areas": areas}, join=[tmp_path / "w.csv", "areas"], on="site", missing=999
    )
    np.testing.assert_array_equal(table.numbers("w"), [3, 3, np.nan])
    assert table.numbers("area").tolist() == [10, 10, 20]


def test_notices_of_a_joined_file_name_it_and_its_own_options(tmp_path):
    path = tmp_path / "w.csv"
    path.write_text("site;w\na;3\nb;4\n")
    table = loaded(PLAIN, join=path, on="site", join_reading="sheet=1")
    codes = [notice.code for notice in table.notices]
    assert codes == ["separator_detected", "option_does_not_apply", "tables_joined"]
    assert table.notices[1].text.startswith("w.csv: The option sheet (as --join-reading sheet=")


@pytest.mark.parametrize(
    ("content", "settings", "option"),
    [
        ("site,w\na,3\n", "header_row=9", "header_row"),
        ("site,w\na,3\n", "encoding=klingon", "encoding"),
        ("site,w\na,3\nb,4,5\nc,6\n", None, "separator"),
    ],
)
def test_refusals_of_a_joined_file_name_its_own_options(tmp_path, content, settings, option):
    path = tmp_path / "w.csv"
    path.write_text(content)
    with pytest.raises(InputError, match=f"--join-reading {option}=VALUE"):
        loaded(PLAIN, join=path, on="site", join_reading=settings)


@pytest.mark.parametrize("option", ["sheet", "encoding", "separator", "header_row"])
def test_options_for_files_are_refused_by_name(option):
    with pytest.raises(InputError, match=f"{option} says how to read a file"):
        loaded(PLAIN, **{option: "1"})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN["x"], "to_frame"),
        ([1, 2], "not a list"),
        (pl.select(x=pl.lit(1, pl.Int128)), "cast or drop"),
        (PLAIN[:0], "empty"),
    ],
)
def test_what_is_not_a_table_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        loaded(data)
