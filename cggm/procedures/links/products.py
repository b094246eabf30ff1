"""The products of each pair's two residuals, whose mean is its estimate: how much they vary, and how they depend."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.fft import dct

from ..._runtime.arrays import Array, to_correlation
from ..._runtime.parallel import Callback
from ...data.dependence.design_effect import StandardizedResiduals
from .residuals import LEAST_UNEXPLAINED, NodeResiduals


def _weighted(residuals: StandardizedResiduals) -> StandardizedResiduals:
    """With each residual times the root of its row's weight, so that plain sums of products are weighted ones."""
    rows = residuals.rows
    if rows.weights is None:
        return residuals
    z = (residuals.z - rows.weights @ residuals.z / rows.total) * np.sqrt(rows.weights)[:, None]
    return replace(residuals, rows=rows.with_values(z / np.sqrt((z**2).mean(axis=0))))


class PairProducts:
    """Each factor is a p x p matrix: a variance with no link, over that in independent Gaussian rows.

    A variable's own residual z_j has lost what the other explains, if that is its neighbour. A shared outlier would be
    gone from it, and still be in the estimate. So the pair's residual is ``own[j, m] * z_j + other[j, m] * z_m``.

    No factor counts as less than one: in skewed data a small one is mostly luck, and would make a small correlation
    significant.
    """

    def __init__(self, nodes: NodeResiduals, report: Callback, *, time_effects: bool = False) -> None:
        self.residuals, self.report, self.time_effects = _weighted(nodes.residuals), report, time_effects
        self.rows = self.residuals.rows
        self.gaussian = nodes.overlap * len(self.rows) / self.rows.effective  # the mean squared product in such rows
        deviations = np.sqrt((1 + nodes.slopes**2 + 2 * nodes.slopes * self.residuals.R).clip(LEAST_UNEXPLAINED))
        self.own, self.other = 1 / deviations, nodes.slopes / deviations
        # The coefficients of z_j z_m and of z_j^2 in the product of the pair's residuals.
        self.of_both = self.own * self.own.T + self.other * self.other.T
        self.of_square = self.own * self.other.T

    def _products(self, sums: Array) -> Array:
        """The sums of the pairs' products, from those of the variables' own residuals."""
        squares = self.of_square * np.diag(sums)[:, None]
        return self.of_both * sums + squares + squares.T

    def _squares(self, sums: Array) -> Array:
        """The same for the square of the first of each pair."""
        diagonal = np.diag(sums)
        return self.own**2 * diagonal[:, None] + 2 * self.own * self.other * sums + self.other**2 * diagonal

    def _squared_products(self, z: Array) -> Array:
        """Summed over the rows of ``z``, which holds the variables' residuals or a transform of them."""
        squares = z**2
        even, odd = squares.T @ squares, (squares * z).T @ z
        half = self.of_square * (self.of_square * np.diag(even)[:, None] + 2 * self.of_both * odd)
        return (self.of_both**2 + 2 * self.of_square * self.of_square.T) * even + half + half.T

    @cached_property
    def R(self) -> Array:
        """The correlation of each pair's residuals."""
        return self._products(to_correlation(self.residuals.R))

    @cached_property
    def tail_factors(self) -> Array:
        return (self._squared_products(self.residuals.z) / len(self.rows) / self.gaussian).clip(1)

    @cached_property
    def serial_factors(self) -> Array:
        """By Bartlett's formula, as in ``design_effect``."""
        total = self._squared_products(self.residuals.cosine_transform)
        # Time effects tie the entities' series to each other, which their own transforms do not show.
        n = len(self.rows) - self.time_effects * len(np.unique(self.rows.periods))
        return (self.residuals.dof_share * total / n).clip(1)

    @cached_property
    def period_excess(self) -> Array:
        """What shocks that the entities share add to a factor. They may be serially correlated too."""
        shocks = dct(self.residuals.period_sums, axis=0, norm="ortho")
        return (self._squared_products(shocks) - len(shocks)).clip(0) / len(self.rows)

    def cluster_factors(self, clusters: Array, R: Array) -> Array:
        """With the rows in any ``clusters``, for true correlations ``R`` (Liang and Zeger 1986). It includes tails."""
        order = np.argsort(clusters, kind="stable")
        starts = (np.flatnonzero(np.diff(clusters[order])) + 1).tolist()
        total = np.zeros(R.shape)
        for start, z in zip([0, *starts], np.split(self.residuals.z[order], starts), strict=True):
            self.report(start)
            sums = z.T @ z
            squares = self._squares(sums)
            total += (self._products(sums) - R * (squares + squares.T) / 2) ** 2
        variances = total * (1 + 1 / len(starts)) * self.residuals.dof_share / len(self.rows) / self.gaussian
        return variances / (1 - R**2).clip(LEAST_UNEXPLAINED) ** 2
