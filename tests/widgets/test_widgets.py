import nbformat
import pandas as pd
import papermill
import pytest
from scipy.stats import norm

import mecdf
from mecdf.widgets import explore, explore_extrapolation

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
LAKES = mecdf.load_example().query("visit == 1")


def replay(explorer, data):
    *statements, last = explorer.code.splitlines()
    names = {"data": data}
    exec("\n".join(statements), names)
    return eval(last, names).iloc[-1]


@pytest.mark.parametrize(
    ("control", "value"),
    [
        ("value", "ph"),
        ("weight", None),
        ("stratum", None),
        ("cluster", "region"),
        ("by", "size_class"),
        ("method", "simex"),
        ("method", "smooth"),
        ("method", "naive"),
        ("scale", "linear"),
        ("reliability", 0.55),
        ("threshold", 12),
    ],
)
def test_each_control_moves_the_picture_and_the_code_repeats_it(control, value):
    explorer = explore(LAKES, value="phosphorus", scale="log", threshold=25)
    before = bytes(explorer._picture.value)
    explorer.controls[control].value = value
    assert bytes(explorer._picture.value) != before
    row = replay(explorer, LAKES)
    assert 0.1 < row.estimate < 0.9
    for column in ("estimate", "lower", "upper"):
        assert f"{row[column]:.1%}" in explorer._message.value + explorer._table.value


def test_without_repeats_the_released_defaults_hold():
    explorer = explore(LAKES[["ph", "weight"]], threshold=7)
    expected = mecdf.estimate(LAKES, value="ph", weight="weight", reliability=0.8, grid=[7])
    pd.testing.assert_frame_equal(explorer.result.to_frame(), expected.to_frame())
    assert "assumes a reliability of 0.8" in explorer._message.value


def test_a_path_starts_from_the_suggestion_and_its_repeats_until_the_slider_moves():
    path = mecdf.example_path()
    explorer = explore(path, value="phosphorus", threshold=10, above=True)
    options = mecdf.suggest(path, "phosphorus").options | {"grid": [10], "above": True}
    learned = mecdf.estimate(path, **options).to_frame()
    pd.testing.assert_frame_equal(explorer.result.to_frame(), learned)
    assert replay(explorer, None).estimate == learned.estimate[0]
    assert explorer.controls["unit"].value == "site_id"

    explorer.controls["reliability"].value = 0.5
    assumed = mecdf.estimate(path, **options | {"reliability": 0.5, "scale": "log"}).to_frame()
    pd.testing.assert_frame_equal(explorer.result.to_frame(), assumed)
    explorer.controls["error"].index = 0
    pd.testing.assert_frame_equal(explorer.result.to_frame(), learned)


def test_an_open_question_is_shown_and_can_be_answered():
    rows = [LAKES.assign(analyte=name, result=LAKES[name]) for name in ("ph", "nitrogen")]
    stacked = pd.concat(rows, ignore_index=True)[["site_id", "analyte", "result", "weight"]]
    explorer = explore(stacked, value="result", method="naive", threshold=100)
    assert "Please check where=" in explorer._lines[0]
    shares = [explorer.result.to_frame().estimate[0]]
    explorer._answer_pickers["where"].index = 1
    shares.append(explorer.result.to_frame().estimate[0])
    low = (LAKES.weight * (LAKES.nitrogen <= 100)).sum() / LAKES.weight.sum()
    assert sorted(shares) == pytest.approx([low, 1])


def test_another_value_does_not_keep_the_label_or_the_threshold():
    explorer = explore(LAKES, value="phosphorus", label="P (µg/L)", threshold=25, method="naive")
    explorer.controls["value"].value = "ph"
    assert "label" not in explorer.code
    assert 6 < explorer.controls["threshold"].value < 8


def test_a_report_that_cannot_be_written_says_why(tmp_path):
    explorer = explore(LAKES, value="ph", method="naive")
    (tmp_path / "report.html").write_text("mine")
    explorer.folder.value = str(tmp_path)
    explorer.button.click()
    assert "would be written over" in explorer._written.value
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_bad_choice_shows_its_error_and_no_stale_picture():
    explorer = explore(LAKES.assign(ph=LAKES.ph - 7), value="ph")
    explorer.controls["scale"].value = "log"
    assert "at or below 0" in explorer._message.value
    assert (explorer._picture.layout.display, explorer.code) == ("none", "")
    explorer.controls["scale"].value = "linear"
    assert explorer._picture.layout.display is None


def test_column_names_stay_text():
    name = "<img src=x>']; $\\x$"
    data = pd.DataFrame({name: [*LAKES.ph, None], 0: 1.0})
    explorer = explore(data, weight=0)
    shown = explorer._message.value + explorer._warnings.value + explorer._listing.value
    assert "&lt;img" in shown
    assert "<img" not in shown
    assert replay(explorer, data).estimate == pytest.approx(0.5, abs=0.05)


def test_an_unknown_column_is_refused():
    with pytest.raises(mecdf.InputError, match="phosphorus"):
        explore(LAKES, value="TP")


def test_a_higher_degree_comes_closer_to_the_truth():
    panel, gaps = explore_extrapolation(), []
    panel.controls["threshold"].value = -1
    for extrapolant in ("linear", "quadratic", "cubic"):
        panel.controls["extrapolant"].value = extrapolant
        gaps.append(abs(float(panel._lines[0].split()[-1][:-2]) / 100 - norm.cdf(-1)))
    assert gaps[0] > gaps[1] > gaps[2]


def test_a_headless_run_gets_a_still_picture(tmp_path):
    cell = nbformat.v4.new_code_cell("import mecdf.widgets as w; w.explore_extrapolation()")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "in.ipynb")
    executed = papermill.execute_notebook(
        str(tmp_path / "in.ipynb"),
        None,
        kernel_name="python3",
        language="python",
        progress_bar=False,
    )
    kinds = {kind for output in executed.cells[0].outputs for kind in output.get("data", {})}
    assert kinds == {"image/png", "text/plain"}
