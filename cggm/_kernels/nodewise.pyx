"""Each variable's neighbours by the scaled lasso, and each pair's covariance given the neighbours of both.

Everything is computed from a correlation matrix. The callbacks get the number of variables that are done.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from .simd cimport larger
from .watch cimport Watch

import numpy as np

cdef double TOL = 1e-7  # of a slope's change in a sweep. Only the zeros are used, and they settle long before.
cdef int MAX_SWEEPS = 5000  # a judgement: only near copies, which are equally good controls, need more
cdef double COLLINEAR = 1e-10  # a residual variance that counts as zero, as SINGULAR does for an eigenvalue
cdef double NEAR_WORST = 0.9  # violations above this share of the worst are admitted together. It changes no result.


@cython.final
cdef class Lasso:
    """Coordinate descent on a growing working set. ``gradient`` is each variable's covariance with the residual.

    ``closed`` marks the variables that cannot be admitted: the members, the target, and one that is left out.
    """

    cdef const double[:, ::1] R
    cdef double[::1] slopes, gradient
    cdef Py_ssize_t[::1] members
    cdef unsigned char[::1] closed
    cdef Py_ssize_t size, target
    cdef double penalty, noise
    cdef Watch watch

    def __init__(self, const double[:, ::1] R, double penalty, Watch watch):
        self.R, self.penalty, self.watch = R, penalty, watch
        self.slopes, self.gradient = np.zeros((2, R.shape[0]))
        self.members = np.zeros(R.shape[0], dtype=np.intp)
        self.closed = np.zeros(R.shape[0], dtype=np.uint8)

    cdef void update_noise(self) noexcept nogil:
        cdef Py_ssize_t a, k
        cdef double variance = 1
        for a in range(self.size):
            k = self.members[a]
            variance -= self.slopes[k] * (self.R[self.target, k] + self.gradient[k])
        self.noise = sqrt(larger(variance, COLLINEAR))

    cdef double sweep(self) noexcept nogil:
        """Update each member's slope, and then the residual's standard deviation. Returns the largest change."""
        cdef Py_ssize_t a, b, k
        cdef double free, change, largest = 0
        for a in range(self.size):
            k = self.members[a]
            free = self.gradient[k] + self.slopes[k]
            change = copysign(larger(fabs(free) - self.penalty * self.noise, 0), free) - self.slopes[k]
            if change != 0:
                self.slopes[k] += change
                largest = larger(largest, fabs(change))
                for b in range(self.size):
                    self.gradient[self.members[b]] -= change * self.R[k, self.members[b]]
        self.update_noise()
        return largest

    cdef void add(self, Py_ssize_t k) noexcept nogil:
        self.members[self.size], self.closed[k] = k, True
        self.size += 1

    cdef bint admit(self) noexcept nogil:
        """Add the variables that most violate the conditions of the optimum. False if none does."""
        cdef Py_ssize_t a, k, m, p = self.R.shape[0]
        cdef double worst = 0, slope, bound
        for m in range(p):
            self.gradient[m] = self.R[self.target, m]
        for a in range(self.size):
            k = self.members[a]
            slope = self.slopes[k]
            if slope != 0:
                for m in range(p):
                    self.gradient[m] -= slope * self.R[k, m]
        self.update_noise()
        for m in range(p):
            if not self.closed[m]:
                worst = larger(worst, fabs(self.gradient[m]))
        # Under a strong factor nearly all violate them at first, and the best few mend that.
        bound = larger(NEAR_WORST * worst, self.penalty * self.noise)
        for m in range(p):
            if not self.closed[m] and fabs(self.gradient[m]) > bound:
                self.add(m)
        return worst > bound

    cdef int solve(self, Py_ssize_t target, const double[::1] start, Py_ssize_t without) except -1 nogil:
        """Regress ``target`` on all other variables but ``without``, from the slopes ``start``."""
        cdef Py_ssize_t k
        cdef int _sweep
        self.target, self.size = target, 0
        for k in range(self.R.shape[0]):
            self.slopes[k] = 0 if k == without else start[k]
            self.closed[k] = k == target or k == without
            if self.slopes[k] != 0:
                self.add(k)
        self.admit()
        while True:
            self.watch.poll()
            for _sweep in range(MAX_SWEEPS):
                if self.sweep() < TOL:
                    break
            if not self.admit():
                return 0


def scaled_lasso(const double[:, ::1] R, double penalty, callback=None):
    """Row j has the slopes of variable j on the others (Sun and Zhang 2012).

    They minimise the residual's standard deviation plus ``penalty`` times the sum of their absolute values.
    """
    cdef Py_ssize_t p = R.shape[0], j
    if R.shape[1] != p:
        raise ValueError("the matrix is not square")
    cdef double[:, ::1] slopes = np.zeros((p, p))
    cdef Watch watch = Watch(callback)
    cdef Lasso lasso = Lasso(R, penalty, watch)
    with nogil:
        for j in range(p):
            watch.clusters = j
            lasso.solve(j, slopes[j], j)
            slopes[j, :] = lasso.slopes
    return np.asarray(slopes)


cdef inline double short_dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    """Too short for BLAS to pay. With four sums, the additions need not wait for each other."""
    cdef Py_ssize_t k, whole = n - n % 4
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    for k in range(0, whole, 4):
        s0 += a[k] * b[k]
        s1 += a[k + 1] * b[k + 1]
        s2 += a[k + 2] * b[k + 2]
        s3 += a[k + 3] * b[k + 3]
    for k in range(whole, n):
        s0 += a[k] * b[k]
    return (s0 + s1) + (s2 + s3)


@cython.final
cdef class Controls:
    """A stack of control variables, as a Cholesky factor that grows by rows.

    Row k of ``loadings`` has variable k's coordinates in an orthonormal basis of the controls. The first ``shared``
    controls serve many pairs, so a row keeps those coordinates: it has ``known[k]`` of them.
    """

    cdef const double[:, ::1] R
    cdef double[:, ::1] loadings
    cdef double[::1] scales
    cdef Py_ssize_t[::1] members, known
    cdef Py_ssize_t size, shared

    def __init__(self, const double[:, ::1] R, Py_ssize_t most):
        self.R = R
        self.loadings, self.scales = np.zeros((R.shape[0], most + 1)), np.zeros(most + 1)
        self.members, self.known = np.zeros(most + 1, dtype=np.intp), np.zeros(R.shape[0], dtype=np.intp)

    cdef void clear(self) noexcept nogil:
        self.size = self.shared = 0
        self.known[:] = 0

    cdef inline double* row(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t a, m
        cdef double* own = &self.loadings[k, 0]
        for a in range(self.known[k], self.size):
            m = self.members[a]
            own[a] = (self.R[k, m] - short_dot(own, &self.loadings[m, 0], a)) * self.scales[a]
        self.known[k] = self.shared
        return own

    cdef void push(self, Py_ssize_t k) noexcept nogil:
        """Add a control, unless the others already span it."""
        cdef double* own = self.row(k)
        cdef double variance = 1 - short_dot(own, own, self.size)
        if variance > COLLINEAR:
            self.members[self.size], self.scales[self.size] = k, 1 / sqrt(variance)
            self.size += 1

    cdef void record(
        self, Py_ssize_t i, Py_ssize_t j, double[:, ::1] indirect, double[:, ::1] left, int[:, ::1] sizes
    ) noexcept nogil:
        cdef double* first = self.row(i)
        cdef double* second = self.row(j)
        indirect[i, j] = indirect[j, i] = short_dot(first, second, self.size)
        left[i, j] = 1 - short_dot(first, first, self.size)
        left[j, i] = 1 - short_dot(second, second, self.size)
        sizes[i, j] = sizes[j, i] = self.size


def given_neighbours(const double[:, ::1] R, const double[:, ::1] slopes, double penalty, callback=None):
    """Regress each pair on the controls that the lasso selects for either, when the other is left out.

    ``slopes`` are those of ``scaled_lasso``. Returns three p x p matrices: the covariance of the two fitted parts, the
    residual variance of the row's variable, and the number of controls.
    """
    cdef Py_ssize_t p = R.shape[0], i, j, a, k
    if (R.shape[1], slopes.shape[0], slopes.shape[1]) != (p, p, p):
        raise ValueError("the shapes do not match")
    counts = np.count_nonzero(slopes, axis=1)
    cdef Py_ssize_t[::1] starts = np.r_[0, np.cumsum(counts)].astype(np.intp)
    cdef Py_ssize_t[::1] neighbours = np.nonzero(slopes)[1].copy()
    cdef double[:, ::1] indirect = np.zeros((p, p)), left = np.ones((p, p))
    cdef int[:, ::1] sizes = np.zeros((p, p), dtype=np.intc)
    cdef Watch watch = Watch(callback)
    cdef Controls usual = Controls(R, 2 * counts.max()), afresh = Controls(R, p)
    cdef Lasso of_i = Lasso(R, penalty, watch), of_j = Lasso(R, penalty, watch)
    with nogil:
        for i in range(p):
            watch.clusters = i
            usual.clear()
            for a in range(starts[i], starts[i + 1]):
                usual.push(neighbours[a])
            usual.shared = usual.size
            for j in range(i):
                watch.poll()
                if slopes[i, j] == 0 and slopes[j, i] == 0:
                    # Leaving out a variable that has no slope changes no lasso.
                    usual.size = usual.shared
                    for a in range(starts[j], starts[j + 1]):
                        if slopes[i, neighbours[a]] == 0:
                            usual.push(neighbours[a])
                    usual.record(i, j, indirect, left, sizes)
                    continue
                of_i.solve(i, slopes[i], j)
                of_j.solve(j, slopes[j], i)
                afresh.size = 0
                for k in range(p):
                    if of_i.slopes[k] != 0 or of_j.slopes[k] != 0:
                        afresh.push(k)
                afresh.record(i, j, indirect, left, sizes)
    return np.asarray(indirect), np.asarray(left), np.asarray(sizes)
