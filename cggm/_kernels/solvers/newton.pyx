"""The joint Newton solver. Over the positive definite matrices with the state's blocks it minimises

    -logdet X + tr SX + gamma sum_e w_e d_e(X) + sum_jl z_jl |x_jl|.

``tol`` bounds the estimated error |X^-1/2 (X - X*) X^-1/2| / sqrt(p), a relative error that no scaling changes.

Three quantities steer each step:

- *Softness* is at least 1, and large if an edge is nearly closed. The error may then be that many times what the
  residual suggests, so the step is solved that much more closely.
- *Patience* is the most iterations that conjugate gradients may take on a step.
- *Drift* is how far the matrix has moved since the preconditioner was built. Too much of it has it built again.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from .fusion cimport group_marked
from ..linalg cimport axpy, copy, dot, symmetrize, zeros
from ..simd cimport larger, smaller

cdef double SMOOTHING = 1e-6  # clusters closer than this share of their diagonal values have merged
cdef double FORCING = 0.05  # share of the residual that a step far from the optimum may leave
cdef double ROUNDING = 1e-15  # error of a gradient, per unit of variance inflation
cdef double MAX_NOISE = 1e-4  # rounding beyond this is no longer called convergence
cdef int SINGLE_STEPS = 20  # a solve that takes longer goes on in double precision
cdef int MAX_PATIENCE = 500  # iterations of conjugate gradients


cdef class Newton(Solver):
    cdef Likelihood make_likelihood(self):
        return Likelihood(self.state)

    cdef int allocate(self) except -1:
        self.blocks, self.edges = self.state.blocks, self.state.edges
        self.likelihood = self.make_likelihood()
        self.direction = Direction(self.likelihood, self.watch)
        self.trial = zeros(self.blocks.n)
        return 0

    cdef double evaluate(self, const double* x) noexcept nogil:
        """The objective at ``x``, where the likelihood and the edges then stand."""
        cdef double loss = self.likelihood.value(x)
        if not isfinite(loss):
            return INFINITY
        self.smooth_loss = loss + self.direction.lasso(x)
        return self.smooth_loss + self.edges.measure(x)

    cdef void form_gradient(self, bint allow_single) noexcept nogil:
        cdef double* gradient = &self.direction.gradient[0]
        self.likelihood.expand(&self.state.x[0], gradient, allow_single)
        self.edges.add_gradient(gradient)
        symmetrize(gradient, self.blocks.K, self.blocks.ld)

    cdef void form_trial(self, double length) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* trial = &self.trial[0]
        copy(&self.state.x[0], trial, self.blocks.n)
        axpy(length, &self.direction.step[0], trial, self.blocks.n)
        if length != 1:
            symmetrize(trial, self.blocks.K, self.blocks.ld)
        if self.direction.projected:
            for i in range(self.blocks.n):
                if trial[i] * self.direction.first_sign[i] * self.state.Z[i] < 0:
                    trial[i] = 0

    cdef double line_search(self, double noise) noexcept nogil:
        """Take the step or part of it, and return the share taken: zero if nothing helps."""
        cdef double length = 1, loss
        cdef double slack = (1e-14 * (fabs(self.loss) + self.blocks.p)) + noise  # a rise that rounding could explain
        cdef bint snapped
        self.form_trial(1)
        # An edge that the step turns inside out is usually about to close.
        snapped = self.state.snap(&self.trial[0])
        while length > 1e-12:
            loss = self.evaluate(&self.trial[0])
            if loss <= self.loss - 1e-4 * length * self.direction.decrease + slack:
                copy(&self.trial[0], &self.state.x[0], self.blocks.n)
                self.loss = loss
                # A snapped step is not the model's own, so it must not count as a full one.
                return 0.999 if snapped else length
            if snapped:
                snapped = False  # try the same length as it is
            else:
                length *= 0.5
            self.form_trial(length)
        self.evaluate(&self.state.x[0])
        return 0

    cdef int iterate(self, double tol) except -1 nogil:
        """Take Newton steps from the state's matrix, whose objective ``loss`` was the last one evaluated."""
        cdef double root = sqrt(self.blocks.p)
        cdef double noise  # the rounding error of the gradient
        cdef double allowed  # the error at which to stop
        cdef double length  # the share of the step that was taken
        cdef double moved  # the relative size of the whole step
        cdef double mismatch  # how far the edges' forces were from those that the model expected
        cdef double softness, error
        cdef bint settled
        cdef int count
        self.edges.has_dual = False
        for count in range(self.maxiter):
            self.watch.poll()
            self.iterations += 1
            self.form_gradient(count < SINGLE_STEPS)
            noise = ROUNDING * (self.likelihood.inflation + self.likelihood.cancelled)
            if noise > MAX_NOISE * root:
                self.evaluate(&self.state.x[0])
                return False
            allowed = larger(tol * root, 4 * noise)
            softness = self.edges.softness()
            self.direction.patience = MAX_PATIENCE
            if softness > 4:
                # Next to a closing edge the model is short-lived, and not worth solving closely at first.
                self.direction.patience = min(15 + 10 * count, MAX_PATIENCE)
            self.direction.find(larger(0.5 * allowed / softness, noise), FORCING / softness)
            self.edges.follow(&self.direction.step[0])
            length = self.line_search(noise)
            mismatch = self.edges.settle()
            moved = sqrt(fabs(self.direction.decrease)) / root
            if length > 0.9:
                self.direction.preconditioner.drift += length * moved
            else:
                self.direction.preconditioner.drift += 1  # the model was poor, so build it again
            # What is left of the gradient: the unsolved part of the model, and the model's own two errors.
            error = larger(self.direction.remainder * softness, mismatch + fabs(self.direction.decrease))
            # A step within the tolerance may lead slightly uphill, and then is not taken in full.
            settled = length == 1 or moved * root * softness <= allowed
            if settled and error <= larger(allowed, 2 * noise * softness):
                return True
            if length == 0:
                # Nothing helped. Try again without the dual vectors, unless that has been tried.
                if not self.edges.has_dual or count > SINGLE_STEPS:
                    return False
                self.edges.has_dual = False
        return False

    cdef int minimize(self, double gamma, double smoothing, double tol) except -1 nogil:
        self.edges.tighten(&self.state.x[0], gamma, smoothing)
        self.loss = self.evaluate(&self.state.x[0])
        return isfinite(self.loss) and self.iterate(tol)

    cdef int approach(self, double gamma) except -1 nogil:
        """Come near the minimiser with very soft edges, easing the lasso down from where it leaves nothing."""
        cdef Py_ssize_t i
        cdef double boost = 1
        self.direction.preconditioner.drift = INFINITY
        if gamma == 0 and not self.state.lasso and self.likelihood.factor.compute(&self.state.S[0]):
            self.likelihood.factor.invert()
            self.likelihood.factor.write_inverse(&self.state.x[0])
            return 0
        self.state.set_diagonal()
        for i in range(self.blocks.n):
            if self.state.Z[i] > 0:
                boost = larger(boost, fabs(self.state.S[i]) / self.state.Z[i])
        boost = smaller(boost, 1e12)
        while True:
            boost = larger(1, 0.3 * boost)
            self.direction.boost = boost
            self.minimize(gamma, 1, 3e-2)
            if boost == 1:
                return 0

    cdef int sharpen(self, double gamma, double smoothing) except -1 nogil:
        """Minimise with ever narrower edges, from ``smoothing`` down to the final width."""
        while gamma > 0 and smoothing > 2 * SMOOTHING:
            self.minimize(gamma, smoothing, larger(0.03 * smoothing, self.tol))
            smoothing *= 0.1
        return self.minimize(gamma, SMOOTHING, self.tol)

    cdef int start(self, double gamma) except -1 nogil:
        """Nothing merges on the way, so the result is the true minimiser."""
        self.approach(gamma)
        return self.sharpen(gamma, 0.1)

    def impatient(self):
        """Let the active set take over at a tenth of the usual inflation, which pays for one fit but not on a path."""
        self.direction.active.inflated /= 10
        return self

    def finish(self, double gamma, double smoothing):
        """As ``solve``, from a matrix so near the minimiser that edges of the width ``smoothing`` will do at first."""
        cdef bint converged
        with nogil:
            converged = self.sharpen(gamma, smoothing)
            converged = self.fuse(gamma) and converged
        return converged

    cdef int advance(self, double gamma, double* guess) except -1 nogil:
        cdef double* x = &self.state.x[0]
        cdef double* step = &self.direction.step[0]
        cdef double staying  # the objective if the guess is not taken
        self.direction.spent = 0
        if guess == NULL:
            return self.minimize(gamma, SMOOTHING, self.tol)
        self.edges.tighten(x, gamma, SMOOTHING)
        staying = self.smooth_loss + self.edges.measure(x)
        copy(guess, step, self.blocks.n)
        axpy(-1, x, step, self.blocks.n)
        self.direction.preconditioner.drift += sqrt(dot(step, step, self.blocks.n) / dot(x, x, self.blocks.n))
        self.edges.has_dual = False
        self.edges.follow(step)
        self.state.snap(guess)
        self.loss = self.evaluate(guess)
        if self.loss <= staying:
            copy(guess, x, self.blocks.n)
        else:
            self.loss = self.evaluate(x)
        return self.iterate(self.tol)

    cdef int fuse(self, double gamma) except -1 nogil:
        cdef int K
        cdef bint converged = True
        while gamma > 0 and converged:
            self.edges.mark_closed()
            K = group_marked(self.edges, &self.state.group[0])
            if K == self.blocks.K:
                break
            self.merge(K)
            self.direction.preconditioner.drift = INFINITY
            # Where many clusters meet at once, the edges left just outside their width can stall the line search.
            converged = self.minimize(gamma, SMOOTHING, self.tol) or self.sharpen(gamma, 1e-3)
        return converged

    def lower_bound(self, double gamma):
        """A lower bound on the objective over all matrices with the state's blocks.

        For forces of norm at most one and |s| <= z, p + logdet(S + forces + s) is such a bound. Which smoothing gives
        the best forces depends on rounding, so several are tried.
        """
        cdef double smoothing = 0.1, best = -INFINITY, allowance
        cdef double* dual = &self.trial[0]
        cdef Py_ssize_t i
        with nogil:
            self.approach(gamma)
            while smoothing > 1e-8:
                self.minimize(gamma, smoothing, smaller(1e-6, 1e-2 * smoothing))
                self.form_gradient(False)
                copy(&self.state.S[0], dual, self.blocks.n)
                self.edges.add_gradient(dual)
                symmetrize(dual, self.blocks.K, self.blocks.ld)
                for i in range(self.blocks.n):
                    dual[i] -= larger(-self.state.Z[i], smaller(self.direction.gradient[i], self.state.Z[i]))
                allowance = ROUNDING * (self.likelihood.inflation + fabs(self.loss))
                if self.likelihood.factor.compute(dual):
                    best = larger(best, self.blocks.p + self.likelihood.factor.logdet - allowance)
                smoothing = 0.1 * smoothing if gamma > 0 else 1e-4 * smoothing
        return best

    def derivatives(self, double gamma, double smoothing, const double[::1] values):
        """The objective, and its smooth part's slope and curvature along the block matrix ``values``."""
        cdef double* along = &self.trial[0]
        cdef double* curved = &self.direction.turned[0]
        if values.shape[0] != len(self.state.dump()[1]):
            raise ValueError("the direction does not match the blocks")
        self.blocks.read(&values[0], along)
        self.edges.tighten(&self.state.x[0], gamma, smoothing)
        self.edges.has_dual = False
        loss = self.evaluate(&self.state.x[0])
        self.form_gradient(False)
        self.likelihood.hessian(along, curved)
        return loss, dot(&self.direction.gradient[0], along, self.blocks.n), dot(curved, along, self.blocks.n)
