"""A seeded simulation study of the estimators, on populations whose truth is known."""

from mecdf.study.laws import ERRORS
from mecdf.study.populations import SHAPES
from mecdf.study.result import StudyResult
from mecdf.study.run import simulation_study
from mecdf.study.surveys import SURVEYS

__all__ = ["ERRORS", "SHAPES", "SURVEYS", "StudyResult", "simulation_study"]
