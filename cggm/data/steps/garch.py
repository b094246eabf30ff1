"""Fits GARCH(1,1) with Student errors to many series at once, each borrowing its rates from the others.

A series' parameters are the log of its long-run variance, the logit of its persistence alpha + beta, and the logit of
alpha's share in that. They have a Gaussian prior whose mean and spread are estimated from all series (empirical Bayes).
A long series so gets its own maximum-likelihood rates, and a short one those of its fellows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaln, logit

from ..._kernels import garch as kernel
from ..._runtime.arrays import Array

MOST_PERSISTENCE = 0.999
START = np.array([0.0, logit(0.95), logit(0.08)])
WIDE = np.array([1.0, 1.5, 1.0])  # the prior's deviations before any series is seen; it counts as one more series
DF_RANGE = (3.0, 100.0)
ROUNDS, STEPS, TOL = 3, 25, 1e-2  # of the prior; of Fisher scoring in each; and the gain in log-likelihood that ends it
BACKCAST = 0.94  # the first variance is a mean of the first squares, with weights that fall at this rate
MOST_CELLS = 20_000  # from which the degrees of freedom are estimated


@dataclass(frozen=True, eq=False)
class Garch:
    """``parameters`` has a row of omega, alpha, beta and the first variance for each series."""

    parameters: Array
    df: float
    converged: Array


def _first_variances(squares: Array, starts: Array) -> Array:
    if starts.sum() > 1:
        return np.ones(len(squares))
    seen = ~np.isnan(squares)
    weights = seen * BACKCAST ** np.cumsum(seen, axis=1).clip(max=200)
    return ((weights * np.nan_to_num(squares)).sum(axis=1) / weights.sum(axis=1)).clip(0.05)


def _constrained(unconstrained: Array, first: Array) -> tuple[Array, Array]:
    """The kernel's rates, and the derivatives of omega, alpha and beta (rows) in the parameters (columns)."""
    long_run, unit, share = np.exp(unconstrained[:, 0]), expit(unconstrained[:, 1]), expit(unconstrained[:, 2])
    persistence, zero = MOST_PERSISTENCE * unit, np.zeros(len(first))
    omega, by_persistence, by_share = (
        long_run * (1 - persistence),
        persistence * (1 - unit),
        persistence * share * (1 - share),
    )
    jacobian = [
        [omega, -long_run * by_persistence, zero],
        [zero, share * by_persistence, by_share],
        [zero, (1 - share) * by_persistence, -by_share],
    ]
    parameters = np.column_stack([omega, persistence * share, persistence * (1 - share), first])
    return parameters, np.moveaxis(np.array(jacobian), 2, 0)


@dataclass(frozen=True, eq=False)
class _Posterior:
    squares: Array
    starts: Array
    first: Array
    df: float
    mean: Array
    variance: Array

    def at(self, unconstrained: Array, which: Array) -> tuple[Array, Array, Array]:
        """For some of the series: the negative log-posterior, its gradient and its information."""
        parameters, jacobian = _constrained(unconstrained, self.first[which])
        loss, gradient, information = kernel.likelihood(self.squares[which], self.starts, parameters, self.df)
        apart = unconstrained - self.mean
        return (
            loss + (apart**2 / self.variance).sum(axis=1) / 2,
            np.einsum("ja,jab->jb", gradient, jacobian) + apart / self.variance,
            jacobian.transpose(0, 2, 1) @ information @ jacobian + np.diag(1 / self.variance),
        )

    def mode(self, start: Array) -> tuple[Array, Array, Array]:
        """By Fisher scoring with step halving: the parameters, their posterior variances, and which converged."""
        unconstrained, lengths = start.copy(), np.ones(len(start))
        loss, gradient, information = self.at(unconstrained, np.arange(len(start)))
        for _ in range(STEPS):
            steps = np.linalg.solve(information, gradient[:, :, None])[:, :, 0]
            moving = np.flatnonzero(lengths * (steps * gradient).sum(axis=1) > TOL)
            if not len(moving):
                break
            steps = steps[moving] / np.abs(steps[moving]).max(axis=1, keepdims=True).clip(1)
            tried = unconstrained[moving] - lengths[moving, None] * steps
            found = self.at(tried, moving)
            better = found[0] < loss[moving]
            for kept, new in zip((unconstrained, loss, gradient, information), (tried, *found), strict=True):
                kept[moving[better]] = new[better]
            lengths[moving] = np.where(better, np.minimum(1.5 * lengths[moving], 1), lengths[moving] / 3)
        converged = ~np.isin(np.arange(len(start)), moving)
        return unconstrained, np.diagonal(np.linalg.inv(information), axis1=1, axis2=2), converged


def _degrees_of_freedom(ratios: Array) -> float:
    """Of the Student distribution that fits squared shocks best, with a free scale."""
    ratios = np.sort(ratios[~np.isnan(ratios)])
    stride = len(ratios) // MOST_CELLS + 1
    ratios = ratios[stride // 2 :: stride]

    def loss(inverse: float) -> float:
        df, scale = 1 / inverse, 1.0
        for _ in range(4):
            scale *= np.mean((df + 1) * ratios / ((df - 2) * scale + ratios))
        constant = gammaln(df / 2) - gammaln((df + 1) / 2) + np.log((df - 2) * scale) / 2
        return constant + (df + 1) / 2 * np.log1p(ratios / scale / (df - 2)).mean()

    return float(1 / minimize_scalar(loss, bounds=(1 / DF_RANGE[1], 1 / DF_RANGE[0]), options={"xatol": 5e-3}).x)


def fit(squares: Array, starts: Array) -> Garch:
    """``squares`` has a row for each series, scaled to a typical size of one."""
    p, first = len(squares), _first_variances(squares, starts)
    unconstrained, mean, variance = np.tile(START, (p, 1)), START, WIDE**2
    for round_ in range(ROUNDS):
        if round_ < ROUNDS - 1:
            df = _degrees_of_freedom(
                squares / kernel.variances(squares, starts, _constrained(unconstrained, first)[0])[:, :-1]
            )
        unconstrained, doubt, converged = _Posterior(squares, starts, first, df, mean, variance).mode(unconstrained)
        mean = (unconstrained.sum(axis=0) + START) / (p + 1)
        variance = (((unconstrained - mean) ** 2 + doubt).sum(axis=0) + WIDE**2) / (p + 1)
    return Garch(_constrained(unconstrained, first)[0], df, converged)
