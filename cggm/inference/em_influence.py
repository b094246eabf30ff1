"""Each row's influence on linear functions of EM's matrix: its score times the inverse of the observed information.

The observed information, unlike the expected one, is right if gaps depend on the cells that are seen (Kenward and
Molenberghs 1998). It has p⁴ entries, so it is never formed: conjugate gradients need only its products.
"""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Array
from ..data.covariance.em import Patterns, ridge_precision
from ..exceptions import warn_unconverged

TOL = 3e-3  # the relative residual at which a solve stops. A variance errs by about its square. A judgement.
MAX_STEPS = 200  # a judgement: random gaps take about five, and late listings a few dozen
CELLS = 2**22  # of functions times rows times columns, that are held at once: 32 MB. It changes no result.


def _dots(first: Array, second: Array) -> Array:
    return np.einsum("aij,aij->a", first, second)


class _Information:
    """Acts on stacks of directions, each a change in the covariance matrix with one more row for the mean.

    K is the inverse covariance of a row's observed cells, with zeros elsewhere. It equals P - P C P, for the precision
    matrix P and the conditional covariance C of the row's gaps. ``slopes`` has K x for each row x.
    """

    def __init__(self, patterns: Patterns, covariance: Array, shrinkage: float) -> None:
        precision = ridge_precision(covariance, shrinkage)
        assert precision is not None
        self.precision, self.shrinkage, self.shares = precision, shrinkage, (1 - shrinkage) * patterns.shares
        absent, self.gaps, self.mean_spread = patterns.absent, [], np.zeros(precision.shape)
        edges = np.flatnonzero(np.r_[True, (absent[1:] != absent[:-1]).any(axis=1), True]).tolist()
        for rows in map(slice, edges[:-1], edges[1:]):
            if len(gaps := np.flatnonzero(absent[rows.start])):
                spread = np.linalg.inv(precision[gaps[:, None], gaps])
                self.gaps.append((rows, gaps, spread))
                self.mean_spread[gaps[:, None], gaps] += self.shares[rows].sum() * spread
        self.slopes = self._times_k(patterns.values[None])[0]
        self.inverse_mean_k = np.linalg.inv(precision - precision @ self.mean_spread @ precision)

    def _times_k(self, values: Array) -> Array:
        values = values @ self.precision
        explained = np.zeros(values.shape)
        for rows, gaps, spread in self.gaps:
            explained[:, rows, gaps] = values[:, rows, gaps] @ spread
        return values - explained @ self.precision

    def _mean_kxk(self, X: Array) -> Array:
        P = self.precision
        PXP, of_gaps = P @ X @ P, np.zeros(X.shape)
        for rows, gaps, spread in self.gaps:
            of_gaps[:, gaps[:, None], gaps] += self.shares[rows].sum() * spread @ PXP[:, gaps[:, None], gaps] @ spread
        cross = P @ self.mean_spread @ PXP
        return PXP - cross - cross.transpose(0, 2, 1) + P @ of_gaps @ P

    def times(self, directions: Array) -> Array:
        X, P = directions[:, :-1], self.precision
        moved = self._times_k(self.slopes @ X + directions[:, -1:]) * self.shares[:, None]
        half = self.slopes.T @ moved + self.shrinkage * P @ P @ X @ P  # the prior counts as uncorrelated rows
        of_covariance = (half + half.transpose(0, 2, 1) - self._mean_kxk(X)) / 2
        return np.concatenate([of_covariance, moved.sum(axis=1, keepdims=True)], axis=1)

    def roughly_solved(self, targets: Array) -> Array:
        """As if every row had the mean K."""
        solved = targets @ self.inverse_mean_k
        solved[:, :-1] = 2 * self.inverse_mean_k @ solved[:, :-1]
        return solved

    def solved(self, targets: Array) -> tuple[Array, Array]:
        """The directions whose products are the ``targets``, and those products as far as they were reached."""
        solution, residual = np.zeros(targets.shape), targets.copy()
        step = self.roughly_solved(residual)
        size = _dots(step, residual)
        enough = TOL**2 * size
        for _ in range(MAX_STEPS):
            if not len(left := np.flatnonzero(size > enough)):
                return solution, targets - residual
            image = self.times(step[left])
            if (curvature := _dots(step[left], image)).min() <= 0:
                break
            length = (size[left] / curvature)[:, None, None]
            solution[left] += length * step[left]
            residual[left] -= length * image
            rough, earlier = self.roughly_solved(residual[left]), size[left]
            size[left] = _dots(rough, residual[left])
            step[left] = rough + (size[left] / earlier)[:, None, None] * step[left]
        warn_unconverged("The gaps leave too little information, so standard errors may be too small. Drop columns.")
        return solution, targets - residual

    def scores(self, directions: Array) -> Array:
        """Of each row (rows), along each direction (columns)."""
        X, P = directions[:, :-1], self.precision
        forms = np.einsum("atj,tj->ta", self.slopes @ X + 2 * directions[:, -1:], self.slopes) - np.tensordot(X, P)
        PXP = P @ X @ P
        for rows, gaps, spread in self.gaps:
            forms[rows] += np.tensordot(PXP[:, gaps[:, None], gaps], spread)
        return forms / 2


def em_influence(
    residuals: Array, weights: Array, covariance: Array, shrinkage: float, gradients: Array
) -> tuple[Array, Array]:
    """Each row's influence on tr(G covariance) for each G of the ``gradients``, and their Gaussian covariance in a row.

    The ``residuals`` are standardised, and ``covariance`` is their maximum-likelihood matrix under a prior that has the
    share ``shrinkage`` of the weight.
    """
    patterns = Patterns.of(residuals, weights)
    information, count = _Information(patterns, covariance, shrinkage), len(gradients)
    directions, products = np.zeros((2, count, len(covariance) + 1, len(covariance)))
    products[:, :-1] = (gradients + gradients.transpose(0, 2, 1)) / 2  # rounding would leave a part with no solution
    influence = np.empty((len(residuals), count))
    for part in np.array_split(np.arange(count), min(-(-count * residuals.size // CELLS), count)):
        directions[part], products[part] = information.solved(products[part])
        influence[patterns.order[:, None], part] = information.scores(directions[part])
    gaussian = directions.reshape(count, -1) @ products.reshape(count, -1).T
    return influence, (gaussian + gaussian.T) / 2
