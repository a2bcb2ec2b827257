import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mecdf
from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import read_table
from mecdf.notices import collect

CLEAN = "site,lake,tp,weight\n007,Süd,1.5,10\n012,Élan,,20\n120,Long Pond,1234.25,30\n"
EXPECTED = pd.DataFrame(
    {
        "site": ["007", "012", "120"],
        "lake": ["Süd", "Élan", "Long Pond"],
        "tp": [1.5, np.nan, 1234.25],
        "weight": [10, 20, 30],
    }
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "dos end": CLEAN + "\x1a",
    "no final newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("1234.25", '"1234,25"'),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "sep line": "sep=;\r\n" + GERMAN,
    "sep line after a byte-order mark": "\ufeffsep=;\n" + GERMAN,
    "title": "Lakes of the north, 2007\n\n" + CLEAN,
    "titles with commas": "Lakes, 2007\nSource: a, b\n" + GERMAN,
    "padded title": "Lakes,,,\n,,,\n" + CLEAN,
    "title on two lines": '"Lakes\nof 2007"\n' + CLEAN,
    "comments": "# made in 2007, by hand, with care, twice\n#\n" + CLEAN,
    "group names": "Where,,What,\n" + CLEAN,
    "empty rows": "\n\n" + CLEAN.replace("\n012", "\n\n  \n,,,\n012") + ",,,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "rows end with a separator": CLEAN.replace("0\n", "0,\n"),
    "header ends with a separator": CLEAN.replace("weight", "weight,"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "no-break space": CLEAN.replace("Long Pond", "Long\u00a0Pond"),
    "zero bytes as padding": CLEAN.replace("Süd", "Süd\0\0"),
    "spaces before quotes": CLEAN.replace("Long Pond", ' "Long Pond"'),
    "aligned": 'site lake  tp weight\n 007 Süd 1.5 10\n012 Élan NA 20\n120 "Long Pond" 1234.25 30',
    "guarded zeros": CLEAN.replace("007", '="007"'),
    **{mark: CLEAN.replace(",,", f",{mark},") for mark in ("NA", "n/a", ".", "-", "NaN", " ")},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_table(save, form):
    pd.testing.assert_frame_equal(read_table(save(FORMS[form])), EXPECTED)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("weight\n", "weight\n,,µg/L,(count)\n"), "row 2 as units"),
        (CLEAN.replace("weight\n", "weight\n,,-,-\n"), "row 2 as units"),
        (CLEAN + "Total,,1235.75,60\n", "row 5 as a footer"),
        (CLEAN + "\nSource: a survey\nPrinted in 2008\n", "rows 6, 7 as a footer"),
        (CLEAN + "Note: one, two, three, four, five\n", "row 5 as a footer"),
        (CLEAN + "------\n", "row 5 as a footer"),
        (CLEAN + "(3 rows)\n", "row 5 as a footer"),
        (CLEAN.replace("\n012", "\n# boat broke\n012"), "row 3 as a comment"),
        (CLEAN.replace("\n012", "\nsite,lake,tp,weight\n012"), "row 3 as a repeat"),
        (CLEAN.encode().replace("É".encode(), b"\xc9"), "not all UTF-8"),
    ],
)
def test_what_is_skipped_or_guessed_is_said(save, content, said):
    with pytest.warns(FileWarning, match=said):
        pd.testing.assert_frame_equal(read_table(save(content)), EXPECTED)


@pytest.mark.parametrize(
    "last",
    ["Total,3", "Long Pond,", "C,lost", "\nC,", "#12,4", "Source Lake,4", "Lake of the Woods,"],
)
def test_a_last_row_that_may_be_a_unit_is_kept(load, last):
    assert len(load(f"site,x\nTotal,1\nB,2\n{last}\n")) == 3


@pytest.mark.parametrize("at", range(6))
@pytest.mark.parametrize("header", ["site,x", "site,x,y", "site,2007,2012"])
def test_a_faulty_row_is_never_taken_for_the_header(load, header, at):
    width = header.count(",")
    rows = [f"s{i}" + (",lost" if i == at else f",{i}.5") * width for i in range(6)]
    table = load("\n".join([header, *rows]))
    assert table.names == header.split(",")
    with pytest.raises(InputError, match=rf'row {at + 2}\): "lost"'):
        table.numbers(table.names[1])


