"""The path loop: extrapolate, solve, merge and record, with strides steered by how far the matrix moves."""

cimport cython
from cython cimport view
from libc.math cimport INFINITY, isfinite, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from .blocks cimport value_count
from ..linalg cimport axpy, clear, copy, dot, symmetrize, zeros
from ..simd cimport larger, smaller
from .solver cimport Solver
from .state cimport CARRIED, State

import numpy as np

cdef int MAX_RETRIES = 12
cdef int MAX_FAILURES = 5  # unconverged points in a row, after which an automatic path gives up


@cython.final
cdef class Tape:
    """An array that grows without the GIL, and becomes a NumPy array without a copy."""

    cdef char* data
    cdef size_t used, capacity

    def __dealloc__(self):
        free(self.data)

    cdef void* extend(self, size_t size) except NULL nogil:
        cdef char* grown
        if self.used + size > self.capacity:
            self.capacity = self.used + self.used // 4 + size + 4096
            grown = <char*> realloc(self.data, self.capacity)
            if grown == NULL:
                with gil:
                    raise MemoryError("no memory is left for the path's points")
            self.data = grown
        self.used += size
        return self.data + self.used - size

    cdef int append(self, const void* source, size_t size) except -1 nogil:
        memcpy(self.extend(size), source, size)
        return 0

    cdef object release(self, dtype):
        cdef view.array owner = view.array((self.used,), 1, "B", allocate_buffer=False)
        owner.data, owner.callback_free_data = self.data, free
        self.data = NULL
        return np.asarray(owner).view(dtype)


