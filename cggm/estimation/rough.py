"""Rough solutions of one problem at any pair of penalties, each started from an earlier one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from .._kernels.admm.rough import ROW_PADDING, admm
from .._kernels.solvers.fusion import components
from .._runtime.arrays import Array, aligned_copy, aligned_zeros, invert
from .._runtime.parallel import Callback
from .blockmatrix import BlockMatrix

TOL = 2e-3  # the default residual. A judgement: scores are then within about 0.002 a variable of the exact ones.
RHO = 1.3  # ADMM's first step size: about the likelihood's curvature, relative to the diagonal
MAX_STEPS = 60  # the default limit. A judgement.
SINGLE_TOL = 2e-5  # the residual that single precision can be trusted to reach: about 170 times its epsilon
MIX_BELOW = 0.01  # the residual from which steps are regular enough for Anderson's acceleration. A judgement.
SINGLE_RANGE = 1e3  # single precision serves while no variance is inflated or scaled by more: three of its seven digits
LEAST_PENALTY = 1e-15  # an edge with less is dropped, as its products would underflow in single precision
CLOSED_DUAL = 0.97  # an edge is closed if its dual vector is below this share of its bound. A judgement.
MOMENTUM = 0.8  # the share of its last step that a path is expected to repeat. It saves a fifth of the steps.


@dataclass(frozen=True, eq=False)
class Solution:
    """``matrix`` is the estimate, and ``state`` what the next solve starts from."""

    matrix: Array
    state: Array
    residual: float
    steps: int
    rho: float = RHO

    @property
    def sparse(self) -> Array:
        """The iterate that has the lasso's exact zeros. It differs from ``matrix`` by about ``residual``."""
        upper = np.triu(self.state[: len(self.matrix), : len(self.matrix)].astype(np.float64))
        return upper + np.triu(upper, 1).T

    def positive_definite(self) -> BlockMatrix:
        """``sparse`` with no clusters, its diagonal raised until it is positive definite."""
        sparse, diagonal = self.sparse, np.diag(self.matrix)
        np.fill_diagonal(sparse, 0)
        for lift in [0, *(10.0 ** np.arange(-9, 3))]:
            if not lapack.dpotrf(sparse + np.diag(diagonal * (1 + lift)))[1]:
                break
        return BlockMatrix.from_parts(np.arange(len(sparse), dtype=np.intc), diagonal * (1 + 2 * lift), sparse)

    def ahead_of(self, last: Solution) -> Array:
        """A state for the next point of a path, whose last two points these are."""
        state, both = self.state.copy(), slice(2 * len(self.matrix))  # the sparse iterate and its dual
        state[both] += MOMENTUM * (self.state[both] - last.state[both])
        return state

    def lower_bound(self, S: Array) -> float:
        """The dual variable is feasible for both penalties, so p + logdet(S + dual) is a bound."""
        p = len(S)
        dual = self.state[p : 2 * p, :p]
        factor, failed = lapack.dpotrf(S + (dual + dual.T) / 2)
        rounding = 1e-15 * float(np.abs(self.matrix * S).sum())
        return -np.inf if failed else p + 2 * float(np.log(np.diag(factor)).sum()) - rounding


def _state_at(matrix: Array, dual: Array, problem: Array, n_edges: int) -> Array:
    """A state stacks the sparse iterate, its dual, the eigenvectors, a row of scales, and each edge's dual vector."""
    _, p, width = problem.shape
    state = np.zeros((3 * p + 1 + n_edges, width), problem.dtype)
    state[:p, :p] = matrix
    state[p : 2 * p, :p] = dual
    state[3 * p, :p] = np.sqrt(np.diag(matrix))
    return state


