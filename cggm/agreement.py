"""Agreement between two partitions."""

from __future__ import annotations

import numpy as np

from .blockmatrix import Array


def adjusted_rand_index(first: Array, second: Array) -> float:
    """Hubert and Arabie's index of two arrays of labels from zero: 1 for equal partitions, about 0 by chance."""

    def pairs(labels: Array) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int(sizes @ (sizes - 1)) // 2

    p = len(first)
    in_first, in_second, in_both = pairs(first), pairs(second), pairs(first.astype(np.int64) * p + second)
    if in_first == in_second == in_both:
        return 1.0
    expected = in_first * in_second / (p * (p - 1) / 2)
    return (in_both - expected) / ((in_first + in_second) / 2 - expected)
