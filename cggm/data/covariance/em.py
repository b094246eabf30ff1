"""Rows with gaps: the likelihood of their observed cells, and EM (Dempster, Laird and Rubin 1977)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, gmres

from ..._kernels.data.conditional import condition
from ..._runtime.arrays import Array
from ...exceptions import warn_unconverged
from ..rows import Rows

# EM stops when a step moves no standardised coefficient or covariance by more. A judgement, far below sampling error.
TOL = 1e-7
# Budgets of work, all judgements. They decide how soon the estimate is reached, and not what it is.
FIRST_STEPS = 60  # extrapolated steps before Newton's method is tried
NEWTON_STEPS = 50  # Newton steps before EM gives up with a warning
STEPS_BETWEEN = 10  # extrapolated steps after each Newton step
KRYLOV = 60  # GMRES iterations in one Newton step, each of which costs a step of EM
KRYLOV_TOL = 0.02  # the relative residual at which GMRES stops
ANDERSON_DEPTH = 8  # past steps that the extrapolation combines
# A rise of the loss that is put down to rounding: about the root of the machine epsilon.
SLACK = 1e-8
# The length of a finite difference, in standardised units. A judgement between truncation and rounding errors.
DIFFERENCE = 1e-5
# Added to the diagonal, so that exactly collinear columns do not stop the E-step. A tenth of ``SINGULAR``.
RIDGE = 1e-11
# Keeps the small linear systems solvable when a column is never seen, or two moves are parallel. A judgement.
JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Patterns:
    """Rows sorted by their gaps, which hold zeros. ``shares`` sum to one."""

    order: Array
    values: Array
    absent: Array
    shares: Array

    @classmethod
    def of(cls, values: Array, weights: Array) -> Patterns:
        packed = np.ascontiguousarray(np.packbits(np.isnan(values), axis=1))
        order = np.argsort(packed.view(f"V{packed.shape[1]}").ravel(), kind="stable")
        values = np.ascontiguousarray(values[order])
        return cls(order, np.nan_to_num(values), np.isnan(values).view(np.uint8), weights[order] / weights.sum())

    def loss(self, precision: Array, logdet: float) -> float:
        """The mean of logdet Sigma_oo + x_o' inv(Sigma_oo) x_o over the rows, for their observed cells o."""
        precision = np.ascontiguousarray(precision)
        slopes = self.values @ precision
        correction = condition(precision, slopes, self.absent, self.shares)[2]
        return float(self.shares @ np.einsum("ij,ij->i", slopes, self.values)) - logdet + correction

    def mean(self, precision: Array) -> Array:
        """The generalised least squares mean of the observed cells. For complete rows it is the plain one."""
        filled, spread, _ = condition(precision, self.values @ precision, self.absent, self.shares)
        # The mean is the fixed point of filling the gaps around it: m = mean of the filled rows + spread precision m.
        system = np.eye(len(precision)) - spread @ precision
        return np.linalg.solve(system + JITTER * np.eye(len(system)), self.shares @ (self.values + filled))


def prior_rows(p: int) -> float:
    """The weight of the ridge prior, as a number of uncorrelated rows. Its growth with the root of p is a judgement."""
    return float(np.sqrt(p))


def prior_for(rows: Rows, n_coefficients: float) -> float:
    """The weight of the prior that these rows need, beside so many coefficients for each column's mean.

    The likelihood is sure to have a maximum only if the complete rows outnumber the columns and coefficients.
    Otherwise the E-step uses the posterior mode under a ridge prior (Schafer 1997). Copies of a row, of which a
    bootstrap draw is full, count once.
    """
    p = rows.values.shape[1]
    n_complete = len({row.tobytes() for row in rows.values[~np.isnan(rows.values).any(axis=1)]})
    return 0.0 if n_complete >= p + n_coefficients else prior_rows(p)


def _ridged(covariance: Array, shrinkage: float) -> Array:
    return (1 - shrinkage) * covariance + (shrinkage + RIDGE) * np.eye(len(covariance))


def _definite_inverse(matrix: Array) -> Array | None:
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return None
    precision = np.triu(lapack.dpotri(factor)[0])
    return np.ascontiguousarray(precision + np.triu(precision, 1).T)


