"""The block state that both solvers work on: a partition, the problem summed over it, and the current matrix."""

cimport cython

from .blocks cimport value_count
from .fusion cimport group_marked
from ..linalg cimport clear, copy, integers, zeros

import numpy as np


@cython.final
cdef class State:
    """Starts with every variable on its own.

    ``S`` is the matrix in the trace term and ``Z`` the lasso weights times their penalty. The rows of ``carried``
    are further block matrices, which are averaged along whenever clusters merge.
    """

    def __init__(self, const double[:, ::1] S, const double[:, ::1] Z, head, tail, weight):
        cdef int p = S.shape[0]
        self.blocks, self.merged, self.group = Blocks(p), Blocks(p), integers(p)
        self.edges = Edges(self.blocks, head, tail, weight)
        self.S, self.Z = self.blocks.embed(S), self.blocks.embed(Z)
        self.lasso = np.any(Z)
        self.x, self.work = zeros(self.blocks.n), zeros(self.blocks.n)
        self.carried = np.zeros((CARRIED, self.blocks.n))
        self.set_diagonal()

    def load(self, const int[::1] labels, const double[::1] values):
        """Move to a block matrix whose clusters are unions of the present ones."""
        cdef int K = np.max(labels) + 1
        if labels.shape[0] != self.blocks.p or np.min(labels) < 0 or K > self.blocks.K or len(values) != value_count(K):
            raise ValueError("the labels and the block values do not match")
        self.merge_into(&labels[0], K)
        self.shrink()
        self.blocks.read(&values[0], &self.x[0])

    def dump(self):
        """The labels and the block values."""
        cdef double[::1] values = np.empty(value_count(self.blocks.K))
        self.blocks.write(&self.x[0], &values[0])
        return np.array(self.blocks.labels), np.asarray(values)

    cdef void coarsen(self, double* x) noexcept nogil:
        self.merged.coarsen(self.blocks, &self.group[0], x, &self.work[0])
        copy(&self.work[0], x, self.merged.n)

    cdef void merge(self, int K) noexcept nogil:
        """Put each cluster k in cluster ``group[k]``, of K in all."""
        cdef int row
        self.merged.unite(self.blocks, &self.group[0], K)
        self.coarsen(&self.x[0])
        self.coarsen(&self.S[0])
        self.coarsen(&self.Z[0])
        for row in range(self.n_carried):
            self.coarsen(&self.carried[row, 0])
        self.blocks.unite(self.blocks, &self.group[0], K)
        self.edges.regroup(&self.group[0], &self.work[0])

    cdef void merge_into(self, const int* labels, int K) noexcept nogil:
        cdef int j
        for j in range(self.blocks.p):
            self.group[self.blocks.labels[j]] = labels[j]
        self.merge(K)

    cdef bint snap(self, double* x) noexcept nogil:
        """Close the marked edges in ``x`` by averaging, without merging. False if none is marked."""
        cdef int K = group_marked(self.edges, &self.group[0])
        if K == self.blocks.K:
            return False
        self.merged.unite(self.blocks, &self.group[0], K)
        self.merged.coarsen(self.blocks, &self.group[0], x, &self.work[0])
        self.merged.refine(self.blocks, &self.group[0], &self.work[0], x)
        return True

    cdef void set_diagonal(self) noexcept nogil:
        """Move to the best diagonal matrix."""
        cdef Py_ssize_t k, at
        clear(&self.x[0], self.blocks.n)
        for k in range(self.blocks.K):
            at = k * self.blocks.ld + self.blocks.K
            self.x[at] = self.blocks.size[k] / self.S[at]

    cdef int shrink(self) except -1:
        """Give back the memory that merged clusters no longer need."""
        cdef Py_ssize_t n = self.blocks.n
        self.x, self.S, self.Z, self.work = self.x[:n].copy(), self.S[:n].copy(), self.Z[:n].copy(), zeros(n)
        self.carried = np.array(self.carried[:, :n])
        return self.edges.allocate()