@pytest.mark.parametrize(
    "above",
    ["Source:,EPA\nYear:,2007\n", "Source,EPA\nYear,2007\n\n", "Lakes, 2007\n\n", "Lakes\n"],
)
def test_details_above_a_narrow_table(load, above):
    table = load(above + "site,x\nA,1\nB,2\nC,3\n")
    assert table.numbers("x").tolist() == [1, 2, 3]
    assert table.index[0] == above.count("\n") + 2


def test_rows_are_numbered_as_a_spreadsheet_shows_them(load):
    table = load('Title\n\n"site\nname",x\nA,1\n\n"B\nb",2\nC,oops\n')
    assert table.names == ["site name", "x"]
    assert table.index.tolist() == [4, 6, 7]
    with pytest.raises(InputError, match=r'\(row 7\): "oops"'):
        table.numbers("x")


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n1,5\n2,25\n3\n", [1.5, 2.25, 3]),
        ("Total P\n1.5\n2\n", [1.5, 2]),
        ("Lakes\n\nx\n1\n2\n", [1, 2]),
        ('"x, mg/L"\n1,5\n2,5\n', [1.5, 2.5]),
        ("x\n7\n", [7]),
    ],
)
def test_one_column(load, content, values):
    table = load(content)
    assert [table.numbers(name).tolist() for name in table.names] == [values]


def test_two_columns_of_integers_are_not_one_with_decimal_commas(load):
    assert load("a,b\n1,5\n2,25\n").numbers("b").tolist() == [5, 25]


def test_other_separators_inside_cells(load):
    assert load("id,tags,x\n1,a;b;c;d,2.5\n2,e;f;g;h,3\n").names == ["id", "tags", "x"]
    assert load("depth, m;tp, mg\n1,5;2,5\n3,5;4,5\n").numbers("tp, mg").tolist() == [2.5, 4.5]


def test_a_file_without_a_header(load):
    for content in ("1,2\n3,4\n", "A,2.5\nB,4\n"):
        with pytest.raises(InputError, match="no header.*--header-row"):
            load(content, separator=",")
    assert load("A,2.5\nB,4\n", header_row=0).numbers("column2").to_dict() == {1: 2.5, 2: 4}
    assert load("0.5,1.5\n3,4\n", header_row=1).names == ["0.5", "1.5"]


def test_header_row_overrides_detection(load):
    assert load("a,b\nc,d\n1,2\n", header_row=2).names == ["c", "d"]
    assert load("note\n" * 700 + "c,d\n1,2\n", header_row=701).names == ["c", "d"]
    with pytest.raises(InputError, match="is 9, but that row"):
        load(CLEAN, header_row=9)


def test_row_names_from_r(load):
    table = load('"x" "y"\n"1" 2.5 10\n"2" 3.5 20\n')
    assert table.numbers("x").tolist() == [2.5, 3.5]
    assert load('"","x"\n"1",2.5\n').names == ["column1", "x"]


def test_a_repeated_name_is_never_picked_by_chance(load):
    table = load("id,tp,tp\nA,1,2\n")
    assert table.numbers("tp (column 3)").tolist() == [2]
    with pytest.raises(InputError, match=r"tp \(column 2\)"):
        table.numbers("tp")


