"""Approximate inverses of the Hessian, X -> C X C + (L X + X L) / 2, with C = inv(M) and L the edges' Laplacian.

While the edges are soft, a single product B X B with B = inv(C + aL) is close enough. Once they are stiff, L and C
are diagonalised together. That misjudges changes of the diagonal, which get a K x K solve of their own.
Under the lasso, C gets a ridge: pinned entries cannot follow the others, which stiffens the softest directions.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from scipy.linalg.cython_lapack cimport dsygvd

from ..linalg cimport cholesky, cholesky_invert, cholesky_solve, clear, copy, dot, integers, symmetrize, zeros
from ..simd cimport larger

cdef double SOFT = 18  # the largest |X| L_kk / C_kk that the single product serves
cdef double NEGLIGIBLE = 0.06  # below this, the product leaves the edges out
cdef double MAX_DRIFT = 0.3  # relative change of the matrix since the last build
cdef double MAX_STIFFENING = 3  # factor on any edge's stiffness since the last build


cdef inline void add_edge(
    double* matrix, Py_ssize_t ld, Py_ssize_t i, Py_ssize_t j, double ci, double cj, double stiffness
) noexcept nogil:
    matrix[i * ld + i] += stiffness * ci * ci
    matrix[j * ld + j] += stiffness * cj * cj
    matrix[i * ld + j] -= stiffness * ci * cj
    matrix[j * ld + i] -= stiffness * ci * cj


@cython.final
cdef class Preconditioner:
    """Kept across steps and path points until the problem has moved on. Its user adds to ``drift``."""

    def __init__(self, Likelihood likelihood):
        cdef Py_ssize_t K = likelihood.blocks.K, n = likelihood.blocks.n
        self.likelihood, self.blocks, self.edges = likelihood, likelihood.blocks, likelihood.state.edges
        self.sandwich = Congruence(n)
        self.matrix, self.damping, self.coarse = zeros(n), zeros(n), zeros(n)
        self.degree, self.column, self.eigenvalues, self.ridge = zeros(K), zeros(K), zeros(K), zeros(K)
        self.built_stiffness = zeros(self.edges.count)
        self.work, self.integer_work = zeros(2 * K * K + 64 * K + 1), integers(5 * K + 3)
        self.drift = INFINITY

    cdef bint is_stale(self) noexcept nogil:
        cdef Py_ssize_t e
        cdef double now, then, floor
        if self.drift > MAX_DRIFT or (self.sandwich.single and not self.likelihood.single):
            return True
        for e in range(self.edges.count):
            floor = 1 / (self.edges.scale[e] * self.edges.scale[e])
            now, then = floor + self.edges.stiffness[e], floor + self.built_stiffness[e]
            if now > MAX_STIFFENING * then or then > MAX_STIFFENING * now:
                return True
        return False

    cdef void update(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k, ld = self.blocks.ld
        cdef double strength = 0
        if not self.is_stale():
            return
        self.drift = 0
        copy(&self.edges.stiffness[0], &self.built_stiffness[0], self.edges.count)
        self.edges.sum_stiffness(&self.degree[0])
        for k in range(self.blocks.K):
            strength = larger(strength, self.degree[k] / self.likelihood.factor.matrix[k * ld + k])
        strength *= sqrt(dot(x, x, self.blocks.n))
        self.set_ridge(x)
        self.spectral = strength > SOFT and self.build_spectral()
        if not self.spectral:
            self.build_product(x, strength > NEGLIGIBLE or self.ridge[0] > 0)
        self.sandwich.load(&self.matrix[0], self.blocks.K, ld, self.likelihood.single)

    cdef void set_ridge(self, const double* x) noexcept nogil:
        """Each cluster's conditional variance, times the share of zeros."""
        cdef Py_ssize_t k, m, count = 0, K = self.blocks.K, ld = self.blocks.ld
        if self.likelihood.state.lasso:
            for k in range(K):
                for m in range(k):
                    if x[k * ld + m] == 0:
                        count += 2
        for k in range(K):
            self.ridge[k] = count / (K * K * (self.blocks.cos[k] * x[k * ld + K] + self.blocks.sin[k] * x[k * ld + k]))

    cdef void write_variances(self, double* out) noexcept nogil:
        cdef Py_ssize_t k
        copy(&self.likelihood.factor.matrix[0], out, self.blocks.n)
        for k in range(self.blocks.K):
            out[k * self.blocks.ld + k] += self.ridge[k]

    cdef void build_product(self, const double* x, bint with_edges) noexcept nogil:
        cdef Py_ssize_t e, i, j, K = self.blocks.K, ld = self.blocks.ld
        cdef const double* inverse = &self.likelihood.factor.matrix[0]
        cdef double* matrix = &self.matrix[0]
        cdef double variance, share
        for i in range(K):
            self.column[i] = 1 / (inverse[i * ld + K] ** 2 + self.degree[i]) if self.blocks.size[i] > 1 else 0
        if with_edges:
            self.write_variances(matrix)
            for e in range(self.edges.count):
                # a solves (c + a l)^2 = c^2 + l for the variance c and the degree l around this edge
                i, j = self.edges.head[e], self.edges.tail[e]
                variance = 0.5 * (inverse[i * ld + i] + inverse[j * ld + j])
                share = 1 / (variance + sqrt(variance * variance + 0.5 * (self.degree[i] + self.degree[j])))
                add_edge(matrix, ld, i, j, self.blocks.cos[i], self.blocks.cos[j], share * self.edges.stiffness[e])
            if cholesky(matrix, K, ld):
                cholesky_invert(matrix, K, ld)
                return
        copy(x, matrix, self.blocks.n)
        self.blocks.to_spectral(matrix)

    cdef bint build_spectral(self) noexcept nogil:
        cdef int K = self.blocks.K, ld = self.blocks.ld, kind = 1, info
        cdef int size = self.work.shape[0], integer_size = self.integer_work.shape[0]
        cdef Py_ssize_t e, i, j
        cdef const double* inverse = &self.likelihood.factor.matrix[0]
        cdef double* basis = &self.matrix[0]
        cdef double* coarse = &self.coarse[0]
        cdef double* values = &self.eigenvalues[0]
        cdef double* norms = &self.column[0]
        clear(basis, self.blocks.n)
        for i in range(self.blocks.n):
            coarse[i] = inverse[i] * inverse[i]
        for i in range(K):
            coarse[i * ld + i] += (self.blocks.size[i] - 1) * coarse[i * ld + K]
        for e in range(self.edges.count):
            i, j = self.edges.head[e], self.edges.tail[e]
            add_edge(basis, ld, i, j, self.blocks.cos[i], self.blocks.cos[j], self.edges.stiffness[e])
            add_edge(coarse, ld, i, j, 1, 1, self.edges.stiffness[e])
        self.write_variances(&self.damping[0])
        # The rows of basis become V with V C V' = I and V L V' = diag(values).
        dsygvd(
            &kind, b"V", b"L", &K, basis, &ld, &self.damping[0], &ld, values,
            &self.work[0], &size, &self.integer_work[0], &integer_size, &info,
        )
        if info != 0 or not cholesky(coarse, K, ld):
            return False
        for i in range(K):
            values[i], norms[i] = larger(values[i], 0), dot(basis + i * ld, basis + i * ld, K)
        for i in range(K):
            for j in range(K):
                self.damping[i * ld + j] = 1 / (1 + 0.5 * (values[i] * norms[j] + values[j] * norms[i]))
        return True

    cdef void apply(self, double* out) noexcept nogil:
        """In place."""
        cdef Py_ssize_t i, K = self.blocks.K, ld = self.blocks.ld
        cdef double* column = &self.column[0]
        cdef const double* damping = &self.damping[0]
        self.blocks.to_spectral(out)
        if self.spectral:
            for i in range(K):
                column[i] = out[i * ld + i] + self.blocks.dof[i] * out[i * ld + K]
            cholesky_solve(&self.coarse[0], column, K, ld)
            self.sandwich.apply(out, out, False)
            for i in range(self.blocks.n):
                out[i] *= damping[i]
            self.sandwich.apply(out, out, True)
            for i in range(K):
                out[i * ld + i] += column[i]
                out[i * ld + K] = self.blocks.dof[i] * column[i]
        else:
            self.sandwich.apply(out, out, True)
            for i in range(K):
                out[i * ld + K] *= column[i]
        self.blocks.from_spectral(out)
        symmetrize(out, K, ld)
