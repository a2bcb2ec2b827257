"""Jobs that differ only in their domain learn the error once, and give what they would alone."""

from pathlib import Path

import pytest

import mecdf
from mecdf.analysis.options import Analysis
from mecdf.jobs import worker
from mecdf.jobs.job import Job
from mecdf.model import sample
from mecdf.reports.run_record import checksum

LAKES = {"value": "phosphorus", "unit": "site_id", "weight": "weight", "scale": "log"}


@pytest.fixture
def perform(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(worker, "_loaded", {})
    path = Path(mecdf.example_path())

    def perform(**options):
        analysis = Analysis.from_mapping({"file": str(path), "method": "smooth"} | LAKES | options)
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        job = Job(analysis, tmp_path, (checksum(Path(analysis.file)),), None, checks=False)
        record = worker.perform(job, folder)
        return (folder / "estimates.csv").read_text(), record["warnings"], record["notes"]

    return perform


def test_only_a_change_of_domain_keeps_the_learned_error(perform, monkeypatch):
    calls, learn = [], sample.learn_error
    monkeypatch.setattr(sample, "learn_error", lambda *given: calls.append(1) or learn(*given))
    alone = perform(domain="region == Coast")
    perform(domain="region == Coast", where="visit == 1 or region != Plains")
    assert len(calls) == 2
    perform(domain="region == Plains")
    assert perform(domain="region == Coast") == alone
    assert len(calls) == 3


@pytest.mark.parametrize("method", ["jackknife", "smooth"])
def test_a_job_gives_its_own_domains_warnings_whatever_ran_before_it(perform, tmp_path, method):
    lakes = mecdf.load_example().assign(phosphorus_units="ug/L")
    lakes.loc[lakes.index[lakes["region"] == "Coast"][::2], "phosphorus_units"] = "mg/L"
    lakes.to_csv(tmp_path / "mixed.csv", index=False)
    options = {"file": str(tmp_path / "mixed.csv"), "method": method}
    coast = perform(domain="region == Coast", **options)
    plains = perform(domain="region == Plains", **options)
    assert "phosphorus_units" in str(coast[1])
    assert "phosphorus_units" not in str(plains[1])
    assert perform(domain="region == Coast", **options) == coast
