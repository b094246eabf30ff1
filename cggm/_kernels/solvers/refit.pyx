"""Maximum likelihood for given clusters and zeros, and the held-out scores of a whole path."""

cimport cython
from libc.math cimport INFINITY, isfinite, sqrt

from .blocks cimport value_count
from .likelihood cimport CovarianceLikelihood, Likelihood
from ..linalg cimport copy, zeros
from .newton cimport Newton
from ..simd cimport larger
from .state cimport State

import numpy as np

cdef double PINNED = 1e300  # a lasso weight that no slope overcomes


cdef State plain_state(S):
    nothing = np.empty(0)
    return State(S, np.zeros_like(S), nothing, nothing, nothing)


@cython.final
cdef class Refit(Newton):
    """Refits for one sample matrix ``S`` with ``dof`` degrees of freedom, on ever coarser partitions.

    The matrix is a covariance matrix if ``covariance`` is set, and a precision matrix otherwise.
    """

    cdef bint covariance
    cdef double dof
    cdef double[::1] factors

    def __init__(self, S, bint covariance, double dof, double tol, int maxiter, callback=None):
        self.covariance, self.dof, self.factors = covariance, dof, zeros(len(S))
        super().__init__(plain_state(S), tol, maxiter, callback)

    cdef Likelihood make_likelihood(self):
        return CovarianceLikelihood(self.state) if self.covariance else Likelihood(self.state)

    def fit(self, labels, values, double threshold=0, bint debias=False):
        """Refit the structure of a block matrix. Return the block values, and whether they are the maximum."""
        cdef bint found
        self.state.load(labels, values)
        with nogil:
            self.pin_zeros(&self.state.x[0])
            found = self.maximize(threshold, False)
            if found and debias:
                self.debias(&self.state.x[0])
        return self.state.dump()[1], found

    def score(
        self, S_test, const int[:, ::1] labels, const double[::1] values, bint refit, double threshold, bint debias
    ):
        """The loss on ``S_test`` of each point of a path, or of its refit: NaN where that does not exist."""
        cdef State test = plain_state(S_test)
        cdef Likelihood loss = CovarianceLikelihood(test) if self.covariance else Likelihood(test)
        cdef int[::1] counts = np.max(labels, axis=1) + 1
        cdef double[::1] scores = np.full(labels.shape[0], np.nan)
        cdef Py_ssize_t i, at = 0
        cdef bint changed
        cdef double* point = &test.x[0]
        if labels.shape[1] != self.blocks.p or values.shape[0] != sum([value_count(K) for K in counts]):
            raise ValueError("the labels and the block values do not match")
        self.state.n_carried = 1
        with nogil:
            for i in range(labels.shape[0]):
                self.watch.poll()
                changed = i == 0 or counts[i] < self.blocks.K
                if counts[i] < self.blocks.K:
                    self.state.merge_into(&labels[i, 0], counts[i])
                    test.merge_into(&labels[i, 0], counts[i])
                self.blocks.read(&values[at], point)
                at += value_count(counts[i])
                if not refit:
                    scores[i] = loss.value(point)
                elif not ((threshold == 0 and self.pin_zeros(point)) or changed):
                    scores[i] = scores[i - 1]
                else:
                    copy(point, &self.state.x[0], self.blocks.n)
                    if self.maximize(threshold, True):
                        copy(&self.state.x[0], &self.state.carried[0, 0], self.blocks.n)
                        if debias:
                            self.debias(&self.state.x[0])
                        scores[i] = loss.value(&self.state.x[0])
        return np.asarray(scores)

    cdef bint pin_zeros(self, const double* x) noexcept nogil:
        """Hold the zeros of ``x`` at zero. True if they are not the ones held before."""
        cdef Py_ssize_t k, m, at
        cdef bint pinned, changed = False
        self.state.lasso = False
        for k in range(self.blocks.K):
            for m in range(self.blocks.K):
                at = k * self.blocks.ld + m
                pinned = x[at] == 0 and (m != k or self.blocks.size[k] > 1)
                changed |= pinned != (self.state.Z[at] > 0)
                self.state.Z[at] = PINNED if pinned else 0
                self.state.lasso |= pinned
        return changed

    cdef int links(self, Py_ssize_t k) noexcept nogil:
        """How many other clusters cluster k is linked to."""
        cdef Py_ssize_t m
        cdef int count = 0
        for m in range(self.blocks.K):
            count += m != k and self.state.Z[k * self.blocks.ld + m] == 0
        return count

    cdef bint average(self, double* x) noexcept nogil:
        """The refit without zeros: S averaged over the blocks, inverted for a precision matrix."""
        if self.blocks.K > self.dof or not self.likelihood.factor.compute(&self.state.S[0]):
            return False
        self.likelihood.factor.invert()
        self.likelihood.assess(&self.state.S[0], False)
        if self.covariance:
            copy(&self.state.S[0], x, self.blocks.n)
        else:
            self.likelihood.factor.write_inverse(x)
        return self.likelihood.inflation < 1e12

    cdef void prune(self, double* x, double threshold) noexcept nogil:
        """Set the links to zero whose t statistic in the refit without zeros, ``x``, is below ``threshold``."""
        cdef Py_ssize_t k, m, ld = self.blocks.ld
        cdef double left = self.dof - (1 if self.covariance else self.blocks.K - 1)
        cdef double bound = threshold * threshold / (left + threshold * threshold)
        for k in range(self.blocks.K):
            self.factors[k] = self.blocks.cos[k] * x[k * ld + self.blocks.K] + self.blocks.sin[k] * x[k * ld + k]
        for k in range(self.blocks.K):
            for m in range(self.blocks.K):
                if m != k and x[k * ld + m] ** 2 < bound * (self.factors[k] * self.factors[m]):
                    x[k * ld + m] = 0

    cdef int maximize(self, double threshold, bint in_path) except -1 nogil:
        """Start from the best of the state's matrix, the last refit and a diagonal matrix."""
        cdef Py_ssize_t i, n = self.blocks.n
        cdef double* x = &self.state.x[0]
        cdef double* other = &self.trial[0]
        cdef bint regular = self.average(other)
        if threshold > 0:
            if not regular:
                return False
            copy(other, x, n)
            self.prune(x, threshold)
            self.pin_zeros(x)
        if not self.state.lasso:
            copy(other, x, n)
            return regular
        if in_path:
            # Dense graphs on too few rows have no maximum, which takes Newton's method very long to find out.
            for i in range(0 if regular else self.blocks.K):
                if self.links(i) > 0.5 * self.dof:
                    return False
            for i in range(n):
                other[i] = self.state.carried[0, i] if self.state.Z[i] == 0 else 0
            if self.likelihood.value(other) < self.likelihood.value(x):
                copy(other, x, n)
        if not isfinite(self.likelihood.value(x)):
            self.state.set_diagonal()
            for i in range(self.blocks.K if self.covariance else 0):
                x[i * self.blocks.ld + self.blocks.K] = self.state.S[i * self.blocks.ld + self.blocks.K]
        self.direction.preconditioner.drift, self.direction.spent = INFINITY, 0
        return self.minimize(0, 1, self.tol)

    cdef void debias(self, double* x) noexcept nogil:
        """Undo the small-sample inflation of a precision matrix, keeping its blocks and zeros.

        The inverse of a sample variance on v degrees of freedom is too large by v / (v - 2), and each link of a
        cluster takes one more degree. Without zeros the result is exactly unbiased.
        """
        cdef Py_ssize_t k, m, K = self.blocks.K, ld = self.blocks.ld
        cdef double size
        cdef bint pooled
        self.blocks.to_spectral(x)
        for k in range(K):
            size, pooled = self.blocks.size[k], self.state.Z[k * ld + k] > 0
            self.factors[k] = sqrt(larger(1 - (self.links(k) + 2) / (self.dof * (size if pooled else 1)), 0.1))
            if size > 1:
                x[k * ld + K] *= self.factors[k] ** 2 if pooled else larger(1 - 2 / (self.dof * (size - 1)), 0.1)
        for k in range(K):
            for m in range(K):
                x[k * ld + m] *= self.factors[k] * self.factors[m]
        self.blocks.from_spectral(x)
        for k in range(K):
            if self.state.Z[k * ld + k] > 0:
                x[k * ld + k] = 0
