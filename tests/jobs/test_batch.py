import io
import json
import signal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

import mecdf
from mecdf import __version__
from mecdf.jobs.batch_plan import Plan
from mecdf.jobs.job import JobError
from mecdf.jobs.supervisor import supervise
from mecdf.jobs.worker import perform
from mecdf.parallel import map_tasks

MATRIX = {"value": ["phosphorus", "nitrogen"], "method": ["simex", "naive"], "by": [None, "region"]}
ENDLESS = {"name": "slow", "method": "simex", "simulations": 100_000, "lambdas": "0.02:2:0.02"}


@pytest.fixture
def batch(command, tmp_path):
    return lambda path, *words, out="out": command("batch", path, "--out", tmp_path / out, *words)


def results(folder):
    return pd.read_csv(folder / "results.csv")


def stamps(folder):
    return {p.parent.name: p.stat().st_mtime_ns for p in folder.glob("jobs/*/estimates.csv")}


def test_the_same_table_whatever_the_order_or_the_workers(
    batch, batch_file, command, flags, lakes, dask_scheduler, tmp_path
):
    defaults = {"seed": 3, "simulations": 20}
    assert batch(batch_file(defaults, matrix=MATRIX), "--tables-only", "--workers=1").code == 0
    path = batch_file(defaults, matrix={key: values[::-1] for key, values in MATRIX.items()})
    for out, where in (("two", "--workers=2"), ("dask", f"--scheduler={dask_scheduler}")):
        assert batch(path, "--tables-only", where, out=out).code == 0
        assert (tmp_path / out / "results.csv").read_text() == (
            tmp_path / "out/results.csv"
        ).read_text()

    table = results(tmp_path / "out")
    assert len(table) == 4 * (1 + 3) * 2
    options = lakes | defaults | {"method": "simex", "by": "region", "grid": "10,25"}
    expected = pd.read_csv(io.StringIO(command("estimate", *flags(options)).out))
    found = table.query("job == 'phosphorus-simex-by-region'").reset_index()[expected.columns]
    pd.testing.assert_frame_equal(found, expected)


def test_results_hold_every_answer_that_was_asked_for(batch, batch_file, lakes, tmp_path):
    options = {"method": "naive", "by": "region", "grid": [25], "above": True, "cuts": [10, 25]}
    options |= {"mean": True, "design_effect": True, "difference": ["Coast", "Plains"]}
    assert batch(batch_file(options, jobs=[{}]), "--tables-only").code == 0
    given = lakes | options
    result = mecdf.estimate(given.pop("file"), **given)
    pair = options["difference"]
    expected = {
        "share_above": result.evaluate(25, above=True)["estimate"],
        "class_share": result.classes()["estimate"],
        "mean": result.mean()["estimate"],
        **result.design_effect(25).iloc[:, 2:],
        "share_above_difference": result.difference(*pair, 25, above=True)["estimate"],
        "class_share_difference": result.difference(*pair, cuts=[10, 25])["estimate"],
        "mean_difference": result.difference(*pair, mean=True)["estimate"],
        "test": result.compare(*pair)["statistic"],
    }
    table = results(tmp_path / "out")
    assert set(table["statistic"]) == set(expected)
    for statistic, rows in table.groupby("statistic"):
        assert rows["estimate"].tolist() == pytest.approx(expected[statistic].tolist())
    assert table.iloc[-1][["first_label", "second_label"]].tolist() == pair


def test_joint_probabilities_are_an_input_beside_the_batch_file(batch, batch_file, tmp_path):
    def run(joint):
        cells = np.where(np.eye(4), 0.5, joint)
        pd.DataFrame(cells, list("abcd"), list("abcd")).to_csv(tmp_path / "j.csv", index_label="id")
        assert "1 finished" in batch(batch_file(options, jobs=[{}]), "--tables-only").err
        return results(tmp_path / "out")["std_error"][0]

    (tmp_path / "t.csv").write_text("id,x,w\na,1,2\nb,2,2\nc,3,2\nd,4,2\n")
    options = {"file": "t.csv", "value": "x", "unit": "id", "weight": "w", "grid": [2.5]}
    options |= {"visit": None, "stratum": None, "method": "naive", "joint_probabilities": "j.csv"}
    assert run(4 * 3 / (8 * 7)) == pytest.approx(np.sqrt(0.5 * 0.25 / 3))  # 4 of 8 at random
    assert run(0.25) == pytest.approx(np.sqrt(0.5 * 0.25 / 4))  # each drawn on its own
    record = json.loads((tmp_path / "out" / "jobs" / "x" / "run.json").read_text())
    assert [each["path"] for each in record["inputs"]] == ["t.csv", "j.csv"]


