"""Columns whose type, encoding or precision could change what is read from them."""

import datetime
import decimal
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecdf
from mecdf import InputError
from mecdf.files import Table, load_table, read_table, source

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.DesignWarning")

PAIRS = np.arange(40) // 2
VALUES = np.linspace(-1, 1, 40)
YEAR_0 = -719_528  # days from 1970


@pytest.fixture
def cases(root):
    return root / "tests" / "cases" / "files"


def units_in(data, **options):
    result = mecdf.estimate(data, value="y", method="naive", **options)
    return result.whole.counts["used"]


def test_long_decimal_identifiers_stay_distinct(cases):
    assert units_in(cases / "long_ids.parquet", unit="id") == 400


def test_a_long_decimal_matches_the_same_integer_and_can_be_a_value():
    cells = [decimal.Decimal(text) for text in ("2.024E+16", "20240000000000001.00", "7.30", "NaN")]
    table = Table.from_frame(pd.DataFrame({"x": cells}))
    assert table.labels("x").dropna().tolist() == ["20240000000000000", "20240000000000001", "7.3"]
    np.testing.assert_array_equal(table.numbers("x"), [2.024e16, 2.024e16, 7.3, np.nan])


ARROW_COLUMNS = {
    "string_view": pa.array([f"s{k}" for k in PAIRS], pa.string_view()),
    "binary_view": pa.array([b"s%d" % k for k in PAIRS], pa.binary_view()),
    "decimal": pa.array([decimal.Decimal(10**17 + int(k)) for k in PAIRS], pa.decimal128(38, 2)),
    "year 0": pa.array(PAIRS + YEAR_0, pa.int32()).cast(pa.date32()),
    "year 10000": pa.array(PAIRS + 2_932_890, pa.int32()).cast(pa.date32()),
    "year 0 with a zone": pa.array((PAIRS + YEAR_0) * 86_400_000).cast(pa.timestamp("ms", "UTC")),
    "nanoseconds": pa.array(PAIRS * 1001).cast(pa.time64("ns")),
}


@pytest.mark.parametrize("kind", ARROW_COLUMNS)
def test_arrow_columns_are_read_whether_used_or_not(tmp_path, kind):
    table = pa.table({"id": ARROW_COLUMNS[kind], "y": VALUES})
    sources = [table.to_pandas(types_mapper=pd.ArrowDtype)]
    if "view" not in kind:  # Older versions of Arrow cannot write those.
        pq.write_table(table, tmp_path / "a.parquet")
        sources.append(tmp_path / "a.parquet")
    for data in sources:
        assert (units_in(data), units_in(data, unit="id")) == (40, 20)


@pytest.mark.parametrize("kind", [">i8", ">u2", ">f8", ">f4"])
def test_big_endian_numbers(kind):
    frame = pd.DataFrame({"id": PAIRS.astype(kind), "y": VALUES.astype(">f8")})
    indexed = pd.DataFrame({"y": VALUES}, index=pd.Index(PAIRS.astype(kind), name="id"))
    assert units_in(frame, unit="id") == units_in(indexed, unit="id") == 20
    assert "20 clusters" in repr(mecdf.Design(clusters=frame["id"]))


def test_a_date_in_the_year_0_in_an_spss_file_spoils_no_other_column(tmp_path):
    frame = pd.DataFrame({"y": VALUES, "born": -5e10})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"born": "DATE11"})
    assert load_table(tmp_path / "a.sav").numbers("y").tolist() == VALUES.tolist()


def test_parquet_with_delta_encodings(cases, tmp_path):
    assert read_table(cases / "delta.parquet").to_dict("list") == {"g": ["a", "b"], "y": [1.5, 2]}
    columns = {"g": ["north", None, "northeast"], "h": ["p", "q", "p"], "n": [1, 5, 3]}
    encodings = {"g": "DELTA_BYTE_ARRAY", "n": "DELTA_BINARY_PACKED"}
    path = tmp_path / "a.parquet"
    pq.write_table(pa.table(columns), path, use_dictionary=["h"], column_encoding=encodings)
    pd.testing.assert_frame_equal(read_table(path), pd.DataFrame(columns))


