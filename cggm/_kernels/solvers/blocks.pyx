"""Block matrices in coordinates that keep inner products.

A matrix with K clusters is a K x ld array. Entry (k, m) holds the value between clusters k and m, entry (k, k) the
value within cluster k, and column K the diagonal, each times the root of the number of entries that share it. Rows are
padded with zeros to a multiple of eight.

Rotating each pair (entry (k, k), entry (k, K)) gives the *spectral* form: a K x K matrix M that acts on cluster
means, and alpha_k = sqrt(p_k - 1) a_k for the eigenvalue a_k of the contrasts inside cluster k.
"""

cimport cython
from libc.math cimport isfinite, log, sqrt

from ..linalg cimport cholesky, cholesky_invert, clear, copy, integers, symmetrize, zeros


@cython.final
cdef class Blocks:
    """A partition of p variables, which starts as singletons."""

    def __init__(self, int p):
        cdef int j
        self.p = self.K = p
        self.labels = integers(p)
        self.size, self.root, self.cos, self.sin, self.dof = zeros(p), zeros(p), zeros(p), zeros(p), zeros(p)
        for j in range(p):
            self.labels[j] = j
        self.measure()

    cdef void measure(self) noexcept nogil:
        """Derive everything else from ``labels`` and ``K``."""
        cdef int k
        self.ld = (self.K + 8) // 8 * 8
        self.n = <Py_ssize_t> self.K * self.ld
        clear(&self.size[0], self.K)
        for k in range(self.p):
            self.size[self.labels[k]] += 1
        for k in range(self.K):
            self.root[k] = sqrt(self.size[k])
            self.dof[k] = sqrt(self.size[k] - 1)
            self.cos[k] = 1 / self.root[k]
            self.sin[k] = self.dof[k] / self.root[k]

    cdef void unite(self, Blocks fine, const int* group, int K) noexcept nogil:
        """Become the partition that puts cluster k of ``fine`` in cluster ``group[k]``."""
        cdef int j
        for j in range(self.p):
            self.labels[j] = group[fine.labels[j]]
        self.K = K
        self.measure()

    cdef void coarsen(self, Blocks fine, const int* group, const double* x, double* out) noexcept nogil:
        """Average a matrix on ``fine`` over these larger blocks."""
        cdef Py_ssize_t k, m
        cdef const double* source
        cdef double* row
        cdef double within
        clear(out, self.n)
        for k in range(fine.K):
            source, row = x + k * fine.ld, out + group[k] * self.ld
            for m in range(fine.K):
                row[group[m]] += source[m] * fine.root[k] * (fine.dof[k] if m == k else fine.root[m])
            row[self.K] += source[fine.K] * fine.root[k]
        for k in range(self.K):
            row = out + k * self.ld
            within = row[k] * self.cos[k] / self.dof[k] if self.size[k] > 1 else 0
            for m in range(self.K):
                row[m] *= self.cos[k] * self.cos[m]
            row[k] = within
            row[self.K] *= self.cos[k]
        symmetrize(out, self.K, self.ld)

    cdef void refine(self, Blocks fine, const int* group, const double* x, double* out) noexcept nogil:
        """Write a matrix on these blocks in the coordinates of ``fine``."""
        cdef Py_ssize_t k, m, g
        cdef const double* source
        cdef double* row
        cdef double within
        for k in range(fine.K):
            g = group[k]
            source, row = x + g * self.ld, out + k * fine.ld
            within = source[g] * self.cos[g] / self.dof[g] if self.size[g] > 1 else 0
            for m in range(fine.K):
                row[m] = within if group[m] == g else source[group[m]] * (self.cos[g] * self.cos[group[m]])
                row[m] *= fine.root[k] * (fine.dof[k] if m == k else fine.root[m])
            row[fine.K] = source[self.K] * self.cos[g] * fine.root[k]

    cdef void to_spectral(self, double* x) noexcept nogil:
        """In place; column K then holds alpha."""
        cdef Py_ssize_t k
        cdef double* row
        for k in range(self.K):
            row = x + k * self.ld
            row[k], row[self.K] = (
                self.cos[k] * row[self.K] + self.sin[k] * row[k], self.sin[k] * row[self.K] - self.cos[k] * row[k]
            )

    cdef void from_spectral(self, double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double* row
        cdef double within
        for k in range(self.K):
            row = x + k * self.ld
            within = self.sin[k] * row[k] - self.cos[k] * row[self.K] if self.size[k] > 1 else 0
            row[self.K] = self.cos[k] * row[k] + self.sin[k] * row[self.K]
            row[k] = within

    cdef void read(self, const double* values, double* x) noexcept nogil:
        """Load plain block values: the K diagonal ones, then the upper triangle by rows."""
        cdef Py_ssize_t k, m, at = self.K
        clear(x, self.n)
        for k in range(self.K):
            x[k * self.ld + self.K] = values[k] * self.root[k]
            for m in range(k, self.K):
                x[k * self.ld + m] = values[at] * self.root[k] * (self.dof[k] if m == k else self.root[m])
                x[m * self.ld + k] = x[k * self.ld + m]
                at += 1

    cdef void write(self, const double* x, double* values) noexcept nogil:
        cdef Py_ssize_t k, m, at = self.K
        for k in range(self.K):
            values[k] = x[k * self.ld + self.K] * self.cos[k]
            values[at] = x[k * self.ld + k] * self.cos[k] / self.dof[k] if self.size[k] > 1 else 0
            for m in range(k + 1, self.K):
                values[at + m - k] = x[k * self.ld + m] * self.cos[k] * self.cos[m]
            at += self.K - k

    cdef double[::1] embed(self, const double[:, ::1] full):
        """The coordinates of a full matrix, while every cluster is a singleton."""
        cdef double[::1] x = zeros(self.n)
        cdef Py_ssize_t k
        if full.shape[0] != self.K or full.shape[1] != self.K:
            raise ValueError(f"expected a {self.K} x {self.K} matrix")
        for k in range(self.K):
            copy(&full[k, 0], &x[k * self.ld], self.K)
            x[k * self.ld + self.K], x[k * self.ld + k] = full[k, k], 0
        return x


@cython.final
cdef class Factor:
    """The log-determinant of a block matrix, and on request its inverse."""

    def __init__(self, Blocks blocks):
        self.blocks = blocks
        self.matrix = zeros(blocks.n)

    cdef bint compute(self, const double* x) noexcept nogil:
        """False unless ``x`` is positive definite."""
        cdef int K = self.blocks.K, ld = self.blocks.ld
        cdef Py_ssize_t k
        cdef double* matrix = &self.matrix[0]
        cdef double contrast
        copy(x, matrix, self.blocks.n)
        self.blocks.to_spectral(matrix)
        if not cholesky(matrix, K, ld):
            return False
        self.logdet = 0
        for k in range(K):
            self.logdet += 2 * log(matrix[k * ld + k])
            if self.blocks.size[k] > 1:
                contrast = matrix[k * ld + K] / self.blocks.dof[k]
                self.logdet += (self.blocks.size[k] - 1) * log(contrast)
                matrix[k * ld + K] = 1 / contrast
            else:
                matrix[k * ld + K] = 0
        return isfinite(self.logdet)

    cdef void invert(self) noexcept nogil:
        """Leave inv(M) in ``matrix``. Its column K holds 1 / a_k, or zero for a singleton."""
        cholesky_invert(&self.matrix[0], self.blocks.K, self.blocks.ld)

    cdef void write_inverse(self, double* out) noexcept nogil:
        cdef Py_ssize_t k
        copy(&self.matrix[0], out, self.blocks.n)
        for k in range(self.blocks.K):
            out[k * self.blocks.ld + self.blocks.K] *= self.blocks.dof[k]
        self.blocks.from_spectral(out)
