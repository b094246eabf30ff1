"""The smooth part of the objective, with its gradient and Hessian in block coordinates."""

from libc.math cimport INFINITY, sqrt

from ..linalg cimport axpy, copy, dot, multiply, symmetrize, zeros

cdef int SINGLE_FROM = 24  # below this many clusters, converting to single precision costs what it saves
cdef double SINGLE_CONDITION = 100  # bound on |M| |inv(M)| / K, in Frobenius norms


cdef class Likelihood:
    """-logdet X + tr SX."""

    def __init__(self, State state):
        self.state, self.blocks = state, state.blocks
        self.factor, self.sandwich = Factor(state.blocks), Congruence(state.blocks.n)

    cdef double value(self, const double* x) noexcept nogil:
        """Infinite outside the positive definite cone."""
        if not self.factor.compute(x):
            return INFINITY
        return dot(&self.state.S[0], x, self.blocks.n) - self.factor.logdet

    cdef void assess(self, const double* x, bint allow_single) noexcept nogil:
        """Judge the conditioning: ``inflation`` is the sum of the variance inflation factors.

        ``cancelled`` is on the same scale: what drops out of it where a cluster's diagonal and within values have
        opposite signs. For merged copies of a column that is huge, and it is rounded all the same.
        """
        cdef Py_ssize_t k, K = self.blocks.K, ld = self.blocks.ld, n = self.blocks.n
        cdef const double* inverse = &self.factor.matrix[0]
        cdef double size
        self.inflation = self.cancelled = 0
        for k in range(K):
            self.inflation += inverse[k * ld + k] * (
                self.blocks.cos[k] * x[k * ld + K] + self.blocks.sin[k] * x[k * ld + k]
            )
            self.inflation += inverse[k * ld + K] * x[k * ld + K]
            if x[k * ld + k] < 0:
                self.cancelled -= inverse[k * ld + k] * self.blocks.sin[k] * x[k * ld + k]
        self.single = False
        if allow_single and K >= SINGLE_FROM:
            size = dot(x, x, n)
            self.single = 1e-6 < size < 1e10 and sqrt(size * dot(inverse, inverse, n)) < SINGLE_CONDITION * K

    cdef void expand(self, const double* x, double* gradient, bint allow_single) noexcept nogil:
        """Write the gradient and prepare ``curvature``. ``value(x)`` must be the last value taken."""
        cdef Py_ssize_t i
        cdef const double* S = &self.state.S[0]
        self.factor.invert()
        self.assess(x, allow_single)
        self.sandwich.load(&self.factor.matrix[0], self.blocks.K, self.blocks.ld, self.single)
        self.factor.write_inverse(gradient)
        for i in range(self.blocks.n):
            gradient[i] = S[i] - gradient[i]

    cdef void curvature(self, const double* v, double* out) noexcept nogil:
        # out = inv(X) @ v @ inv(X), symmetric up to rounding
        cdef Py_ssize_t k, at
        copy(v, out, self.blocks.n)
        self.blocks.to_spectral(out)
        self.sandwich.apply(out, out, True)
        for k in range(self.blocks.K):
            at = k * self.blocks.ld + self.blocks.K
            out[at] *= self.factor.matrix[at] * self.factor.matrix[at]
        self.blocks.from_spectral(out)

    cdef void hessian(self, const double* v, double* out) noexcept nogil:
        """The curvature of the likelihood and the edges together, made exactly symmetric."""
        self.curvature(v, out)
        self.state.edges.add_curvature(v, out)
        symmetrize(out, self.blocks.K, self.blocks.ld)


cdef class CovarianceLikelihood(Likelihood):
    """logdet X + tr S inv(X), which is not convex."""

    def __init__(self, State state):
        super().__init__(state)
        self.inverse, self.bent, self.work = zeros(state.blocks.n), zeros(state.blocks.n), zeros(state.blocks.n)

    cdef double value(self, const double* x) noexcept nogil:
        if not self.factor.compute(x):
            return INFINITY
        self.factor.invert()
        self.factor.write_inverse(&self.inverse[0])
        return dot(&self.state.S[0], &self.inverse[0], self.blocks.n) + self.factor.logdet

    cdef void expand(self, const double* x, double* gradient, bint allow_single) noexcept nogil:
        # With P = inv(X) and Q = P S P, the gradient is P - Q and the Hessian is v -> sym(P v (2Q - P)).
        cdef Py_ssize_t i, n = self.blocks.n
        cdef double* bent = &self.bent[0]
        self.assess(x, allow_single)
        self.sandwich.load(&self.factor.matrix[0], self.blocks.K, self.blocks.ld, False)
        Likelihood.curvature(self, &self.state.S[0], bent)
        symmetrize(bent, self.blocks.K, self.blocks.ld)
        for i in range(n):
            gradient[i] = self.inverse[i] - bent[i]
        axpy(-1, gradient, bent, n)
        self.blocks.to_spectral(bent)

    cdef void curvature(self, const double* v, double* out) noexcept nogil:
        cdef int K = self.blocks.K, ld = self.blocks.ld
        cdef Py_ssize_t k, at
        copy(v, out, self.blocks.n)
        self.blocks.to_spectral(out)
        multiply(&self.factor.matrix[0], out, &self.work[0], K, ld)
        multiply(&self.work[0], &self.bent[0], out, K, ld)
        for k in range(K):
            at = k * ld + K
            out[at] *= self.factor.matrix[at] * self.bent[at] / self.blocks.dof[k] if self.blocks.size[k] > 1 else 0
        self.blocks.from_spectral(out)
