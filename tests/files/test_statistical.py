import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import Table, load_table, read_table
from mecdf.files.statistical import untruncated

FRAME = pd.DataFrame(
    {"id": ["007", "8", "9"] * 20, "psu": [1.0, 2, 3] * 20, "x": [0, np.nan, 2.5] * 20}
)
WRITERS = {
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "v8.xpt": pyreadstat.write_xport,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "dta": pyreadstat.write_dta,
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "parquet": pd.DataFrame.to_parquet,
}


@pytest.fixture(params=WRITERS)
def content(request, tmp_path):
    path = tmp_path / f"written.{request.param}"
    WRITERS[request.param](FRAME, str(path))
    return path.read_bytes()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_round_trip_under_any_name(save, content, pack):
    path = save(pack(content), "data.txt")
    pd.testing.assert_frame_equal(read_table(path), FRAME, check_exact=True)
    assert load_table(path).labels("psu")[:2].to_dict() == {1: "1", 2: "2"}


@pytest.mark.parametrize("lost", [160, 333])
def test_a_file_cut_short_is_refused(save, content, lost):
    with pytest.raises(InputError, match="cut short"):
        read_table(save(content[:-lost]))


def test_spss_codes_for_missing_and_value_labels(tmp_path):
    path = tmp_path / "coded.sav"
    pyreadstat.write_sav(
        pd.DataFrame({"x": [1.0, 999], "sex": [1.0, 2]}),
        str(path),
        missing_ranges={"x": [999]},
        variable_value_labels={"sex": {1: "male", 2: "female"}},
    )
    table = load_table(path)
    np.testing.assert_array_equal(table.numbers("x"), [1, np.nan])
    assert table.labels("sex").tolist() == ["1", "2"]
    assert '"x"' in table.notices[0].text
    assert "--value-labels" in table.notices[1].text


def test_parquet_keeps_its_index_and_long_integers(tmp_path):
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None]), "x": [-9, 2]}, index=["A", "B"])
    frame.rename_axis("site").to_parquet(tmp_path / "a.parquet")
    table = load_table(tmp_path / "a.parquet", missing=-9)
    assert table.labels("site").tolist() == ["A", "B"]
    assert table.labels("id")[1] == str(2**60 + 1)
    assert table.numbers("x").isna().tolist() == [True, False]


TYPED = [7.3, 0.7, -999.9, 123456.0, 2.5e-7, np.nan]


@pytest.mark.parametrize("writer", ["old.dta", "parquet", "sav", "xpt"])
def test_numbers_that_went_through_32_bits_come_back_as_typed(tmp_path, writer):
    WRITERS[writer](pd.DataFrame({"x": np.float32(TYPED)}), str(tmp_path / "data"))
    table = load_table(tmp_path / "data", missing=-999.9)
    np.testing.assert_array_equal(table.numbers("x"), np.where(np.less(TYPED, 0), np.nan, TYPED))
    assert table.where("x == 7.3 or x >= 0.7 and x < 1").tolist()[:3] == [True, True, False]
    assert table.labels("x").iloc[0] == "7.3"
    assert read_table(tmp_path / "data", missing=-999.9)["x"][0].item() == 7.3


@pytest.mark.parametrize(
    "values", [[2.0**-20, 0.5], [1234567.25, 2.0**30], [7.300000190734863, 0.1]]
)
def test_true_doubles_are_left_alone(values):
    assert Table.from_frame(pd.DataFrame({"x": values})).numbers("x").tolist() == values


@given(st.integers(-99_999, 99_999), st.integers(0, 8), st.integers(4, 7))
def test_short_sas_variables_come_back_as_typed(digits, places, length):
    typed = np.array([float(f"{digits}e-{places}")])
    lost = np.uint64(64 - 8 * length)
    stored = (typed.view(np.uint64) >> lost << lost).view(float)
    assert untruncated(stored, length) == typed


def test_a_short_variable_of_a_transport_file(tmp_path):
    path = tmp_path / "short.xpt"
    WRITERS["xpt"](pd.DataFrame({"x": [7.3, 0.7, 120.0, -41.27] * 5}), str(path))
    content = path.read_bytes()
    head, rows = content[:-160].replace(b"\0\x08\0\x01x", b"\0\x04\0\x01x"), content[-160:]
    path.write_bytes(head + b"".join(rows[at : at + 4] for at in range(0, 160, 8)))
    assert pyreadstat.read_xport(str(path))[0]["x"][0] < 7.3
    assert read_table(path)["x"].tolist() == [7.3, 0.7, 120.0, -41.27] * 5


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_several_members(tmp_path, save, version):
    members = {"LAKES": FRAME, "SITES": FRAME[["x"]][:9], "LAB": FRAME[["psu", "x"]][:7]}
    content = b""
    for title, frame in members.items():
        path = tmp_path / "one.xpt"
        pyreadstat.write_xport(frame, str(path), table_name=title, file_format_version=version)
        content += path.read_bytes()[240 if content else 0 :]
    with pytest.raises(InputError, match='"LAKES", "SITES", "LAB".*--sheet'):
        read_table(save(content))
    for number, (title, frame) in enumerate(members.items(), start=1):
        for sheet in (title.lower(), number):
            pd.testing.assert_frame_equal(read_table(save(content), sheet=sheet), frame)
    with pytest.raises(InputError, match='no member "LAKE"'):
        read_table(save(content), sheet="LAKE")


@pytest.fixture(params=["dta", "sav"])
def coded(request, tmp_path):
    frame = pd.DataFrame({"school": [1, 2, 3, 4, 9], "year": [1, 2, 1, 2, 2], "n": [1, 2, 2, 2, 2]})
    labels = {
        "school": {1: "None", 2: "High school", 3: "Other", 4: "Other"},
        "year": {1: "2007", 2: "2012"},
        "n": {1: "2", 2: "3"},
    }
    WRITERS[request.param](frame, str(tmp_path / "coded"), variable_value_labels=labels)
    return load_table(tmp_path / "coded")


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ('school == "High school"', [2]),
        ("school in (None, 9)", [1, 5]),
        ("school != Other", [1, 2, 5]),
        ('school <= "High school"', [1, 2]),
        ("year == 2007", [1, 3]),
        ("year == 1", [1, 3]),
        ("year >= 2012", [2, 4, 5]),
    ],
)
def test_filters_take_value_labels_and_codes(coded, condition, rows):
    assert coded.index[coded.where(condition)].tolist() == rows


def test_doubtful_value_labels_in_a_filter(coded):
    with pytest.warns(FileWarning, match='"other".*"Other"'):
        coded.where("school == other")
    with pytest.warns(FileWarning, match="both a code and the value label"):
        assert coded.where("n == 2").sum() == 4


def test_value_labels_on_request_keep_codes_apart(coded):
    shown = replace(coded, shows_value_labels=True).select([False, True, True, True, True])
    assert shown.labels("school").tolist() == ["High school", "Other (3)", "Other (4)", "9"]


def test_a_labelled_code_among_measurements_is_pointed_out(tmp_path):
    frame = pd.DataFrame({"bp": [120.0, 135, 998], "pain": [0.0, 1, 9]})
    labels = {"bp": {998: "Refused"}, "pain": {0: "none"}}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    table = load_table(tmp_path / "a.sav")
    assert table.numbers("pain").tolist() == [0, 1, 9]
    with pytest.warns(FileWarning, match='"998" for "Refused".*give bp=998 to missing'):
        table.numbers("bp")
    for missing in ("bp=998", "Refused"):
        assert read_table(tmp_path / "a.sav", missing=missing)["bp"].max() == 135
