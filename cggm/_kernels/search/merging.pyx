"""The likelihood tree: greedy merges, each with the sign that costs the block model the least likelihood.

Let A be the covariance matrix of the K scaled cluster sums, and s_k the scatter inside cluster k. The least loss of a
block matrix is logdet A + sum_k (m_k - 1) log(s_k / (m_k - 1)) + p. A merge rotates two sums into their total and a
contrast. That adds the log of the contrast's precision r to logdet A, and the contrast's variance to the scatter.

Only r changes for pairs that a merge does not touch, by a rank-one update of inv(A). The scatter's part is kept as a
factor, so that a pass over all pairs takes no logarithm, and the whole tree is O(p^3) multiplications.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from ..simd cimport larger, smaller, vectorized
from ..watch cimport Watch

import numpy as np


cdef inline double within(double scatter, double size) noexcept nogil:
    return (size - 1) * log(larger(scatter, 1e-300) / (size - 1)) if size > 1 else 0


cdef vectorized price_row(Merger tree, int a) noexcept nogil:
    """exp(cost) of merging cluster a with each earlier one, under the better sign."""
    cdef int b
    cdef const double* precision = &tree.P[a, 0]
    cdef const double* same = &tree.factor[0, a, 0]
    cdef const double* opposite = &tree.factor[1, a, 0]
    cdef const double* size = &tree.size[0]
    cdef const double* root = &tree.root[0]
    cdef const double* diagonal = &tree.diagonal[0]
    cdef double* price = &tree.price[0]
    cdef double own_size = size[a], own_diagonal = diagonal[a], twice_root = 2 * root[a], both, cross
    for b in range(a):
        both, cross = size[b] * own_diagonal + own_size * diagonal[b], twice_root * root[b] * precision[b]
        price[b] = smaller(fabs(both + cross) * opposite[b], fabs(both - cross) * same[b])


cdef vectorized downdate(Merger tree, double precision) noexcept nogil:
    # P -= outer(link, link) / precision, in the lower triangle
    cdef int k, m
    cdef const double* link = &tree.link[0]
    cdef double* row
    cdef double weight
    for k in range(tree.K):
        row, weight = &tree.P[k, 0], link[k] / precision
        for m in range(k + 1):
            row[m] -= weight * link[m]


cdef inline double* entry(double[:, ::1] matrix, int k, int m) noexcept nogil:
    return &matrix[k, m] if k >= m else &matrix[m, k]


@cython.final
cdef class Merger:
    """The living clusters fill the first K slots of each array. Matrices use their lower triangle."""

    cdef int K
    cdef double[:, ::1] A, P
    cdef double[:, :, ::1] factor
    cdef double[::1] size, root, scatter, diagonal, price, link
    cdef int[::1] node
    cdef bint reversible

    def __init__(self, S, inverse, bint reversible):
        p = self.K = len(S)
        self.reversible = reversible
        if np.shape(S) != (p, p) or np.shape(inverse) != (p, p):
            raise ValueError("expected two square matrices of one size")
        self.A, self.P = np.array(S, order="C"), np.array(inverse, order="C")
        self.factor = np.full((2, p, p), np.inf)
        self.size, self.root, self.scatter = np.ones(p), np.ones(p), np.zeros(p)
        self.diagonal, self.price, self.link = np.zeros(p), np.zeros(p), np.zeros(p)
        self.node = np.arange(p, dtype=np.intc)

    cdef double contrast(self, double[:, ::1] X, int a, int b, double sign) noexcept nogil:
        cdef double cross = 2 * sign * self.root[a] * self.root[b] * entry(X, a, b)[0]
        return (self.size[b] * X[a, a] + self.size[a] * X[b, b] - cross) / (self.size[a] + self.size[b])

    cdef double scatter_cost(self, int a, int b, double sign) noexcept nogil:
        cdef double scatter = self.scatter[a] + self.scatter[b] + self.contrast(self.A, a, b, sign)
        cdef double apart = within(self.scatter[a], self.size[a]) + within(self.scatter[b], self.size[b])
        return within(scatter, self.size[a] + self.size[b]) - apart

    cdef void set_factors(self, int a, int b) noexcept nogil:
        cdef int side
        cdef double size = self.size[a] + self.size[b]
        for side in range(1 + self.reversible):
            self.factor[side, max(a, b), min(a, b)] = exp(smaller(self.scatter_cost(a, b, 1 - 2 * side), 500)) / size

    cdef void rotate(self, double[:, ::1] X, int a, int b, double sign) noexcept nogil:
        """Slot a becomes the total of the two clusters. ``link`` gets each slot's entry with their contrast."""
        cdef int k
        cdef double length = sqrt(self.size[a] + self.size[b]), u = self.root[a] / length
        cdef double v = sign * self.root[b] / length, aa = X[a, a], ab = entry(X, a, b)[0], bb = X[b, b], first, second
        for k in range(self.K):
            first, second = entry(X, a, k)[0], entry(X, b, k)[0]
            entry(X, a, k)[0], self.link[k] = u * first + v * second, v * first - u * second
        X[a, a], self.link[a] = u * u * aa + 2 * u * v * ab + v * v * bb, u * v * (aa - bb) + (v * v - u * u) * ab

    cdef void vacate(self, int b) noexcept nogil:
        """Move the last cluster into slot b."""
        cdef int k, side, last = self.K - 1
        for k in range(last):
            if k != b:
                entry(self.A, b, k)[0], entry(self.P, b, k)[0] = self.A[last, k], self.P[last, k]
                for side in range(2):
                    self.factor[side, max(b, k), min(b, k)] = self.factor[side, last, k]
        self.A[b, b], self.P[b, b] = self.A[last, last], self.P[last, last]
        self.size[b], self.root[b], self.scatter[b] = self.size[last], self.root[last], self.scatter[last]
        self.node[b], self.K = self.node[last], last

    cdef void merge(self, int a, int b, double sign, int node) noexcept nogil:
        """For a < b."""
        cdef int k
        cdef double precision = self.contrast(self.P, a, b, sign)
        self.scatter[a] += self.scatter[b] + self.contrast(self.A, a, b, sign)
        self.rotate(self.A, a, b, sign)
        self.rotate(self.P, a, b, sign)
        downdate(self, precision)
        self.size[a] += self.size[b]
        self.root[a], self.node[a] = sqrt(self.size[a]), node
        self.vacate(b)
        for k in range(self.K):
            if k != a:
                self.set_factors(a, k)

    def run(self):
        """A row for each merge: its two nodes as SciPy numbers them, the second one's sign, and the rise in loss."""
        cdef int p = self.K, step, a, b, k, m
        cdef double[:, ::1] merges = np.zeros((p - 1, 4))
        cdef double least, same, opposite, sign
        cdef Watch watch = Watch()
        with nogil:
            for k in range(p):
                for m in range(k):
                    self.set_factors(k, m)
            for step in range(p - 1):
                watch.poll()
                least, a, b = INFINITY, 0, 1
                for k in range(self.K):
                    self.diagonal[k] = self.P[k, k]
                    price_row(self, k)
                    for m in range(k):
                        if self.price[m] < least:
                            least, a, b = self.price[m], m, k
                same = log(self.contrast(self.P, a, b, 1)) + self.scatter_cost(a, b, 1)
                opposite = log(self.contrast(self.P, a, b, -1)) + self.scatter_cost(a, b, -1)
                opposite = opposite if self.reversible else INFINITY
                # Two variables with no other links cost the same either way: let them correlate positively.
                sign = -1 if opposite < same + (1e-12 if self.A[b, a] < 0 else -1e-12) else 1
                merges[step, 0], merges[step, 1] = self.node[a], self.node[b]
                merges[step, 2], merges[step, 3] = sign, smaller(same, opposite)
                self.merge(a, b, sign, p + step)
        return np.asarray(merges)
