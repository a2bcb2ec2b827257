"""The Horvitz-Thompson variance, from joint inclusion probabilities."""

from typing import Any

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Mask, Origin, check_paired
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import MAX_JOINT_UNITS
from mecdf.survey.layout import VarianceRule

_TOLERANCE = 1e-6  # relative; lets through probabilities that were rounded when saved


class HorvitzThompson(VarianceRule):
    """sum_ij (1 - pi_i pi_j / pi_ij) z_i z_j, or where negative the with-replacement variance."""

    name = "Horvitz-Thompson"

    def __init__(self, probabilities: Floats, origin: Origin, joint: Any) -> None:
        self.deltas = np.outer(probabilities, -probabilities)
        self.deltas /= _checked(probabilities, origin, joint)
        self.deltas += 1
        self.matrix = sparse.eye_array(len(probabilities), format="csc")
        self.shortfall = probabilities.copy()

    def reduce(self, combined: Floats) -> tuple[Floats, Mask]:
        variance = np.einsum("ik,ik->k", combined, self.deltas @ combined)
        negative = variance < -1e-9 * np.einsum("ik,ik->k", combined, combined)
        if negative.any():
            variance[negative] = len(combined) * combined[:, negative].var(axis=0, ddof=1)
        return variance, negative

    def cross(self, combined: Floats) -> Floats:
        negative = self.reduce(combined)[1]
        plain = len(combined) * np.cov(combined, rowvar=False)
        return np.where(negative | negative[:, None], plain, combined.T @ self.deltas @ combined)


def check_joint_size(size: int) -> None:
    if size > MAX_JOINT_UNITS:
        raise InputError(
            f"a joint matrix for {size:,} units is past the limit of {MAX_JOINT_UNITS:,}; "
            "describe the design by strata, clusters and fpc instead"
        )


def _checked(probabilities: Floats, origin: Origin, joint: Any) -> Floats:
    size = len(probabilities)
    try:
        matrix = np.asarray(joint, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("joint must be a square matrix of numbers; check its cells") from None
    if matrix.shape != (size, size):
        raise InputError(
            f"joint has shape {matrix.shape} but there are {size:,} units; give a row and a "
            "column for each"
        )
    check_paired(origin, Origin.of(joint, "joint"))

    def refuse(faulty: Mask, problem: str, remedy: str) -> None:
        if faulty.any():
            i, j = np.unravel_index(np.argmax(faulty), faulty.shape)
            names = list(getattr(joint, "columns", range(size)))
            raise InputError(
                f"joint {problem}, first at [{names[i]}, {names[j]}] = {matrix[i, j]:g}; {remedy}"
            )

    refuse(~((matrix > 0) & (matrix <= 1)), "has probabilities outside (0, 1]", "correct them")
    slack = 1 + _TOLERANCE
    refuse(matrix > matrix.T * slack, "is not symmetric", "[i, j] must equal [j, i]")
    refuse(
        np.diag(~np.isclose(np.diag(matrix), probabilities, rtol=_TOLERANCE, atol=0)),
        "has a diagonal that differs from the inclusion probabilities",
        "[i, i] must be unit i's own probability",
    )
    refuse(
        matrix > probabilities * slack,
        "exceeds a unit's own inclusion probability",
        "two units cannot be sampled together more often than either alone",
    )
    return matrix
