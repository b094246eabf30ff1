"""The products of each pair's two residuals on its controls, whose mean is the estimate of its link."""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Array
from ..data.dependence.products import LEAST_UNEXPLAINED, Products
from ..data.dependence.record import Sampling
from ..data.rows import Rows


class PairProducts(Products):
    """From each variable's ``residuals`` on its neighbours, which the columns of ``makers`` make of a row.

    A variable's own residual z_j has lost what the other explains, if that is its neighbour. A shared outlier would be
    gone from it, and still be in the estimate. So the pair's residual is ``own[j, m] * z_j + other[j, m] * z_m``.
    """

    def __init__(self, residuals: Rows, sampling: Sampling, makers: Array) -> None:
        super().__init__(residuals, sampling)
        slopes = np.eye(len(makers)) - makers.T / np.diag(makers)
        deviations = np.sqrt((1 + slopes**2 + 2 * slopes * self.R).clip(LEAST_UNEXPLAINED))
        self.own, self.other = 1 / deviations, slopes / deviations
        # The coefficients of z_j z_m and of z_j^2 in the product of the pair's residuals.
        self.of_both = self.own * self.own.T + self.other * self.other.T
        self.of_square = self.own * self.other.T

    def _pair_sums(self, z: Array, seen: Array) -> tuple[Array, Array]:
        sums = z.swapaxes(-1, -2) @ z
        diagonal = np.einsum("...jj->...j", sums)
        first, second = diagonal[..., None], diagonal[..., None, :]
        products = self.of_both * sums + self.of_square * first + self.of_square.T * second
        return products, self.own**2 * first + 2 * self.own * self.other * sums + self.other**2 * second

    def _squared_products(self, z: Array) -> Array:
        squares = z**2
        even, odd = squares.T @ squares, (squares * z).T @ z
        half = self.of_square * (self.of_square * np.diag(even)[:, None] + 2 * self.of_both * odd)
        return (self.of_both**2 + 2 * self.of_square * self.of_square.T) * even + half + half.T
