import pandas as pd


def test_the_smooth_tutorial_with_other_parameters(run_notebook):
    shown = run_notebook("08_smooth_estimator", size=800, detection_limit=3.0, seed=5)
    assert "of 800 readings are below 3" in shown
    assert "FitWarning" in shown


def test_the_study_with_other_parameters(run_notebook, tmp_path):
    shown = run_notebook(
        "09_simulation_study",
        runs=3,
        sizes=[40],
        reliabilities=[0.9, 0.6],
        shapes=["gamma"],
        other_shapes=["trimodal"],
        surveys=["non-detects"],
        tables="found",
    )
    assert "3 runs a scenario" in shown
    assert "trimodal" in shown
    table = pd.read_csv(tmp_path / "found" / "main_scenarios.csv")
    assert len(table) == 2 * 4
    assert set(table["shape"]) == {"gamma"}
