"""The clustering penalty: the sum over edges of pull x distance.

Below a width of about a millionth of the matrix's scale, a distance is replaced by a parabola (Huber's function).
An edge then lies inside its width exactly when its pull can hold the two clusters together. Each edge also carries a
dual vector, an estimate of its force; with it Newton's method closes an edge in a few steps, however small the width.
"""

cimport cython
from libc.math cimport sqrt

from ..linalg cimport clear, integers, zeros
from ..simd cimport inner, larger, smaller, vectorized

import numpy as np

# Both in units of the matrix's scale. At an optimum the sum of pull x distance is at most p, so a stronger pull changes
# nothing that can be seen, and a stiffer edge would only drown the rest of the Hessian in rounding.
cdef double MAX_PULL = 1e8
cdef double MAX_STIFFNESS = 1e9


cdef inline void spread(
    Blocks b, Py_ssize_t i, Py_ssize_t j, double factor, const double* force, double* out
) noexcept nogil:
    """Add the adjoint of ``difference``, short of making ``out`` symmetric."""
    cdef double* first = out + i * b.ld
    cdef double* second = out + j * b.ld
    cdef double ci = factor * b.cos[i], cj = factor * b.cos[j]
    cdef Py_ssize_t m
    for m in range(b.ld):
        first[m] += ci * force[m]
        second[m] -= cj * force[m]
    first[j] -= ci * (1 - b.sin[j]) * force[j]
    second[i] += cj * (1 - b.sin[i]) * force[i]


cdef inline double bend(Edges edges, Py_ssize_t e, double* moved) noexcept nogil:
    """Apply I - sym(dual unit') for an open edge, and return the part of ``moved`` along the edge."""
    cdef Py_ssize_t m, ld = edges.blocks.ld
    cdef const double* unit = &edges.unit[e * ld]
    cdef const double* dual = &edges.dual[e * ld]
    cdef double along, along_dual
    if edges.distance[e] < edges.width[e]:
        return 0
    along = inner(unit, moved, ld)
    if edges.has_dual:
        along_dual = inner(dual, moved, ld)
        for m in range(ld):
            moved[m] -= 0.5 * along * dual[m] + 0.5 * along_dual * unit[m]
    else:
        for m in range(ld):
            moved[m] -= along * unit[m]
    return along


cdef vectorized measure_all(Edges edges, const double* x) noexcept nogil:
    cdef Py_ssize_t e, m, ld = edges.blocks.ld
    cdef double* unit
    cdef double distance, reciprocal
    edges.penalty = 0
    for e in range(edges.count):
        unit = &edges.unit[e * ld]
        difference(edges.blocks, edges.head[e], edges.tail[e], x, unit)
        distance = sqrt(inner(unit, unit, ld))
        reciprocal = 1 / larger(distance, edges.width[e])
        for m in range(ld):
            unit[m] *= reciprocal
        edges.distance[e] = distance
        edges.stiffness[e] = edges.pull[e] * reciprocal
        if distance < edges.width[e]:
            edges.penalty += 0.5 * edges.stiffness[e] * distance * distance
        else:
            edges.penalty += edges.pull[e] * (distance - 0.5 * edges.width[e])


cdef vectorized add_forces(Edges edges, double* out) noexcept nogil:
    cdef Py_ssize_t e
    for e in range(edges.count):
        spread(edges.blocks, edges.head[e], edges.tail[e], edges.pull[e], &edges.unit[e * edges.blocks.ld], out)


cdef vectorized add_curvatures(Edges edges, const double* v, double* out) noexcept nogil:
    cdef Py_ssize_t e
    cdef double* moved = &edges.row[0]
    for e in range(edges.count):
        # Real weights span hundreds of decades, so most edges are far too weak to bend the objective.
        if edges.stiffness[e] * edges.scale[e] * edges.scale[e] < 1e-12:
            continue
        difference(edges.blocks, edges.head[e], edges.tail[e], v, moved)
        bend(edges, e, moved)
        spread(edges.blocks, edges.head[e], edges.tail[e], edges.stiffness[e], moved, out)


cdef vectorized update_duals(Edges edges, const double* step) noexcept nogil:
    cdef Py_ssize_t e, m, ld = edges.blocks.ld
    cdef double* moved = &edges.row[0]
    cdef double* dual
    cdef const double* unit
    cdef double reciprocal
    for e in range(edges.count):
        unit, dual = &edges.unit[e * ld], &edges.dual[e * ld]
        difference(edges.blocks, edges.head[e], edges.tail[e], step, moved)
        edges.marked[e] = edges.distance[e] + bend(edges, e, moved) < 0
        reciprocal = 1 / larger(edges.distance[e], edges.width[e])
        for m in range(ld):
            dual[m] = unit[m] + reciprocal * moved[m]


