"""The bootstrap of a network's links and centralities, and how few rows keep their order (Epskamp et al. 2018)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._runtime.arrays import Array
from .._runtime.parallel import Callback, run_tasks
from ..data import resampling
from ..estimation.estimate import Estimate
from ..estimation.links import CENTRALITIES, LinkMatrix
from ..estimation.refitting import RefitOptions
from ..exceptions import NoEstimateError
from .bootstrap import repeat_penalized, resampled

# The shares of the rows that are dropped, the correlation that must survive, and in what share of the draws: bootnet's.
DROPPED, LEAST_CORRELATION, CERTAINTY = np.linspace(0.05, 0.75, 10), 0.7, 0.95
LEAST_DRAWS = 20  # at each share: the fewest of which one may fail


@dataclass(frozen=True, eq=False)
class NetworkDraws:
    """The fit's values and the draws' 2.5% and 97.5% quantiles: of each pair's link, and of each kind of centrality.

    ``refit_options`` and ``seed`` are what further draws need.
    """

    links: Array
    centralities: Array
    refit_options: RefitOptions | None
    seed: int

    @classmethod
    def of(cls, fit: Estimate, links: Array, seed: int) -> NetworkDraws:
        """``links`` has a row for each draw, and a column for each pair."""
        own, p = LinkMatrix.of(fit).weights, fit.sample.p
        pairs, drawn = np.triu_indices(p, 1), []
        for row in links:
            weights = np.zeros((p, p))
            weights[pairs] = row
            drawn.append(_centralities(weights + weights.T))
        return cls(_with_limits(own[pairs], links), _with_limits(_centralities(own), drawn), fit.refit_options, seed)


def _with_limits(estimate: Array, draws: Array | list[Array]) -> Array:
    return np.array([estimate, *np.quantile(draws, [0.025, 0.975], axis=0)])


def _centralities(weights: Array) -> Array:
    return np.array([measure(weights) for measure in CENTRALITIES.values()])


def _keeps_order(fit: Estimate, draws: NetworkDraws, share: float, seed: int, callback: Callback) -> Array:
    """Whether each kind of centrality still correlates with the fit's. The penalties grow as the noise does."""
    select = partial(resampling.subsample, rng=np.random.default_rng(seed), share=1 - share)
    try:
        subset, boost = resampled(fit.sample, select), 1 / np.sqrt(1 - share)
        found = repeat_penalized(fit, draws.refit_options, "lambda_c", subset, callback, boost=boost)
    except NoEstimateError:
        return np.zeros(len(CENTRALITIES), dtype=bool)
    if found.links is None:
        return np.zeros(len(CENTRALITIES), dtype=bool)
    ours, theirs = (
        each - each.mean(axis=1, keepdims=True) for each in (draws.centralities[0], _centralities(found.links))
    )
    sizes = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
    return np.asarray((ours * theirs).sum(axis=1) > LEAST_CORRELATION * sizes)


def case_dropping(fit: Estimate, draws: NetworkDraws, n_boot: int) -> Array:
    """For each kind of centrality, the largest share of the rows that can go, with all smaller shares."""
    count, rng = max(n_boot // len(DROPPED), LEAST_DRAWS), np.random.default_rng(draws.seed)
    largest, holds = np.zeros(len(CENTRALITIES)), np.ones(len(CENTRALITIES), dtype=bool)
    for share in DROPPED:
        seeds = rng.integers(2**62, size=count).tolist()
        kept = run_tasks(
            partial(_keeps_order, fit, draws, share),
            seeds,
            None,
            None,
            f"Dropping {share:.0%} of the rows",
            processes=True,
        )
        holds &= np.mean(kept, axis=0) >= CERTAINTY
        if not holds.any():
            break
        largest[holds] = share
    return largest
