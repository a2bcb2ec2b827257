"""The guide to batches works as written: its file of jobs, and the code that reads the results."""

import shutil

import pytest
from markdown_it import MarkdownIt

import mecdf
from mecdf.cli import main


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
def test_the_jobs_run_and_their_table_has_the_shares_of_estimate(root, tmp_path, monkeypatch):
    text = (root / "docs" / "many-indicators.md").read_text(encoding="utf-8")
    blocks = {token.info: token.content for token in MarkdownIt().parse(text)}
    monkeypatch.chdir(tmp_path)
    shutil.copy(mecdf.example_path(), "lakes.csv")
    (tmp_path / "jobs.yml").write_text(blocks["yaml"], encoding="utf-8")
    assert main(["batch", "jobs.yml", "--tables-only", "--workers=1", "--out=output/batch"]) == 0

    *steps, last = blocks["py"].splitlines()
    names = {}
    exec("\n".join(steps), names)
    table = eval(last, names)
    survey = {"unit": "site_id", "weight": "weight", "stratum": "stratum", "by": "region"}
    direct = mecdf.estimate("lakes.csv", value="nitrogen", method="smooth", scale="log", **survey)
    expected = direct.evaluate(750, above=True).set_index("domain")["estimate"]
    assert list(table.index) == ["chlorophyll", "nitrogen", "phosphorus"]
    assert list(table.loc["nitrogen", expected.index]) == pytest.approx(list(expected))
