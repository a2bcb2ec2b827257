import nbformat
import pandas as pd
import papermill
import pytest
from scipy.stats import norm

import mecdf
from mecdf.widgets import explore, explore_extrapolation

LAKES = mecdf.load_example().query("visit == 1")


def replay(explorer, data):
    *statements, last = explorer.code.splitlines()
    names = {"data": data}
    exec("\n".join(statements), names)
    return eval(last, names).iloc[0]


@pytest.mark.parametrize(
    ("control", "value"),
    [
        ("value", "ph"),
        ("weight", "weight"),
        ("stratum", "stratum"),
        ("cluster", "region"),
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
        assert f"{row[column]:.1%}" in explorer._message.value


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
    assert "&lt;img" in explorer._message.value
    assert "<img" not in explorer._message.value + explorer._listing.value
    with pytest.warns(mecdf.ExcludedRowsWarning):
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
