import numpy as np
import pandas as pd
import pytest

from mecdf.exceptions import FileWarning
from mecdf.files import Table, read_table, with_missing
from mecdf.notices import warnings_among

SURVEY = 'id,w,tp1,tp2,note\n1,0,0,777,lost\n2,5,999.0,0,a=b\n3,7,1.5,9,"no, none"\n'


def blanks(table):
    return {(name, row) for name in table.names for row in table.index[table.labels(name).isna()]}


def doubts(table):
    return " ".join(map(str, warnings_among(table.notices)))


@pytest.mark.parametrize(
    ("missing", "cells"),
    [
        ("777,999", {("tp2", 2), ("tp1", 3)}),
        ("777, lost", {("tp2", 2), ("note", 2)}),
        ("tp1=0", {("tp1", 2)}),
        ("TP1 = 0,999", {("tp1", 2), ("tp1", 3)}),
        ("tp1..2=0", {("tp1", 2), ("tp2", 3)}),
        ("w,tp2=0", {("w", 2), ("tp2", 3)}),
        ({"tp1": [0, 1.5], "note": "a=b"}, {("tp1", 2), ("tp1", 4), ("note", 3)}),
        (["a=b", "no, none"], {("note", 3), ("note", 4)}),
    ],
)
def test_lists_and_single_columns(load, missing, cells):
    table = load(SURVEY, missing=missing)
    assert blanks(table) == cells
    assert not doubts(table)


@pytest.mark.parametrize(
    ("missing", "said"),
    [
        (-999, 'No cell has .*"-999"'),
        ("777,888", 'No cell has .*"888"'),
        ("w=999", 'No cell of "w" has .*"999"'),
        ("tp=0", 'nor is there a column "tp".*"tp1"'),
        ("pt2=777,9", 'nor is there a column "pt2"'),
        ("9,000", '"9,000"; for several marks'),
    ],
)
def test_a_mark_that_matches_nothing_warns(save, missing, said):
    with pytest.warns(FileWarning, match=said):
        assert read_table(save(SURVEY), missing=missing)["tp2"][2] == 9


def test_a_number_matches_however_it_is_written(load):
    table = load("g;x\n-999;-999,0\n2;lost\n3;1,5\n", missing=[-999, "lost"])
    np.testing.assert_array_equal(table.numbers("x"), [np.nan, np.nan, 1.5])
    assert blanks(table) == {("g", 2), ("x", 2), ("x", 3)}


@pytest.mark.parametrize(
    "content", ["x;y\n-99,9;1\n9;2\n", "x;y\n-99,90;1\n9;-99\n", "x,y\n-99.9,1\n9,2\n"]
)
def test_a_mark_with_a_decimal_comma_is_one_mark(load, content):
    table = load(content, missing="-99,9")
    assert blanks(table) == {("x", 2)}
    assert not doubts(table)


def test_among_decimal_commas_an_absent_mark_is_not_split(load):
    table = load("x;y\n0;0,5\n", missing="-999,0")
    assert not blanks(table)
    assert '"-999,0"' in doubts(table)


@pytest.mark.parametrize(("mark", "rows"), [("7,9", {2, 3}), ("99,9", {6})])
def test_a_mark_that_fits_both_ways_warns(load, mark, rows):
    table = load("x\n7\n9\n7.9\n99\n99.9\n", missing=mark)
    assert {row for _, row in blanks(table)} == rows
    assert "one number or two" in doubts(table)


def test_marks_are_sought_in_all_tables_of_a_join():
    frames = [pd.DataFrame({"id": [1], "w": [0]}), pd.DataFrame({"id": [1], "x": [0], "y": [-9]})]
    first, second = with_missing([Table.from_frame(frame) for frame in frames], ["x=0", "-9"])
    assert blanks(first.join(second, "id")) == {("x", 0), ("y", 0)}
    assert not doubts(first)


def test_leaving_out_the_highest_readings_warns(load):
    assert "only extreme readings" in doubts(load("x\n5\n>2400\n", missing=">2400"))
