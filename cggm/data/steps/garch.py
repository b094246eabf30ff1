"""Fits GARCH(1,1) with Student errors to many series at once, each shrunk towards the others.

A series' parameters are the log of its long-run variance, the logit of its persistence alpha + beta, and the logit of
alpha's share in that. They have a Gaussian prior whose mean and spread are estimated from all series (empirical Bayes).
So a long series gets its own maximum-likelihood estimates, and a short one about the mean of all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import expit, gammaln, logit

from ..._kernels.data import garch as kernel
from ..._runtime.arrays import Array

# The bound on alpha + beta, which keeps the long-run variance finite. A judgement.
MAX_PERSISTENCE = 0.999
# The prior's mean before any series is seen: unit variance, persistence 0.95, and 8% of that in alpha. These are round
# values that are typical of daily returns.
PRIOR_MEAN = np.array([0.0, logit(0.95), logit(0.08)])
# Its standard deviations, which are wide by judgement. This prior counts as one more series.
PRIOR_DEVIATIONS = np.array([1.0, 1.5, 1.0])
# Of Student's degrees of freedom. A judgement: the variance needs more than 2, and 100 is as good as Gaussian.
DF_RANGE = (3.0, 100.0)
# Rounds of fitting the series and then the prior. A judgement, for speed.
PRIOR_ROUNDS = 3
# Steps of Fisher scoring in a round, after which a series has not converged. A judgement.
MAX_STEPS = 25
# The predicted gain in log-likelihood that ends the scoring. A judgement: a move of one standard error predicts 1.
TOLERANCE = 1e-2
# The first variance is a mean of the first squares, with weights that decay by this, the daily factor of RiskMetrics.
BACKCAST_DECAY = 0.94
# The least first variance, for a series that starts with zeros. A judgement.
MIN_FIRST_VARIANCE = 0.05
# The most quantiles of the squared shocks from which the degrees of freedom are estimated. A judgement, for speed.
MAX_QUANTILES = 20_000


@dataclass(frozen=True, eq=False)
class Garch:
    """``parameters`` has a row of omega, alpha, beta and the first variance for each series."""

    parameters: Array
    df: float
    converged: Array


def _first_variances(squares: Array, starts: Array) -> Array:
    """A backcast of each series. The entities of a panel all start at one."""
    if starts.sum() > 1:
        return np.ones(len(squares))
    seen = ~np.isnan(squares)
    weights = seen * BACKCAST_DECAY ** np.cumsum(seen, axis=1).clip(max=200)
    return ((weights * np.nan_to_num(squares)).sum(axis=1) / weights.sum(axis=1)).clip(MIN_FIRST_VARIANCE)


def _constrained(unconstrained: Array, first: Array) -> tuple[Array, Array]:
    """The kernel's parameters, and the Jacobian of omega, alpha and beta (rows) in the unconstrained ones."""
    long_run = np.exp(unconstrained[:, 0])
    fraction = expit(unconstrained[:, 1])
    share = expit(unconstrained[:, 2])
    persistence = MAX_PERSISTENCE * fraction
    omega = long_run * (1 - persistence)
    by_persistence = persistence * (1 - fraction)
    by_share = persistence * share * (1 - share)
    zero = np.zeros(len(first))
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
        from_mean = unconstrained - self.mean
        return (
            loss + (from_mean**2 / self.variance).sum(axis=1) / 2,
            np.einsum("ja,jab->jb", gradient, jacobian) + from_mean / self.variance,
            jacobian.transpose(0, 2, 1) @ information @ jacobian + np.diag(1 / self.variance),
        )

    def mode(self, start: Array) -> tuple[Array, Array, Array]:
        """By Fisher scoring with backtracking: the parameters, their posterior variances, and which converged."""
        unconstrained, lengths = start.copy(), np.ones(len(start))
        loss, gradient, information = self.at(unconstrained, np.arange(len(start)))
        for _ in range(MAX_STEPS):
            steps = np.linalg.solve(information, gradient[:, :, None])[:, :, 0]
            moving = np.flatnonzero(lengths * (steps * gradient).sum(axis=1) > TOLERANCE)
            if not len(moving):
                break
            steps = steps[moving] / np.abs(steps[moving]).max(axis=1, keepdims=True).clip(1)
            tried = unconstrained[moving] - lengths[moving, None] * steps
            new_loss, new_gradient, new_information = self.at(tried, moving)
            better = new_loss < loss[moving]
            accepted = moving[better]
            unconstrained[accepted] = tried[better]
            loss[accepted] = new_loss[better]
            gradient[accepted] = new_gradient[better]
            information[accepted] = new_information[better]
            lengths[moving] = np.where(better, np.minimum(1.5 * lengths[moving], 1), lengths[moving] / 3)
        converged = ~np.isin(np.arange(len(start)), moving)
        return unconstrained, np.diagonal(np.linalg.inv(information), axis1=1, axis2=2), converged


def _degrees_of_freedom(ratios: Array) -> float:
    """Of the Student distribution that fits squared shocks best, with a free scale."""
    ratios = np.sort(ratios[~np.isnan(ratios)])
    stride = len(ratios) // MAX_QUANTILES + 1
    ratios = ratios[stride // 2 :: stride]

    def loss(inverse: float) -> float:
        df, scale = 1 / inverse, 1.0
        for _ in range(4):  # EM steps for the scale
            scale *= np.mean((df + 1) * ratios / ((df - 2) * scale + ratios))
        constant = gammaln(df / 2) - gammaln((df + 1) / 2) + np.log((df - 2) * scale) / 2
        return constant + (df + 1) / 2 * np.log1p(ratios / scale / (df - 2)).mean()

    return float(
        1 / scipy.optimize.minimize_scalar(loss, bounds=(1 / DF_RANGE[1], 1 / DF_RANGE[0]), options={"xatol": 5e-3}).x
    )


def fit(squares: Array, starts: Array) -> Garch:
    """``squares`` has a row for each series, scaled to a typical size of one."""
    p = len(squares)
    first = _first_variances(squares, starts)
    unconstrained = np.tile(PRIOR_MEAN, (p, 1))
    mean, variance = PRIOR_MEAN, PRIOR_DEVIATIONS**2
    for round_ in range(PRIOR_ROUNDS):
        if round_ < PRIOR_ROUNDS - 1:
            conditional = kernel.variances(squares, starts, _constrained(unconstrained, first)[0])
            df = _degrees_of_freedom(squares / conditional[:, :-1])
        posterior = _Posterior(squares, starts, first, df, mean, variance)
        unconstrained, posterior_variances, converged = posterior.mode(unconstrained)
        mean = (unconstrained.sum(axis=0) + PRIOR_MEAN) / (p + 1)
        variance = (((unconstrained - mean) ** 2 + posterior_variances).sum(axis=0) + PRIOR_DEVIATIONS**2) / (p + 1)
    return Garch(_constrained(unconstrained, first)[0], df, converged)
