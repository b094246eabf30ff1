"""Refits of the tree's partitions, which compete with the penalised fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..clustering.build_problem import build_problem
from ..clustering.find import plain_tree
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..estimation.options import PATH_TOL, Options
from ..estimation.refitting import RefitOptions
from ..estimation.weights import Pilot, Weighting

TREE_WEIGHTS = Weighting(3, 1.0, pilot="tree")  # the fast search's k; the tree's weights ignore phi
# The search for the penalty of a merge. These are judgements, as any point between two merges would serve.
BRACKET_STEP = 16  # the factor by which the penalty moves until the merge is bracketed
BRACKET_WIDTH = 1.5  # the ratio of the bracket's ends at which bisection stops
BRACKET_SOLVES = 40  # the most solves
BEFORE_MERGE = 0.8  # the share of the bracket's lower end that is taken


def counts_to_try(sample: Sample) -> list[int]:
    """The counts of the tree's three recommended cuts."""
    return plain_tree(sample).levels.index[:3].tolist()


def pruning_threshold(sample: Sample) -> float:
    """A link with t² below log n raises the BIC. A refit's own t statistics take the rows at face value."""
    return float(
        np.sqrt(
            np.log(sample.sampling.independent_nobs) * (max(sample.sampling.dof, 1) / sample.sampling.effective_dof)
        )
    )


def refit_variants_for(sample: Sample, refit: bool | str) -> list[RefitOptions | None]:
    """The kinds of candidate. None stands for the raw fit."""
    if refit != "best":
        return [RefitOptions() if refit else None]
    debias = sample.target == "precision"
    return [None, RefitOptions(debias=debias), RefitOptions(prune=pruning_threshold(sample), debias=debias)]


def on_tree_path(sample: Sample, n_clusters: int, options: Options) -> Estimate:
    """A point with this count on the path of ``pilot="tree"``: a little before its clusters merge any further.

    Each solve keeps the clusters together, as a path does, and so costs little.
    """
    problem = build_problem(sample, TREE_WEIGHTS, 0.0, options)
    labels = plain_tree(sample).cut(max(n_clusters, 2))
    start = BlockMatrix.average(Pilot.of(problem.sample, "shrunk").matrix / problem.sample.unit, labels)
    # Bracket the penalty of the next merge: the clusters stay apart at ``low``, and not at ``high``.
    low, high = 0.0, np.inf
    lambda_c = problem.sample.unit
    for _attempt in range(BRACKET_SOLVES):
        matrix, _ = problem.solve(lambda_c, start=start, tol=100 * PATH_TOL)
        if len(matrix.sizes) == len(start.sizes):
            low = lambda_c
        else:
            high = lambda_c
        if high < BRACKET_WIDTH * low:
            break
        if high == np.inf:
            lambda_c = BRACKET_STEP * low
        elif low == 0:
            lambda_c = high / BRACKET_STEP
        else:
            lambda_c = float(np.sqrt(low * high))
    lambda_c = 2 * high if n_clusters == 1 else BEFORE_MERGE * low
    matrix, converged = problem.solve(lambda_c, start=start, tol=PATH_TOL)
    return Estimate.penalized(problem, matrix, converged, lambda_c)


def with_source(refit: Estimate, source: Estimate) -> Estimate:
    """The refit, recorded as that of the penalised fit ``source``, so that it can be bootstrapped."""
    return replace(refit, problem=source.problem, lambda_c=source.lambda_c)
