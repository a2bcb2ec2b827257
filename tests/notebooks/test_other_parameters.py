"""Each run passes the notebook's own assertions, and shows that it used the parameters."""

import pytest


@pytest.mark.parametrize(
    ("name", "parameters", "shown"),
    [
        ("01_tour", {"indicator": "ph", "threshold": 6.5, "scale": "linear"}, "ph at or below 6.5"),
        (
            "02_method_9",
            {"population_size": 500, "sample_size": 300, "variance_of_estimate": 0.2, "seed": 9},
            "300 of 500",
        ),
        ("03_method_11", {"sample_size": 500, "simulations": 60, "seed": 5}, "(10, 60, 500)"),
        (
            "04_totals_and_estimated_error",
            {"indicator": "nitrogen", "thresholds": [345, 900]},
            "345",
        ),
        ("05_complex_designs", {"threshold": 37, "surveys": 5}, "37"),
        ("07_blood_pressure", {"threshold": 129, "least_age": 60}, "149"),
        ("10_explorer", {"indicator": "chlorophyll", "threshold": 4}, "lakes['chlorophyll']"),
    ],
)
def test_notebook_runs_with_other_parameters(run_notebook, name, parameters, shown):
    assert shown in run_notebook(name, **parameters)
