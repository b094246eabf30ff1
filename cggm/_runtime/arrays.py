"""Small operations on arrays that every layer uses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SINGULAR = 1e-10  # an eigenvalue of the correlation matrix below this counts as zero


def first_appearance(labels: Array) -> Array:
    """Renumber integer labels from zero in order of first appearance."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes].astype(np.intc)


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
