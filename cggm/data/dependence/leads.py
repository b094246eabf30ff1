"""Series that move a period before others, as a market does that closes later."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._runtime.arrays import Array, is_singular, to_correlation
from .design_effect import StandardizedResiduals

# Rows are weighed as under a Student distribution with these degrees of freedom, so that no crash makes a lead or
# sets a forecast. Chosen by trial, with the panels of the manual's portfolio study in view.
TAIL_DF = 6
# Noise leaves canonical correlations of up to 2 sqrt(p / n). One counts beyond this multiple of that, plus a standard
# error. A judgement.
EDGE_FACTOR = 1.1
ROWS_PER_COLUMN = 6  # with fewer, that bound is near one
# A lead is named if its partial correlation exceeds the reverse one by this much, and at this level over all pairs.
# Judgements.
LEAST_LEAD, LEVEL = 0.2, 1e-3


@dataclass(frozen=True, eq=False)
class Successions:
    """The rows that have the period before, as ``later``, and those ``earlier`` rows. Large rows are scaled down."""

    earlier: Array
    later: Array

    @classmethod
    def of(cls, residuals: StandardizedResiduals) -> Successions:
        rows, z, p = residuals.rows, residuals.z, residuals.z.shape[1]
        z = z / np.sqrt((TAIL_DF + (z**2).sum(axis=1, keepdims=True)) / (TAIL_DF + p))
        z = (z - z.mean(axis=0)) / z.std(axis=0).clip(1e-300)
        follows = (np.diff(rows.entities) == 0) & (np.diff(rows.periods) == 1)
        return cls(z[:-1][follows], z[1:][follows])

    def autoregression(self) -> Array:
        """The matrix of a VAR(1) of the standardised rows, in those directions that stand out from noise."""
        n, p = self.later.shape
        both = np.vstack([self.earlier, self.later])
        if n < ROWS_PER_COLUMN * p or is_singular(R := both.T @ both / len(both)):
            return np.zeros((p, p))
        root, edge = np.linalg.cholesky(R), 2 * np.sqrt(p / n)
        whitening = np.linalg.inv(root)
        left, values, right = np.linalg.svd(whitening @ (self.later.T @ self.earlier / n) @ whitening.T)
        # Noise adds to a squared canonical correlation in proportion to what that leaves unexplained.
        real = np.sqrt((values**2 - edge**2 * (1 - values**2)).clip(0))
        return root @ (left * real * (values > EDGE_FACTOR * edge + 1 / np.sqrt(n))) @ right @ whitening

    def strongest_lead(self) -> tuple[int, int, float] | None:
        """The leader, the follower, and their correlation a period apart given the follower's past; if it counts."""
        n, p = self.later.shape
        if n < 2 * ROWS_PER_COLUMN:
            return None
        both = np.hstack([self.later, self.earlier])
        R = to_correlation(both.T @ both + 1e-12 * np.eye(2 * p))
        across, at_once = R[:p, p:], R[p:, p:]
        own = np.diag(across)[:, None]
        partial = (across - own * at_once) / np.sqrt(((1 - own**2) * (1 - at_once**2)).clip(1e-9))
        # Two noisy readings of one slow cycle predict each other, and neither leads.
        one_way = np.abs(partial) - np.abs(partial.T)
        follower, leader = np.unravel_index(one_way.argmax(), partial.shape)
        spread = np.sqrt(max(np.mean((self.later[:, follower] * self.earlier[:, leader]) ** 2), 1) / n)
        if one_way[follower, leader] < max(LEAST_LEAD, -ndtri(LEVEL / p**2 / 2) * spread):
            return None
        return int(leader), int(follower), float(partial[follower, leader])
