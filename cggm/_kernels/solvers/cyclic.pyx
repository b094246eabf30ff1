"""Algorithm 1 of Touw, Alfons, Groenen and Wilms: cyclic block coordinate descent with fusions.

Each cluster in turn either fuses with a neighbour that has come close, or takes a Newton step in its own row. As in
the paper, the lasso is smoothed near zero and thresholded at the end, so the result is approximate. ``tol`` bounds
a sweep's decrease of the objective, per variable.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt

from .blocks cimport Blocks, Factor
from .edges cimport Edges, difference
from .fusion cimport group_marked
from ..linalg cimport axpy, cholesky, cholesky_solve, clear, copy, dot, zeros
from ..simd cimport larger
from .solver cimport Solver
from .state cimport State

cdef double LASSO_WIDTH = 5e-3
cdef double GOLDEN = 0.6180339887498949


@cython.final
cdef class Cyclic(Solver):
    """The unknowns of a step are row k of the state's matrix; ``squares`` holds each edge's squared distance."""

    cdef Blocks blocks
    cdef Edges edges
    cdef Factor factor
    cdef double fusion_distance
    cdef double[::1] gradient, hessian, step, delta, pushed, shift, image, squares, linear, quadratic
    cdef double overlap, spread, trace, contrast

    def __init__(self, State state, double tol, int maxiter, double fusion_distance, callback=None):
        self.fusion_distance = fusion_distance
        super().__init__(state, tol, maxiter, callback)

    cdef int allocate(self) except -1:
        self.blocks, self.edges = self.state.blocks, self.state.edges
        ld, count = self.blocks.ld, self.edges.count
        self.factor, self.hessian = Factor(self.blocks), zeros(ld * ld)
        self.gradient, self.step, self.delta = zeros(ld), zeros(ld), zeros(ld)
        self.pushed, self.shift, self.image = zeros(ld), zeros(ld), zeros(ld)
        self.squares, self.linear, self.quadratic = zeros(count), zeros(count), zeros(count)
        return 0

    cdef int start(self, double gamma) except -1 nogil:
        if gamma == 0 and not self.state.lasso and self.factor.compute(&self.state.S[0]):
            self.factor.invert()
            self.factor.write_inverse(&self.state.x[0])
            return self.advance(gamma, NULL)
        # From a diagonal matrix, variables of equal variance would fuse at once. Start from inv(S + I).
        cdef Py_ssize_t k
        copy(&self.state.S[0], &self.state.x[0], self.blocks.n)
        for k in range(self.blocks.K):
            self.state.x[k * self.blocks.ld + self.blocks.K] += self.blocks.root[k]
        self.factor.compute(&self.state.x[0])
        self.factor.invert()
        self.factor.write_inverse(&self.state.x[0])
        return self.advance(gamma, NULL)

    cdef int advance(self, double gamma, double* guess) except -1 nogil:
        cdef int k
        cdef double gain
        for _ in range(self.maxiter):
            self.iterations += 1
            if not self.refresh(gamma):
                return False
            k, gain = 0, 0
            while k < self.blocks.K:
                self.watch.poll()
                if gamma > 0 and self.mark_nearest(k):
                    self.merge(group_marked(self.edges, &self.state.group[0]))
                    self.refresh(gamma)
                    gain = INFINITY
                else:
                    gain += self.update(k)
                k += 1
            if gain <= self.tol * self.blocks.p:
                self.threshold()
                # At an optimum the penalty is below p. Far above it, the steps have only stalled.
                return self.edges.measure(&self.state.x[0]) < 10 * self.blocks.p
        return False

    cdef bint refresh(self, double gamma) noexcept nogil:
        """Compute the inverse and the distances anew, which the steps then keep up to date."""
        cdef Py_ssize_t e
        if not self.factor.compute(&self.state.x[0]):
            return False
        self.factor.invert()
        self.edges.tighten(&self.state.x[0], gamma, 1e-9)
        self.edges.measure(&self.state.x[0])
        for e in range(self.edges.count):
            self.squares[e] = self.edges.distance[e] ** 2
        return True

    cdef bint mark_nearest(self, int k) noexcept nogil:
        cdef Py_ssize_t e, nearest = -1
        cdef double best = self.fusion_distance ** 2
        for e in range(self.edges.count):
            self.edges.marked[e] = False
            if (self.edges.head[e] == k or self.edges.tail[e] == k) and self.squares[e] <= best:
                nearest, best = e, self.squares[e]
        if nearest >= 0:
            self.edges.marked[nearest] = True
        return nearest >= 0

    cdef inline double lasso_width(self, Py_ssize_t k, Py_ssize_t m) noexcept nogil:
        return LASSO_WIDTH * self.blocks.root[k] * (self.blocks.dof[k] if m == k else self.blocks.root[m])

    cdef void threshold(self) noexcept nogil:
        cdef Py_ssize_t k, m, at
        cdef double* sparse = &self.state.work[0]
        copy(&self.state.x[0], sparse, self.blocks.n)
        for k in range(self.blocks.K if self.state.lasso else 0):
            for m in range(self.blocks.K):
                at = k * self.blocks.ld + m
                if self.state.Z[at] > 0 and fabs(sparse[at]) < self.lasso_width(min(k, m), max(k, m)):
                    sparse[at] = 0
        if self.factor.compute(sparse):
            copy(sparse, &self.state.x[0], self.blocks.n)

    cdef void expand_likelihood(self, Py_ssize_t k) noexcept nogil:
        """Entry m of the row stands twice in the matrix, except the two that make M[k, k] and alpha."""
        cdef Py_ssize_t m, h, K = self.blocks.K, ld = self.blocks.ld
        cdef const double* inverse = &self.factor.matrix[0]
        cdef const double* row = inverse + k * ld
        cdef double* hessian = &self.hessian[0]
        cdef double cos = self.blocks.cos[k], sin = self.blocks.sin[k], own = row[k] ** 2, contrast = row[K] ** 2
        for m in range(K):
            self.gradient[m] = 2 * (self.state.S[k * ld + m] - row[m])
            for h in range(K):
                hessian[m * ld + h] = 2 * (row[k] * inverse[m * ld + h] + row[m] * row[h])
        for m in range(K):
            hessian[m * ld + k] = hessian[k * ld + m] = 2 * sin * row[k] * row[m]
            hessian[m * ld + K] = hessian[K * ld + m] = 2 * cos * row[k] * row[m]
        self.gradient[k] = self.state.S[k * ld + k] - sin * row[k] + cos * self.blocks.dof[k] * row[K]
        self.gradient[K] = self.state.S[k * ld + K] - cos * row[k] - sin * self.blocks.dof[k] * row[K]
        hessian[k * ld + k] = sin * sin * own + cos * cos * contrast if sin > 0 else 1
        hessian[K * ld + K] = cos * cos * own + sin * sin * contrast
        hessian[k * ld + K] = hessian[K * ld + k] = sin * cos * (own - contrast)

    cdef void expand_lasso(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t m, ld = self.blocks.ld
        cdef double weight, value, width
        for m in range(self.blocks.K if self.state.lasso else 0):
            weight, value = self.state.Z[k * ld + m] * (1 if m == k else 2), self.state.x[k * ld + m]
            width = self.lasso_width(k, m)
            if weight > 0:
                self.gradient[m] += weight * value / larger(fabs(value), width)
                self.hessian[m * ld + m] += weight / width if fabs(value) < width else 0

    cdef void expand_own_edge(self, Py_ssize_t k, Py_ssize_t j, double stiffness, double square) noexcept nogil:
        """The edge's difference is J @ row + constant, where J is cos_k I except in column j."""
        cdef Py_ssize_t m, K = self.blocks.K, ld = self.blocks.ld
        cdef double cos = self.blocks.cos[k], on_j = cos * self.blocks.sin[j]
        cdef double on_k = -self.blocks.cos[j] * self.blocks.sin[k]
        cdef double* hessian = &self.hessian[0]
        cdef double* pushed = &self.pushed[0]
        difference(self.blocks, k, j, &self.state.x[0], &self.delta[0])
        for m in range(K + 1):
            pushed[m] = cos * self.delta[m] if m != j else on_j * self.delta[j] + on_k * self.delta[k]
            hessian[m * ld + m] += stiffness * (cos * cos if m != j else on_j * on_j + on_k * on_k)
        hessian[k * ld + j] += stiffness * cos * on_k
        hessian[j * ld + k] += stiffness * cos * on_k
        axpy(stiffness, pushed, &self.gradient[0], K + 1)
        for m in range(K + 1):
            axpy(-stiffness * pushed[m] / square, pushed, hessian + m * ld, K + 1)

    cdef void expand_edges(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t e, i, j, ld = self.blocks.ld
        cdef double square, stiffness, gap, ci, cj
        for e in range(self.edges.count):
            i, j = self.edges.head[e], self.edges.tail[e]
            square = larger(self.squares[e], self.edges.width[e] ** 2)
            stiffness = self.edges.pull[e] / sqrt(square)
            if i == k or j == k:
                self.expand_own_edge(k, i + j - k, stiffness, square)
                continue
            ci, cj = self.blocks.cos[i], self.blocks.cos[j]
            gap = ci * self.state.x[k * ld + i] - cj * self.state.x[k * ld + j]
            self.gradient[i] += stiffness * gap * ci
            self.gradient[j] -= stiffness * gap * cj
            stiffness *= larger(1 - gap * gap / square, 0)
            self.hessian[i * ld + i] += stiffness * ci * ci
            self.hessian[j * ld + j] += stiffness * cj * cj
            self.hessian[i * ld + j] -= stiffness * ci * cj
            self.hessian[j * ld + i] -= stiffness * ci * cj

    cdef void prepare_line(self, Py_ssize_t k) noexcept nogil:
        """Reduce the objective along the step to a few numbers. M changes by e_k shift' + shift e_k'."""
        cdef Py_ssize_t e, i, j, m, K = self.blocks.K, ld = self.blocks.ld
        cdef const double* step = &self.step[0]
        cdef const double* x = &self.state.x[0]
        cdef double* moved = &self.pushed[0]
        cdef double cos = self.blocks.cos[k], sin = self.blocks.sin[k], gap
        copy(step, &self.shift[0], K)
        self.shift[k] = 0.5 * (cos * step[K] + sin * step[k])
        for m in range(K):
            self.image[m] = dot(&self.factor.matrix[m * ld], &self.shift[0], K)
        self.overlap, self.spread = self.image[k], dot(&self.image[0], &self.shift[0], K)
        self.trace = 2 * dot(&self.state.S[k * ld], step, K) - self.state.S[k * ld + k] * step[k]
        self.trace += self.state.S[k * ld + K] * step[K]
        self.contrast = (sin * step[K] - cos * step[k]) * self.factor.matrix[k * ld + K] / larger(self.blocks.dof[k], 1)
        for e in range(self.edges.count):
            i, j = self.edges.head[e], self.edges.tail[e]
            if i == k or j == k:
                j = i + j - k
                difference(self.blocks, k, j, x, &self.delta[0])
                for m in range(K + 1):
                    moved[m] = cos * step[m]
                moved[j] *= self.blocks.sin[j]
                moved[k] -= self.blocks.cos[j] * sin * step[j]
                self.linear[e], self.quadratic[e] = 2 * dot(&self.delta[0], moved, K + 1), dot(moved, moved, K + 1)
            else:
                gap = self.blocks.cos[i] * step[i] - self.blocks.cos[j] * step[j]
                self.linear[e] = 2 * gap * (self.blocks.cos[i] * x[k * ld + i] - self.blocks.cos[j] * x[k * ld + j])
                self.quadratic[e] = gap * gap

    cdef inline double square_at(self, Py_ssize_t e, double t) noexcept nogil:
        return larger(self.squares[e] + t * (self.linear[e] + t * self.quadratic[e]), 0)

    cdef inline double determinant_ratio(self, Py_ssize_t k, double t) noexcept nogil:
        return (1 + t * self.overlap) ** 2 - t * t * self.factor.matrix[k * self.blocks.ld + k] * self.spread

    cdef double along_line(self, Py_ssize_t k, double t) noexcept nogil:
        """The objective at ``t`` times the step, up to a constant; infinite outside the positive definite cone."""
        cdef Py_ssize_t e, m, ld = self.blocks.ld
        cdef double ratio = self.determinant_ratio(k, t), loss, value, width
        if ratio <= 0 or 1 + t * self.contrast <= 0:
            return INFINITY
        loss = t * self.trace - log(ratio) - (self.blocks.size[k] - 1) * log(1 + t * self.contrast)
        for e in range(self.edges.count):
            loss += self.edges.pull[e] * sqrt(self.square_at(e, t))
        for m in range(self.blocks.K if self.state.lasso else 0):
            value, width = fabs(self.state.x[k * ld + m] + t * self.step[m]), self.lasso_width(k, m)
            if value < width:
                value = 0.5 * (value * value / width + width)
            loss += self.state.Z[k * ld + m] * (1 if m == k else 2) * value
        return loss

    cdef double golden_section(self, Py_ssize_t k) noexcept nogil:
        cdef double low = 0, high = 2, left = high - GOLDEN * high, right = GOLDEN * high
        cdef double at_left = self.along_line(k, left), at_right = self.along_line(k, right)
        while high - low > 1e-3 * high and high > 1e-10:
            if at_left <= at_right:
                high, right, at_right = right, left, at_left
                left = high - GOLDEN * (high - low)
                at_left = self.along_line(k, left)
            else:
                low, left, at_left = left, right, at_right
                right = low + GOLDEN * (high - low)
                at_right = self.along_line(k, right)
        return left if at_left <= at_right else right

    cdef void move(self, Py_ssize_t k, double t) noexcept nogil:
        """Take ``t`` times the step. The inverse follows by Woodbury's formula for a change of rank two."""
        cdef Py_ssize_t e, m, K = self.blocks.K, ld = self.blocks.ld
        cdef double* inverse = &self.factor.matrix[0]
        cdef double* column = &self.delta[0]
        cdef double ratio = self.determinant_ratio(k, t), own = inverse[k * ld + k], cross = 1 + t * self.overlap
        copy(inverse + k * ld, column, K)
        for m in range(K):
            axpy(t * (t * self.spread * column[m] - cross * self.image[m]) / ratio, column, inverse + m * ld, K)
            axpy(t * (t * own * self.image[m] - cross * column[m]) / ratio, &self.image[0], inverse + m * ld, K)
        inverse[k * ld + K] /= 1 + t * self.contrast
        axpy(t, &self.step[0], &self.state.x[k * ld], K + 1)
        for m in range(K):
            self.state.x[m * ld + k] = self.state.x[k * ld + m]
        for e in range(self.edges.count):
            self.squares[e] = self.square_at(e, t)

    cdef double update(self, Py_ssize_t k) noexcept nogil:
        """Take one Newton step in row k, and return by how much the objective fell."""
        cdef int K = self.blocks.K, ld = self.blocks.ld
        cdef double t, gain
        self.expand_likelihood(k)
        self.expand_lasso(k)
        self.expand_edges(k)
        clear(&self.step[0], ld)
        axpy(-1, &self.gradient[0], &self.step[0], K + 1)
        if cholesky(&self.hessian[0], K + 1, ld):
            cholesky_solve(&self.hessian[0], &self.step[0], K + 1, ld)
        self.prepare_line(k)
        t = self.golden_section(k)
        gain = self.along_line(k, 0) - self.along_line(k, t)
        if not gain > 0:
            return 0
        self.move(k, t)
        return gain