@dataclass(frozen=True, eq=False)
class Rough:
    """In the kernels' units: ``weight`` is each edge's penalty at ``lambda_c = 1``; ``unit`` divides ``lambda_s``."""

    problem: Array
    head: Array
    tail: Array
    weight: Array
    unit: float
    first: Array
    single_serves: bool

    @classmethod
    def build(
        cls,
        S: Array,
        Z: Array,
        head: Array,
        tail: Array,
        weight: Array,
        unit: float,
        guess: Array,
        *,
        double: bool = False,
    ) -> Rough:
        p, variances = len(S), np.diag(S)
        extreme = max((np.diag(guess) * variances).max(), variances.max() / variances.min()) > SINGLE_RANGE
        dtype = np.float64 if extreme or double else np.float32
        width = -(-p // ROW_PADDING) * ROW_PADDING
        problem = aligned_zeros((2, p, width), dtype)
        problem[0, :, :p] = S
        problem[1, :, :p] = Z
        first = _state_at(guess, invert(guess) - S, problem, len(weight))
        return cls(problem, head.astype(np.intc), tail.astype(np.intc), weight, unit, first, not extreme)

    def solve(
        self,
        lambda_c: float,
        lambda_s: float,
        state: Array | None = None,
        tol: float = TOL,
        maxiter: int = MAX_STEPS,
        *,
        rho: float = RHO,
        passes: int = 1,
        mix_below: float = 0.0,
        callback: Callback | None = None,
    ) -> Solution:
        """``passes`` over the edges are made in each step. Steps are accelerated at a residual under ``mix_below``."""
        state = aligned_copy(self.first if state is None else state, self.problem.dtype)
        penalty = lambda_c * self.weight
        penalty[penalty < LEAST_PENALTY] = 0
        matrix, residual, steps, rho = admm(
            self.problem,
            self.head,
            self.tail,
            penalty,
            lambda_s / self.unit,
            state,
            rho,
            tol,
            maxiter,
            passes,
            mix_below,
            callback,
        )
        with np.errstate(over="ignore", invalid="ignore"):  # the residual shows a solve that diverged
            return Solution((matrix + matrix.T) / 2, state, residual, steps, rho)

    def start_without_links(self) -> Array:
        """The state that solves the problem if the lasso leaves no link, and nothing is clustered."""
        S = self.problem[0, :, : self.problem.shape[1]]
        variances = np.diag(S)
        return _state_at(np.diag(1 / variances), np.diag(variances) - S, self.problem, len(self.weight))

    def start_near(self, other: Array) -> Array:
        """A state with the matrices of another problem's, which has the same variables and other edges."""
        state, p = self.first.copy(), self.problem.shape[1]
        state[: 3 * p + 1] = other[: 3 * p + 1]
        return state

    def accelerated(
        self,
        lambda_c: float,
        lambda_s: float,
        state: Array | None,
        tol: float,
        maxiter: int,
        rho: float,
        callback: Callback | None,
    ) -> Solution:
        """``solve``, with the settings that suit a small ``tol``."""
        return self.solve(
            lambda_c, lambda_s, state, tol, maxiter, rho=rho, passes=2, mix_below=MIX_BELOW, callback=callback
        )

    def refined(
        self, lambda_c: float, lambda_s: float, state: Array | None, tol: float, maxiter: int, callback: Callback | None
    ) -> Solution:
        """A solution to many digits, of a problem in double precision. Single precision finds the first of them."""
        rho = RHO
        if self.single_serves and tol < SINGLE_TOL:
            single = replace(self, problem=aligned_copy(self.problem, np.float32))
            first = single.accelerated(lambda_c, lambda_s, state, SINGLE_TOL, maxiter // 2, rho, callback)
            state, rho = (first.state, first.rho) if first.residual < 1 else (None, RHO)
            del single, first  # the peak of memory is still to come
        return self.accelerated(lambda_c, lambda_s, state, tol, maxiter, rho, callback)

    def n_clusters(self, solution: Solution, lambda_c: float) -> int:
        """About how many clusters there are: an edge is closed if its dual vector is inside its bound."""
        p = len(solution.matrix)
        duals = solution.state[3 * p + 1 :]
        closed = np.einsum("ij,ij->i", duals, duals) < (CLOSED_DUAL * lambda_c * self.weight) ** 2
        closed &= lambda_c * self.weight > LEAST_PENALTY
        return int(components(p, self.head[closed], self.tail[closed]).max()) + 1
