import datetime
import re
import zipfile

import openpyxl
import pytest
import xlwt

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import load_table, read_numbers, read_table

DATA = [["id", "x"], ["007", 1.5], ["8", 2]]


@pytest.fixture
def workbook(tmp_path):
    def write(sheets, name="book.xlsx", edit=None):
        sheets = sheets if isinstance(sheets, dict) else {"Data": sheets}
        if name.endswith(".xls"):
            book = xlwt.Workbook()
            for title, rows in sheets.items():
                sheet = book.add_sheet(title)
                for i, row in enumerate(rows):
                    for j, cell in enumerate(row):
                        sheet.write(i, j, cell)
        else:
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in sheets.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
        if edit:
            edit(sheet)
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "misnamed.csv"])
def test_a_table_under_a_title_and_away_from_the_corner(workbook, name):
    table = load_table(workbook([[], ["Lakes"], [], *([None, *row] for row in DATA)], name))
    assert table.names == ["id", "x"]
    assert table.labels("id").to_dict() == {5: "007", 6: "8"}
    assert table.numbers("x").to_dict() == {5: 1.5, 6: 2}


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_choice_of_sheet(workbook, name):
    sheets = {"About": [["Read me"], ["first"]], "2007": DATA, "Later": [["x"], [9]]}
    path = workbook(sheets, name)
    with pytest.warns(FileWarning, match='sheet "2007".*--sheet'):
        assert read_table(path)["x"].tolist() == [1.5, 2]
    assert read_table(path, sheet="later")["x"].tolist() == [9]
    assert len(read_table(path, sheet=2007)) == 2
    assert len(load_table(path, sheet=3)) == len(load_table(path, sheet="3")) == 1
    for sheet in (0, "Data"):
        with pytest.raises(InputError, match='"About", "2007", "Later"'):
            read_table(path, sheet=sheet)


def test_stored_numbers_beside_numbers_as_text(workbook):
    path = workbook([["x"], [1.234], ["2,5"], ["<0,5"], [None], ["n/a"]])
    readings = load_table(path).readings("x", nondetects="limit")
    assert readings.values.dropna().to_dict() == {2: 1.234, 3: 2.5, 4: 0.5}
    assert read_table(workbook([["x"], [1], ["2"]]))["x"].tolist() == [1, 2]


def test_read_table_never_rewrites_a_stored_number(workbook):
    column = read_table(workbook([["x"], [1.234], ["<0,5"]]))["x"]
    assert read_numbers(column, nondetects="limit").values.tolist() == [1.234, 0.5]


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("#DIV/0!", "#DIV/0!"),
        ("=1+1", "#UNCALCULATED!"),
        (datetime.date(2007, 5, 1), "2007-05-01"),
        (True, "True"),
    ],
)
def test_cells_that_are_not_numbers_are_not_taken_for_missing(workbook, cell, shown):
    with pytest.raises(InputError, match=rf'\(row 4\): "{shown}"'):
        load_table(workbook([*DATA, ["9", cell]])).numbers("x")


def with_results(path, results, asks_for_calculation=True):
    """The workbook with these stored results for its formulas, as some programs write them."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet, stored = "xl/worksheets/sheet1.xml", iter(results)
    parts[sheet] = re.sub("<v ?/>|<v></v>", lambda _: f"<v>{next(stored)}</v>", parts[sheet])
    if not asks_for_calculation:
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


FORMULAS = [["id", "mg", "ug"], [1, 0, "=B2*1000"], [2, 1.5, "=B3*1000"]]


def test_formulas_that_were_never_calculated_are_refused_in_every_use(workbook):
    path = with_results(workbook(FORMULAS), [0, 0])
    table = load_table(path)
    assert table.numbers("mg").tolist() == [0, 1.5]
    for use in (table.numbers, table.labels, lambda name: table.where(f"{name} != 0")):
        with pytest.raises(InputError, match="rows 2, 3.*never calculated: open .* save"):
            use("ug")
    with pytest.warns(FileWarning, match="never calculated"):
        read_table(path)


@pytest.mark.parametrize(("results", "asks"), [([0, 1500], True), ([0, 0], False)])
def test_a_calculated_zero_is_a_number(workbook, results, asks):
    path = with_results(workbook(FORMULAS), results, asks)
    assert read_table(path)["ug"].tolist() == results


def test_error_cells_of_the_old_format(workbook):
    def spoil(sheet):
        sheet.write(3, 0, "9")
        sheet.row(3).set_cell_error(1, "#DIV/0!")

    path = workbook({"First": DATA, "Second": DATA}, "book.xls", spoil)
    assert len(load_table(path, sheet="First").numbers("x")) == 2
    with pytest.raises(InputError, match=r'\(row 4\): "#DIV/0!"'):
        load_table(path, sheet="Second").numbers("x")


def test_a_merged_label_belongs_to_each_of_its_rows(workbook):
    rows = [["site", "x"], ["A", 1], [None, 2], ["B", 3]]
    table = load_table(workbook(rows, edit=lambda sheet: sheet.merge_cells("A2:A3")))
    assert table.labels("site").tolist() == ["A", "A", "B"]
    assert "merged" in table.notices[0].text


def test_a_merged_number_is_not_made_into_a_repeat(workbook):
    rows = [["visit", "x"], [1, 2.5], [2, None], [1, 3.5]]
    table = load_table(workbook(rows, edit=lambda sheet: sheet.merge_cells("B2:B3")))
    assert table.numbers("x").isna().tolist() == [False, True, False]


def test_a_far_cell_is_refused_before_the_sheet_is_allocated(workbook):
    path = workbook(DATA, edit=lambda sheet: sheet.cell(1_048_576, 16_384, 1))
    with pytest.raises(InputError, match="maximum"):
        read_table(path)


def test_far_formatting_alone_is_harmless(workbook):
    def format_far_cell(sheet):
        sheet.cell(1_048_576, 16_384).number_format = "0.00"

    assert len(read_table(workbook(DATA, edit=format_far_cell))) == 2


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_damaged_and_empty_workbooks(workbook, save, name):
    content = workbook(DATA, name).read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_table(save(content[: len(content) // 3], name))
    with pytest.raises(InputError, match="empty"):
        read_table(workbook([], name))
