"""The clustering penalty in ADMM: a force on each edge, which draws its two rows together.

The forces take projected gradient steps, which hold up where variables fuse. The force between i and j is a row of
numbers. Its entry i acts on the two diagonal values, and its entry j is zero.
"""

cimport cython
from cython cimport floating
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memset

from ..lanes cimport LANES, at_least, read_transposed, write_tile
from ..simd cimport vectorized

import numpy as np

cdef double SHIFT_TOL = 0.02  # a force this close to the edge of its ball is scaled onto it
cdef int SHIFT_STEPS = 8  # of Newton's method, which mostly needs one
cdef int BATCH = 8  # edges; their rows stay in the first-level cache up to about a thousand variables


@cython.final
cdef class Forces:
    """For edges among p variables, whose rows hold ``ld`` numbers."""

    def __init__(self, const int[::1] head, const int[::1] tail, const double[::1] pull, int p, int ld):
        cdef int e
        if not head.shape[0] == tail.shape[0] == pull.shape[0]:
            raise ValueError("the edges do not match the problem")
        self.p, self.ld, self.count, self.head, self.tail, self.pull = p, ld, pull.shape[0], head, tail, pull
        self.root_pull = np.sqrt(pull)
        self.storage = np.zeros((self.count + 1) * sizeof(Edge), np.uint8)
        self.edges = <Edge*> &self.storage[0]
        self.degree, self.diagonal = np.zeros((2, p))
        for e in range(self.count):
            if not 0 <= head[e] < tail[e] < p:
                raise ValueError("the edges do not match the problem")
            self.any |= pull[e] > 0
            self.degree[head[e]] += self.root_pull[e]
            self.degree[tail[e]] += self.root_pull[e]


cdef void set_rates(Forces self, double rho, const floating* sizes) noexcept nogil:
    """Each force's rate: the reciprocal of a bound on how far the forces at its two ends can move the matrix."""
    cdef int e, i, j
    cdef double size
    for e in range(self.count):
        i, j = self.head[e], self.tail[e]
        size = self.degree[i] * sizes[i] + self.degree[j] * sizes[j]
        self.edges[e].rate = 1.5 * rho * self.root_pull[e] / size if size > 0 else 0


cdef inline void advance(Forces self, int e, const floating* X, floating* force, const floating* sizes) noexcept nogil:
    """A gradient step, in a metric that gives each entry of the force its own rate.

    Entry m becomes (size_m force_m + rate gap_m) / (size_m + shift), with the shift of the last step.
    """
    cdef int i = self.head[e], j = self.tail[e], m
    cdef Edge* edge = self.edges + e
    cdef const floating* first = X + i * self.ld
    cdef const floating* second = X + j * self.ld
    cdef floating rate = edge.rate, shift = edge.shift, one = 1, zero = 0, size = at_least(sizes[i], sizes[j])
    cdef floating inverse = one / (size + shift), value = (size * force[i] + rate * (first[i] - second[j])) * inverse
    cdef floating square = value * value, slope = value * value * inverse
    edge.diagonal = value
    for m in range(self.ld):
        inverse = one / (sizes[m] + shift)
        value = (sizes[m] * force[m] + rate * (first[m] - second[m])) * inverse
        value = value if (m != i) & (m != j) else zero
        force[m] = value
        square += value * value
        slope += value * value * inverse
    edge.square, edge.slope = square, slope


cdef inline void reshift(Forces self, int e, floating new, floating* force, const floating* sizes) noexcept nogil:
    """Turn the force into what ``advance`` would have given with another shift."""
    cdef Edge* edge = self.edges + e
    cdef floating old = edge.shift, one = 1, size = at_least(sizes[self.head[e]], sizes[self.tail[e]])
    cdef floating inverse = one / (size + new), value = <floating> edge.diagonal * (size + old) * inverse
    cdef floating square = value * value, slope = value * value * inverse
    cdef int m
    edge.diagonal = value
    for m in range(self.ld):
        inverse = one / (sizes[m] + new)
        value = force[m] * (sizes[m] + old) * inverse
        force[m] = value
        square += value * value
        slope += value * value * inverse
    edge.square, edge.slope, edge.shift = square, slope, new


