"""Free entries that a nearly closed edge ties to an entry that the lasso pins.

The preconditioner takes such entries for soft, as they would be if both could move. Jacobi's method serves them better.
"""

cimport cython

from ..linalg cimport copy, zeros

cdef double TIGHT = 300  # an edge ties once it is this many times stiffer than the likelihood
cdef int MAX_SWEEPS = 4


@cython.final
cdef class Ties:
    """While ``any`` is set, ``loose`` is zero for pinned and tied entries, and one for the rest."""

    def __init__(self, Likelihood likelihood):
        self.likelihood, self.blocks, self.edges = likelihood, likelihood.blocks, likelihood.state.edges
        self.loose, self.variance, self.degree = zeros(self.blocks.n), zeros(self.blocks.K), zeros(self.blocks.K)

    cdef void find(self, const double* free) noexcept nogil:
        cdef Py_ssize_t k
        self.edges.sum_stiffness(&self.degree[0])
        self.any = False
        for k in range(self.blocks.K):
            self.variance[k] = self.likelihood.factor.matrix[k * self.blocks.ld + k]
            self.any |= self.degree[k] > TIGHT * self.variance[k] * self.variance[k]
        if self.any:
            copy(free, &self.loose[0], self.blocks.n)
            for _ in range(MAX_SWEEPS):
                if not self.spread():
                    break

    cdef bint spread(self) noexcept nogil:
        """Pass each zero of ``loose`` across the tight edges. True if anything changed."""
        cdef Py_ssize_t e, i, j, m, K = self.blocks.K, ld = self.blocks.ld
        cdef double* loose = &self.loose[0]
        cdef double variances
        cdef bint changed = False
        for e in range(self.edges.count):
            i, j = self.edges.head[e], self.edges.tail[e]
            variances = self.blocks.size[i] * self.variance[i] + self.blocks.size[j] * self.variance[j]
            if self.edges.stiffness[e] < TIGHT * variances * 0.5 * (self.variance[i] + self.variance[j]):
                continue
            for m in range(K):
                if loose[i * ld + m] != loose[j * ld + m]:
                    loose[i * ld + m] = loose[j * ld + m] = loose[m * ld + i] = loose[m * ld + j] = 0
                    changed = True
        return changed

    cdef void withhold(self, double* residual) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.blocks.n):
            residual[i] *= self.loose[i]

    cdef void restore(self, const double* residual, double* out) noexcept nogil:
        """Give the withheld entries their residual over their own curvature."""
        cdef Py_ssize_t k, m, at
        for k in range(self.blocks.K):
            for m in range(self.blocks.K):
                at = k * self.blocks.ld + m
                if self.loose[at] == 0:
                    out[at] = residual[at] / (
                        self.variance[k] * self.variance[m] + 0.5 * (self.degree[k] + self.degree[m])
                    )
