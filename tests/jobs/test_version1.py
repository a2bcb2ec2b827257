"""version1/ holds a batch file and its records as first released. Never remake them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from mecdf.jobs.batch_plan import Plan
from mecdf.reports.run_record import read_record


@pytest.fixture
def rerun(command, tmp_path):
    shutil.copytree(Path(__file__).parent / "version1", tmp_path, dirs_exist_ok=True)
    return lambda: command(
        "batch", tmp_path / "jobs.yml", "--out", tmp_path / "out", "--tables-only"
    )


def test_its_files_still_open_and_are_replaced(rerun, tmp_path):
    before = pd.read_csv(tmp_path / "out" / "results.csv")
    record = read_record(tmp_path / "out" / "jobs" / "depth" / "run.json")
    assert (record["parameters"]["grid"], list(record["files"])) == ([3.5], ["estimates.csv"])
    assert rerun().code == 0
    after = pd.read_csv(tmp_path / "out" / "results.csv")
    assert list(after)[: before.shape[1]] == list(before)
    same = ["job", "statistic", "t", "estimate", "std_error"]
    pd.testing.assert_frame_equal(after[same], before[same])


def test_a_record_without_the_newer_options_has_their_defaults(rerun, tmp_path):
    jobs, path = tmp_path / "jobs.yml", tmp_path / "out" / "jobs" / "depth" / "run.json"
    job = Plan(str(jobs), tables_only=True, checks=False, time_limit=None).jobs["depth"]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"request": job.request}))
    jobs.write_text(jobs.read_text() + "  - {name: new, value: depth, method: naive, grid: [2]}\n")
    assert "1 finished, 1 already up to date" in rerun().err
    assert pd.read_csv(tmp_path / "out" / "results.csv")["estimate"].tolist() == [0.6, 0.3]
    assert "seed" not in (tmp_path / "out" / "results.csv").read_text()
