"""Batch files, output folders and templates of format version 1 open whole."""

import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from mecdf.cli import main

RELEASED = Path(__file__).parent / "version1"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def assert_same_estimates(path):
    """The table has its released rows and columns, and the same estimates. Limits may improve."""
    old, new = pd.read_csv(RELEASED / path), pd.read_csv(path)
    held = old.columns.drop(["lower", "upper", "warnings"], errors="ignore")
    assert set(old) <= set(new)
    pd.testing.assert_frame_equal(new[held], old[held], rtol=1e-6)


def assert_same_layout(folder):
    """Every released file is there, with its columns or its keys."""
    for old in (RELEASED / folder).rglob("*.*"):
        new = old.relative_to(RELEASED)
        assert new.is_file()
        if old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new)), new
        if old.suffix == ".json":
            assert json.loads(old.read_bytes()).keys() <= json.loads(new.read_bytes()).keys(), new


def recorded_options():
    command = json.loads(Path("report/run.json").read_bytes())["command"]
    return shlex.split(command)[2:]


@pytest.mark.parametrize("folder", ["as released", "emptied"])
def test_a_batch_file_gives_its_estimates_again(folder):
    if folder == "emptied":
        shutil.rmtree("batch")
    assert main(["batch", "jobs.yml", "--out", "batch", "--tables-only", "--workers", "1"]) == 0
    assert_same_layout("batch")
    assert_same_estimates("batch/results.csv")


def test_every_recorded_command_gives_its_estimates_again(capsys):
    records = sorted(Path().rglob("run.json"))
    assert len(records) == 5
    for record in records:
        assert main(shlex.split(json.loads(record.read_bytes())["command"])[1:]) == 0
        record.with_name("estimates.csv").write_text(capsys.readouterr().out, encoding="utf-8")
        assert_same_estimates(record.with_name("estimates.csv"))


@pytest.mark.parametrize(("template", "whole"), [("short.py", False), ("template.ipynb", True)])
def test_a_template_writes_over_a_released_report(template, whole):
    Path("report/notes.txt").write_text("mine")
    assert main(["report", *recorded_options(), "--template", template, "--out", "report"]) == 0
    assert_same_layout("report")
    assert_same_estimates("report/estimates.csv")
    page = Path("report/report.html").read_text(encoding="utf-8")
    assert f"{pd.read_csv('report/estimates.csv').estimate[0]:.1%}" in page
    assert ("<img" in page) == whole
    assert Path("report/notes.txt").read_text() == "mine"