def test_a_rerun_does_only_what_is_missing_or_changed(batch, batch_file, tmp_path):
    out, second = tmp_path / "out", tmp_path / "second.csv"
    second.write_text((tmp_path / "lakes.csv").read_text())
    names = ["same", "option", "input", "damaged", "removed", "fails"]
    jobs = {name: {"name": name} for name in names}
    jobs["input"]["file"] = second.name

    def run():
        return batch(batch_file(jobs=list(jobs.values())), "--tables-only", "--workers=1")

    assert run().code == 0
    before = stamps(out)
    assert "0 finished, 6 already up to date" in run().err
    assert stamps(out) == before

    jobs["option"] |= {"confidence": 0.9, "percentiles": [50]}
    jobs["fails"]["error_sd"] = 50
    del jobs["removed"]
    second.write_text(second.read_text().replace(",7.25,", ",72.5,"))
    (out / "jobs" / "damaged" / "estimates.csv").write_text("t,estimate\n")
    (out / "jobs" / "fails" / "notes.txt").write_text("mine")
    again = run()
    assert again.code == 1
    assert 'Job "fails" failed: the error variance, 2500, is at or above' in again.err
    after = stamps(out)
    assert {name for name in after if after[name] == before[name]} == {"same", "removed"}
    assert [path.name for path in (out / "jobs" / "fails").iterdir()] == ["notes.txt"]
    table = results(out)
    assert set(table["job"]) == {"same", "option", "input", "damaged"}
    assert table.query("job == 'option'")["statistic"].tolist() == ["share", "share", "percentile"]
    assert "removed" not in (out / "index.html").read_text()


@pytest.mark.parametrize("held", ["results.csv", "jobs/a/percentiles.csv"])
def test_a_file_held_open_is_named_and_its_folder_stays_whole(
    batch, batch_file, hold_open, tmp_path, held
):
    def run(grid):
        path = batch_file(
            {"grid": grid, "percentiles": 50, "method": "naive"}, jobs=[{"name": "a"}]
        )
        return batch(path, "--tables-only")

    def files():
        return {p: p.read_bytes() for p in held.parent.rglob("*") if p.is_file()}

    run(10)
    held = tmp_path / "out" / held
    before = files()
    hold_open(held)
    again = run(25)
    assert (again.code, files()) == (1, before)
    assert f'{held.name}" cannot be replaced' in again.err


def test_names_stay_text_and_warnings_reach_the_summary(batch, batch_file, parse, tmp_path):
    names = ["../../up", "<script>x</script>", "=1+1"]
    jobs = [{"name": name, "label": name} for name in names] + [{"name": "z", "scale": "linear"}]
    before = {
        *tmp_path.parent.iterdir(),
        *tmp_path.iterdir(),
        tmp_path / "out",
        tmp_path / "jobs.yml",
    }
    run = batch(batch_file(jobs=jobs), "--tables-only", "--workers=1")
    assert (run.code, "skip the checks" in run.err) == (0, True)
    assert {*tmp_path.parent.iterdir(), *tmp_path.iterdir()} == before
    page = parse((tmp_path / "out" / "index.html").read_text())
    assert not page.find("script")
    assert all(words in page.text for words in [*names, "the log scale fits better"])
    assert [(tmp_path / "out" / a["href"]).is_file() for a in page.find("a")] == [True] * 5
    table = results(tmp_path / "out").set_index("job")
    assert set(table.loc["'=1+1", "label"]) == {"'=1+1"}
    assert set(table.loc["z", "warnings"]) == {"ErrorModelWarning"}


def test_jobs_that_share_a_loaded_file_do_not_affect_each_other(batch, batch_file, tmp_path):
    (tmp_path / "t.csv").write_text("x\n<4\n3\n5\n9\n")
    bare = dict.fromkeys(["unit", "visit", "weight", "stratum"]) | {"method": "naive"}
    defaults = bare | {"file": "t.csv", "value": "x", "grid": [1.5]}
    path = batch_file(defaults, matrix={"nondetects": ["zero", "limit"], "missing": [None, 9]})
    assert batch(path, "--tables-only", "--workers=1").code == 0
    assert results(tmp_path / "out")["estimate"].tolist() == pytest.approx([0, 0, 1 / 4, 1 / 3])


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_job_past_its_time_limit_fails_alone(batch, batch_file, request, tmp_path, on_dask):
    where = f"--scheduler={request.getfixturevalue('dask_scheduler')}" if on_dask else "--workers=1"
    path = batch_file(jobs=[ENDLESS | {"time_limit": 0.3}, {"name": "quick"}])
    run = batch(path, "--tables-only", where)
    assert run.code == 1
    assert 'Job "slow" failed: it passed its time limit of 0.3 s' in run.err
    assert set(results(tmp_path / "out")["job"]) == {"quick"}
    jobs = json.loads((tmp_path / "out" / "batch.json").read_text())["jobs"]
    assert [job["status"] for job in jobs] == ["failed", "done"]


