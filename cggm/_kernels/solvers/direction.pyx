"""The Newton direction: the minimiser of a quadratic model plus the lasso.

Conjugate gradients solve the model on the entries that are free to move. Entries that cross zero are then pinned
there, pinned entries whose slope beats their penalty are released, and the solve resumes. Zeros are therefore exact.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..linalg cimport axpy, clear, copy, dot, zeros
from ..simd cimport larger, vectorized

cdef int RELEASE_ROUNDS = 1  # later rounds only pin, so that they cannot cycle
cdef int MAX_ROUNDS = 12


cdef vectorized choose_signs(Direction d) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* x = &d.state.x[0]
    cdef const double* z = &d.state.Z[0]
    cdef const double* slope = &d.slope[0]
    cdef double* sign = &d.sign[0]
    cdef double* free = &d.free[0]
    cdef double boost = d.boost
    for i in range(d.blocks.n):
        sign[i] = 1.0 if (x[i] if x[i] != 0 else -slope[i]) > 0 else -1.0
    for i in range(d.blocks.n):
        free[i] = 1.0 if (x[i] != 0) | (fabs(slope[i]) >= boost * z[i]) else 0.0


cdef vectorized pin_crossed(Direction d) noexcept nogil:
    cdef Py_ssize_t i, changes = 0
    cdef const double* x = &d.state.x[0]
    cdef const double* z = &d.state.Z[0]
    cdef const double* sign = &d.sign[0]
    cdef double* step = &d.step[0]
    cdef double* free = &d.free[0]
    cdef bint crossed
    for i in range(d.blocks.n):
        crossed = (x[i] + step[i]) * sign[i] * z[i] < 0
        step[i] = -x[i] if crossed else step[i]
        free[i] = 0.0 if crossed else free[i]
        changes += crossed
    d.changes = changes


cdef vectorized release_steep(Direction d) noexcept nogil:
    cdef Py_ssize_t i, changes = 0
    cdef const double* z = &d.state.Z[0]
    cdef const double* slope = &d.slope[0]
    cdef double* sign = &d.sign[0]
    cdef double* free = &d.free[0]
    cdef double boost = d.boost
    cdef bint steep
    for i in range(d.blocks.n):
        steep = (free[i] == 0) & (fabs(slope[i]) > boost * z[i])
        sign[i] = (1.0 if slope[i] < 0 else -1.0) if steep else sign[i]
        free[i] = 1.0 if steep else free[i]
        changes += steep
    d.changes = changes


cdef vectorized form_residual(Direction d) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* z = &d.state.Z[0]
    cdef const double* slope = &d.slope[0]
    cdef const double* sign = &d.sign[0]
    cdef const double* free = &d.free[0]
    cdef double* residual = &d.residual[0]
    cdef double boost = d.boost
    if d.state.lasso:
        for i in range(d.blocks.n):
            residual[i] = -free[i] * (slope[i] + boost * z[i] * sign[i])
    else:
        for i in range(d.blocks.n):
            residual[i] = -slope[i]


cdef vectorized turn_search(Direction d, double keep) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double* turned = &d.turned[0]
    cdef const double* free = &d.free[0]
    cdef double* search = &d.search[0]
    if d.state.lasso:
        for i in range(d.blocks.n):
            search[i] = free[i] * turned[i] + keep * search[i]
    else:
        for i in range(d.blocks.n):
            search[i] = turned[i] + keep * search[i]


cdef vectorized absolute(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = fabs(x[i])


cdef double first_order_change(Direction d) noexcept nogil:
    """gradient . step, plus the change of the lasso term."""
    cdef Py_ssize_t i
    cdef const double* x = &d.state.x[0]
    for i in range(d.blocks.n):
        d.turned[i] = fabs(x[i] + d.step[i]) - fabs(x[i])
    return dot(&d.gradient[0], &d.step[0], d.blocks.n) + d.boost * dot(&d.state.Z[0], &d.turned[0], d.blocks.n)


@cython.final
cdef class Direction:
    """Turns ``gradient`` into ``step``. ``slope`` is the smooth model's gradient at the end of the step."""

    def __init__(self, Likelihood likelihood, Watch watch):
        cdef Py_ssize_t n = likelihood.blocks.n
        self.likelihood, self.state, self.blocks, self.watch = likelihood, likelihood.state, likelihood.blocks, watch
        self.preconditioner, self.ties = Preconditioner(likelihood), Ties(likelihood)
        self.active = ActiveSet(likelihood, watch)
        self.gradient, self.step, self.slope = zeros(n), zeros(n), zeros(n)
        self.residual, self.search, self.turned = zeros(n), zeros(n), zeros(n)
        self.sign, self.free, self.first_step, self.first_sign = zeros(n), zeros(n), zeros(n), zeros(n)
        self.boost = 1

    cdef double lasso(self, const double* x) noexcept nogil:
        if not self.state.lasso:
            return 0
        absolute(x, &self.turned[0], self.blocks.n)
        return self.boost * dot(&self.state.Z[0], &self.turned[0], self.blocks.n)

    cdef double precondition(self) noexcept nogil:
        """Return the squared size of the residual, which estimates that of the error in the Hessian's norm."""
        form_residual(self)
        copy(&self.residual[0], &self.turned[0], self.blocks.n)
        if self.ties.any:
            self.ties.withhold(&self.turned[0])
        self.preconditioner.apply(&self.turned[0])
        if self.ties.any:
            self.ties.restore(&self.residual[0], &self.turned[0])
        return fabs(dot(&self.residual[0], &self.turned[0], self.blocks.n))

    cdef int conjugate_gradients(self, double floor, double forcing) except -1 nogil:
        """Improve ``step`` for up to ``patience`` iterations, and return their number. The first call sets ``goal``."""
        cdef Py_ssize_t n = self.blocks.n
        cdef double* search = &self.search[0]
        cdef double* curved = &self.turned[0]
        cdef double size, previous = INFINITY, curvature
        cdef int iterations = 0
        if self.state.lasso:
            self.ties.find(&self.free[0])
        size = self.precondition()
        if self.goal == 0:
            # Just short of the floor, a few more iterations are cheaper than another Newton step.
            self.goal = forcing * sqrt(size) if forcing * sqrt(size) > 4 * floor else floor
        clear(search, n)
        while size > self.goal * self.goal and iterations < self.patience and self.spent < self.budget:
            self.watch.poll()
            turn_search(self, size / previous)
            self.likelihood.hessian(search, curved)
            curvature = dot(search, curved, n)
            if not curvature > 0:
                if iterations == 0:
                    axpy(1, search, &self.step[0], n)
                break
            axpy(size / curvature, search, &self.step[0], n)
            axpy(size / curvature, curved, &self.slope[0], n)
            previous, size = size, self.precondition()
            iterations += 1
            self.spent += 1
        self.remainder = sqrt(size)
        return iterations

    cdef int find(self, double floor, double forcing) except -1 nogil:
        """Set ``step``, its first-order ``decrease`` of the objective, and the ``remainder`` left unsolved.

        Once conjugate gradients have ``spent`` what an explicit factor costs, that takes over. The caller clears
        ``spent`` for a new problem.
        """
        self.budget = self.active.price() if self.state.lasso else INFINITY
        if self.spent < self.budget:
            self.iterative(floor, forcing)
            if self.spent < self.budget:
                self.spent *= 0.7
                return 0
        clear(&self.step[0], self.blocks.n)
        copy(&self.gradient[0], &self.slope[0], self.blocks.n)
        if self.active.solve(self.boost, floor, forcing, &self.step[0], &self.slope[0]):
            self.spent = 1e300  # the factor serves the rest of this problem
            self.projected = False
            self.remainder = self.active.remainder
            self.decrease = -first_order_change(self)
            return 0
        # There is no factor, so conjugate gradients go on without a budget.
        self.spent, self.budget = -INFINITY, INFINITY
        return self.iterative(floor, forcing)

    cdef int iterative(self, double floor, double forcing) except -1 nogil:
        """Solve until the residual is under ``floor``, or the share ``forcing`` of its first size."""
        cdef Py_ssize_t n = self.blocks.n
        cdef double* step = &self.step[0]
        cdef double* slope = &self.slope[0]
        cdef double curvature
        cdef int rounds = 0
        cdef bint pinned
        self.preconditioner.update(&self.state.x[0])
        self.goal, self.projected, self.ties.any = 0, False, False
        clear(step, n)
        copy(&self.gradient[0], slope, n)
        if self.state.lasso:
            choose_signs(self)
        self.conjugate_gradients(floor, forcing)
        self.decrease = -dot(&self.gradient[0], step, n)
        if not self.state.lasso:
            return 0
        copy(step, &self.first_step[0], n)
        copy(&self.sign[0], &self.first_sign[0], n)
        while True:
            rounds += 1
            pin_crossed(self)
            pinned = self.changes > 0
            if rounds > MAX_ROUNDS and pinned:
                self.remainder = INFINITY
            if (not pinned and rounds > RELEASE_ROUNDS) or rounds > MAX_ROUNDS:
                release_steep(self)
                if self.changes > 0:
                    self.ties.find(&self.free[0])
                    self.remainder = larger(self.remainder, sqrt(self.precondition()))
                break
            if pinned:
                self.likelihood.hessian(step, slope)
                axpy(1, &self.gradient[0], slope, n)
            else:
                release_steep(self)
                if self.changes == 0:
                    break
            if self.conjugate_gradients(floor, forcing) == 0 and not pinned:
                break
        self.decrease = -first_order_change(self)
        curvature = dot(slope, step, n) - dot(&self.gradient[0], step, n)
        if rounds > 1 and self.decrease < 0.5 * curvature - floor * floor:
            # Pinning made the model worse. The first solve, cut off at zero, still leads downhill.
            copy(&self.first_step[0], step, n)
            self.projected, self.remainder, self.decrease = True, INFINITY, 0
        return 0
