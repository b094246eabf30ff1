"""The Newton direction under the lasso, by an active set with an explicit Cholesky factor.

Where columns nearly obey an identity, the few soft directions of the Hessian need the pinned entries to move too.
Conjugate gradients then crawl, and pinning many entries at once leads uphill. This method (the feature-sign search of
Lee et al. 2006) solves on the free entries exactly, and goes to the lowest point on the way, so it always descends.
It costs the cube of the free entries, so it takes over only near an identity, once conjugate gradients have spent as
much.
"""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.string cimport memmove

from ..linalg cimport axpy, cholesky, cholesky_solve, clear, dot, forward_solve, integers, rotate, zeros

cdef int MOST = 5000  # free entries; their factor takes 200 MB
cdef double INFLATED = 100  # the mean variance inflation factor below which conjugate gradients are left to finish


@cython.final
cdef class ActiveSet:
    """An entry and its mirror image are one unknown. ``entry`` lists the free ones, and ``factor`` is upper triangular.

    ``sign`` is zero for a pinned entry.
    """

    def __init__(self, Likelihood likelihood, Watch watch):
        self.likelihood, self.state, self.blocks, self.watch = likelihood, likelihood.state, likelihood.blocks, watch
        self.inflated = INFLATED

    cdef int allocate(self) except -1:
        cdef Py_ssize_t n = self.blocks.n
        self.capacity = min(self.blocks.K * (self.blocks.K + 3) // 2, MOST)
        self.factor, self.vector = zeros(self.capacity * self.capacity), zeros(self.capacity)
        self.sign, self.along, self.curved, self.entry = zeros(n), zeros(n), zeros(n), integers(self.capacity)
        return 0

    cdef double price(self) noexcept nogil:
        """About what a solve costs, in iterations of conjugate gradients."""
        cdef Py_ssize_t i
        cdef double K = self.blocks.K, count = K
        if self.likelihood.inflation < self.inflated * self.blocks.p:
            return INFINITY
        for i in range(self.blocks.n):
            count += 0.5 * (self.state.x[i] != 0)
        if count > 0.9 * MOST:
            return INFINITY
        return 50 + 0.3 * count + count**3 / (3 * K * (8 * K * K + 300 * K + 40 * self.state.edges.count))

    cdef int copies(self, int at) noexcept nogil:
        """How often an entry stands in the matrix: twice if it has a mirror image."""
        return 2 if at // self.blocks.ld < at % self.blocks.ld < self.blocks.K else 1

    cdef void put(self, double* matrix, int at, double value) noexcept nogil:
        matrix[at] = value
        if at % self.blocks.ld < self.blocks.K:
            matrix[at % self.blocks.ld * self.blocks.ld + at // self.blocks.ld] = value

    cdef void column(self, int at, double* out) noexcept nogil:
        """The Hessian between one unknown and the free ones."""
        cdef int a
        clear(&self.along[0], self.blocks.n)
        self.put(&self.along[0], at, 1)
        self.likelihood.hessian(&self.along[0], &self.curved[0])
        for a in range(self.count):
            out[a] = self.copies(self.entry[a]) * self.curved[self.entry[a]]

    cdef bint begin(self) except -1 nogil:
        """Free the entries that are not zero or not penalised. False if their Hessian has no factor."""
        cdef int k, m, at
        self.count = 0
        for k in range(self.blocks.K):
            for m in range(k + (self.blocks.size[k] == 1), self.blocks.K + 1):
                at = k * self.blocks.ld + m
                if self.state.x[at] < 0:
                    self.sign[at] = -1
                elif self.state.x[at] > 0 or self.state.Z[at] == 0:
                    self.sign[at] = 1
                else:
                    self.sign[at] = 0
                if self.sign[at] != 0:
                    if self.count == self.capacity:
                        return False
                    self.entry[self.count], self.count = at, self.count + 1
        for k in range(self.count):
            self.watch.poll()
            self.column(self.entry[k], &self.factor[k * self.capacity])
        return cholesky(&self.factor[0], self.count, self.capacity)

    cdef bint release(self, const double* slope) except -1 nogil:
        """Free the pinned entries whose slope beats their penalty. False if one of them could not be."""
        cdef int k, m, at, a, last
        cdef double* vector = &self.vector[0]
        cdef double pivot
        for k in range(self.blocks.K):
            for m in range(k + (self.blocks.size[k] == 1), self.blocks.K):
                at, last = k * self.blocks.ld + m, self.count
                if self.sign[at] != 0 or fabs(slope[at]) <= self.boost * self.state.Z[at]:
                    continue
                if last == self.capacity:
                    return False
                self.watch.poll()
                self.entry[last], self.count = at, last + 1
                self.column(at, vector)
                forward_solve(&self.factor[0], vector, last, self.capacity)
                pivot = vector[last] - dot(vector, vector, last)
                if not pivot > 0:
                    return False
                vector[last], self.sign[at] = sqrt(pivot), 1 if slope[at] < 0 else -1
                for a in range(self.count):
                    self.factor[a * self.capacity + last] = vector[a]
        return True

    cdef void pin(self, int position) noexcept nogil:
        """Take a column out of the factor, and rotate its rows back to a triangle."""
        cdef int a, start
        cdef double* row
        cdef double* below
        cdef double length
        self.sign[self.entry[position]], self.count = 0, self.count - 1
        for a in range(self.count + 1):
            row, start = &self.factor[a * self.capacity], max(position, a - 1)
            memmove(row + start, row + start + 1, (self.count - start) * sizeof(double))
        for a in range(position, self.count):
            self.entry[a], row = self.entry[a + 1], &self.factor[a * self.capacity + a]
            below = row + self.capacity
            length = hypot(row[0], below[0])
            rotate(row, below, self.count - a, row[0] / length, below[0] / length)

    cdef bint aim(self, const double* step, const double* slope) noexcept nogil:
        """Solve for ``along``. False, after pinning them again, if entries that stand at zero set off the wrong way."""
        cdef int a, at, before = self.count
        for a in range(self.count):
            at = self.entry[a]
            self.vector[a] = -self.copies(at) * (slope[at] + self.boost * self.state.Z[at] * self.sign[at])
        cholesky_solve(&self.factor[0], &self.vector[0], self.count, self.capacity)
        clear(&self.along[0], self.blocks.n)
        for a in range(self.count - 1, -1, -1):
            at = self.entry[a]
            self.put(&self.along[0], at, self.vector[a])
            if self.state.x[at] + step[at] == 0 and self.vector[a] * self.sign[at] * self.state.Z[at] < 0:
                self.pin(a)
        return self.count == before

    cdef bint descend(self, double curvature, double* step, double* slope) noexcept nogil:
        """Go to the model's lowest point on the line, past any zeros. True if there were none on the way."""
        cdef int a, at, first, stop = -1, passed = 0
        cdef double length = 1, nearest, reach
        while stop < 0:
            nearest, first = length, -1
            for a in range(self.count):
                at = self.entry[a]
                if self.along[at] * self.sign[at] * self.state.Z[at] < 0:
                    reach = -(self.state.x[at] + step[at]) / self.along[at]
                    if reach < nearest:
                        nearest, first = reach, a
            if first < 0:
                break
            at, passed = self.entry[first], passed + 1
            length -= 2 * self.copies(at) * self.boost * self.state.Z[at] * fabs(self.along[at]) / curvature
            self.sign[at] = -self.sign[at]
            if length <= nearest:
                length, stop = nearest, first
        axpy(length, &self.along[0], step, self.blocks.n)
        axpy(length, &self.curved[0], slope, self.blocks.n)
        if stop >= 0:
            self.put(step, self.entry[stop], -self.state.x[self.entry[stop]])
            self.pin(stop)
        return passed == 0

    cdef bint solve(self, double boost, double floor, double forcing, double* step, double* slope) except -1 nogil:
        """From a zero ``step`` and the gradient in ``slope``. False, with both untouched, if it cannot start."""
        cdef int before, _round
        cdef double curvature, gained = 0
        cdef bint released = False
        if self.capacity == 0:
            with gil:
                self.allocate()
        self.boost, self.remainder = boost, INFINITY
        if not self.begin():
            return False
        for _round in range(4 * self.capacity):
            self.watch.poll()
            if not self.aim(step, slope):
                continue
            self.likelihood.hessian(&self.along[0], &self.curved[0])
            curvature = dot(&self.along[0], &self.curved[0], self.blocks.n)
            if released and curvature <= max(floor * floor, forcing * forcing * gained):
                self.remainder = sqrt(fabs(curvature))
                break
            if not gained > 0:
                gained = curvature
            released = False
            if curvature <= 0 or self.descend(curvature, step, slope):
                before, released = self.count, True
                if not self.release(slope):
                    break
                if self.count == before:
                    self.remainder = 0
                    break
        return True
