"""The likelihood's step in ADMM: f of a symmetric matrix B, where f(x) solves rho f - 1 / f = x.

B moves little from step to step, so its last eigenvectors nearly diagonalise it, and the first-order formula of
Daleckii and Krein gives f(B) in four matrix products. Those are always in single precision. A problem in double
precision passes only B's move through them: that since the anchor, where the eigenvectors were found.
"""

cimport cython
from cython cimport floating
from libc.math cimport sqrt
from scipy.linalg.cython_lapack cimport dsyevd, ssyevd

from ..lanes cimport inner
from ..linalg cimport copy, sandwich, symmetric_product, symmetrize
from ..simd cimport vectorized

from ..._runtime.arrays import aligned_zeros

import numpy as np

cdef double ROUNDING = 1e-5  # counted as error for each unit that B has moved: 80 times single precision's epsilon


@cython.final
cdef class Spectral:
    """For p rows of ``ld`` numbers. It starts from ``vectors``, and updates them in place."""

    def __init__(self, float[:, ::1] vectors, bint anchored):
        cdef int p = vectors.shape[0], ld = vectors.shape[1]
        self.p, self.ld, self.vectors = p, ld, vectors
        self.scratch, self.rows = aligned_zeros((2, p, ld), np.float32), aligned_zeros((4, ld), np.float32)
        self.values, self.images = np.zeros((2, p))
        self.anchor = aligned_zeros((2, p if anchored else 1, ld), np.float64)
        self.work, self.integers = np.empty(2 * p * p + 70 * p + 1), np.empty(5 * p + 3, np.intc)


cdef inline double image(double x, double radical, double rho) noexcept nogil:
    return (x + radical) / (2 * rho) if x > 0 else 2 / (radical - x)


cdef vectorized apply_function(Spectral self, double rho, float* move) noexcept nogil:
    """Turn B's move, in the eigenvectors' basis, into that of f(B). Sets ``error`` to the size of the second order.

    The diagonal gets its second order too. Without it, a slight turn of a strong factor makes f(B) indefinite.
    """
    cdef int i, j, ld = self.ld
    cdef float* f = &self.rows[0, 0]
    cdef float* radical = &self.rows[1, 0]
    cdef float* weight = &self.rows[2, 0]
    cdef float* relative = &self.rows[3, 0]
    cdef float* row
    cdef float own_f, own_radical, diagonal, second
    cdef double x, root, exact, neglected = 0
    for i in range(self.p):
        x = self.values[i] + move[i * ld + i]
        root = sqrt(x * x + 4 * rho)
        exact = image(x, root, rho)
        radical[i], f[i], weight[i] = <float> root, <float> exact, <float> (1 / exact)
        move[i * ld + i] = <float> (exact - self.images[i])
    for i in range(self.p):
        row, own_f, own_radical = move + i * ld, f[i], radical[i]
        diagonal, row[i] = row[i], 0
        for j in range(ld):
            row[j] *= (own_f + f[j]) / (own_radical + radical[j])
            relative[j] = row[j] * weight[j]
        second = inner(relative, row, ld) * weight[i]
        neglected += second
        row[i] = diagonal + second / own_radical
    self.error = neglected / self.p


cdef vectorized subtract_anchor(Spectral self, const double* B, float* move) noexcept nogil:
    """Sets ``error`` to what single precision may lose of the move."""
    cdef Py_ssize_t i, size = <Py_ssize_t> self.p * self.ld
    cdef const double* anchor = &self.anchor[0, 0, 0]
    for i in range(size):
        move[i] = <float> (B[i] - anchor[i])
    self.error = ROUNDING * sqrt(inner(move, move, size) / self.p)


cdef vectorized add_anchor(Spectral self, const float* move, double* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* anchor = &self.anchor[1, 0, 0]
    for i in range(<Py_ssize_t> self.p * self.ld):
        out[i] = anchor[i] + move[i]


cdef bint estimate(Spectral self, double rho, const floating* B, double allowed, floating* out) noexcept nogil:
    """Write f(B) to first order, unless its error would exceed ``allowed``."""
    cdef const float* vectors = &self.vectors[0, 0]
    cdef float* move = &self.scratch[0, 0, 0]
    cdef float* work = &self.scratch[1, 0, 0]
    if floating is double:
        subtract_anchor(self, B, move)
        if not self.error < allowed:
            return False
        sandwich(vectors, False, move, work, move, self.p, self.ld)
    else:
        sandwich(vectors, False, B, work, move, self.p, self.ld)
    apply_function(self, rho, move)
    if not self.error < allowed:
        return False
    if floating is double:
        sandwich(vectors, True, move, work, move, self.p, self.ld)
        add_anchor(self, move, out)
    else:
        sandwich(vectors, True, move, work, out, self.p, self.ld)
    return True


cdef bint renew(Spectral self, double rho, floating* B, floating* work, floating* out) noexcept nogil:
    """Write f(B) from new eigenvectors, which take the place of B. False if none are found."""
    cdef int i, j, p = self.p, ld = self.ld, size = self.work.shape[0], integer_size = self.integers.shape[0], info
    cdef floating* values = out
    cdef floating* space = <floating*> &self.work[0]
    cdef floating factor
    if floating is double:
        symmetrize(B, p, ld)
        copy(B, &self.anchor[0, 0, 0], <Py_ssize_t> p * ld)
        dsyevd(b"V", b"L", &p, B, &ld, values, space, &size, &self.integers[0], &integer_size, &info)
    else:
        ssyevd(b"V", b"L", &p, B, &ld, values, space, &size, &self.integers[0], &integer_size, &info)
    if info != 0:
        return False
    for i in range(p):
        factor = image(values[i], sqrt(<double> values[i] * values[i] + 4 * rho), rho)
        if floating is double:
            self.values[i], self.images[i] = values[i], factor
        for j in range(ld):
            self.vectors[i, j], work[i * ld + j] = <float> B[i * ld + j], factor * B[i * ld + j]
    symmetric_product(work, True, B, False, out, p, ld)
    if floating is double:
        copy(out, &self.anchor[1, 0, 0], <Py_ssize_t> p * ld)
    return True
