"""Locates a path's merges by bisection, and writes them as a SciPy linkage."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._runtime.arrays import Array, first_appearance
from ..exceptions import warn_unconverged
from .blockmatrix import BlockMatrix
from .options import PATH_TOL
from .points import Points
from .problem import Problem

Merge = tuple[float, Array, float]  # the height of a merge, the labels after it, and a penalty that has those labels
RESOLUTION = 1.01  # a bracket this narrow has its midpoint within half a per cent of the merge
ZERO_HEIGHT = 1e-12  # a merge below this share of the next point's penalty is put at zero. A judgement.
STEP_TOWARDS_ZERO = 8  # divides a bracket that starts at zero, which has no geometric midpoint. A judgement.


def _merges(
    problem: Problem, low: float, before: BlockMatrix, high: float, after: Array, floor: float
) -> Iterator[Merge]:
    """The heights and partitions of the merges between two penalties. Those below ``floor`` are put at zero."""
    if len(before.sizes) == after.max() + 1:
        return
    if high <= max(low * RESOLUTION, floor):
        yield float(np.sqrt(low) * np.sqrt(high)), after, float(high)
        return
    middle = np.sqrt(low) * np.sqrt(high) if low > 0 else high / STEP_TOWARDS_ZERO
    matrix, converged = problem.solve(middle, before, PATH_TOL)
    if not converged:
        warn_unconverged(f"A solve at lambda_c={middle:.4g} did not converge, so a height near it may be imprecise.")
    # The path has the last word: what it keeps apart at the next point cannot have merged before.
    labels = first_appearance(matrix.labels.astype(np.int64) * len(after) + after)
    if labels.max() != matrix.labels.max():
        matrix = BlockMatrix.average(matrix.full(), labels)
    yield from _merges(problem, low, before, middle, labels, floor)
    yield from _merges(problem, middle, matrix, high, after, floor)


def all_merges(problem: Problem, points: Points) -> Iterator[Merge]:
    """Every merge in order of height, including those before the path's first point."""
    p = problem.sample.p
    if points.n_clusters[0] < p:
        low, solver, _ = problem.first_point()
        high = points.lambdas[0]
        start = BlockMatrix(*solver.state.dump()).scaled(1 / problem.sample.unit)
        if low < high and len(start.sizes) == p:
            yield from _merges(problem, low, start, high, points.labels[0], ZERO_HEIGHT * high)
        else:
            yield 0.0, points.labels[0], float(high)
    for i in np.flatnonzero(np.diff(points.n_clusters)).tolist():
        low, high = points.lambdas[i : i + 2]
        floor = ZERO_HEIGHT * high if low == 0 else 0.0
        yield from _merges(problem, low, points.matrix(i), high, points.labels[i + 1], floor)


def build_linkage(points: Points, merges: Callable[[], list[Merge]]) -> Array:
    """A merge of m clusters is m - 1 rows at one height. ``merges`` is called only if the path ends in one cluster."""
    if points.n_clusters[-1] > 1:
        raise ValueError(
            f"A linkage needs a path that ends in one cluster, but this one ends in {points.n_clusters[-1]}. "
            "Use connected weights and the automatic lambda_c grid, or read the clusters from memberships."
        )
    p = points.labels.shape[1]
    node = np.arange(p)  # the node of the tree that holds each variable so far
    sizes = [1] * p  # of each node
    rows: list[list[float]] = []
    for height, labels, _ in merges():
        joined: dict[int, int] = {}  # the newest node of each cluster
        for j in np.sort(np.unique(node, return_index=True)[1]):
            if (other := joined.get(labels[j])) is None:
                joined[labels[j]] = node[j]
                continue
            joined[labels[j]] = len(sizes)
            sizes.append(sizes[other] + sizes[node[j]])
            rows.append([min(other, node[j]), max(other, node[j]), height, sizes[-1]])
        node = np.array([joined[label] for label in labels])
    return np.array(rows, dtype=float)
