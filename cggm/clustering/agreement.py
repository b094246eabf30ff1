"""Agreement between two partitions."""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Array


def _pairs(labels: Array) -> Array:
    """For each row, how many pairs of its entries are equal."""
    ordered, positions = np.sort(labels, axis=1), np.arange(labels.shape[1])
    run_starts = np.maximum.accumulate(positions * (np.diff(ordered, axis=1, prepend=-1) != 0), axis=1)
    return (positions - run_starts).sum(axis=1, dtype=float)


def adjusted_rand_indices(first: Array, second: Array) -> Array:
    """Hubert and Arabie's index for each row of labels from zero: 1 for equal partitions, about 0 by chance."""
    p = first.shape[1]
    in_first, in_second, in_both = _pairs(first), _pairs(second), _pairs(first.astype(np.int64) * p + second)
    expected = in_first * in_second / (p * (p - 1) / 2)
    differ = (in_first != in_both) | (in_second != in_both)
    return np.divide(in_both - expected, (in_first + in_second) / 2 - expected, np.ones(len(first)), where=differ)


def adjusted_rand_index(first: Array, second: Array) -> float:
    return float(adjusted_rand_indices(first[None], second[None])[0])
