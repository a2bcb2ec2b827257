import re
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import InputError
from mecdf.jobs.batch_file import read_yaml
from mecdf.jobs.batch_plan import Plan, folder_name

HEAD = "version: 1\ndefaults: {file: t.csv, value: x, error_sd: 1}\n"
BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,NO,007,id\n1,2,a,b,1\n5,9,a,b,2\n")
    (tmp_path / "u.csv").write_text("id,z\n1,3\n2,4\n")

    def make(text):
        (tmp_path / "jobs.yml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Plan(
            str(tmp_path / "jobs.yml"), tables_only=True, checks=False, time_limit=None
        ).jobs

    return make


def test_values_stay_as_typed(plan):
    jobs = plan(
        HEAD
        + """jobs:
  - name: 1:30
    by: NO
    stratum: 007
    error_sd: 1e-3
    label: 1.10
    grid: 0:20:10
    join: u.csv
    on: id
    missing: [NULL, -999.0, "null"]
"""
    )
    found = jobs["1:30"].analysis
    assert (found.by, found.stratum, found.error_sd, found.label) == ("NO", "007", 0.001, "1.10")
    assert (found.grid, found.on, found.missing) == (
        (0, 10, 20),
        ("id",),
        ("NULL", "-999.0", "null"),
    )


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        (r'"C:\Users\ann\lakes 2007.csv"', r"C:\Users\ann\lakes 2007.csv"),
        (r'"C:\new\table"', r"C:\new\table"),
        (r'"data\tp.xlsx"', r"data\tp.xlsx"),
        (r'"\\server\share\a.csv"', r"\\server\share\a.csv"),
        (r'"C:\\Users\\a.csv"', r"C:\Users\a.csv"),
        (r"'C:\Users\a.csv'", r"C:\Users\a.csv"),
        (r'"donn\u00e9es.csv"', "données.csv"),
        (r'"\t"', "\t"),
        ("10\xa0µg:\xa0total", "10\xa0µg:\xa0total"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_paths_stay_as_typed_and_escapes_still_work(tmp_path, typed, read, encoding):
    (tmp_path / "a.yml").write_text(f"a: {typed}\r\nb: [{typed}, c]", encoding)
    assert read_yaml(tmp_path / "a.yml") == {"a": read, "b": [read, "c"]}


def test_jobs_and_matrices_over_defaults(plan):
    jobs = plan(
        HEAD
        + """jobs:
  - &first {name: one, error_sd: null, reliability: 0.8}
  - {<<: *first, name: two, matrix: {seed: [1, 2]}}
matrix:
  indicator: [{value: x, grid: [1]}, {value: y, name: why}]
  by: [null, NO]
  method: [naive, smooth]
"""
    )
    assert list(jobs)[:5] == ["one", "two-seed-1", "two-seed-2", "x-naive", "x-smooth"]
    assert len(jobs) == 3 + 8
    assert (jobs["two-seed-2"].analysis.reliability, jobs["two-seed-2"].analysis.seed) == (0.8, 2)
    last = jobs["why-by-NO-smooth"].analysis
    assert (last.value, last.grid, last.by, last.error_sd) == ("y", None, "NO", 1)


def test_unnamed_jobs_get_names_that_do_not_depend_on_their_order(plan):
    one, other = "- {seed: 1}\n", "- {seed: 2}\n"
    names = list(plan(f"{HEAD}jobs:\n{one}{other}"))
    assert list(plan(f"{HEAD}jobs:\n{other}{one}")) == names[::-1] != names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no format version"),
        ("jobs: [{}]", 'no format version; begin it with the line "version: 1"'),
        ("version: 2\nnovelty: 1", "version 2.*upgrade mecdf"),
        ("version: one", "whole number"),
        (HEAD, "has no jobs"),
        (HEAD + "job: []", 'line 3: "job" is not a key of the file; did you mean jobs'),
        (HEAD + "seed: 1\njobs: [{}]", "put it under defaults"),
        (HEAD + "jobs:\n- {error-sd: 1}", "line 4: .*did you mean error_sd"),
        (HEAD + "matrix: {methods: [naive]}", "did you mean method"),
        (HEAD + "matrix: {method: naive}", "needs a list"),
        (HEAD + "matrix: {a: [{seed: 1}], seed: [2]}", "seed is set both"),
        (HEAD + "jobs: {a: {}}", "must be a list"),
        (HEAD + "jobs: [x]", 'must be "key: value" lines'),
        (HEAD + "jobs:\n- seed: 1\n  seed: 2", 'line 5: the key "seed" is given twice'),
        (HEAD + "jobs:\n- weight:\n", "line 4: a value is missing"),
        (HEAD + "jobs:\n- label: a: b", "line 4: this is not valid YAML"),
        (HEAD + "jobs: [{label: !!python/name:len x}]", "tag .* is not allowed"),
        (HEAD + "jobs: [{total: maybe}]", "true or false"),
        (HEAD + "jobs: [{time_limit: 1:30}]", "time_limit is '1:30'"),
        (HEAD + "jobs: [{name: a}, {name: A, seed: 1}]", "same name"),
        (HEAD + "matrix: {seed: [1, 1]}", "jobs are the same"),
        (HEAD + "jobs: [{file: null}]", "the file is required"),
        (HEAD + "jobs: [{cuts: [5, 1]}]", "cuts must increase"),
        (HEAD + "jobs: [{file: v.csv}]", "there is no file"),
        (HEAD + "jobs: [{parameters: {a: 1}}]", '"a" is not one of'),
        (HEAD + "jobs: [{coordinates: 'x,north'}]", 'no column "north"'),
        (HEAD + "jobs: [{domain: age > 1}]", 'no column "age"'),
        ("version:\xa01\njobs: [{}]", r"line 1, column 9: .* no-break space \(U\+00A0"),
        (HEAD + "jobs:\n- seed: 1\n\xa0 by: NO", "line 5, column 1: .* no-break space"),
        (HEAD + "jobs:\n-\u2009seed: 1", "line 4, column 2: .* thin space"),
        (HEAD + "\u200bjobs: [{}]", "zero width space"),
        (HEAD + 'jobs:\n- label: "a"\xa0# b', "line 4, .* no-break space"),
        (HEAD + "jobs:\n\t- {}", "replace the tab"),
        (HEAD + r'jobs: [{label: "mg\l"}]', "backslash in single quotes"),
        (HEAD + BOMB, "aliases written out"),
        (HEAD + "jobs: &a [*a]", "aliases written out"),
        (HEAD + "jobs: " + "[" * 700, "levels|not valid"),
        (HEAD + f"matrix: {{seed: &a {list(range(999))}, simulations: *a}}", "more jobs than"),
        (HEAD.encode() + b"jobs: [{label: \xb5g}]", "UTF-8"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_faults(plan, text, message):
    with pytest.raises(InputError, match=f"jobs.yml.*({message})"):
        plan(text)


def test_all_faults_are_named_at_once_and_nothing_runs(batch_file, command, tmp_path):
    jobs = [{"name": "good"}, {"name": "a", "value": "phosporus"}, {"name": "b", "method": "best"}]
    run = command("batch", batch_file(jobs=jobs), "--out", tmp_path / "out")
    assert run.code == 2
    assert re.search(r'2 faults.*\n.*"b": method.*\n.*"a": .*nearest: "phosphorus"', run.err)
    assert not (tmp_path / "out").exists()


def test_the_example_is_valid_from_any_folder(root, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = command("batch", root / "examples" / "jobs.yml", "--dry-run")
    assert (run.code, len(run.out.split())) == (0, 10)


@given(st.text(min_size=1), st.text(min_size=1))
def test_folder_names_are_plain_and_distinct(one, other):
    name = folder_name(one)
    assert re.fullmatch(r"\w[\w.-]{0,79}", name, re.ASCII)
    assert PurePosixPath(name).name == PureWindowsPath(name).name == name
    assert one.casefold() == other.casefold() or name.lower() != folder_name(other).lower()


@pytest.mark.parametrize("name", ["..", "../up", "/abs", "NUL", "con.txt", "a.", "x" * 300, "a/b"])
def test_awkward_names_are_not_used_as_folders(name):
    assert re.fullmatch(r"[\w-]{1,61}-[0-9a-f]{8}", folder_name(name))
