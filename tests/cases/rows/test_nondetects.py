import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

NAIVE = "--value result --method naive --grid 0.05"


def test_zeros_on_the_log_scale_are_censored(command):
    result = command(
        "zeros.csv",
        "--value tp --reliability 0.8 --scale log --grid 10,50 --method smooth "
        "--nondetects censored --detection-limit 1.5",
    )
    assert result.shares == pytest.approx([0.23, 0.675], abs=0.032)  # two standard errors
    assert "24 non-detects were treated as censored" in result.said


def test_zeros_lie_below_the_smallest_positive_reading_of_any_column(command):
    frame = pd.DataFrame({"a": [0, 8, 20, 30], "b": [2, 9, 0, 28]})
    options = "--value a,b --scale log --nondetects half --method naive --grid 0.99,1"
    assert command(frame, options).shares == [0, 0.25]


def test_zeros_stay_measured_on_a_scale_that_holds_them(command):
    result = command("zeros.csv", "--value tp --nondetects half --method naive --grid 0")
    assert result.shares == [0.024]
    assert "found no non-detect" in result.said
    assert "24 zeros as measured" in result.said


def test_negative_values_taken_for_non_detects_are_named(command):
    options = "--value x --scale log --nondetects half --method naive --grid 3"
    assert (
        '1 negative value (row 2): "-9"' in command(pd.DataFrame({"x": [-9, 2, 5]}), options).said
    )


@pytest.mark.parametrize("more", ["", "--error-sd 0.2", "--error-sd 0.2 --by w", "--average"])
def test_the_refusal_counts_all_zeros(command, more):
    options = f"--value tp --unit site --visit visit --weight w --scale log --grid 10 {more}"
    said = command("zeros_and_weights.csv", options).said
    assert "4 values at or below 0 (rows 2, 6, 7, 8)" in said
    assert "--nondetects" in said


def test_zeros_that_no_estimate_needs_do_not_stop_it(command):
    options = "--value tp --unit site --weight w --scale log --grid 10 --error-sd 0.2"
    assert not command("zeros_and_weights.csv", f"{options} --domain 'tp > 0'").refused


def test_a_treatment_that_finds_nothing_says_so_and_points_to_the_flags(command):
    said = command("flagged.csv", f"{NAIVE} --nondetects half --detection-limit 0.02").said
    assert "found no non-detect" in said
    assert 'column "flag" has 4 flags' in said


def test_flags_and_a_column_of_limits(command):
    options = "--nondetects half --nondetect-if 'flag == ND' --detection-limit mdl"
    result = command("flagged.csv", f"{NAIVE},0.005,0.01 {options}")
    assert sorted(result.shares) == [0.2, 0.4, 0.6]
    assert "exact only at thresholds from 0.02 up" in result.said


def test_a_flag_with_no_limit_anywhere_is_refused(command):
    result = command("flagged.csv", f"{NAIVE} --nondetects half --nondetect-if 'flag == ND'")
    assert "4 non-detects with no limit (rows 2, 3, 4, 5)" in result.said


def test_an_unreadable_limit_matters_only_beside_a_non_detect(command):
    frame = pd.DataFrame({"result": [0, 2, 3], "e": ["0.1", "see notes", ""]})
    options = f"{NAIVE} --scale log --nondetects half --detection-limit e"
    assert command(frame, options).shares == pytest.approx([1 / 3])
    assert "no limit (row 3)" in command(frame.assign(result=[2, 0, 3]), options).said


def test_the_water_quality_portals_columns(command):
    limit = "DetectionQuantitationLimitMeasure/MeasureValue"
    frame = pd.DataFrame(
        {
            "ResultMeasureValue": ["", "*Non-detect", "0.3", "<0.04", "0.9"],
            "ResultDetectionConditionText": ["Not Detected", "Not Detected", "", "", ""],
            limit: [0.01, 0.02, None, 0.01, None],
        }
    )
    result = command(
        frame,
        f"--value ResultMeasureValue --nondetects limit --detection-limit {limit} --method naive "
        """--nondetect-if 'ResultDetectionConditionText == "Not Detected"' --grid 0.01,0.02,0.04""",
    )
    assert result.shares == [0.2, 0.4, 0.6]


def test_a_flagged_number_is_its_own_limit(command):
    frame = pd.DataFrame({"result": [0.06, 0.06, 0.3, 0.9], "remark_cd": ["<", "<", "", "E"]})
    assert 'column "remark_cd" has 2 flags' in command(frame, NAIVE).said
    options = f"""{NAIVE} --nondetects half --nondetect-if 'remark_cd == "<"'"""
    assert command(frame, options).shares == [0.5]


def test_a_flag_cannot_speak_for_several_readings(command):
    options = "--value result,mdl --nondetects half --nondetect-if 'flag == ND'"
    assert "marks whole rows" in command("flagged.csv", options).said


@pytest.mark.parametrize(
    ("more", "share", "warned"),
    [
        ("--nondetects half", 0.8, True),
        ("--nondetects half --in-brackets limit", 0.8, False),
        ("--in-brackets result", 0.2, False),
    ],
)
def test_a_number_in_brackets_is_a_limit_or_a_result(command, more, share, warned):
    result = command("bql.csv", f"--value tp --method naive --grid 0.05 {more}")
    assert result.shares == [share]
    assert ("estimated result" in result.said) == warned


@pytest.fixture
def counts():
    """Log-normal values read with error, of which a quarter are reported as >2400."""
    rng = np.random.default_rng(3)
    readings = np.exp(rng.normal(7, 1, 1500) + rng.normal(0, 0.5, 1500)).round(1)
    return readings, pd.DataFrame({"x": np.where(readings > 2400, ">2400", readings.astype(str))})


def test_values_above_a_limit_leave_the_naive_share_below_it_exact(command, counts):
    readings, frame = counts
    result = command(frame, "--value x --method naive --grid 500,2400")
    assert result.shares == pytest.approx([np.mean(readings <= 500), np.mean(readings <= 2400)])
    assert "DataWarning" not in result.said
    assert "exact only" in command(frame, "--value x --method naive --grid 3000").said


def test_a_correction_near_a_limit_is_doubted(command, counts):
    options = "--value x --scale log --error-sd 0.5 --grid"
    assert "DataWarning" not in command(counts[1], f"{options} 800").said
    assert "sound only at thresholds up to 883;" in command(counts[1], f"{options} 2000").said


def test_the_smooth_method_takes_them_as_censored(command, counts):
    options = "--value x --method smooth --scale log --error-sd 0.5 --grid 500,2000"
    truth = ndtr(np.log([500, 2000]) - 7)
    assert command(counts[1], options).shares == pytest.approx(truth, abs=0.03)
