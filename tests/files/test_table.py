import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import Table, with_missing
from mecdf.notices import collect


def table_of(name="lakes", **columns):
    return Table.from_frame(pd.DataFrame(columns), name)


NAMES = ["WGT_NLA", "BP1", "BP2", "BP3", "w09", "w10", "a,b", "ph", "pH", "r1_x", "r2_x"]
WIDE = table_of(**{name: [1] for name in NAMES})


def test_names():
    assert WIDE.column(" wgt_nla ") == "WGT_NLA"
    assert WIDE.column("pH") == "pH"
    with pytest.raises(InputError, match="exact letter case"):
        WIDE.column("PH")
    with pytest.raises(InputError, match='nearest: "WGT_NLA"'):
        WIDE.column("WGT_NAL")


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("bp1..3", ["BP1", "BP2", "BP3"]),
        ("BP2..BP3", ["BP2", "BP3"]),
        ("BP3, BP1..2", ["BP3", "BP1", "BP2"]),
        ("w09..10", ["w09", "w10"]),
        ("r1_x..r2_x", ["r1_x", "r2_x"]),
        ("a,b", ["a,b"]),
    ],
)
def test_patterns(pattern, names):
    assert WIDE.columns(pattern) == names


@pytest.mark.parametrize(
    "pattern", ["BP1..4", "BP3..1", "BP1..w10", "BP1,bp1", "BP1..99999999", ""]
)
def test_bad_patterns(pattern):
    with pytest.raises(InputError):
        WIDE.columns(pattern)


def test_stored_values_as_labels():
    table = table_of(a=[1.0, 2.5, np.nan], b=np.float32([0.1, 2, 3]), c=[2**60, 2**60 + 1, 0])
    assert table.labels("a").fillna("?").tolist() == ["1", "2.5", "?"]
    assert table.labels("b").tolist() == ["0.1", "2", "3"]
    assert table.labels("c").tolist() == [str(2**60), str(2**60 + 1), "0"]


def test_numbers_refuses_nondetects(load):
    with pytest.raises(InputError, match=r'non-detect \(row 3\): "<1"'):
        load("w\n2\n<1\n").numbers("w")


def test_select_keeps_row_numbers_and_checks_the_mask(load):
    table = load("x\n1\n2\n3\n")
    chosen = table.select(table.where("x > 1")).select([False, True])
    assert chosen.numbers("x").to_dict() == {4: 3}
    assert table.select([False] * 3).numbers("x").empty
    with pytest.raises(InputError, match="different indexes"):
        table.select(pd.Series([True, False, True]))


def test_join_against_pandas():
    rng = np.random.default_rng(3)
    left = pd.DataFrame({"a": rng.integers(0, 9, 200), "b": rng.choice(list("pqr"), 200)})
    right = left.drop_duplicates().sample(frac=0.7, random_state=1)
    right["x"] = rng.random(len(right))
    joined = Table.from_frame(left).join(Table.from_frame(right, "more"), ["A", "b"])
    assert joined.names == ["a", "b", "x"]
    pd.testing.assert_series_equal(joined.numbers("x"), left.merge(right, how="left")["x"])


def test_join_reports_both_sides_and_keeps_both_columns(load):
    left = load("id,x\n1,10\n2,20\n,30\n1,40\n")
    right = load("ID,x,y\n9,0,oops\n,0,0\n1,11,oops\n9,0,0\n", "more.csv")
    joined = left.join(right, ["id"])
    assert joined.numbers("x").tolist() == [10, 20, 30, 40]
    assert joined.numbers("x (more.csv)").dropna().to_dict() == {2: 11, 5: 11}
    notes = " ".join(map(str, joined.notices))
    assert "2 unmatched rows in table.csv (rows 3, 4" in notes
    assert "3 unmatched rows in more.csv (rows 2, 3, 5" in notes
    assert '"x (more.csv)"' in notes
    with pytest.raises(InputError, match=r'"y" of more.csv has 1 cell .*\(row 4\)'):
        joined.numbers("y")


def test_join_refuses_to_multiply_rows(load):
    with pytest.raises(InputError, match=r'multiply rows.*id = "1".*rows 2, 4'):
        load("id\n1\n").join(load("id,x\n1,5\n2,6\n1,7\n", "more.csv"), ["id"])


