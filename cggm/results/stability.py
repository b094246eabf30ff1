"""The bootstrap of a fit's clusters and edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.parallel import Callback, job_count, run_tasks
from ..data import arguments
from ..estimation.blockmatrix import Array
from ..estimation.problem import PATH_TOL, Problem
from ..estimation.refitting import Recipe, refit
from ..exceptions import DataWarning, NoEstimateError, counted, warn
from .fit import Results
from .penalized import PenalizedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResults(Results):
    """How often the clusters and edges of ``fit`` recur in ``n_boot`` draws. ``n_failed`` more had no estimate.

    Examples
    --------
    >>> import cggm
    >>> path = cggm.CGGM(cggm.simulate.design("chain", n=500).sample(seed=0)).fit_path(k=3)
    >>> stable = path.at(n_clusters=3).stability(20, seed=0)
    >>> stable.cluster_stability.round(1).tolist()
    [1.0, 1.0, 1.0]
    """

    fit: PenalizedResults
    _labels: Array
    _edge_shares: Array
    n_failed: int
    block_length: int
    hold: str

    @property
    def n_boot(self) -> int:
        return len(self._labels)

    @property
    def co_clustering(self) -> pd.DataFrame:
        """The share of draws in which each pair of variables shares a cluster."""
        return self.fit._sample.frame(np.asarray(sum(row[:, None] == row for row in self._labels)) / self.n_boot)

    @property
    def edge_frequency(self) -> pd.DataFrame:
        """The share of draws in which each entry of the target matrix is not zero."""
        return self.fit._sample.frame(self._edge_shares)

    @property
    def cluster_stability(self) -> pd.Series:
        """Each cluster's mean Jaccard similarity to its closest match in a draw: 1 if it always recurs exactly."""
        own, total = self.fit._matrix, np.zeros(self.fit.n_clusters)
        for labels in self._labels:
            shared = np.zeros((len(total), labels.max() + 1))
            np.add.at(shared, (own.labels, labels), 1)
            total += (shared / (own.sizes[:, None] + np.bincount(labels) - shared)).max(axis=1)
        return pd.Series(total / self.n_boot, index=self.fit._cluster_index, name="stability")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw ``co_clustering``, ordered by the fit's clusters."""
        from ..plots.matrices import stability_map

        return stability_map(self, ax)

    def __repr__(self) -> str:
        values = self.cluster_stability
        return f"<StabilityResults: {counted(self.n_boot, 'draw')}, stability {values.min():.2f} to {values.max():.2f}>"


def resample(n: int, block_length: int, seed: int) -> Array:
    """Row positions of one circular block bootstrap draw."""
    starts = np.random.default_rng(seed).integers(n, size=-(-n // block_length))
    return ((starts[:, None] + np.arange(block_length)) % n).ravel()[:n]


def _draw(
    fit: PenalizedResults, recipe: Recipe, block_length: int, hold: str, seed: int, callback: Callback
) -> tuple[Array, Array] | str:
    """The labels and the packed K x K links of one draw, or why it has none."""
    try:
        sample = fit._sample.subset(resample(fit.nobs, block_length, seed))
        problem = Problem.build(sample, fit._problem.weighting, fit.lambda_s, fit._problem.options)
        if hold == "lambda_c":
            matrix, converged = problem.solve(fit.lambda_c, tol=PATH_TOL, callback=callback)
        else:
            points = problem.walk(callback=callback)
            i = np.lexsort([np.abs(points.lambdas - fit.lambda_c), np.abs(points.n_clusters - fit.n_clusters)])[0]
            matrix, converged = points.matrix(i), bool(points.converged[i])
        if converged and recipe.prune:
            matrix, converged = refit(sample, matrix, recipe, callback)
    except NoEstimateError as error:
        return str(error)
    return (matrix.labels.copy(), np.packbits(matrix.between != 0)) if converged else "The solver did not converge."


def bootstrap(
    fit: PenalizedResults,
    recipe: Recipe,
    n_boot: int,
    *,
    block_length: int = 1,
    hold: str = "n_clusters",
    seed: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> StabilityResults:
    p, n = fit._sample.p, len(fit._sample.require_rows("The bootstrap"))
    if arguments.integer("block_length", block_length) > n // 2:
        raise ValueError(f"block_length must be at most half the {n} rows, not {block_length}.")
    hold, n_jobs = arguments.choice("hold", hold, ["n_clusters", "lambda_c"]), arguments.jobs(n_jobs)
    seeds = arguments.generator(seed).integers(2**62, size=arguments.integer("n_boot", n_boot)).tolist()
    n_points = memory.TYPICAL_POINTS * (hold == "n_clusters")
    memory.require_solver(p, len(fit._problem.graph.weight), n_points, job_count(n_jobs, n_boot))
    task = partial(_draw, fit, recipe, int(block_length), hold)
    outcomes = run_tasks(task, seeds, n_jobs, arguments.progress(progress), "Bootstrap")
    draws = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if failures := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        message = f"{len(failures)} of {n_boot} bootstrap draws have no estimate and are left out. {failures[0]}"
        if not draws:
            raise NoEstimateError(message)
        warn(message, DataWarning)
    edges = np.zeros((p, p))
    for labels, packed in draws:
        K = labels.max() + 1
        edges += np.unpackbits(packed, count=K * K).reshape(K, K)[np.ix_(labels, labels)]
    np.fill_diagonal(edges, len(draws))
    all_labels = np.array([labels for labels, _ in draws])
    return StabilityResults(fit, all_labels, edges / len(draws), len(failures), int(block_length), hold)