cdef vectorized project_duals(Edges edges) noexcept nogil:
    cdef Py_ssize_t e, m, ld = edges.blocks.ld
    cdef double* error = &edges.row[0]
    cdef double* dual
    cdef const double* unit
    cdef double square, shrink
    edges.mismatch = 0
    for e in range(edges.count):
        unit, dual = &edges.unit[e * ld], &edges.dual[e * ld]
        square = inner(dual, dual, ld)
        shrink = 1 / sqrt(larger(square, 1))
        for m in range(ld):
            error[m] = dual[m] - unit[m]
            dual[m] *= shrink
        if square >= 1 or edges.distance[e] >= edges.width[e]:
            edges.mismatch += (edges.pull[e] * edges.scale[e]) ** 2 * inner(error, error, ld)


@cython.final
cdef class Edges:
    """The pairs of clusters with positive weight."""

    def __init__(self, Blocks blocks, head, tail, weight):
        self.blocks, self.count = blocks, len(weight)
        # One spare element keeps the address of an empty list valid.
        self.head, self.tail = np.append(head, 0).astype(np.intc), np.append(tail, 0).astype(np.intc)
        self.weight = np.append(weight, 0.0)
        if not len(head) == len(tail) == self.count or not 0 <= np.min([self.head, self.tail]):
            raise ValueError("each edge needs a head, a tail and a weight")
        if np.max([self.head, self.tail]) >= blocks.K:
            raise ValueError("an edge joins clusters that do not exist")
        self.allocate()

    cdef int allocate(self) except -1:
        cdef Py_ssize_t count = self.count
        self.marked = integers(count)
        self.pull, self.scale, self.width = zeros(count), zeros(count), zeros(count)
        self.distance, self.stiffness = zeros(count), zeros(count)
        self.unit, self.dual = zeros(count * self.blocks.ld), zeros(count * self.blocks.ld)
        self.row = zeros(self.blocks.ld)
        return 0

    cdef void regroup(self, const int* group, double* work) noexcept nogil:
        """Sum the weights between the new clusters, after ``blocks`` has changed."""
        cdef Py_ssize_t e, i, j, K = self.blocks.K
        clear(work, K * K)
        for e in range(self.count):
            i, j = group[self.head[e]], group[self.tail[e]]
            work[min(i, j) * K + max(i, j)] += self.weight[e]
        self.count = 0
        for i in range(K):
            for j in range(i + 1, K):
                if work[i * K + j] > 0:
                    self.head[self.count], self.tail[self.count], self.weight[self.count] = i, j, work[i * K + j]
                    self.count += 1

    cdef void tighten(self, const double* x, double gamma, double smoothing) noexcept nogil:
        """Set each edge's pull and width. Its scale is the mean diagonal value at its two ends."""
        cdef Py_ssize_t e, i, j, K = self.blocks.K, ld = self.blocks.ld
        cdef double scale
        for e in range(self.count):
            i, j = self.head[e], self.tail[e]
            scale = 0.5 * (x[i * ld + K] * self.blocks.cos[i] + x[j * ld + K] * self.blocks.cos[j])
            self.scale[e] = scale
            self.pull[e] = smaller(gamma * self.weight[e], MAX_PULL / scale)
            if self.pull[e] * scale < 1e-100:
                self.pull[e] = 0  # its products would be subnormal, and slow
            self.width[e] = scale * larger(smoothing, self.pull[e] * scale / MAX_STIFFNESS)

    cdef double measure(self, const double* x) noexcept nogil:
        """Move to ``x``, and return the penalty there."""
        measure_all(self, x)
        return self.penalty

    cdef void add_gradient(self, double* out) noexcept nogil:
        add_forces(self, out)

    cdef void add_curvature(self, const double* v, double* out) noexcept nogil:
        add_curvatures(self, v, out)

    cdef void follow(self, const double* step) noexcept nogil:
        """Set the duals to the forces that the Newton model expects after ``step``; mark the edges it turns over."""
        update_duals(self, step)
        self.has_dual = True

    cdef double settle(self) noexcept nogil:
        """Bring the duals back into the unit ball, and return how far the true forces were from them."""
        project_duals(self)
        return sqrt(self.mismatch)

    cdef void sum_stiffness(self, double* degree) noexcept nogil:
        """The stiffness of each cluster's edges, for each of its members."""
        cdef Py_ssize_t e, k
        clear(degree, self.blocks.K)
        for e in range(self.count):
            degree[self.head[e]] += self.stiffness[e]
            degree[self.tail[e]] += self.stiffness[e]
        for k in range(self.blocks.K):
            degree[k] /= self.blocks.size[k]

    cdef void mark_closed(self) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.count):
            self.marked[e] = self.distance[e] < self.width[e]

    cdef double softness(self) noexcept nogil:
        """By how much a preconditioned residual can understate the error along a nearly closed edge."""
        cdef Py_ssize_t e
        cdef double worst = 0
        for e in range(self.count):
            if self.distance[e] >= self.width[e]:
                worst = larger(worst, self.stiffness[e] * self.scale[e] * self.scale[e])
        return sqrt(1 + worst)