def ridge_precision(covariance: Array, shrinkage: float) -> Array | None:
    """The inverse of a matrix of standardised columns, shrunk towards the identity. None unless positive definite."""
    return _definite_inverse(_ridged(covariance, shrinkage))


def _compressed(patterns: Patterns, design: Array, hat: Array) -> tuple[Array, ...]:
    """The values, the design and the hat's columns, each row scaled by the root of its share; its gaps; and its share.

    A step of EM needs only the cross-products within each pattern, so a long one is rotated into few rows.
    """
    p, k = patterns.values.shape[1], design.shape[1]
    root = np.sqrt(patterns.shares)[:, None]
    table = np.hstack([patterns.values * root, design * root, hat.T / root])
    kept = np.ones(len(table), dtype=bool)
    shares = patterns.shares.copy()
    edges = np.flatnonzero(np.r_[True, (patterns.absent[1:] != patterns.absent[:-1]).any(axis=1), True])
    for start in np.flatnonzero(np.diff(edges) > 2 * (p + k)):
        first, last = edges[start], edges[start + 1]
        spanning = np.r_[patterns.absent[first] == 0, np.ones(k, dtype=bool), np.zeros(k, dtype=bool)]
        basis = np.linalg.qr(table[first:last, spanning])[0]
        end = first + basis.shape[1]
        table[first:end] = basis.T @ table[first:last]
        shares[first:end] = shares[first:last].sum() / (end - first)
        kept[end:last] = False
    values, design, hat = np.split(table[kept], [p, p + k], axis=1)
    return values, design, hat.T, patterns.absent[kept], shares[kept]


class _Step:
    """One step of EM. The estimate's rows are the coefficients and then the covariance matrix.

    The complete columns must come first. Their own part of the estimate is ``known`` at once, so a state holds only the
    other columns. That spares most of the work where a few series start late.
    """

    def __init__(self, values: Array, rows: Rows, hat: Array, shrinkage: float) -> None:
        self.shrinkage = shrinkage
        patterns = Patterns.of(values, rows.row_weights)
        values, self.design, self.hat, absent, self.shares = _compressed(
            patterns, rows.design[patterns.order], hat[:, patterns.order]
        )
        self.n_complete = first = int(absent.any(axis=0).argmax())
        self.values, self.absent = values[:, first:].copy(), absent[:, first:].copy()
        self.seen = 1.0 - self.absent
        coefficients = self.hat @ values[:, :first]
        self.given = values[:, :first] - self.design @ coefficients
        self.known = np.vstack([coefficients, self.given.T @ self.given])
        self.whitening = np.linalg.inv(np.linalg.cholesky(_ridged(self.known[len(hat) :], shrinkage)))

    def whole(self, state: Array, *, change: bool = False) -> Array:
        """With the complete columns. A ``change`` of the state leaves their own part as it is."""
        between = state[len(self.hat) : len(self.known)]
        return np.hstack([np.vstack([0 * self.known if change else self.known, between.T]), state])

    def __call__(self, state: Array) -> tuple[Array, float]:
        """The next state, and this one's loss less a constant. EM lowers that. It is infinite unless definite."""
        coefficients, between, own = np.split(state, [len(self.hat), len(self.known)])
        cross = self.whitening @ ((1 - self.shrinkage) * between)
        regression = self.whitening.T @ cross
        precision = _definite_inverse(_ridged(own, self.shrinkage) - cross.T @ cross)
        if precision is None:
            return state, np.inf
        fitted = self.given @ regression
        errors = (self.values - self.design @ coefficients - fitted) * self.seen
        slopes = errors @ precision
        means, spread, correction = condition(precision, slopes, self.absent, self.shares)
        # These rows carry their shares already, so only the log-determinants are taken from the correction.
        of_rows = np.vdot(slopes, errors + means) + correction - self.shares @ np.einsum("ij,ij->i", means, slopes)
        of_prior = (self.shrinkage + RIDGE) * (np.trace(precision) + np.vdot(precision, regression.T @ regression))
        loss = (1 - self.shrinkage) * of_rows + of_prior - np.linalg.slogdet(precision)[1]
        residuals = fitted + errors + means
        shift = self.hat @ residuals
        residuals -= self.design @ shift
        own = residuals.T @ residuals + (spread + spread.T) / 2
        return np.vstack([coefficients + shift, self.given.T @ residuals, own]), float(loss)


