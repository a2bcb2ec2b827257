"""A seeded simulation study of the estimators, on populations whose truth is known."""

from mecdf.study.scenarios import ERRORS, SHAPES, SURVEYS
from mecdf.study.simulation import simulation_study
from mecdf.study.study_result import StudyResult

__all__ = ["ERRORS", "SHAPES", "SURVEYS", "StudyResult", "simulation_study"]
