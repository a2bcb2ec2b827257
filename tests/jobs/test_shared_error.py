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
        worker.perform(Job(analysis, tmp_path, (checksum(path),), None, checks=False), folder)
        return (folder / "estimates.csv").read_text()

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
