"""BLAS and LAPACK on row-major K x K matrices whose rows are ``ld`` apart."""

cimport cython
from cython cimport floating
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, drot, dtrsv, sgemm
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

from .lanes cimport LANES, read_transposed, write_tile
from .simd cimport vectorized

import numpy as np

cdef int TILE = 32  # transposes work on strips that stay in the first-level cache
cdef int STRIP = 96  # rows of a symmetric product computed at a time


cdef double[::1] zeros(Py_ssize_t n):
    """A buffer that starts on a cache line. A solver makes dozens, for which ``aligned_zeros`` is too slow."""
    cdef double[::1] buffer = np.zeros(n + 8)
    cdef Py_ssize_t skip = (64 - <size_t> &buffer[0] % 64) % 64 // 8
    return buffer[skip:skip + max(n, 1)]


cdef int[::1] integers(Py_ssize_t n):
    return np.zeros(max(n, 1), dtype=np.intc)


cdef double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef int count = n, one = 1
    return ddot(&count, <double*> a, &one, <double*> b, &one)


cdef void axpy(double factor, const double* x, double* y, Py_ssize_t n) noexcept nogil:
    # y += factor * x
    cdef int count = n, one = 1
    daxpy(&count, &factor, <double*> x, &one, y, &one)


cdef void product(
    const floating* a, bint flip_a, const floating* b, bint flip_b, floating* out, int rows, int columns, int K, int ld
) noexcept nogil:
    # out[:rows, :columns] = (a.T if flip_a else a) @ (b.T if flip_b else b)
    cdef floating one = 1, zero = 0
    cdef char op_a = c'T' if flip_a else c'N', op_b = c'T' if flip_b else c'N'
    if floating is double:
        dgemm(&op_b, &op_a, &columns, &rows, &K, &one, <double*> b, &ld, <double*> a, &ld, &zero, out, &ld)
    else:
        sgemm(&op_b, &op_a, &columns, &rows, &K, &one, <float*> b, &ld, <float*> a, &ld, &zero, out, &ld)


cdef void multiply(const double* a, const double* b, double* out, int K, int ld) noexcept nogil:
    product(a, False, b, False, out, K, K, K, ld)


cdef vectorized mirror(floating* a, int K, int ld) noexcept nogil:
    """Copy the lower triangle to the upper."""
    cdef floating[LANES * LANES] tile
    cdef Py_ssize_t row, column, k, m, whole = K // LANES
    for row in range(whole):
        for column in range(row):
            read_transposed(a + LANES * (row * ld + column), ld, tile)
            write_tile(tile, a + LANES * (column * ld + row), ld)
    # What is left lies in the tiles on the diagonal, and in the rows after the last whole tile.
    for k in range(K):
        for m in range(k - k % LANES if k < whole * LANES else 0, k):
            a[m * ld + k] = a[k * ld + m]


cdef void symmetrize(double* a, int K, int ld) noexcept nogil:
    # a = (a + a.T) / 2
    cdef Py_ssize_t strip, left, k, m
    cdef double mean
    for strip in range((K + TILE - 1) // TILE):
        left = strip * TILE
        for k in range(min(left + TILE, K)):
            for m in range(max(left, k + 1), min(left + TILE, K)):
                mean = 0.5 * (a[k * ld + m] + a[m * ld + k])
                a[k * ld + m] = mean
                a[m * ld + k] = mean


cdef bint cholesky(double* a, int K, int ld) noexcept nogil:
    """Factor in place; false unless the matrix is positive definite."""
    cdef int info
    dpotrf(b"L", &K, a, &ld, &info)
    return info == 0


cdef void rotate(double* x, double* y, int n, double cos, double sin) noexcept nogil:
    # x, y = cos * x + sin * y, cos * y - sin * x
    cdef int one = 1
    drot(&n, x, &one, y, &one, &cos, &sin)


cdef void forward_solve(const double* factor, double* b, int K, int ld) noexcept nogil:
    # b = solve(factor.T, b)
    cdef int one = 1
    dtrsv(b"L", b"N", b"N", &K, <double*> factor, &ld, b, &one)


cdef void cholesky_solve(const double* factor, double* b, int K, int ld) noexcept nogil:
    # b = solve(a, b)
    cdef int one = 1
    forward_solve(factor, b, K, ld)
    dtrsv(b"L", b"T", b"N", &K, <double*> factor, &ld, b, &one)


cdef void cholesky_invert(double* factor, int K, int ld) noexcept nogil:
    # factor = inv(a)
    cdef int info
    cdef Py_ssize_t strip, left, k, m
    dpotri(b"L", &K, factor, &ld, &info)
    for strip in range((K + TILE - 1) // TILE):
        left = strip * TILE
        for k in range(left, K):
            for m in range(left, min(left + TILE, k)):
                factor[k * ld + m] = factor[m * ld + k]


cdef void symmetric_product(
    const floating* a, bint flip_a, const floating* b, bint flip_b, floating* out, int K, int ld
) noexcept nogil:
    """As ``product``, where the result is known to be symmetric."""
    cdef int strip, top, rows
    if K < 2 * STRIP:
        product(a, flip_a, b, flip_b, out, K, K, K, ld)
        return
    for strip in range((K + STRIP - 1) // STRIP):
        top = strip * STRIP
        rows = min(STRIP, K - top)
        product(a + (top if flip_a else top * ld), flip_a, b, flip_b, out + top * ld, rows, top + rows, K, ld)
    mirror(out, K, ld)


cdef void sandwich(
    const floating* a, bint transpose, const floating* x, floating* work, floating* out, int K, int ld
) noexcept nogil:
    # out = a.T @ x @ a if transpose else a @ x @ a.T
    product(a, transpose, x, False, work, K, K, K, ld)
    symmetric_product(work, False, a, not transpose, out, K, ld)


cdef vectorized narrow(const double* source, float* target, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        # Subnormal numbers slow a matrix product down a hundredfold.
        target[i] = <float> (source[i] if source[i] * source[i] > 1e-36 else 0)


cdef vectorized widen(const float* source, double* target, int K, int ld) noexcept nogil:
    cdef Py_ssize_t k, m
    for k in range(K):
        for m in range(K):
            target[k * ld + m] = source[k * ld + m]


@cython.final
cdef class Congruence:
    """The map X -> A X A' on symmetric matrices, in single precision where that is enough."""

    def __init__(self, Py_ssize_t n):
        self.matrix, self.work = zeros(n), zeros(n)

    cdef void load(self, const double* matrix, int K, int ld, bint single) noexcept nogil:
        self.K, self.ld, self.single = K, ld, single
        if single:
            narrow(matrix, <float*> &self.matrix[0], K * ld)
        else:
            copy(matrix, &self.matrix[0], K * ld)

    cdef void apply(self, const double* x, double* out, bint transpose) noexcept nogil:
        """``out`` may be ``x``. Only its first K columns are written."""
        cdef Py_ssize_t n = self.K * self.ld
        cdef float* work = <float*> &self.work[0]
        if not self.single:
            sandwich(&self.matrix[0], transpose, x, &self.work[0], out, self.K, self.ld)
            return
        narrow(x, work + n, n)
        sandwich(<float*> &self.matrix[0], transpose, work + n, work, work + n, self.K, self.ld)
        widen(work + n, out, self.K, self.ld)
