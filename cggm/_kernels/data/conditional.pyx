"""The Gaussian distribution of each row's missing cells, given its observed ones."""

from libc.math cimport log
from libc.string cimport memcmp

from ..linalg cimport cholesky, cholesky_invert, dot
from ..watch cimport Watch

import numpy as np

cdef int SMALL = 24  # below this size, LAPACK's overhead outweighs its speed


cdef bint invert(double* a, int m, double* logdet) noexcept nogil:
    """Invert in place, and add to ``logdet``. False unless the matrix is positive definite."""
    cdef int k, i, j
    cdef double pivot, factor
    if m >= SMALL:
        if not cholesky(a, m, m):
            return False
        for k in range(m):
            logdet[0] += 2 * log(a[k * m + k])
        cholesky_invert(a, m, m)
        return True
    for k in range(m):
        pivot, a[k * m + k] = a[k * m + k], 1
        if not pivot > 0:
            return False
        logdet[0] += log(pivot)
        factor = 1 / pivot
        for j in range(m):
            a[k * m + j] *= factor
        for i in range(m):
            if i != k:
                factor, a[i * m + k] = a[i * m + k], 0
                for j in range(m):
                    a[i * m + j] -= factor * a[k * m + j]
    return True


def condition(
    const double[:, ::1] precision,
    const double[:, ::1] slopes,
    const unsigned char[:, ::1] absent,
    const double[::1] weights,
):
    """``slopes`` is the rows, with zeros in their gaps, times ``precision``. Equal patterns should be adjacent.

    With P the block of the precision matrix for a row's gaps and g their slopes, the gaps have mean -inv(P) g and
    covariance inv(P). Returns those means, the weighted sum of those covariances, and the weighted sum of
    logdet P - g' inv(P) g, which turns the loss of the zero-filled rows into that of the observed cells.
    """
    cdef Py_ssize_t n = slopes.shape[0], p = slopes.shape[1], i, j, a, b, m = 0
    if (precision.shape[0], precision.shape[1], absent.shape[0], absent.shape[1], weights.shape[0]) != (p, p, n, p, n):
        raise ValueError("the shapes do not match")
    cdef double[:, ::1] means = np.zeros((n, p)), spread = np.zeros((p, p))
    cdef double[::1] block = np.zeros(p * p), slope = np.zeros(p)
    cdef Py_ssize_t[::1] gaps = np.zeros(p, dtype=np.intp)
    cdef double correction = 0, logdet = 0, pending = 0, mean
    cdef bint fresh = True, definite = True
    cdef Watch watch = Watch()
    with nogil:
        for i in range(n):
            if fresh:
                watch.poll()
                m, logdet = 0, 0
                for j in range(p):
                    gaps[m] = j
                    m += absent[i, j]
                for a in range(m):
                    for b in range(m):
                        block[a * m + b] = precision[gaps[a], gaps[b]]
                if m > 0 and not invert(&block[0], m, &logdet):
                    definite = False
                    break
            correction += weights[i] * logdet
            for a in range(m):
                slope[a] = slopes[i, gaps[a]]
            for a in range(m):
                mean = 0
                if m >= SMALL:
                    mean = -dot(&block[a * m], &slope[0], m)
                else:
                    for b in range(m):
                        mean -= block[a * m + b] * slope[b]
                means[i, gaps[a]] = mean
                correction += weights[i] * mean * slope[a]
            pending += weights[i]
            fresh = i + 1 == n or memcmp(&absent[i, 0], &absent[i + 1, 0], p) != 0
            if fresh:
                for a in range(m):
                    for b in range(m):
                        spread[gaps[a], gaps[b]] += pending * block[a * m + b]
                pending = 0
    if not definite:
        raise np.linalg.LinAlgError("the precision matrix is not positive definite")
    return np.asarray(means), np.asarray(spread), correction
