import numpy as np
import pandas as pd
import pytest

from mecdf import InputError
from mecdf.files import load_table, read_numbers, read_table


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv", {}),
        ("nla2007/NLA2007_SampledLakeInformation_20091113.csv", {}),
        ("nla2012/nla12_keyvariables_data.csv", {}),
        ("nla2012/combined_indicators_2012.csv", {}),
        ("as-saved/wsa_siteinfo_ts_final.csv", {"na_values": [" "]}),
        ("as-saved/bavaria_lake.csv", {"sep": ";", "decimal": ",", "skiprows": 8}),
    ],
)
def test_numbers_agree_with_pandas_told_the_format(shared_data, name, options):
    expected = pd.read_csv(shared_data / name, encoding="latin-1", **options)
    expected.columns = expected.columns.str.strip()
    table = load_table(shared_data / name)
    assert table.names == expected.columns.tolist()
    assert read_table(shared_data / name).shape == expected.shape
    for column in expected.select_dtypes("number"):
        np.testing.assert_allclose(table.numbers(column), expected[column], rtol=1e-14)


def test_nondetects_in_a_laboratory_workbook(shared_data):
    path = shared_data / "as-saved/tteb_prelim_anions_ic.xlsx"
    below = pd.read_excel(path, engine="openpyxl")["f"].astype(str).str.startswith("<")
    column = read_table(path)["f"]
    with pytest.raises(InputError, match=f'{below.sum()} non-detects.*"<0.007"'):
        read_numbers(column)
    readings = read_numbers(column, nondetects="half")
    assert readings.censored.tolist() == below.tolist()
    assert readings.values[:2].tolist() == [0.0035, 0.0481]


def test_nhanes(shared_data):
    folder = shared_data / "nhanes2015"
    pd.testing.assert_frame_equal(
        read_table(folder / "BPX_I.xpt.gz"), read_table(folder / "BPX_I.sav")
    )
    people = load_table(folder / "DEMO_I.XPT").join(load_table(folder / "BPX_I.sav"), ["SEQN"])
    assert (people.numbers("WTMEC2YR") == 0).sum() == 427
    assert "427 unmatched rows in DEMO_I.XPT" in " ".join(map(str, people.notices))
    assert set(people.labels("SDMVPSU")) == {"1", "2"}
    assert len(people.columns("BPXSY1..4")) == 4