def test_delta_encoded_text_is_held_to_the_maximum_size(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 10**6)
    table, path = pa.table({"g": ["x" * 1000] * 5000}), tmp_path / "a.parquet"
    pq.write_table(table, path, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")
    with pytest.raises(InputError, match="maximum size of 1 MB once decompressed"):
        read_table(path)


# Formulas


def test_a_formula_with_no_value_is_refused(cases):
    with pytest.raises(InputError, match=r"row 3.*open the workbook"):
        load_table(cases / "formula_no_value.xlsx").numbers("y")


@pytest.mark.parametrize(
    ("cell", "refused"),
    [
        ('t="b"><f>A2=1</f>', True),
        ('t="e"><f>1/0</f>', True),
        ('t="str"><f t="shared" si="0"/>', True),
        ('t="str"><f>""</f><v></v>', False),
        ('t="str"><f>""</f><v/>', False),
    ],
)
def test_only_a_stored_result_makes_a_formula_calculated(cases, tmp_path, cell, refused):
    path = tmp_path / "a.xlsx"
    with zipfile.ZipFile(cases / "formula_no_value.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b't="str"><f>1+2</f>', cell.encode()))
    if refused:
        with pytest.raises(InputError, match="open the workbook"):
            load_table(path).numbers("y")
    else:
        np.testing.assert_array_equal(load_table(path).numbers("y"), [7.3, np.nan, 2])


# Encodings


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("EUC-KR", "서울"), ("macintosh", "Åsnö"), ("shift_jis", "東京"), ("mac_latin2", "Łódź")],
)
@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_any_python_codec_reads_names_cells_and_labels(tmp_path, kind, encoding, word):
    path = tmp_path / f"a.{kind}"
    frame = pd.DataFrame({"aQQQQ": ["QQQQ", "b"], "code": [1, 2]})
    labels = {"code": {1: "QQQQ", 2: "b"}}
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_value_labels=labels)
    path.write_bytes(re.sub(b"QQQQ", word.encode(encoding), path.read_bytes()))
    table = load_table(path, encoding=encoding)
    assert table.labels(f"a{word}").tolist() == [word, "b"]
    assert table.view("code").value_labels().to_pylist() == [word, "b"]


# 32-bit floats

PH = [7.1, 7.3, 7.3, 7.5]


@pytest.mark.parametrize(
    "column",
    [
        np.array(PH, "float32"),
        np.array(PH, "float32").astype(float),
        np.array(PH, ">f4"),
        list(np.array(PH, "float32")),
        pd.Series(PH, dtype="Float32"),
        pd.Series(PH, dtype="float32[pyarrow]"),
    ],
)
def test_arrays_and_tables_read_32_bit_floats_alike(column):
    from_array = mecdf.naive_cdf(column)
    from_table = mecdf.estimate(pd.DataFrame({"ph": column}), value="ph", method="naive")
    for result in (from_array, from_table):
        assert result.evaluate([7.1, 7.3])["estimate"].tolist() == [0.25, 0.75]
        assert result.evaluate(np.float32([7.1, 7.3]))["estimate"].tolist() == [0.25, 0.75]
        assert result.evaluate(np.float32(7.1))["estimate"].tolist() == [0.25]


@given(st.lists(st.integers(-99_999, 99_999), min_size=2, max_size=30), st.integers(0, 5))
def test_32_bits_never_move_a_typed_value_across_a_threshold(digits, places):
    typed = np.array([float(f"{each}e-{places}") for each in digits])
    fit = mecdf.naive_cdf(pl.Series(typed, dtype=pl.Float32), grid=typed[:1])
    assert fit.to_frame()["estimate"].item() == pytest.approx(np.mean(typed <= typed[0]))


# Durations


@pytest.mark.parametrize("kind", ["sav", "xpt", "dta"])
def test_durations_are_not_taken_for_times_of_day(tmp_path, kind):
    seconds = pd.DataFrame({"since": [-1800.0, 90_000, 400_000, np.nan], "clock": 7200.0})
    style = {"sav": "TIME8", "xpt": "TIME8", "dta": "%tcHH:MM:SS"}[kind]
    write = getattr(pyreadstat, "write_xport" if kind == "xpt" else f"write_{kind}")
    path = tmp_path / f"a.{kind}"
    stored = seconds * 1000 if kind == "dta" else seconds
    write(stored, str(path), variable_format=dict.fromkeys(seconds, style))
    table = load_table(path)
    assert table.labels("since").dropna().tolist() == ["-00:30:00", "25:00:00", "111:06:40"]
    np.testing.assert_array_equal(table.ranks("since"), seconds["since"])
    assert set(table.labels("clock")) == {"02:00:00"}


def test_a_workbook_shows_durations_in_hours(tmp_path):
    book = openpyxl.Workbook()
    for row in [["since", "y"], *([datetime.timedelta(hours=h), h] for h in (2, 25))]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert load_table(tmp_path / "a.xlsx").labels("since").tolist() == ["02:00:00", "25:00:00"]
