def test_records_notebook_on_another_sequence(run_notebook):
    shown = run_notebook(
        "13_records", sequence=[-3, -1, -2, 4, 0, 1, 9], future_size=50, rank=45, confidence=0.9
    )
    assert "P(waits = [1, 2, 3]) = 1/126" in shown
    assert "90% conditional prediction interval for rank 45 of 50 future values" in shown


def test_row_column_notebook_on_an_even_number_of_treatments(run_notebook):
    shown = run_notebook("14_row_column_designs", treatments=10, runs=500, seed=1)
    assert "10 treatments in 9 rows x 5 columns" in shown
    assert "in theory 0.400" in shown


def test_risk_notebook_on_a_zero_cell_and_a_protective_hazard_ratio(run_notebook):
    shown = run_notebook(
        "15_risk_ratios", table=[[0, 40], [9, 31]], hazard_ratio=0.5, baseline_rate=0.02, seed=1
    )
    assert "ZeroCellWarning" in shown
    assert "-0.225" in shown
