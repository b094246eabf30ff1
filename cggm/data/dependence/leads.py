"""Series that move a period before others, as a market does that closes later."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._runtime.arrays import Array, is_singular, to_correlation
from .products import Products

# Rows are weighed as under a Student distribution with these degrees of freedom, so that no crash makes a lead or
# sets a forecast. Chosen by trial, with the panels of the manual's portfolio study in view.
TAIL_DF = 6
# Noise leaves canonical correlations of up to 2 sqrt(p / n). One counts beyond this multiple of that, plus so many
# standard errors. Judgements.
EDGE_FACTOR, MARGIN = 1.1, 1.5
MOST_FACTORS = 6  # that are searched by themselves. A judgement: the time zones and the kinds of asset are few.
ROWS_PER_COLUMN = 6  # with fewer, that bound is near one
# A lead is named if its partial correlation exceeds the reverse one by this much, and at this level over all pairs.
# Judgements.
LEAST_LEAD, LEVEL = 0.15, 1e-3


def _canonical_slopes(later: Array, earlier: Array) -> Array:
    """The slopes of ``later`` on ``earlier``, in those canonical directions that stand out from noise."""
    n, p = later.shape
    moments = [rows.T @ rows / n for rows in (later, earlier)]
    if n < ROWS_PER_COLUMN * p or any(is_singular(each) for each in moments):
        return np.zeros((p, p))
    roots, edge = np.linalg.cholesky(moments), 2 * np.sqrt(p / n)
    whitenings = np.linalg.inv(roots)
    left, values, right = np.linalg.svd(whitenings[0] @ (later.T @ earlier / n) @ whitenings[1].T)
    # Noise adds to a squared canonical correlation in proportion to what that leaves unexplained.
    real = np.sqrt((values**2 - edge**2 * (1 - values**2)).clip(0))
    return roots[0] @ (left * real * (values > EDGE_FACTOR * edge + MARGIN / np.sqrt(n))) @ right @ whitenings[1]


@dataclass(frozen=True, eq=False)
class Successions:
    """The rows that have the period before, as ``later``, and those ``earlier`` rows. Large rows are scaled down.

    A gap is a zero, which weakens the correlation of a later with an earlier value by the factor in ``attenuation``.
    """

    earlier: Array
    later: Array
    attenuation: Array

    @classmethod
    def of(cls, residuals: Products) -> Successions:
        rows, z, seen, p = residuals.rows, residuals.z, residuals.seen.astype(float), residuals.z.shape[1]
        z = z / np.sqrt((TAIL_DF + (z**2).sum(axis=1, keepdims=True)) / (TAIL_DF + p))
        z = (z - z.mean(axis=0)) / z.std(axis=0).clip(1e-300)
        follows = (np.diff(rows.entities) == 0) & (np.diff(rows.periods) == 1)
        before, after = seen[:-1][follows], seen[1:][follows]
        shared = (after.T @ before).clip(1) / np.sqrt(np.outer(after.sum(axis=0), before.sum(axis=0)).clip(1))
        return cls(z[:-1][follows], z[1:][follows], shared)

    def own_slopes(self) -> Array:
        """Each series' correlation with its own last value, if that stands out from noise."""
        products, p = self.later * self.earlier, self.later.shape[1]
        stands_out = np.abs(products.sum(axis=0)) > -ndtri(LEVEL / p / 2) * np.sqrt((products**2).sum(axis=0))
        return products.sum(axis=0) / (self.earlier**2).sum(axis=0).clip(1e-300) * stands_out

    def autoregression(self) -> Array:
        """The matrix of a VAR(1) of the standardised rows, as far as it stands out from noise.

        Noise grows with the directions that are searched. So each series' own past comes first, and what a search of
        all directions leaves is looked for again among the common factors.
        """
        n, p = self.later.shape
        slopes = np.diag(self.own_slopes())
        values, vectors = np.linalg.eigh(self.earlier.T @ self.earlier / max(n, 1))
        factors = vectors[:, values > 1][:, -MOST_FACTORS:]
        for basis in (np.eye(p), factors) if factors.size else (np.eye(p),):
            left_over = self.later - self.earlier @ slopes.T
            slopes += basis @ _canonical_slopes(left_over @ basis, self.earlier @ basis) @ basis.T
        return slopes / self.attenuation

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
        return int(leader), int(follower), float(partial[follower, leader] / self.attenuation[follower, leader])