cdef inline void project(Forces self, int e, floating* force, const floating* sizes) noexcept nogil:
    """Newton's method finds the least shift that keeps the force in its ball. Sets ``shrink``, which does the rest."""
    cdef Edge* edge = self.edges + e
    cdef double shift, excess
    cdef int step = 0
    while True:
        excess = sqrt(edge.square) / self.pull[e]
        if excess == 0 or (edge.shift == 0 and excess <= 1):
            edge.shift, edge.shrink = 0, 1
            return
        shift = at_least(edge.shift + (excess - 1) * edge.square / edge.slope, 0.0)
        step += 1
        if fabs(excess - 1) < SHIFT_TOL or step == SHIFT_STEPS or not isfinite(shift):
            break
        reshift(self, e, <floating> shift, force, sizes)
    edge.shift = shift if isfinite(shift) else 0
    edge.shrink = 1 / excess if excess > 1 or shift > 0 else 1


cdef inline void exert(Forces self, int e, floating* force, floating* total) noexcept nogil:
    """Add the force to its two rows."""
    cdef int i = self.head[e], j = self.tail[e], m
    cdef floating* first = total + i * self.ld
    cdef floating* second = total + j * self.ld
    cdef floating shrink = self.edges[e].shrink, value
    for m in range(self.ld):
        value = force[m] * shrink
        force[m] = value
        first[m] += value
        second[m] -= value
    force[i] = value = <floating> self.edges[e].diagonal * shrink
    self.diagonal[i] += value
    self.diagonal[j] -= value


cdef vectorized add_transpose(floating* a, Py_ssize_t ld) noexcept nogil:
    """a += a.T, for ld rows."""
    cdef floating[LANES * LANES] total, turned
    cdef floating* lower
    cdef floating* upper
    cdef Py_ssize_t row, column, i, j
    for row in range(ld // LANES):
        for column in range(row + 1):
            lower, upper = a + LANES * (row * ld + column), a + LANES * (column * ld + row)
            read_transposed(upper, ld, total)
            for i in range(LANES):
                for j in range(LANES):
                    total[i * LANES + j] += lower[i * ld + j]
            read_transposed(<floating*> total, LANES, turned)
            write_tile(total, lower, ld)
            write_tile(turned, upper, ld)


cdef vectorized sum_forces(
    Forces self, const floating* X, floating* forces, const floating* sizes, floating* total
) noexcept nogil:
    cdef Py_ssize_t batch, e, i, first, last, ld = self.ld
    memset(total, 0, self.p * ld * sizeof(floating))
    memset(&self.diagonal[0], 0, self.p * sizeof(double))
    # Each stage waits for the one before it, so a batch of edges goes through them together.
    for batch in range((self.count + BATCH - 1) // BATCH):
        first, last = batch * BATCH, min((batch + 1) * BATCH, self.count)
        for e in range(first, last):
            if self.pull[e] == 0:
                continue
            if X == NULL:
                self.edges[e].shrink, self.edges[e].diagonal = 1, forces[e * ld + self.head[e]]
                forces[e * ld + self.head[e]] = 0
            else:
                advance(self, e, X, forces + e * ld, sizes)
        for e in range(first, last):
            if self.pull[e] > 0 and X != NULL:
                project(self, e, forces + e * ld, sizes)
        for e in range(first, last):
            if self.pull[e] > 0:
                exert(self, e, forces + e * ld, total)
    for i in range(self.p):
        total[i * ld + i] = <floating> self.diagonal[i]


cdef void push(Forces self, const floating* X, floating* forces, const floating* sizes, floating* total) noexcept nogil:
    """Step the forces towards the differences in ``X``, unless it is NULL. ``total`` gets twice their sum."""
    sum_forces(self, X, forces, sizes, total)
    add_transpose(total, self.ld)
