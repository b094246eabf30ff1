"""Kendall's tau-b for all pairs of columns, with weights and gaps.

Rows are visited in the order of one column, while a tree holds the weight seen so far below each rank of the other.
The tree has sixteen branches a node, so it is shallow, and an update is a few vector additions.
"""

cimport cython
from libc.math cimport sqrt

from ..linalg cimport clear, zeros
from ..simd cimport vectorized
from ..watch cimport Watch

import numpy as np


cdef vectorized compare(Counter counter, const int* own, const int* other, const double* weights) noexcept nogil:
    """``own`` holds ascending ranks. ``other`` holds those of the same rows in another column, and -1 for a gap."""
    cdef Py_ssize_t start = 0, end, i, level, t, depth = counter.depth, n = counter.n
    cdef double* tree = &counter.tree[0]
    cdef double* at = &counter.at[0]
    cdef double* node
    cdef const double* above
    cdef double seen = 0, balance = 0, untied = 0, tied = 0, pairs = 0, total = 0, below, group, weight
    cdef int rank
    while start < n:
        end, group = start, 0
        while end < n and own[end] == own[start]:
            rank = other[end]
            if rank >= 0:
                below = 0
                for level in range(depth):
                    below += tree[counter.offset[level] + (rank >> (4 * level))]
                balance += weights[end] * (2 * below + at[rank] - seen)
                group += weights[end]
            end += 1
        for i in range(start, end):
            rank, weight = other[i], weights[i]
            if rank >= 0:
                tied += weight * at[rank]
                at[rank] += weight
                pairs, total = pairs + weight * total, total + weight
                for level in range(depth):
                    node = tree + counter.offset[level] + (rank >> (4 * level) & ~15)
                    above = &counter.steps[15 - (rank >> (4 * level) & 15)]
                    for t in range(16):
                        node[t] += weight * above[t]
        untied, seen, start = untied + group * seen, seen + group, end
    tied = pairs - tied
    counter.tau = balance / sqrt(untied * tied) if untied > 0 and tied > 1e-12 * pairs else 0


@cython.final
cdef class Counter:
    cdef double[::1] tree, at
    cdef double[32] steps
    cdef Py_ssize_t[9] offset
    cdef Py_ssize_t depth, n
    cdef double tau

    def __init__(self, Py_ssize_t n):
        self.tree, self.at = zeros(2 * n + 256), zeros(n)
        for t in range(32):
            self.steps[t] = t > 15

    cdef void reset(self, int top) noexcept nogil:
        """Make an empty tree for ranks up to ``top``."""
        self.depth, self.offset[0] = 0, 0
        clear(&self.at[0], top + 1)
        while top > 0:
            self.offset[self.depth + 1] = self.offset[self.depth] + (top | 15) + 1
            self.depth, top = self.depth + 1, top >> 4
        clear(&self.tree[0], self.offset[self.depth])


def kendall_tau(const int[:, ::1] ranks, const double[::1] weights):
    """``ranks`` has a row for each column of the data: dense ranks from zero, and -1 for a gap."""
    cdef Py_ssize_t p = ranks.shape[0], n = ranks.shape[1], j, m, i
    if weights.shape[0] != n or np.max(ranks) >= n:
        raise ValueError("the ranks and the weights do not match")
    cdef double[:, ::1] tau = np.eye(p)
    cdef int[::1] own, other = np.zeros(n, dtype=np.intc), tops = np.max(ranks, axis=1), order
    cdef double[::1] ordered_weights
    cdef Counter counter = Counter(n)
    cdef Watch watch = Watch()
    for j in range(1, p):
        rows = np.argsort(ranks[j], kind="stable")[np.count_nonzero(np.less(ranks[j], 0)):]
        if not len(rows):
            continue
        order, own, ordered_weights = rows.astype(np.intc), np.take(ranks[j], rows), np.take(weights, rows)
        counter.n = len(rows)
        with nogil:
            for m in range(j):
                watch.poll()
                for i in range(counter.n):
                    other[i] = ranks[m, order[i]]
                counter.reset(tops[m])
                compare(counter, &own[0], &other[0], &ordered_weights[0])
                tau[j, m] = tau[m, j] = counter.tau
    return np.asarray(tau)
