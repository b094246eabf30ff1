"""A problem with the solutions along its path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .._runtime.arrays import Array
from .estimate import Estimate
from .hierarchy import build_linkage
from .problem import Points, Problem


@dataclass(frozen=True, eq=False)
class Clusterpath:
    problem: Problem
    points: Points

    def __len__(self) -> int:
        return len(self.points.lambdas)

    def estimate(self, i: int) -> Estimate:
        points, problem = self.points, self.problem
        return Estimate(problem.sample, points.matrix(i), bool(points.converged[i]), problem, float(points.lambdas[i]))

    @cached_property
    def linkage(self) -> Array:
        return build_linkage(self.problem, self.points)