def extrapolated(step: Callable[[Array], tuple[Array, float]], state: Array, n_steps: int) -> tuple[Array, bool]:
    """Anderson's extrapolation (Walker and Ni 2011), which falls back on the plain step whenever the loss rises."""
    images, moves = np.zeros((2, ANDERSON_DEPTH, state.size))
    gram = np.zeros((ANDERSON_DEPTH, ANDERSON_DEPTH))
    count = 0  # steps since the last restart
    safe, least = state, np.inf  # the plain step from the last accepted state, and that state's loss
    for _ in range(n_steps):
        image, loss = step(state)
        if loss == np.inf or (count > 1 and loss > least + SLACK):
            state, count = safe, 0
            continue
        move = (image - state).ravel()
        if np.abs(move).max() < TOL:
            return image, True
        safe, least = image, loss
        slot = count % ANDERSON_DEPTH
        images[slot], moves[slot] = image.ravel(), move
        count += 1
        used = min(count, ANDERSON_DEPTH)
        gram[slot] = gram[:, slot] = moves @ move
        mix = np.linalg.solve(gram[:used, :used] + JITTER * np.diag(np.diag(gram)[:used]), np.ones(used))
        state = (mix / mix.sum() @ images[:used]).reshape(state.shape)
    return safe, False


def _newton_step(step: _Step, state: Array, image: Array) -> Array:
    """Solves for where EM would end if it were linear, with its Jacobian from finite differences.

    It works in units of the present matrix, and goes only as far as halves or doubles a variance.
    """
    k, first = len(step.hat), step.n_complete
    root = np.linalg.cholesky(_ridged(step.whole(state)[k:], step.shrinkage))
    inverse = np.linalg.inv(root)

    def transformed(change: Array, by: Array) -> Array:
        """``by`` is lower triangular, so the complete columns' own part stays zero."""
        half = step.whole(change.reshape(state.shape), change=True) @ by[first:].T
        between, own = np.split(by @ half[k:], [first])
        return np.vstack([half[:k], between, (own + own.T) / 2])

    def unexplained(direction: Array) -> Array:
        length = DIFFERENCE / (np.linalg.norm(direction) or 1.0)
        moved = step(state + length * transformed(direction, root))[0]
        return direction - transformed(moved - image, inverse).ravel() / length

    system = LinearOperator((state.size, state.size), unexplained, dtype=float)
    found = gmres(system, transformed(image - state, inverse).ravel(), rtol=KRYLOV_TOL, restart=KRYLOV, maxiter=1)[0]
    growth = np.linalg.eigvalsh(step.whole(found.reshape(state.shape), change=True)[k:])
    return transformed(found, root) / max(1.0, -2 * growth[0], growth[-1])


def _fixed_point(step: _Step, state: Array) -> Array:
    """Where series hardly overlap, EM crawls even when extrapolated, and Newton's method takes over."""
    state, converged = extrapolated(step, state, FIRST_STEPS)
    for _ in range(NEWTON_STEPS):
        if converged:
            break
        image, loss = step(state)
        change = _newton_step(step, state, image)
        trials = (step(state + share * change)[0] for share in (1, 0.3, 0.1))
        state = next((trial for trial in trials if step(trial)[1] < loss + SLACK), image)
        # A few more steps damp the fast directions, which Newton's step has disturbed.
        state, converged = extrapolated(step, state, STEPS_BETWEEN)
    if not converged:
        warn_unconverged("EM did not converge. Drop the columns that have the fewest values.")
    return state


def em(values: Array, rows: Rows, hat: Array, rank: int) -> tuple[Array, Array, float]:
    """For standardised residuals: the expected covariance matrix with divisor n, the coefficients, and the prior."""
    p, prior = values.shape[1], prior_for(rows, rank)
    order = np.argsort(np.isnan(values).any(axis=0), kind="stable")
    step = _Step(values.take(order, axis=1), rows, hat, prior / (prior + rows.effective))
    start = np.vstack([np.zeros((len(hat), p)), np.eye(p)])[:, step.n_complete :]
    back = np.argsort(order)
    coefficients, covariance = np.split(step.whole(_fixed_point(step, start)).take(back, axis=1), [len(hat)])
    return covariance[back], coefficients, prior
