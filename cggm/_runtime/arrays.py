"""Small operations on arrays that every layer uses."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SINGULAR = 1e-10  # an eigenvalue of the correlation matrix below this counts as zero
CACHE_LINE = 64  # bytes


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line, so that no vector load spans two."""
    size = prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + CACHE_LINE, np.uint8)
    skip = -buffer.__array_interface__["data"][0] % CACHE_LINE
    return buffer[skip : skip + size].view(dtype).reshape(shape)


def aligned_copy(array: Array, dtype: Any) -> Array:
    copy = aligned_zeros(array.shape, dtype)
    copy[...] = array
    return copy


def first_appearance(labels: Array) -> Array:
    """Renumber integer labels from zero in order of first appearance."""
    codes: dict[int, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels.tolist()], dtype=np.intc)


def to_others(distances: Array) -> Array:
    """With an infinite diagonal, so that nothing is its own nearest neighbour."""
    return distances + np.diag(np.full(len(distances), np.inf))


def upper_triangle(size: int) -> Array:
    """A mask that takes the diagonal too. It indexes far sooner than ``triu_indices``, and in the same order."""
    positions = np.arange(size)
    return positions[:, None] <= positions


def invert(matrix: Array) -> Array:
    """Invert a positive definite matrix to an exactly symmetric one, whatever the scales of its rows."""
    scale = np.outer(root := np.sqrt(np.diag(matrix)), root)
    inverse = np.linalg.inv(matrix / scale) / scale
    return (inverse + inverse.T) / 2


def to_correlation(matrix: Array) -> Array:
    root = np.sqrt(np.diag(matrix))
    result = matrix / np.outer(root, root)
    np.fill_diagonal(result, 1.0)
    return result


def is_singular(S: Array) -> bool:
    return bool(np.linalg.eigvalsh(to_correlation(S))[0] < SINGULAR)
