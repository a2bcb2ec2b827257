"""Survey designs, and the variances that they give to weighted sums of scores."""

from mecdf.survey.design import Design

__all__ = ["Design"]
