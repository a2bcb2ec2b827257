"""Waves of a survey that share some or all of their units or clusters."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy import sparse

from mecdf._inputs import Floats, Integers
from mecdf.survey.layout import Layout, membership
from mecdf.survey.linearisation import covariance
from mecdf.survey.stages import stages_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Panel(Layout):
    """A layout with a row for each unit and wave, whose rule takes the waves as independent.

    So each wave has the variance that it would have alone. `keys` number what can recur, the
    units and then the clusters, alike in all waves.
    """

    waves: Integers
    keys: tuple[Integers, ...]

    @classmethod
    def of(cls, layout: Layout, waves: pd.Series, keys: list[pd.Series]) -> "Panel":
        return cls(
            **{part.name: getattr(layout, part.name) for part in fields(layout)},
            waves=pd.factorize(waves)[0],
            keys=tuple(pd.factorize(key)[0] for key in keys),
        )

    def wave_of(self, used: Integers | slice) -> int:
        """The wave of rows that share one."""
        return int(self.waves[used][0])

    def recurrence(self, one: Floats, other: Floats, wave: int, other_wave: int) -> Floats:
        """The covariance of two waves' weighted totals, which the rule leaves out.

        Each wave's terms are carried to the same units in the other wave, whose own rule then
        gives a covariance; the two are averaged. Where all units recur, that is exactly the
        covariance of two variables in one sample.
        """
        z = np.hstack(
            [
                one,
                self._carry(other, other_wave, wave),
                self._carry(one, wave, other_wave),
                other,
            ]
        )
        blocks = covariance(self, z).reshape(4, one.shape[1], 4, one.shape[1])
        return (blocks[0, :, 1] + blocks[2, :, 3]) / 2

    def _carry(self, z: Floats, source: int, target: int) -> Floats:
        """Move weighted terms to the same unit, or else spread them over the same cluster."""
        sampled = self.weights > 0
        left, there = sampled & (self.waves == source), sampled & (self.waves == target)
        move = sparse.csr_array((len(z), len(z)))
        for key in self.keys:
            places = np.bincount(key[there & (key >= 0)], minlength=key.max() + 1)
            found = left & (key >= 0) & (places[key] > 0)
            gather = membership(np.where(found, key, -1), len(places))
            spread = membership(np.where(there, key, -1), len(places)).T
            move = move + spread @ sparse.diags_array(1 / np.maximum(places, 1)) @ gather
            left &= ~found
        if self.calibration is not None:
            z = self.calibration.residuals(z)
        terms = self._centred(z * self.weights[:, None], left)
        return move @ terms / np.where(sampled, self.weights, 1)[:, None]

    def _centred(self, terms: Floats, left: np.ndarray) -> Floats:
        """Take its mean from each stratum that loses rows: what is carried is only its spread."""
        stages, rows = stages_of(self), np.flatnonzero(self.weights > 0)
        cluster, stratum = stages.cluster_of_row[rows], stages.stratum_of_row[rows]
        means = membership(stratum, len(stages.sizes)) @ terms[rows] / stages.sizes[:, None]
        means[np.bincount(stratum[left[rows]], minlength=len(means)) == 0] = 0
        terms[rows] -= means[stratum] / np.bincount(cluster)[cluster, None]
        return terms
