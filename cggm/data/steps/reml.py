"""Fixed effects and the covariance matrix of rows with missing values, by restricted maximum likelihood (REML).

A column's mean over its own rows of an entity is not its mean over the rows that it shares with another column, so
residuals that are taken column by column correlate too little. Here EM treats the effects as missing data with a flat
prior (Laird and Ware 1982). That is consistent in short panels if cells are missing at random, and gives the usual
within estimator if none is missing.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..._runtime import memory
from ..._runtime.arrays import Array
from ...exceptions import warn_unconverged
from ..covariance import em
from ..rows import Rows
from .absorb import Absorber, Factor

MAX_STEPS = 500  # of EM, after which it gives up with a warning. Random gaps take 10 to 30.
FILL_TOL = 1e-9  # the relative residual at which conjugate gradients stop: a hundredth of EM's own tolerance


class RestrictedEM:
    """Of the ``rows``, whose values are residuals of the ``absorber``'s effects, column by column."""

    def __init__(self, rows: Rows, absorber: Absorber) -> None:
        self.rows, self.absorber, self.absent = rows, absorber, np.isnan(rows.values)
        self.shares = rows.row_weights / rows.total
        squares = self.shares @ np.nan_to_num(rows.values) ** 2
        self.scales = np.sqrt(np.where(squares > 0, squares, 1) / (self.shares @ ~self.absent).clip(1e-9))
        self.filled = np.nan_to_num(rows.values / self.scales)
        self.n_coefficients = absorber.n_effects + np.count_nonzero(~absorber.absorbed)
        prior = em.prior_for(rows, self.n_coefficients)
        self.shrinkage = prior / (prior + rows.effective)
        # The rows that have equally many missing cells, and the columns of those cells.
        counts = self.absent.sum(axis=1)
        alike = [np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0])]
        self.gaps = [(part, np.nonzero(self.absent[part])[1].reshape(len(part), -1)) for part in alike]

    def residuals(self, precision: Array) -> Array:
        """Those of generalised least squares, with each missing cell at its conditional mean. They are scaled."""

        def gradient(values: Array) -> Array:
            return (self.absorber.residuals(values) @ precision * self.shares[:, None])[self.absent]

        def product(cells: Array) -> Array:
            values = np.zeros(self.absent.shape)
            values[self.absent] = cells
            return gradient(values)

        size, diagonal = self.absent.sum(), np.outer(self.shares, np.diag(precision))[self.absent]
        system, jacobi = (LinearOperator((size, size), each) for each in (product, lambda cells: cells / diagonal))
        tolerance = FILL_TOL * np.linalg.norm(diagonal)
        self.filled[self.absent] -= cg(system, gradient(self.filled), rtol=0, atol=tolerance, M=jacobi)[0]
        return self.absorber.residuals(self.filled)

    def _sums(self, codes: Array, blocks: list[Array]) -> Array:
        """For each code, the weighted sum of its rows' ``blocks``, each placed at that row's missing cells."""
        p = len(self.scales)
        sums = np.zeros((codes.max() + 1) * p * p)
        for (part, columns), block in zip(self.gaps, blocks, strict=True):
            cells = (codes[part, None, None] * p + columns[:, :, None]) * p + columns[:, None]
            np.add.at(sums, cells.ravel(), (self.shares[part, None, None] * block).ravel())
        return sums.reshape(-1, p, p)

    def _lost_to(self, factor: Factor, precision: Array, spreads: list[Array]) -> Array:
        """The covariance that the errors in one set of effects take from the residuals.

        A row whose missing cells have the conditional covariance C informs its effect by K = P - P C P. With V the
        variance of that effect, the row loses (I - C P) V (I - P C).
        """
        P, totals = precision, factor.totals[:, None, None] / self.rows.total
        memory.require(8 * 5 * len(totals) * P.size, "Effects with missing values", "Use missing='drop'.")
        spread = self._sums(factor.codes, spreads)
        unseen = factor.means(~self.absent) == 0  # such an effect enters no row, so any variance will do
        information = totals * P - P @ spread @ P + totals * unseen[:, None] * np.eye(len(P))
        V = np.linalg.inv(information) * factor.costs[:, None, None] / self.rows.copies.sum()
        PVP, cross = P @ V @ P, (spread @ P @ V).sum(axis=0)
        of_gaps = [
            C @ PVP[factor.codes[part, None, None], columns[:, :, None], columns[:, None]] @ C
            for (part, columns), C in zip(self.gaps, spreads, strict=True)
        ]
        return (totals * V).sum(axis=0) - cross - cross.T + self._sums(0 * factor.codes, of_gaps)[0]

    def _step(self, covariance: Array) -> tuple[Array, float]:
        """The next matrix. No likelihood is computed, so the loss says only whether this one was positive definite."""
        if (precision := em.ridge_precision(covariance, self.shrinkage)) is None:
            return covariance, np.inf
        residuals = self.residuals(precision)
        spreads = [np.linalg.inv(precision[columns[:, :, None], columns[:, None]]) for _, columns in self.gaps]
        expected = (residuals.T * self.shares) @ residuals + self._sums(0 * self.absorber.time.codes, spreads)[0]
        # Each set of effects is corrected for as if it were alone. The other coefficients take an equal share each.
        remaining = self.n_coefficients - 1 + self.rows.copies.sum() / self.rows.effective
        for factor in (self.absorber.entity, self.absorber.time):
            if len(factor.labels) > 1:
                expected += self._lost_to(factor, precision, spreads)
                remaining -= factor.costs.sum()
        return (expected + expected.T) / 2 / (1 - remaining / self.rows.copies.sum()), 0.0

    def covariance(self) -> Array:
        """The estimate, in the rows' units."""
        covariance, converged = em.extrapolated(self._step, np.eye(len(self.scales)), MAX_STEPS)
        if not converged:
            warn_unconverged("EM with fixed effects did not converge. Drop the columns that have the fewest values.")
        return covariance * np.outer(self.scales, self.scales)

    def observed_residuals(self, covariance: Array) -> Array:
        """Those of generalised least squares under this matrix, in the rows' units and with NaN where those have it."""
        precision = em.ridge_precision(covariance / np.outer(self.scales, self.scales), self.shrinkage)
        assert precision is not None
        return np.where(self.absent, np.nan, self.residuals(precision) * self.scales)
