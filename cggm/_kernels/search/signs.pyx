"""Searches over the signs and the groups of variables, on their correlation matrix."""

from libc.math cimport INFINITY, fabs

from ..simd cimport larger, vectorized
from ..watch cimport Watch

import numpy as np

cdef double LEAST_GAIN = 1e-9  # a move must beat rounding, or the search could cycle


cdef int strongest(const double* row, const double* size, int own, int favourite, int p) noexcept nogil:
    """The living cluster with the largest absolute mean correlation. Ties go to ``favourite``, which ends a chain."""
    cdef int k, best = favourite
    cdef double most = fabs(row[favourite]) if favourite >= 0 else -1
    for k in range(p):
        if size[k] > 0 and k != own and fabs(row[k]) > most:
            best, most = k, fabs(row[k])
    return best


def align(R):
    """Signs under which alike variables correlate positively.

    Clusters merge by their absolute mean correlation, and one side is reversed where that mean is negative. A merge
    never raises such a mean, so a chain of nearest neighbours finds all merges in O(p^2).
    """
    cdef double[:, ::1] mean = np.array(R, dtype=np.float64, order="C")
    cdef int p = mean.shape[0], depth = 0, merges = 0, a, b, k
    cdef double[::1] size = np.ones(p), signs = np.ones(p)
    cdef int[::1] owner = np.arange(p, dtype=np.intc), chain = np.zeros(p + 1, dtype=np.intc)
    cdef double sign
    if mean.shape[1] != p or not np.isfinite(mean).all():
        raise ValueError("expected a finite square matrix")
    with nogil:
        while merges < p - 1:
            if depth == 0:
                chain[0], depth = owner[0], 1
            a = chain[depth - 1]
            b = strongest(&mean[a, 0], &size[0], a, chain[depth - 2] if depth > 1 else -1, p)
            if depth < 2 or b != chain[depth - 2]:
                chain[depth], depth = b, depth + 1
                continue
            sign = -1 if mean[a, b] < 0 else 1
            for k in range(p):
                mean[a, k] = (size[a] * mean[a, k] + sign * size[b] * mean[b, k]) / (size[a] + size[b])
                mean[k, a] = mean[a, k]
                if owner[k] == b:
                    owner[k], signs[k] = a, sign * signs[k]
            size[a], size[b] = size[a] + size[b], 0
            depth, merges = depth - 2, merges + 1
    return np.asarray(signs)


cdef vectorized count_gains(
    const double* row, const double* base, const double* slope, double against, double bar, int K, Py_ssize_t* count
) noexcept nogil:
    """How many clusters might gain more than ``bar`` from a variable. It errs on the high side of rounding."""
    cdef Py_ssize_t k, found = 0
    for k in range(K):
        found += base[k] + slope[k] * larger(row[k], against * row[k]) > bar - LEAST_GAIN
    count[0] = found


def regroup(const double[:, ::1] R, start, bint reversible):
    """Move and reverse single variables, the best move first, while the clusters' means come to explain more.

    Returns the labels, the signs, and the variance explained: the sum over clusters of their block's sum over their
    size. This is k-means on the variables with, if ``reversible``, a free sign for each.
    No cluster is emptied.
    """
    cdef int[::1] labels = np.array(start, dtype=np.intc)
    cdef int p = R.shape[0], K = np.max(labels) + 1, j, k, a, mover, target = 0
    if labels.shape[0] != p or R.shape[1] != p or np.min(labels) < 0 or not np.bincount(labels).all():
        raise ValueError("the labels and the matrix do not match")
    member = np.eye(K)[labels]
    # links[j, k] sums the correlations of variable j with the other members of cluster k, each with its sign.
    cdef double[:, ::1] links = np.asarray(R) @ member - member
    cdef double[::1] size = member.sum(axis=0), total = (member * links).sum(axis=0) + size, signs = np.ones(p)
    cdef double[::1] base = np.zeros(K), slope = np.zeros(K)
    cdef double best, leaving, gain, bar, before, against = -1 if reversible else 1
    cdef const double* row
    cdef Py_ssize_t rivals
    cdef Watch watch = Watch()
    with nogil:
        while True:
            watch.poll()
            for k in range(K):
                base[k], slope[k] = (total[k] + 1) / (size[k] + 1) - total[k] / size[k], 2 / (size[k] + 1)
            best, mover = LEAST_GAIN, -1
            for j in range(p):
                a = labels[j]
                leaving = -INFINITY
                if size[a] > 1:
                    leaving = (total[a] - 2 * signs[j] * links[j, a] - 1) / (size[a] - 1) - total[a] / size[a]
                row = &links[j, 0]
                if reversible and -4 * signs[j] * row[a] > best * size[a]:
                    best, mover, target = -4 * signs[j] * row[a] / size[a], j, a
                bar = best - leaving
                count_gains(row, &base[0], &slope[0], against, bar, K, &rivals)
                rivals -= base[a] + slope[a] * larger(row[a], against * row[a]) > bar  # its own cluster is none
                for k in range(K if rivals else 0):
                    gain = base[k] + slope[k] * larger(row[k], against * row[k])
                    if gain > bar and k != a:
                        best, bar, mover, target = gain + leaving, gain, j, k
            if mover < 0:
                break
            a, before = labels[mover], signs[mover]
            labels[mover], signs[mover] = target, -1 if reversible and links[mover, target] < 0 else 1
            total[a] -= 2 * before * links[mover, a] + 1
            total[target] += 2 * signs[mover] * links[mover, target] + 1
            size[a] -= 1
            size[target] += 1
            for j in range(p):
                if j != mover:
                    links[j, a] -= before * R[mover, j]
                    links[j, target] += signs[mover] * R[mover, j]
    return np.asarray(labels), np.asarray(signs), float(np.sum(np.divide(total, size)))


def block_sums(matrix, labels, signs=None):
    """K x K: the sum of each block, once rows and columns are multiplied by ``signs``."""
    cdef const double[:, ::1] full = np.ascontiguousarray(matrix, dtype=np.float64)
    cdef const int[::1] owner = np.ascontiguousarray(labels, dtype=np.intc)
    cdef Py_ssize_t p = owner.shape[0], K = np.asarray(owner).max() + 1, j, m
    cdef const double[::1] sign = np.ones(p) if signs is None else np.ascontiguousarray(signs, dtype=np.float64)
    if (full.shape[0], full.shape[1], sign.shape[0]) != (p, p, p) or np.asarray(owner).min() < 0:
        raise ValueError("the labels and the matrix do not match")
    cdef double[:, ::1] strips = np.zeros((K, p)), sums = np.zeros((K, K))
    cdef double* strip
    cdef const double* row
    cdef double factor
    with nogil:
        for j in range(p):
            strip, row, factor = &strips[owner[j], 0], &full[j, 0], sign[j]
            for m in range(p):
                strip[m] += factor * row[m]
        for j in range(K):
            for m in range(p):
                sums[j, owner[m]] += sign[m] * strips[j, m]
    return np.asarray(sums)
