"""Each pair's partial correlation, by post-double selection (Belloni, Chernozhukov and Hansen 2014).

The estimate is the plain sample partial correlation, given the controls that a lasso selects for either variable of the
pair. It is not shrunk, and a control is missed only if it matters little for both, so its error has the usual law.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ..._kernels.search.nodewise import given_neighbours, scaled_lasso
from ..._runtime.arrays import Array, invert
from ..._runtime.parallel import Callback
from ...data.dependence.detect import ALPHA

RIDGE = 1e-12  # keeps copies among the neighbours from stopping the solve, and is lost in rounding otherwise
# The share of a variable's residual variance that all others may explain. A judgement: with more, intervals miss.
MOST_OVERLOOKED = 0.25


@dataclass(frozen=True, eq=False)
class PairRegressions:
    """The regressions of each two standardised variables on their controls, as p x p matrices.

    ``indirect`` is the part of their correlation that the controls explain, and ``left`` the residual variance of the
    row's variable. Column j of ``residual_makers`` turns a row into variable j's residual on its own neighbours, with
    unit variance.
    """

    indirect: Array
    left: Array
    n_controls: Array
    residual_makers: Array

    def correlations(self, R: Array) -> Array:
        """Those of the residuals."""
        return (R - self.indirect) / np.sqrt(self.left * self.left.T)


def given_nothing(p: int) -> PairRegressions:
    """For plain correlations."""
    return PairRegressions(np.zeros((p, p)), np.ones((p, p)), np.zeros((p, p), dtype=int), np.eye(p))


def given_all(R: Array) -> PairRegressions:
    """Given all other variables, a pair's covariance matrix is the inverse of its 2 x 2 block of the precision."""
    p, precision = len(R), invert(R)
    diagonal = np.diag(precision)
    determinants = np.outer(diagonal, diagonal) - precision**2
    np.fill_diagonal(determinants, diagonal)
    indirect = R + precision / determinants
    return PairRegressions(indirect, diagonal / determinants, np.full((p, p), p - 2), precision / np.sqrt(diagonal))


def _residual_makers(R: Array, slopes: Array) -> Array:
    """By least squares on the lasso's neighbours, which undoes its shrinkage."""
    makers = np.eye(len(R))
    for j, row in enumerate(slopes):
        near = np.flatnonzero(row)
        fitted = np.linalg.solve(R[np.ix_(near, near)] + RIDGE * np.eye(len(near)), R[near, j])
        makers[near, j] = -fitted
        makers[:, j] /= np.sqrt(max(1 - fitted @ R[near, j], np.finfo(float).eps))
    return makers


def given_selected(R: Array, dof: float, report: Callback) -> PairRegressions:
    """``report`` gets the number of variables that are done, in each of two passes."""
    p, R = len(R), np.ascontiguousarray(R)
    penalty = np.sqrt(2 * np.log(p) / dof)  # the universal one, which noise seldom exceeds (Sun and Zhang 2012)
    slopes = scaled_lasso(R, penalty, report)
    indirect, left, n_controls = given_neighbours(R, slopes, penalty, lambda done: report(p + done))
    return PairRegressions(indirect, left, n_controls, _residual_makers(R, slopes))


def is_sparse(R: Array, makers: Array, dof: float) -> bool:
    """False if a variable, such as a total, has most others as neighbours, or those overlook much by an F test."""
    p = len(R)
    n_others, dof_left = (p - np.count_nonzero(makers, axis=0)).clip(1), dof - p
    if dof_left < p:  # all variables as controls would then cost more than half of the rows
        return True
    if 2 * n_others.min() < p - 1:
        return False
    kept = np.diag(makers) ** 2 / np.diag(invert(R))
    statistics = (1 / kept - 1) * dof_left / n_others
    overlooked = 1 - kept * (dof_left + n_others) / dof_left
    return not ((overlooked > MOST_OVERLOOKED) & (statistics > fdtri(n_others, dof_left, 1 - ALPHA / p))).any()
