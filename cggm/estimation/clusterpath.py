"""A problem with the solutions along its path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._runtime.arrays import Array
from ..exceptions import listing, warn_unconverged
from .blockmatrix import BlockMatrix
from .estimate import Estimate
from .hierarchy import Merge, all_merges, build_linkage
from .options import PATH_TOL
from .points import Points
from .problem import Problem

TREE_ADVICE = "With pilot='tree', the path follows the tree of correlated groups, and passes through its counts."
# A path that only grows one cluster is noticed by the three limits below. All are judgements.
READABLE_CLUSTERS = 12  # the most clusters that a person would read
READABLE_SIZE = 3  # the least mean size of such clusters
DOMINANT_SHARE = 0.8  # the share of all merges so far above which one cluster dominates


@dataclass(frozen=True, eq=False)
class Clusterpath:
    problem: Problem
    points: Points

    def __len__(self) -> int:
        return len(self.points.lambdas)

    def estimate(self, i: int) -> Estimate:
        points, problem = self.points, self.problem
        return Estimate.penalized(problem, points.matrix(i), bool(points.converged[i]), float(points.lambdas[i]))

    @property
    def grows_one_cluster(self) -> bool:
        """Whether, at a count that a person could read, nearly all that has merged is in one cluster."""
        p = self.problem.sample.p
        readable = np.flatnonzero(self.points.n_clusters <= min(p // READABLE_SIZE, READABLE_CLUSTERS))
        if not len(readable):
            return False
        sizes = np.bincount(self.points.labels[readable[0]])
        n_merges = p - len(sizes)
        return bool(len(sizes) >= 3 and sizes.max() - 1 > DOMINANT_SHARE * n_merges)

    @cached_property
    def _merges(self) -> list[Merge]:
        return list(all_merges(self.problem, self.points))

    @cached_property
    def linkage(self) -> Array:
        return build_linkage(self.points, lambda: self._merges)

    def at(self, n_clusters: int) -> Estimate:
        """The first point with this count or, failing that, a fit between two points."""
        if len(matches := np.flatnonzero(self.points.n_clusters == n_clusters)):
            return self.estimate(int(matches[0]))
        problem = self.problem
        found = {int(labels.max()) + 1: (labels, where) for _, labels, where in self._merges}
        if self.points.n_clusters[0] < problem.sample.p and self._merges[0][0] > 0:
            found[problem.sample.p] = np.arange(problem.sample.p, dtype=np.intc), problem.first_point()[0]
        if n_clusters in found:
            labels, lambda_c = found[n_clusters]
            near = self.points.matrix(max(int(np.searchsorted(self.points.lambdas, lambda_c)) - 1, 0))
            matrix, converged = problem.solve(lambda_c, BlockMatrix.average(near.full(), labels), PATH_TOL, fuse=False)
            if not converged:
                warn_unconverged(
                    f"The fit with {n_clusters} clusters, between two points of the path, did not converge."
                )
            return Estimate.penalized(problem, matrix, converged, lambda_c)
        raise ValueError(
            f"The path has no point with n_clusters={n_clusters}. "
            f"The counts that occur are {listing(sorted({*found, *self.points.n_clusters.tolist()}), limit=200)}."
            + ("" if problem.weighting.pilot == "tree" else f" {TREE_ADVICE}")
        )