def test_a_crashed_worker_fails_only_its_job(batch_file, sleeper, start, ended, until, tmp_path):
    jobs = [{"name": "first", "parameters": {"wait": 600}}, {"name": "second"}]
    path = batch_file({"template": sleeper.path.name}, jobs=jobs)
    process = start("batch", path, "--out", "out", "--workers=1")
    kernel = sleeper.kernel()
    kernel.parent().kill()
    assert process.wait(120) == 1
    assert 'Job "first" failed: its process was killed by signal 9' in process.stderr.read()
    until(lambda: ended(kernel), 10)
    assert set(results(tmp_path / "out")["job"]) == {"second"}
    assert 'href="jobs/second/report.html"' in (tmp_path / "out" / "index.html").read_text()


def test_after_a_kill_the_kernel_ends_and_a_rerun_finishes(
    batch, batch_file, sleeper, start, ended, until, tmp_path
):
    jobs = [{"name": "first"}, {"name": "second", "parameters": {"wait": 600}}]
    path, out = batch_file({"template": sleeper.path.name}, jobs=jobs), tmp_path / "out"
    process = start("batch", path, "--out", "out", "--workers=1")
    kernel = sleeper.kernel()
    family = psutil.Process(process.pid).children(recursive=True)
    assert "another run of mecdf is writing" in batch(path).err
    process.kill()
    until(lambda: all(map(ended, [kernel, *family])), 30)
    before = stamps(out)
    assert (list(before), (out / "results.csv").exists()) == (["first"], False)

    assert "1 finished, 1 already up to date" in batch(path, "--tables-only").err
    assert stamps(out)["first"] == before["first"]
    assert (out / "jobs" / "first" / "report.html").is_file()
    assert {p.name for p in out.iterdir()} == {"jobs", "index.html", "results.csv", "batch.json"}


@pytest.mark.parametrize(("stop", "on_dask"), [(signal.SIGTERM, False), (signal.SIGKILL, True)])
def test_stopping_a_batch_leaves_no_kernel(
    batch_file, sleeper, start, ended, until, request, stop, on_dask
):
    where = f"--scheduler={request.getfixturevalue('dask_scheduler')}" if on_dask else "--workers=1"
    path = batch_file({"template": sleeper.path.name}, jobs=[{"parameters": {"wait": 600}}])
    process = start("batch", path, "--out", "out", where)
    kernel = sleeper.kernel()
    process.send_signal(stop)
    assert process.wait(60) == (-9 if on_dask else 130)
    until(lambda: ended(kernel), 30 if on_dask else 0)


def test_a_worker_without_the_shared_folder_or_with_another_release_says_so(tmp_path):
    job = SimpleNamespace(base=tmp_path)
    assert "shared storage" in supervise((job, tmp_path / "absent", __version__)).reason
    assert "not 0.0" in supervise((job, tmp_path, "0.0")).reason


def test_a_users_file_in_the_way_stops_the_batch_before_it_starts(batch, batch_file, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    run = batch(batch_file(jobs=[{}]), "--tables-only", out=".")
    assert (run.code, "index.html" in run.err) == (2, True)
    assert not (tmp_path / "jobs").exists()


def test_an_input_that_changes_during_the_run_fails_the_job(batch_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = Plan(str(batch_file(jobs=[{}])), tables_only=True, checks=False, time_limit=None)
    data = tmp_path / "lakes.csv"
    data.write_text(data.read_text().replace(",7.25,", ",72.5,"))
    with pytest.raises(JobError, match="input changed"):
        perform(plan.jobs["phosphorus"], tmp_path)


def test_a_task_that_dask_cannot_run_does_not_stop_the_others(dask_scheduler):
    outcomes = map_tasks(int, ["1", "x", "3"], scheduler=dask_scheduler, if_lost=type)
    assert dict(outcomes) == {0: 1, 1: ValueError, 2: 3}


def test_the_index_gives_each_domains_share(batch, batch_file, parse, tmp_path):
    batch(batch_file(jobs=[{"name": "a", "by": "region", "grid": 25}]), "--tables-only")
    text = parse((tmp_path / "out" / "index.html").read_text()).text
    rows = results(tmp_path / "out").dropna(subset="domain")
    assert len(rows) == 3
    for row in rows.itertuples():
        assert f"{row.domain}, ≤ 25: {row.estimate:.1%}" in text
