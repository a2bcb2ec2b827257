import mecdf


def test_another_indicator_and_detection_limit(run_notebook):
    shown = run_notebook(
        "06_your_own_file", indicator="nitrogen", threshold=600, detection_limit=250
    )
    below = (mecdf.load_example()["nitrogen"] < 250).sum()
    assert f"{below} non-detects were set to half the detection limit, which is 250" in shown
    assert "of lakes have nitrogen at or below 600" in shown
    assert '(row 42): "lost"' in shown
    assert "690 rows of results.csv matched" in shown
