"""Each variable's neighbours by the scaled lasso, and each pair's covariance given the neighbours of both.

Everything is computed from a correlation matrix. The callbacks get the number of variables that are done.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from ..linalg cimport axpy, clear, copy
from ..simd cimport larger, vectorized
from ..watch cimport Watch

import numpy as np

cdef enum:
    LANES = 16  # entries that are updated together: two of the widest vectors
    TILE = 8  # variables whose pairs with another are regressed in turn, while its correlations are in the cache

cdef double SLACK = 1e-9  # by which rounding may violate the lasso's conditions
cdef int MAX_ROUNDS = 1000  # a judgement: only near copies, which are equally good controls, need more than a few dozen
cdef double COLLINEAR = 1e-10  # a residual variance that counts as zero, as SINGULAR does for an eigenvalue
cdef double NEAR_WORST = 0.9  # violations above this share of the worst are admitted together. It changes no result.


cdef vectorized subtract_earlier(
    double* factor, Py_ssize_t ld, Py_ssize_t row, Py_ssize_t pivot, Py_ssize_t end
) noexcept nogil:
    """Take from one row of the factor what the rows above it explain, in the columns from ``pivot`` to ``end``."""
    cdef double[LANES] sums
    cdef double loading
    cdef Py_ssize_t start = pivot - pivot % LANES, b, lane
    while start < end:
        for lane in range(LANES):
            sums[lane] = factor[row * ld + start + lane]
        for b in range(row):
            loading = factor[b * ld + pivot]
            for lane in range(LANES):
                sums[lane] -= loading * factor[b * ld + start + lane]
        for lane in range(LANES):
            factor[row * ld + start + lane] = sums[lane]
        start += LANES


@cython.final
cdef class Factor:
    """The first rows of the Cholesky factor of some ``variables``, of which the leading ones are controls.

    Each column then has one variable's coordinates in an orthonormal basis of the controls. The blocks are so small
    that LAPACK's overhead would outweigh its speed.
    """

    cdef const double[:, ::1] R
    cdef double[::1] entries
    cdef Py_ssize_t[::1] variables
    cdef Py_ssize_t size, ld, rank

    def __init__(self, const double[:, ::1] R):
        self.R = R
        self.variables = np.zeros(2 * R.shape[0], dtype=np.intp)
        self.entries = np.zeros(R.shape[0] * (2 * R.shape[0] + LANES))  # only the part in use takes memory

    cdef inline void add(self, Py_ssize_t variable) noexcept nogil:
        self.variables[self.size] = variable
        self.size += 1

    cdef void eliminate(
        self, Py_ssize_t n_controls, const double* given, Py_ssize_t n_given, Py_ssize_t stride
    ) noexcept nogil:
        """Row k of ``given`` starts at k ``stride``, and has variable k's coordinates on ``n_given`` other controls.

        A control that the others already span gets no row.
        """
        cdef Py_ssize_t a, b, column
        cdef double scale
        cdef double* row
        self.ld, self.rank = self.size + LANES - 1 - (self.size - 1) % LANES, n_given
        clear(&self.entries[0], (n_given + n_controls) * self.ld)
        for column in range(self.size):
            for b in range(n_given):
                self.entries[b * self.ld + column] = given[self.variables[column] * stride + b]
        for a in range(n_controls):
            row = &self.entries[self.rank * self.ld]
            for column in range(a, self.size):
                row[column] = self.R[self.variables[a], self.variables[column]]
            subtract_earlier(&self.entries[0], self.ld, self.rank, a, self.size)
            if row[a] > COLLINEAR:
                scale = 1 / sqrt(row[a])
                for column in range(a, self.size):
                    row[column] *= scale
                self.rank += 1

    cdef double explained(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        """The covariance of the fitted parts of the variables in two columns."""
        cdef Py_ssize_t b
        cdef double total = 0
        for b in range(self.rank):
            total += self.entries[b * self.ld + first] * self.entries[b * self.ld + second]
        return total


@cython.final
cdef class Lasso:
    """An active-set method: a sweep of coordinate descent proposes the signs, and a linear solve finishes for them.

    ``gradient`` is each variable's covariance with the residual, and ``noise`` the residual's standard deviation.
    """

    cdef const double[:, ::1] R
    cdef double[::1] slopes, gradient, pull, goal
    cdef Factor active
    cdef Py_ssize_t target, without
    cdef double penalty, noise
    cdef Watch watch

    def __init__(self, const double[:, ::1] R, double penalty, Watch watch):
        self.R, self.penalty, self.watch, self.active = R, penalty, watch, Factor(R)
        self.slopes, self.gradient, self.pull, self.goal = np.zeros((4, R.shape[0]))

    cdef void drop_zeros(self) noexcept nogil:
        cdef Py_ssize_t a, size = self.active.size
        self.active.size = 0
        for a in range(size):
            if self.slopes[self.active.variables[a]] != 0:
                self.active.add(self.active.variables[a])

    cdef bint admit(self) noexcept nogil:
        """Add the variables that most violate the conditions of the optimum. False if none does."""
        cdef Py_ssize_t a, k, p = self.R.shape[0]
        cdef double variance = 1, worst = 0, limit, bound
        copy(&self.R[self.target, 0], &self.gradient[0], p)
        for a in range(self.active.size):
            k = self.active.variables[a]
            axpy(-self.slopes[k], &self.R[k, 0], &self.gradient[0], p)
        for a in range(self.active.size):
            k = self.active.variables[a]
            variance -= self.slopes[k] * (self.R[self.target, k] + self.gradient[k])
        self.noise = sqrt(larger(variance, COLLINEAR))
        limit = self.noise * self.penalty
        self.gradient[self.target] = self.gradient[self.without] = 0
        for k in range(p):
            worst = larger(worst, fabs(self.gradient[k]) - limit)
        for a in range(self.active.size):
            k = self.active.variables[a]
            worst = larger(worst, fabs(self.gradient[k] - copysign(limit, self.slopes[k])))
        # Under a strong factor nearly all violate them at first, and the best few mend that.
        bound = larger(NEAR_WORST * (worst + limit), limit + SLACK)
        for k in range(p):
            if self.slopes[k] == 0 and fabs(self.gradient[k]) > bound:
                self.active.add(k)
        return worst > SLACK

    cdef void sweep(self) noexcept nogil:
        cdef Py_ssize_t a, b, k
        cdef double free, change
        for a in reversed(range(self.active.size)):
            k = self.active.variables[a]
            free = self.gradient[k] + self.slopes[k]
            change = copysign(larger(fabs(free) - self.penalty * self.noise, 0), free) - self.slopes[k]
            self.slopes[k] += change
            for b in range(a):
                self.gradient[self.active.variables[b]] -= change * self.R[k, self.active.variables[b]]
        self.drop_zeros()

    cdef bint aim(self) noexcept nogil:
        """Set ``goal`` to the best slopes for the present signs. False if the active variables are collinear."""
        cdef Py_ssize_t a, b, size = self.active.size, ld
        cdef double room = 1
        cdef double* factor = &self.active.entries[0]
        self.active.add(self.target)
        self.active.eliminate(size, NULL, 0, 0)
        self.active.size, ld = size, self.active.ld
        if self.active.rank < size:
            return False
        for a in range(size):
            self.pull[a] = copysign(self.penalty, self.slopes[self.active.variables[a]])
            for b in range(a):
                self.pull[a] -= factor[b * ld + a] * self.pull[b]
            self.pull[a] /= factor[a * ld + a]
            room -= self.pull[a] * self.pull[a]
        # Shrinkage adds noise^2 |pull|^2 to the variance of least squares, which gives the noise in closed form.
        if room > 0:
            self.noise = sqrt(larger((1 - self.active.explained(size, size)) / room, COLLINEAR))
        for a in reversed(range(size)):
            self.goal[a] = factor[a * ld + size] - self.noise * self.pull[a]
            for b in range(a + 1, size):
                self.goal[a] -= factor[a * ld + b] * self.goal[b]
            self.goal[a] /= factor[a * ld + a]
        return True

    cdef void finish(self) noexcept nogil:
        """Go towards the goal. Where a slope reaches zero on the way, drop it and aim again."""
        cdef Py_ssize_t a, k, leaving
        cdef double share
        while self.aim():
            share, leaving = 1, -1
            for a in range(self.active.size):
                k = self.active.variables[a]
                if self.slopes[k] * self.goal[a] <= 0 and self.slopes[k] / (self.slopes[k] - self.goal[a]) <= share:
                    share, leaving = self.slopes[k] / (self.slopes[k] - self.goal[a]), k
            for a in range(self.active.size):
                k = self.active.variables[a]
                self.slopes[k] = 0 if k == leaving else self.slopes[k] + share * (self.goal[a] - self.slopes[k])
            self.drop_zeros()
            if leaving < 0:
                return

    cdef int solve(self, Py_ssize_t target, const double* start, Py_ssize_t without) except -1 nogil:
        """Regress ``target`` on all other variables but ``without``, from the slopes ``start``."""
        cdef Py_ssize_t k
        cdef int _round
        self.target, self.without, self.active.size = target, without, 0
        for k in range(self.R.shape[0]):
            self.slopes[k] = 0 if k == without else start[k]
            if self.slopes[k] != 0:
                self.active.add(k)
        for _round in range(MAX_ROUNDS):
            self.watch.poll()
            if not self.admit():
                break
            self.sweep()
            self.finish()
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
            lasso.solve(j, &slopes[j, 0], j)
            slopes[j, :] = lasso.slopes
    return np.asarray(slopes)


@cython.final
cdef class Pairs:
    """Variable j's neighbours run from ``starts[j]`` to the next start. The last three fields are the results.

    Most pairs of a variable i share its own neighbours as controls. ``on_own[i % TILE]`` has every variable's
    coordinates on those, and ``n_own`` their number.
    """

    cdef const double[:, ::1] slopes
    cdef Py_ssize_t[::1] starts, neighbours
    cdef double[:, :, ::1] on_own
    cdef Py_ssize_t[TILE] n_own
    cdef Factor factor
    cdef Lasso of_i, of_j
    cdef double[:, ::1] indirect, left
    cdef int[:, ::1] sizes

    def __init__(self, const double[:, ::1] R, const double[:, ::1] slopes, double penalty, Watch watch):
        p, counts = R.shape[0], np.count_nonzero(slopes, axis=1)
        self.slopes, self.neighbours = slopes, np.nonzero(slopes)[1].copy()
        self.starts = np.r_[0, np.cumsum(counts)].astype(np.intp)
        self.on_own = np.zeros((TILE, p, counts.max() + 1))
        self.factor, self.of_i, self.of_j = Factor(R), Lasso(R, penalty, watch), Lasso(R, penalty, watch)
        self.indirect, self.left, self.sizes = np.zeros((p, p)), np.ones((p, p)), np.zeros((p, p), dtype=np.intc)

    cdef void prepare(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t a, k, p = self.slopes.shape[0], n_controls = self.starts[i + 1] - self.starts[i]
        self.factor.size = 0
        for a in range(self.starts[i], self.starts[i + 1]):
            self.factor.add(self.neighbours[a])
        for k in range(p):
            self.factor.add(k)
        self.factor.eliminate(n_controls, NULL, 0, 0)
        self.n_own[i % TILE] = self.factor.rank
        for k in range(p):
            for a in range(self.factor.rank):
                self.on_own[i % TILE, k, a] = self.factor.entries[a * self.factor.ld + n_controls + k]

    cdef int regress(self, Py_ssize_t i, Py_ssize_t j) except -1 nogil:
        cdef Py_ssize_t a, k, n_controls, n_given = 0
        self.factor.size = 0
        if self.slopes[i, j] == 0 and self.slopes[j, i] == 0:  # leaving out a variable with no slope changes no lasso
            n_given = self.n_own[i % TILE]
            for a in range(self.starts[j], self.starts[j + 1]):
                if self.slopes[i, self.neighbours[a]] == 0:
                    self.factor.add(self.neighbours[a])
        else:
            self.of_i.solve(i, &self.slopes[i, 0], j)
            self.of_j.solve(j, &self.slopes[j, 0], i)
            for k in range(self.slopes.shape[0]):
                if self.of_i.slopes[k] != 0 or self.of_j.slopes[k] != 0:
                    self.factor.add(k)
        n_controls = self.factor.size
        self.factor.add(i)
        self.factor.add(j)
        self.factor.eliminate(n_controls, &self.on_own[i % TILE, 0, 0], n_given, self.on_own.shape[2])
        self.indirect[i, j] = self.indirect[j, i] = self.factor.explained(n_controls, n_controls + 1)
        self.left[i, j] = 1 - self.factor.explained(n_controls, n_controls)
        self.left[j, i] = 1 - self.factor.explained(n_controls + 1, n_controls + 1)
        self.sizes[i, j] = self.sizes[j, i] = self.factor.rank
        return 0


def given_neighbours(const double[:, ::1] R, const double[:, ::1] slopes, double penalty, callback=None):
    """Regress each pair on the controls that the lasso selects for either, when the other is left out.

    ``slopes`` are those of ``scaled_lasso``. Returns three p x p matrices: the covariance of the two fitted parts, the
    residual variance of the row's variable, and the number of controls.
    """
    cdef Py_ssize_t p = R.shape[0], first = 0, last, i, j
    if (R.shape[1], slopes.shape[0], slopes.shape[1]) != (p, p, p):
        raise ValueError("the shapes do not match")
    cdef Watch watch = Watch(callback)
    cdef Pairs pairs = Pairs(R, slopes, penalty, watch)
    with nogil:
        while first < p:
            last = min(first + TILE, p)
            watch.clusters = first * first // p  # the work grows with the square
            for i in range(first, last):
                pairs.prepare(i)
            for j in range(last):
                watch.poll()
                for i in range(max(first, j + 1), last):
                    pairs.regress(i, j)
            first = last
    return np.asarray(pairs.indirect), np.asarray(pairs.left), np.asarray(pairs.sizes)
