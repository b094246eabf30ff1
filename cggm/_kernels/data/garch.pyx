"""The GARCH(1,1) recursion of Bollerslev (1986), and its Student likelihood (Bollerslev 1987).

Each series is a row of squares, with NaN for a gap. A gap leaves the variance as it is. ``params`` has a row of omega,
alpha, beta and the first variance for each series, and the recursion begins afresh wherever ``starts`` is set.
"""

from libc.math cimport isnan, log

import numpy as np

cdef int BATCH = 8  # terms whose product is formed before one logarithm is taken


cdef check(const double[:, ::1] squares, const unsigned char[::1] starts, const double[:, ::1] params):
    if starts.shape[0] != squares.shape[1] or (params.shape[0], params.shape[1]) != (squares.shape[0], 4):
        raise ValueError("the shapes do not match")


def variances(const double[:, ::1] squares, const unsigned char[::1] starts, const double[:, ::1] params):
    """Each row's conditional variance, and in one more column that of the row to come."""
    check(squares, starts, params)
    cdef Py_ssize_t p = squares.shape[0], n = squares.shape[1], j, t
    cdef double[:, ::1] result = np.empty((p, n + 1))
    cdef double variance
    with nogil:
        for j in range(p):
            variance = params[j, 3]
            for t in range(n):
                if starts[t]:
                    variance = params[j, 3]
                result[j, t] = variance
                if not isnan(squares[j, t]):
                    variance = params[j, 0] + params[j, 1] * squares[j, t] + params[j, 2] * variance
            result[j, n] = variance
    return np.asarray(result)


def likelihood(const double[:, ::1] squares, const unsigned char[::1] starts, const double[:, ::1] params, double df):
    """Each series' negative log-likelihood less a constant, and its gradient and information in omega, alpha, beta."""
    check(squares, starts, params)
    cdef Py_ssize_t p = squares.shape[0], n = squares.shape[1], j, t, a, b, pending
    cdef double[::1] losses = np.zeros(p)
    cdef double[:, ::1] gradients = np.zeros((p, 3))
    cdef double[:, :, ::1] information = np.zeros((p, 3, 3))
    cdef double[3] slope, relative, gradient  # slope: the variance's derivatives; relative: the same over the variance
    cdef double[9] outer
    cdef double variance, square, inverse, ratio, pull, variance_product, tail_product
    with nogil:
        for j in range(p):
            variance, variance_product, tail_product, pending = params[j, 3], 1, 1, 0
            for a in range(3):
                slope[a], gradient[a], outer[3 * a], outer[3 * a + 1], outer[3 * a + 2] = 0, 0, 0, 0, 0
            for t in range(n):
                if starts[t]:
                    variance, slope[0], slope[1], slope[2] = params[j, 3], 0, 0, 0
                square = squares[j, t]
                if isnan(square):
                    continue
                inverse = 1 / variance
                ratio = square * inverse / (df - 2)
                pull = (1 - (df + 1) * ratio / (1 + ratio)) / 2  # the loss's derivative in the log of the variance
                for a in range(3):
                    relative[a] = slope[a] * inverse
                for a in range(3):
                    gradient[a] += pull * relative[a]
                    for b in range(3):
                        outer[3 * a + b] += relative[a] * relative[b]
                variance_product *= variance
                tail_product *= 1 + ratio
                pending += 1
                if pending == BATCH:
                    losses[j] += (log(variance_product) + (df + 1) * log(tail_product)) / 2
                    variance_product, tail_product, pending = 1, 1, 0
                slope[0] = 1 + params[j, 2] * slope[0]
                slope[1] = square + params[j, 2] * slope[1]
                slope[2] = variance + params[j, 2] * slope[2]
                variance = params[j, 0] + params[j, 1] * square + params[j, 2] * variance
            losses[j] += (log(variance_product) + (df + 1) * log(tail_product)) / 2
            for a in range(3):
                gradients[j, a] = gradient[a]
                for b in range(3):
                    information[j, a, b] = outer[3 * a + b] * df / (2 * (df + 3))
    return np.asarray(losses), np.asarray(gradients), np.asarray(information)