@pytest.mark.parametrize("typed", ["100000", "100000.0", "1e+05"])
def test_keys_match_across_formats(load, typed):
    joined = load(f"id\n{typed}\n").join(table_of(id=[100000.0], x=[5]), "id")
    assert joined.numbers("x").tolist() == [5]


@pytest.mark.parametrize(("ours", "theirs"), [("007", "7"), ("1.1", "1.10"), ("1E5", "100000")])
def test_distinct_keys_do_not_match(load, ours, theirs):
    with pytest.raises(InputError, match=f'no row .* matches.*"{ours}".*"{theirs}"'):
        load(f"id\n{ours}\n").join(load(f"id,x\n{theirs},5\n", "more.csv"), "id")


@pytest.mark.parametrize("on", ["id=person,visit", ["ID = Person", "visit=visit"]])
def test_keys_of_different_names(on):
    other = table_of("more", id=[1, 2, 3], person=[2, 2, 1], visit=[1, 2, 1], x=[21, 22, 11])
    joined = table_of(id=[1, 2, 2], visit=[1, 2, 1]).join(other, on)
    assert joined.numbers("x").tolist() == [11, 22, 21]


def test_each_joined_table_may_have_its_own_name_for_the_key():
    others = [table_of(id=[1], a=[10]), table_of(person=[1], b=[20]), table_of(pid=[1], c=[30])]
    joined = table_of(id=[1]).join(others, "id=person=pid")
    assert [joined.numbers(name).item() for name in "abc"] == [10, 20, 30]


def test_a_mistyped_key_never_falls_back_on_another_column():
    with pytest.raises(InputError, match='more has no column "persn".*"person"'):
        table_of(id=[1]).join(table_of("more", id=[1], person=[2]), "id=persn")
    with pytest.raises(InputError, match="write id=NAME"):
        table_of(id=[1]).join(table_of("more", person=[1]), "id")


def test_doubts_about_a_joined_file_stay_doubts_and_name_its_own_option(load):
    joined = load("id\nA\n").join(load("id;x\nA;1,234\nid;x\n", "more.csv"), "id")
    assert next(each for each in joined.notices if "repeat of" in each.text).kind is FileWarning
    with pytest.raises(InputError, match="--join-reading decimal="):
        joined.numbers("x")


def test_each_file_of_a_join_keeps_its_decimal_mark(load):
    joined = load("id,x\nA,1.234\n").join(load("id;y;z\nA;1,234;0,5\n", "more.csv"), "id")
    assert joined.numbers("x").item() == joined.numbers("y").item() == 1.234


@pytest.mark.parametrize("other", ["PLAINS", "Plains.", "Ｐlains"])
def test_labels_that_look_alike_are_kept_apart_and_pointed_out(other):
    with pytest.warns(FileWarning, match=f'2 labels look alike, such as "Plains", "{other}"'):
        assert table_of(g=["Plains", "Coast", None, other, "Plains"]).labels("g").nunique() == 3


def test_a_list_of_columns_may_hold_names_with_commas():
    table = table_of(**{"Depth, m": [1], "KS 4,3": [2], "id": [3], "KS 4": [4]})
    assert table.columns("ks 4,3,id, Depth, m,KS 4") == ["KS 4,3", "id", "Depth, m", "KS 4"]


def test_an_extract_of_a_joined_column_has_its_rows():
    joined = table_of(id=[1, 2, 3]).join(table_of(id=[3, 1], x=["c", "a"]), "id")
    assert joined.view("x").extract(np.array([2, 1])).labels().to_pylist() == ["c", None]


@given(
    st.lists(st.sampled_from([1.0, 2.5, -999.0, np.nan]), min_size=1, max_size=12),
    st.sampled_from(["float", "Float32", "str"]),
)
def test_categories_are_the_labels(cells, kind):
    right = table_of(id=range(len(cells)), x=pd.Series(cells, dtype=kind))
    with collect():
        (right,) = with_missing([right], ["x=-999"])
    for table in (right, table_of(id=[len(cells), 0, 0]).join(right, "id")):
        labels = table.labels("x")
        pd.testing.assert_series_equal(table.categories("x").astype(labels.dtype), labels)
