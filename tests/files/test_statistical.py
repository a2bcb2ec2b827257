import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mecdf import InputError
from mecdf.files import load_table, read_table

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
    assert '"x"' in table.notes[0]


def test_parquet_keeps_its_index_and_long_integers(tmp_path):
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None]), "x": [-9, 2]}, index=["A", "B"])
    frame.rename_axis("site").to_parquet(tmp_path / "a.parquet")
    table = load_table(tmp_path / "a.parquet", missing=-9)
    assert table.labels("site").tolist() == ["A", "B"]
    assert table.labels("id")[1] == str(2**60 + 1)
    assert table.frame["x"].isna().tolist() == [True, False]
