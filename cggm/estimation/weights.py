"""The weights of the two penalties, from a pilot estimate of the matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.solvers.fusion import components
from .._runtime.arrays import Array, invert, to_others
from .._runtime.cache import cached_while_alive
from ..data.inputs import alignment, arguments
from ..data.sample import Sample
from ..literals import DistanceScale, LassoWeights, PilotKind
from .shrinkage import shrunk

WEIGHT_FLOOR = 1e-280  # keeps every edge, and leaves room under 1e308 for the penalty that closes it
PILOT_FLOOR = 0.005  # the least pilot entry in a lasso weight, at a mean variance of one. It is part of the definition.
SHRUNK_FLOOR = 0.125  # that of the shrunk pilot, over its median diagonal value. A judgement: smaller ones are noise.
MAX_AUTOMATIC_PHI = 10.0  # a judgement: sharper weights only stretch a path over more decades
TIE = 1e-9  # distances that agree to this share are equal, so that rounding error cannot favour a column order
CANCELLATION = 1e-13  # the rounding error of a squared distance, over the squared norms that it is the difference of
DIAGONAL_TIE = 1e-24  # diagonal values that agree to twelve of their sixteen digits are equal; this is its square


@dataclass(frozen=True, eq=False)
class Graph:
    """The pairs of variables, ``head < tail``, that have a positive clustering weight."""

    head: Array
    tail: Array
    weight: Array

    @classmethod
    def from_matrix(cls, weights: Array) -> Graph:
        head, tail = np.nonzero(np.triu(weights, 1))
        return cls(head, tail, weights[head, tail])

    def matrix(self, p: int) -> Array:
        weights = np.zeros((p, p))
        weights[self.head, self.tail] = weights[self.tail, self.head] = self.weight
        return weights


class Pilot:
    """A first estimate of the target matrix, for data whose mean variance is one.

    The lasso's weights are the reciprocals of its entries, or of ``floor`` where they are smaller.
    """

    def __init__(self, matrix: Array, floor: float = PILOT_FLOOR) -> None:
        self.matrix, self.floor = matrix, floor

    @classmethod
    def inverse(cls, S: Array, singular: bool) -> Pilot:
        """The paper's: the inverse of ``S``, with a unit ridge if it is singular."""
        return cls(invert(S / np.diag(S).mean() + singular * np.eye(len(S))))

    @staticmethod
    def of(sample: Sample, kind: str = "inverse") -> Pilot:
        """A tree gives clustering weights only, so it shares the shrunk pilot."""
        return _inverse_pilot(sample) if kind == "inverse" else _shrunk_pilot(sample)

    @cached_property
    def squared_distances(self) -> Array:
        diagonal = np.diag(self.matrix)
        rows = self.matrix - np.diag(diagonal)
        gram = rows @ rows.T
        norms = np.diag(gram)[:, None] + np.diag(gram)
        squares = (diagonal[:, None] - diagonal) ** 2 + norms - (gram + gram.T) - 2 * rows**2
        squares[squares < CANCELLATION * norms + DIAGONAL_TIE * np.outer(diagonal, diagonal)] = 0
        return squares

    def neighbours(self, k: int | None, connected: bool) -> Array:
        """Each variable's k nearest with all their ties, and then each component's shortest links."""
        p = len(self.matrix)
        if k is None or k >= p - 1:
            return ~np.eye(p, dtype=bool)
        distances = to_others(self.squared_distances)
        linked = distances <= (1 + TIE) * np.partition(distances, k - 1, axis=1)[:, k - 1, None]
        while connected and (parts := components(p, *np.nonzero(linked))).max() > 0:
            distances[parts[:, None] == parts] = np.inf
            shortest = np.full(parts.max() + 1, np.inf)
            np.minimum.at(shortest, parts, distances.min(axis=1))
            linked |= distances <= (1 + TIE) * shortest[parts, None]
        return linked | linked.T

    @cached_while_alive
    def scaled_edges(self, k: int | None, connected: bool, scale: str) -> tuple[Array, Array, Array]:
        """The two ends of each edge, and its squared distance over the mean that ``scale`` names."""
        p = len(self.matrix)
        head, tail = np.nonzero(np.triu(self.neighbours(k, connected), 1))
        squares = self.squared_distances[head, tail]
        mean = self.squared_distances.sum() / (p * (p - 1)) if scale == "all" else squares.mean()
        return head, tail, squares / (mean or 1.0)

    def graph(self, k: int | None, phi: float, connected: bool = True, scale: str = "all") -> Graph:
        head, tail, squares = self.scaled_edges(k, connected, scale)
        return Graph(head, tail, np.maximum(np.exp(-phi * squares), WEIGHT_FLOOR))

    @cached_property
    def adaptive_weights(self) -> Array:
        p = len(self.matrix)
        weights = 1 / np.maximum(np.abs(self.matrix), self.floor)
        np.fill_diagonal(weights, 0)
        return weights * (p * (p - 1) / weights.sum())


@cached_while_alive
def _inverse_pilot(sample: Sample) -> Pilot:
    return Pilot.inverse(sample.working, sample.singular)


@cached_while_alive
def _shrunk_pilot(sample: Sample) -> Pilot:
    matrix = shrunk(sample, -1 if sample.target == "precision" else 1) * sample.unit
    return Pilot(matrix, SHRUNK_FLOOR * float(np.median(np.diag(matrix))))


@dataclass(frozen=True, eq=False)
class Weighting:
    """How a fit gets its weights, so that other rows can get theirs in the same way."""

    k: int | None
    phi: float
    connected: bool = True
    scale: str = "all"
    given: Graph | None = None
    sparsity: str | Array = "adaptive"
    pilot: str = "inverse"

    @classmethod
    def checked(
        cls, names: Any, k: Any, phi: Any, weights: Any, sparsity: Any, connected: Any, scale: Any, pilot: Any
    ) -> Weighting:
        if isinstance(sparsity, str):
            sparsity = arguments.choice("sparsity_weights", sparsity, LassoWeights)
        else:
            sparsity = alignment.weight_matrix("sparsity_weights", sparsity, names)
        return cls(
            arguments.neighbour_count(k),
            arguments.number("phi", phi),
            arguments.flag("connected", connected),
            arguments.choice("scale", scale, DistanceScale),
            None if weights is None else Graph.from_matrix(alignment.weight_matrix("weights", weights, names)),
            sparsity,
            arguments.choice("pilot", pilot, PilotKind),
        )

    def graph(self, pilot: Pilot) -> Graph:
        return self.given or pilot.graph(self.k, self.phi, self.connected, self.scale)

    def with_automatic_phi(self, pilot: Pilot) -> Weighting:
        """With the phi at which an edge of mean squared distance weighs 1/e, as phi = 1 does in the paper's formula."""
        *_, squares = pilot.scaled_edges(self.k, self.connected, self.scale)
        return replace(self, phi=round(1 / max(float(squares.mean()), 1 / MAX_AUTOMATIC_PHI), 1))

    def lasso_weights(self, pilot: Pilot) -> Array:
        if not isinstance(self.sparsity, str):
            return self.sparsity
        return pilot.adaptive_weights if self.sparsity == "adaptive" else 1 - np.eye(len(pilot.matrix))
