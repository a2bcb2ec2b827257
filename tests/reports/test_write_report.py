import io
import json
import os
import shutil

import nbformat
import pandas as pd
import pytest

import mecdf
from mecdf.analysis.prepare import Prepared
from mecdf.reports import Report, write_report
from mecdf.reports.report import SECTIONS
from mecdf.reports.template import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
QUICK = {"value": "ph", "method": "naive"}


def test_a_data_frame_gets_the_whole_report_and_nothing_is_fitted_twice(
    lakes, parse, tmp_path, monkeypatch
):
    fits, fit = [], Prepared.fit
    monkeypatch.setattr(Prepared, "fit", lambda *given: fits.append(given[1:]) or fit(*given))
    options = {name: value for name, value in lakes.items() if name != "file"}
    options |= {"scale": "linear", "by": "region", "grid": [25], "simulations": 5}
    result = mecdf.estimate(mecdf.load_example(), **options)
    page = parse(write_report(result, tmp_path / "out").read_text())
    assert len(fits) == len(set(fits))
    assert [section["id"] for section in page.find("section")] == list(SECTIONS)
    assert "600 sampled units in a data frame" in page.text
    written = pd.read_csv(tmp_path / "out" / "estimates.csv")
    pd.testing.assert_frame_equal(written, result.to_frame(), check_dtype=False, rtol=1e-10)
    warnings = pd.read_csv(tmp_path / "out" / "warnings.csv")["message"].tolist()
    assert warnings == [str(warning) for warning in result.warnings] != []
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (record["command"], record["inputs"]) == (None, [])


def test_the_page_has_the_sections_of_the_template():
    calls = [cell.source for cell in nbformat.read(BUILT_IN, 4).cells]
    assert calls[-1 - len(SECTIONS) : -1] == [f"report.{name}()" for name in SECTIONS]


def test_a_file_keeps_its_checksum_only_while_it_is_what_was_read(
    lakes, command, tmp_path, monkeypatch
):
    def saved():
        Report(result).save(tmp_path / "out")
        return json.loads((tmp_path / "out" / "run.json").read_text())

    data = shutil.copy(lakes["file"], tmp_path)
    monkeypatch.chdir(tmp_path)
    result = mecdf.estimate("lakes.csv", **QUICK, cuts=[7], mean=True, above=True)
    again = command(*saved()["command"].split()[1:]).out
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(again)), pd.read_csv("out/estimates.csv"))
    monkeypatch.chdir(tmp_path / "out")
    assert len(saved()["inputs"][0]["sha256"]) == 64
    os.utime(data, (2**33, 2**33))
    record = saved()
    assert (record["inputs"], record["command"]) == ([{"path": "lakes.csv", "sha256": None}], None)


def test_its_input_is_not_written_over(lakes, tmp_path):
    data = shutil.copy(lakes["file"], tmp_path / "rows.csv")
    with pytest.raises(mecdf.InputError, match="rows.csv.* is an input"):
        Report(mecdf.estimate(data, **QUICK)).save(tmp_path)
    assert os.listdir(tmp_path) == ["rows.csv"]


def test_bad_arguments(lakes, tmp_path):
    result = mecdf.estimate(lakes["file"], **QUICK)
    with pytest.raises(mecdf.InputError, match="result of mecdf.estimate, not a CDFResult"):
        write_report(result.whole, tmp_path)
    with pytest.raises(mecdf.InputError, match="name a folder"):
        write_report(result, None)
    with pytest.raises(mecdf.InputError, match="either a result or options"):
        Report(result, grid=[7])
