import bz2
import gzip
import io
import lzma
import os
import tempfile
import threading
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import read_table, source

CSV = b"id,x\nA,1.5\nB,2\n"


def zipped(content, names=("data.csv",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_content_decides_and_nothing_is_left_behind(save, pack, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = save(pack(CSV), "data.xlsx.gz")
    assert read_table(path)["x"].tolist() == [1.5, 2]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("pack", PACKERS)
def test_an_archive_cut_short(save, pack):
    with pytest.raises(InputError, match="cut short"):
        read_table(save(pack(CSV * 50)[:-12]))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[CSV], daemon=True).start()
    assert len(read_table(tmp_path / "pipe")) == 2


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"<!DOCTYPE html><p>Not found", "web page"),
        (b'[{"x": 1}]', "JSON"),
        (b"%PDF-1.4", "PDF"),
        (gzip.compress(b"RDX3\nX\n"), "R data"),
        (np.random.default_rng(0).bytes(5000), "not text"),
        (zipped(CSV, ["a.csv", "b.csv"]), '"a.csv", "b.csv"'),
        (b"x" * (source.MAX_LINE_BYTES + 1), "line longer"),
        (b"a," * source.MAX_COLUMNS + b"a\n1\n", "columns or more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_table(save, content, said):
    with pytest.raises(InputError, match=said):
        read_table(save(content))


def test_paths(save, tmp_path):
    save(CSV, "lakes.csv")
    for path, said in [
        (tmp_path / "lake.csv", 'nearest.*"lakes.csv"'),
        (tmp_path, "folder"),
        (f"file://{tmp_path}/lakes.csv", "URL"),
        (io.BytesIO(CSV), "path of a file"),
    ]:
        with pytest.raises(InputError, match=said):
            read_table(path)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"separator": ";;"},
        {"decimal": "x"},
        {"header_row": -1},
        {"sheet": 1.5},
        {"missing": [None]},
    ],
)
def test_bad_options(save, options):
    with pytest.raises(InputError, match=f"{next(iter(options))}="):
        read_table(save(CSV), **options)


def test_an_option_that_does_not_apply_is_pointed_out(save):
    with pytest.warns(FileWarning, match="--sheet"):
        read_table(save(CSV), sheet="Data")


def test_a_huge_file_is_refused_unread(save):
    path = save(CSV)
    os.truncate(path, source.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2,000 MB"):
        read_table(path)


@pytest.mark.parametrize(
    "pack", [*PACKERS, lambda content: zipped(content, ["xl/workbook.xml"])], ids=range(5)
)
def test_what_expands_too_far_is_refused(save, pack, monkeypatch):
    monkeypatch.setattr(source, "FREE_EXPANSION_BYTES", 10**5)
    with pytest.raises(InputError, match="300 times"):
        read_table(save(pack(b"1\n" * 200_000)))


@pytest.mark.parametrize("write", ["to_csv", "to_parquet", "to_stata", "to_excel"])
def test_too_many_rows(tmp_path, monkeypatch, write):
    monkeypatch.setattr(source, "MAX_ROWS", 10)
    getattr(pd.DataFrame({"x": range(20)}), write)(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match="rows or more and the limit is 10;"):
        read_table(tmp_path / "data.xlsx")


def test_parquet_text_that_repeats_too_far(tmp_path):
    text = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int32), ["x" * 100_000])
    pyarrow.parquet.write_table(pa.table({"a": text}), tmp_path / "a.parquet", store_schema=False)
    with pytest.raises(InputError, match="limit of 2,000 MB once decompressed"):
        read_table(tmp_path / "a.parquet")


def test_a_gzip_file_is_refused_by_the_size_that_it_declares(save, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="cut short, or is larger"):
        read_table(save(gzip.compress(CSV * 100)))