@cython.final
cdef class Walk:
    """Follows the minimiser as gamma grows. The state carries the last three points, newest first."""

    cdef Solver solver
    cdef State state
    cdef double[::1] guess
    cdef double[CARRIED] past
    cdef double gamma, stride, speed, aim, limit
    cdef bint converged
    cdef size_t budget
    cdef Tape gammas, labels, values, flags

    def __init__(self, Solver solver, double gamma, bint converged, double aim, double limit, size_t budget):
        """Start where ``solver`` stands. Strides aim at a relative change ``aim``; ``limit`` makes a retry."""
        cdef Py_ssize_t e
        cdef double strongest = 0
        self.solver, self.state, self.guess = solver, solver.state, zeros(solver.state.blocks.n)
        self.gamma, self.converged, self.aim, self.limit, self.budget = gamma, converged, aim, limit, budget
        self.gammas, self.labels, self.values, self.flags = Tape(), Tape(), Tape(), Tape()
        for e in range(self.state.edges.count):
            strongest = larger(strongest, self.state.edges.weight[e] * self.state.edges.scale[e])
        self.stride = aim * gamma if gamma > 0 else 0.1 * aim / strongest
        self.remember()

    def to_end(self, double last=INFINITY):
        """Record the start and every stride, until no edge is left or gamma has passed ``last``."""
        cdef int failures = 0
        with nogil:
            self.record()
            while self.state.edges.count > 0 and failures < MAX_FAILURES and isfinite(self.gamma + self.stride):
                self.stride_towards(INFINITY)
                self.record()
                failures = 0 if self.converged else failures + 1
                if self.gamma > last:
                    break
        return self.points()

    def through(self, const double[::1] gammas):
        """Record the given values, which increase."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(gammas.shape[0]):
                while self.gamma < gammas[i] and self.state.edges.count > 0:
                    self.stride_towards(gammas[i])
                    if not self.converged:
                        self.stride = INFINITY
                self.gamma = gammas[i]
                self.record()
        return self.points()

    cdef tuple points(self):
        return (
            self.gammas.release(np.float64),
            self.labels.release(np.intc).reshape(-1, self.state.blocks.p),
            self.values.release(np.float64),
            self.flags.release(np.intc).astype(bool),
        )

    cdef int record(self) except -1 nogil:
        cdef int flag = self.converged
        if self.values.used > self.budget:
            with gil:
                raise MemoryError("The path's points have outgrown the memory. Give a short lambda_c grid.")
        self.gammas.append(&self.gamma, sizeof(double))
        self.flags.append(&flag, sizeof(int))
        self.labels.append(&self.state.blocks.labels[0], self.state.blocks.p * sizeof(int))
        self.state.blocks.write(
            &self.state.x[0], <double*> self.values.extend(value_count(self.state.blocks.K) * sizeof(double))
        )
        return 0

    cdef void remember(self) noexcept nogil:
        cdef int row
        self.state.n_carried = min(self.state.n_carried + 1, <int> CARRIED)
        for row in range(self.state.n_carried - 1, 0, -1):
            copy(&self.state.carried[row - 1, 0], &self.state.carried[row, 0], self.state.blocks.n)
            self.past[row] = self.past[row - 1]
        copy(&self.state.x[0], &self.state.carried[0, 0], self.state.blocks.n)
        self.past[0] = self.gamma

    cdef double* extrapolate(self, double gamma) noexcept nogil:
        """The polynomial through the last points, with no lasso entry leaving or crossing zero."""
        cdef Py_ssize_t i, n = self.state.blocks.n
        cdef int row, other, count = self.state.n_carried
        cdef double* guess = &self.guess[0]
        cdef const double* x = &self.state.x[0]
        cdef const double* z = &self.state.Z[0]
        cdef double weight
        if count < 2:
            return NULL
        if gamma - self.past[0] > 4 * (self.past[0] - self.past[1]):
            count = 2
        clear(guess, n)
        for row in range(count):
            weight = 1
            for other in range(count):
                if other != row:
                    weight *= (gamma - self.past[other]) / (self.past[row] - self.past[other])
            axpy(weight, &self.state.carried[row, 0], guess, n)
        symmetrize(guess, self.state.blocks.K, self.state.blocks.ld)
        if self.state.lasso:
            for i in range(n):
                guess[i] = 0 if (z[i] > 0) & (guess[i] * x[i] <= 0) else guess[i]
        return guess

    cdef double change(self) noexcept nogil:
        cdef Py_ssize_t n = self.state.blocks.n
        cdef const double* x = &self.state.x[0]
        cdef const double* last = &self.state.carried[0, 0]
        cdef double* moved = &self.guess[0]
        copy(x, moved, n)
        axpy(-1, last, moved, n)
        return sqrt(dot(moved, moved, n) / smaller(dot(x, x, n), dot(last, last, n)))

    cdef int stride_towards(self, double end) except -1 nogil:
        cdef int retry, K = self.state.blocks.K
        cdef double gamma = self.gamma, taken = 0, change = 0, speed
        for retry in range(MAX_RETRIES + 1):
            self.stride = larger(self.stride, 1e-9 * self.gamma)
            gamma = smaller(self.gamma + self.stride, end)
            self.converged = self.solver.advance(gamma, self.extrapolate(gamma) if retry == 0 else NULL)
            taken, change = gamma - self.gamma, self.change()
            if self.converged and change <= self.limit or self.state.blocks.K < K:
                break
            if retry == MAX_RETRIES or not self.converged and retry >= 2:
                break
            self.stride = taken * (0.95 * self.aim / change if self.converged else 0.25)
            copy(&self.state.carried[0, 0], &self.state.x[0], self.state.blocks.n)
        if self.converged:
            self.converged = self.solver.fuse(gamma)
        # Expect the speed to go on changing as it did. Where nothing moves, cross two decades at a time.
        speed = larger(change, 1e-12) / taken
        self.stride = self.aim / speed * (smaller(larger(self.speed / speed, 0.8), 1.02) if self.speed > 0 else 1)
        self.stride = smaller(self.stride, 100 * gamma if change < 0.01 * self.aim else larger(3 * taken, gamma))
        self.gamma, self.speed = gamma, speed
        self.remember()
        return 0