@pytest.mark.parametrize("repeats", [1, 150])
def test_rows_that_leave_out_their_last_empty_cells(load, repeats):
    table = load("id,x,note\n" + "A,1\nB,2,windy\nC,3\n" * repeats)
    assert table.numbers("x").tolist() == [1, 2, 3] * repeats
    assert table.labels("note").notna().tolist() == [False, True, False] * repeats
    assert "Fewer fields than the header in rows 2, 4" in table.notices[0].text


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("id,x\nA,1\nB,2,5\nC,3\n", "row 3 .* 3 fields where the header has 2"),
        ("id,x\nA,1,5\nB,2,5\nC,3,5\n", "row 2 .* 3 fields where the header has 2"),
        ("id,x\nA,1\nB,b,c\nC,3\n", "row 3 .* 3 fields where the header has 2"),
        ("id,x,y\nA,1,\nB,2\nC,3,4\n", "row 3 .* under the wrong names"),
        ("id,x,y\nA,1,2\nB,2", "cut short"),
        ("id,x,y\nA,1,2\nB", "cut short"),
        ('id,x,n\nA,1,a\nB,2,"b\nC,3,c\nD,4,d\n', "quotation mark in row 3"),
        ('id,x,n\nA,1,a\n"B,2,b\nC,3,c\nD,4,d\n', "quotation mark in row 3"),
        ('id,n,x\nA,"a,1\nB,b,2\nC,c",3\nD,d,4\n', "quotation mark in row 2"),
        ('id,x,n\nA,1,a\nB,2,"b\nC,3\n', "quotation mark in row 3"),
        ('x\n1\n"2\n3\n', "quotation mark in row 3"),
        ("id,x\nA,1\n" + "\0" * 40 + "2\n", "line 3 .* zero bytes"),
        ("id,x\n", "no rows of data"),
        ("id,x", "no rows of data"),
        ("\n \n", "is empty"),
        ("", "is empty"),
    ],
)
def test_a_damaged_file_is_refused(load, content, said):
    with pytest.raises(InputError, match=said):
        load(content)


def test_an_open_quote_early_in_a_long_file(load):
    with pytest.raises(InputError, match="quotation mark"):
        load("id,x,n\n" + "A,1,a\n" * 1000 + 'B,2,"b\n' + "C,3,c\n" * 600_000)


def test_prose_with_line_breaks_and_commas_is_one_cell(load):
    table = load('id,x,note\nA,1,"calm\nthen wind, rain, 3 boats"\nB,2,6" net\n')
    assert table.labels("note").tolist() == ["calm\nthen wind, rain, 3 boats", '6" net']


def test_another_code_page_is_noticed_and_can_be_named(save):
    path = save("lake,x\nБайкал,1\n".encode("cp1251"))
    with pytest.warns(FileWarning, match="--encoding"):
        read_table(path)
    assert read_table(path, encoding="cp1251")["lake"][0] == "Байкал"
    with pytest.raises(InputError, match="not valid utf-8.*--encoding"):
        read_table(path, encoding="utf8")


def test_one_late_cell_decides_as_an_early_one_would(load):
    rows = "A,12,1.5\n" * 300_001
    table = load(f"site,id,x\n{rows}é,007,oops\n{rows}".encode("cp1252"))
    assert table.labels("id")[300_003] == "007"
    assert table.labels("site")[300_003] == "é"
    with pytest.raises(InputError, match="row 300003"):
        table.numbers("x")


def test_the_frame_can_be_edited(save):
    frame = read_table(save(CLEAN))
    frame.loc[0, ["tp", "weight"]] = 2
    assert frame["tp"][0] == frame["weight"][0] == 2


REUSE = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@REUSE
@given(
    rows=st.lists(
        st.tuples(
            st.from_regex(r'L[a-zé0-9 ,;"|]{0,8}x', fullmatch=True),
            st.floats(-1e12, 1e12),
            st.integers(-(10**9), 10**9),
        ),
        min_size=1,
        max_size=12,
    ),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_what_the_csv_module_writes_comes_back(
    save, rows, separator, decimal, quoting, ending, encoding
):
    rows = [*rows, ("Lx", 0.5, 1)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerow(["site", "x", "n"])
    writer.writerows((site, repr(x).replace(".", decimal), n) for site, x, n in rows)
    with collect():
        frame = read_table(save(text.getvalue().encode(encoding)))
    assert list(frame.itertuples(index=False, name=None)) == rows


@REUSE
@given(st.text(alphabet='ab1.,;"\n\r \t#<-é', max_size=40))
def test_any_text_loads_or_is_refused_in_words(load, save, text):
    try:
        with collect():
            table, frame = load(text), read_table(save(text))
    except InputError:
        return
    assert frame.shape == (len(table), len(table.names))


def test_a_closing_mean_and_sd_are_not_units(tmp_path):
    rows = "".join(f"s{number},{10 + number * number % 7}\n" for number in range(20))
    (tmp_path / "a.csv").write_text(f"site,tp\n{rows}Mean,12.05\nSD,1.47\nN,20\n")
    with pytest.warns(mecdf.FileWarning):
        assert len(mecdf.read_table(tmp_path / "a.csv")) == 20
