"""The free values of a block matrix, and the traces that their information matrix is made of.

Parameter a multiplies a 0/1 matrix B_a. On scaled cluster sums B_a acts as ``weight * (E_kl + E_lk)``, and on the
contrasts inside cluster k as the number ``contrast``. No p x p matrix is needed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .blockmatrix import BlockMatrix

Spectral = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Parameters:
    """``contrast`` is 1 for a diagonal value, -1 for a value within a cluster, and 0 for one between two."""

    labels: Array
    first: Array
    second: Array
    contrast: Array

    @classmethod
    def free(cls, matrix: BlockMatrix) -> Parameters:
        """The diagonal values, then the values within and between clusters that are not zero."""
        blocks = matrix.between != 0
        clusters, within = np.arange(len(blocks)), np.flatnonzero(np.diag(blocks))
        first, second = np.nonzero(np.triu(blocks, 1))
        contrast = np.repeat([1, -1, 0], [len(clusters), len(within), len(first)])
        return cls(matrix.labels, np.r_[clusters, within, first], np.r_[clusters, within, second], contrast)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def _weight(self) -> Array:
        sizes = np.bincount(self.labels)
        first, second = sizes[self.first], sizes[self.second]
        return np.select([self.contrast == 1, self.contrast == -1], [0.5, (first - 1) / 2], np.sqrt(first * second))

    @property
    def counts(self) -> Array:
        """How many entries of the full matrix hold each value."""
        sizes = np.bincount(self.labels)
        first, second = sizes[self.first], sizes[self.second]
        return np.select([self.contrast == 1, self.contrast == -1], [first, first * (first - 1)], 2 * first * second)

    def names(self, numbers: Array) -> list[str]:
        """``numbers`` has the number under which the user knows each cluster."""
        ends = zip(numbers[self.first].tolist(), numbers[self.second].tolist(), self.contrast.tolist(), strict=True)
        patterns = {1: "diagonal[{0}]", -1: "within[{0}]", 0: "between[{0},{1}]"}
        return [patterns[kind].format(k, m) for k, m, kind in ends]

    def values(self, matrix: BlockMatrix) -> Array:
        return np.where(self.contrast == 1, matrix.diagonal[self.first], matrix.between[self.first, self.second])

    def matrices(self) -> Array:
        """Each B_a in full."""
        in_first, in_second = (self.labels == ends[:, None] for ends in (self.first, self.second))
        blocks = in_first[:, :, None] & in_second[:, None]
        on_diagonal = np.eye(len(self.labels), dtype=bool) == (self.contrast == 1)[:, None, None]
        return ((blocks | blocks.transpose(0, 2, 1)) & on_diagonal).astype(float)

    def traces(self, other: Parameters, left: Spectral, right: Spectral) -> Array:
        """tr(left B_a right B_b), for a among these parameters and b among the others."""
        total = np.zeros((len(self), len(other)))
        for k, m in [(self.first, self.second), (self.second, self.first)]:
            for i, j in [(other.first, other.second), (other.second, other.first)]:
                total += left[0][np.ix_(k, i)] * right[0][np.ix_(m, j)]
        total *= np.outer(self._weight, other._weight)
        inside = self.contrast * ((np.bincount(self.labels) - 1) * left[1] * right[1])[self.first]
        return total + np.outer(inside, other.contrast) * (self.first[:, None] == other.first)

    def bilinear_forms(self, left: Array, right: Array) -> Array:
        """x' B_a y for each row x of ``left``, the same row y of ``right``, and each parameter a."""
        return (self.quadratic_forms(left + right) - self.quadratic_forms(left - right)) / 4

    def quadratic_forms(self, rows: Array) -> Array:
        """x' B_a x for each row x and parameter a."""
        member = self.labels[:, None] == np.arange(self.labels.max() + 1)
        sums = rows @ member / np.sqrt(member.sum(axis=0))
        inside = rows**2 @ member - sums**2
        return 2 * self._weight * sums[:, self.first] * sums[:, self.second] + self.contrast * inside[:, self.first]
