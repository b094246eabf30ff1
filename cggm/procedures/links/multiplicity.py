"""Adjusts the p-values for the number of pairs, with more of the level for the pairs that are likely to be linked.

Variables that share their neighbours are linked far more often than others, and mostly with the sign of the correlation
that those neighbours explain. In Gaussian rows, what the controls explain is independent of the correlation that they
leave. So it may weigh the p-values (Genovese, Roeder and Wasserman 2006; Ignatiadis et al. 2016). Anything that has
seen a pair's own correlation would favour the pairs that are high by chance.
"""

from __future__ import annotations

import numpy as np
import scipy
from scipy.special import expit, ndtri

from ..._runtime.arrays import Array
from .selection import PairRegressions

TYPICAL_Z = 3.0  # of a real link, in the model behind the weights: about where the decision is made
LARGEST_Z = 8.0  # a link is certain by then, and the model's likelihood ratio stays finite
N_STEPS = 12  # of EM. The weights need not be the best ones to be valid.
SMALL = 0.05  # a correlation or a share of variance that tells no more than zero does. A judgement.
PRIOR_DEVIATION = 2.0  # of a slope on the logit scale. It keeps the weights even where few links are found.
PRIOR_LINKS = 2  # of each sign, for the same reason
LEAST_OBSERVED = 0.25  # a judgement: with less, the prior on the slopes has taken over
LEAST_PAIRS = 45  # those of ten variables. A judgement: fewer do not repay the estimation of weights.


def closeness(regressions: PairRegressions, pairs: tuple[Array, Array]) -> Array:
    """A row for each measure of how much the pairs share, from their controls alone. No sign of a variable matters."""
    indirect, first, second = np.abs(regressions.indirect[pairs]), regressions.left[pairs], regressions.left.T[pairs]
    of_fitted_parts = indirect / np.sqrt((1 - first + SMALL / 2) * (1 - second + SMALL / 2))
    return np.array([np.arctanh(of_fitted_parts), np.log(first * second) / 2, np.log(indirect + SMALL)])


def prior_weights(pvalues: Array, agreement: Array, covariates: Array) -> Array:
    """From a logistic model of being linked, fitted by EM. Each pair's weight is that of the fit without the pair.

    ``agreement`` is 1 where the estimate has the expected sign, -1 where it has the other, and 0 where none is
    expected. The weights of the pairs that are not linked are expected to sum to the number of all pairs.
    """
    z = np.minimum(-ndtri(pvalues / 2), LARGEST_Z)
    likelihood_ratios = np.cosh(TYPICAL_Z * z) * np.exp(-(TYPICAL_Z**2) / 2)
    design = np.vstack([np.ones(len(z)), covariates - covariates.mean(axis=1, keepdims=True)])
    ridge = np.diag([1e-3, *[PRIOR_DEVIATION**-2] * len(covariates)])
    slopes, lean = np.r_[-3.0, np.zeros(len(covariates))], 0.0  # one pair in twenty, and no sign
    for _ in range(N_STEPS):
        logits = slopes @ design
        odds = np.exp(logits) * likelihood_ratios * (1 + lean * agreement)
        prior, posterior = expit(logits), odds / (1 + odds)
        information = (design * (prior * (1 - prior))) @ design.T + ridge
        slopes += np.linalg.solve(information, design @ (posterior - prior) - ridge @ slopes)
        balance, total = posterior @ agreement, posterior @ np.abs(agreement) + 2 * PRIOR_LINKS
        lean = balance / total
    logits = slopes @ design
    # What a pair adds to the intercept is left in, since that raises all weights alike.
    leverage = (design * np.linalg.solve(information, design)).sum(axis=0) - 1 / information[0, 0]
    # EM's information counts each pair's state as known. The p-values hold only this share of it.
    observed = max(1 - posterior @ (1 - posterior) / (prior @ (1 - prior)), LEAST_OBSERVED)
    without_own = logits - leverage * (posterior - prior) / observed / (1 - leverage * prior * (1 - prior))
    leans = (balance - posterior * agreement) / (total - posterior * np.abs(agreement))
    # Beyond even odds, more weight would be wasted: no pair is significant whose own p-value is above the level.
    expected = np.mean(np.exp(logits.clip(max=0)) * expit(-logits))
    return np.exp(without_own.clip(max=0)) * (1 + leans * agreement) / expected


def pair_weights(pvalues: Array, estimates: Array, regressions: PairRegressions) -> Array | float:
    """Even, unless there are controls to learn from, and enough pairs."""
    if len(pvalues) < LEAST_PAIRS or not regressions.n_controls.any():
        return 1.0
    pairs = np.triu_indices(len(regressions.left), 1)
    return prior_weights(pvalues, np.sign(estimates * regressions.indirect[pairs]), closeness(regressions, pairs))


def false_discovery_rates(pvalues: Array, weights: Array | float) -> Array:
    """Benjamini and Hochberg's (1995). None is below its own p-value, so no significant link's interval holds zero."""
    return np.maximum(scipy.stats.false_discovery_control((pvalues / weights).clip(max=1)), pvalues)
