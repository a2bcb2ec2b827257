import re

import pytest


def test_the_six_steps_with_other_parameters(run_notebook):
    shown = run_notebook(
        "11_simex_regression",
        rows=2000,
        slope=-2.0,
        reliability=0.7,
        lambdas=[0, 0.4, 0.8, 1.2],
        simulations=30,
        seed=3,
    )
    assert "lambda = 0, 0.4, 0.8, 1.2; 30 simulations, seed 3" in shown
    rational = re.search(r"rational +by hand \S+ +package (\S+)", shown)
    assert float(rational[1]) == pytest.approx(-2, abs=0.2)


def test_the_recall_study_with_other_parameters(run_notebook):
    shown = run_notebook("12_recall_errors", simulations=12, replicates=3, seed=5)
    assert "48 analyses, 12 simulations, 3 bootstrap replicates" in shown
    remaining = re.search(r"logit +(\S+) +43\.7", shown)
    assert float(remaining[1]) == pytest.approx(43.7, abs=3)
