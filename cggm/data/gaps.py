"""Rows with gaps: the likelihood of their observed cells, and EM (Dempster, Laird and Rubin 1977)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._kernels.conditional import condition
from .._runtime.arrays import Array
from ..exceptions import warn_unconverged
from .rows import Rows

TOL, MAX_STEPS = 1e-7, 2000
MEMORY = 8  # past steps that the extrapolation uses
RIDGE = 1e-11  # keeps an exact identity among the columns from stopping the E-step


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
        return np.linalg.solve(system + 1e-10 * np.eye(len(system)), self.shares @ (self.values + filled))


def steadied_precision(covariance: Array, pull: float) -> Array | None:
    """The inverse of a matrix of standardised columns, drawn towards the identity. None unless positive definite."""
    factor, failed = lapack.dpotrf((1 - pull) * covariance + (pull + RIDGE) * np.eye(len(covariance)))
    if failed:
        return None
    precision = np.triu(lapack.dpotri(factor)[0])
    return np.ascontiguousarray(precision + np.triu(precision, 1).T)


class _Step:
    """One step of EM, on a state whose rows are the coefficients and then the covariance matrix."""

    def __init__(self, values: Array, rows: Rows, hat: Array, pull: float) -> None:
        self.patterns, self.pull = Patterns.of(values, rows.row_weights), pull
        self.design, self.hat = rows.design[self.patterns.order], hat[:, self.patterns.order]
        self.seen, self.root = 1.0 - self.patterns.absent, np.sqrt(self.patterns.shares)[:, None]

    def __call__(self, state: Array) -> Array | None:
        """None if the state's matrix is not positive definite."""
        patterns, k = self.patterns, self.design.shape[1]
        if (precision := steadied_precision(state[k:], self.pull)) is None:
            return None
        residuals = (patterns.values - self.design @ state[:k]) * self.seen
        means, spread, _ = condition(precision, residuals @ precision, patterns.absent, patterns.shares)
        residuals += means
        shift = self.hat @ residuals
        residuals -= self.design @ shift
        residuals *= self.root
        return np.vstack([state[:k] + shift, residuals.T @ residuals + (spread + spread.T) / 2])


def _fixed_point(step: _Step, state: Array) -> Array:
    """Anderson's extrapolation (Walker and Ni 2011), which falls back on the plain step whenever it does not help."""
    images, moves = np.zeros((2, MEMORY, state.size))
    gram, count, safe, size = np.zeros((MEMORY, MEMORY)), 0, state, np.inf
    for _ in range(MAX_STEPS):
        image = step(state)
        if image is None or (count > 1 and np.linalg.norm(image - state) > 2 * size):
            state, count = safe, 0
            continue
        move, slot = (image - state).ravel(), count % MEMORY
        if np.abs(move).max() < TOL:
            return image
        safe, size, count = image, float(np.linalg.norm(move)), count + 1
        images[slot], moves[slot], used = image.ravel(), move, min(count, MEMORY)
        gram[slot] = gram[:, slot] = moves @ move
        mix = np.linalg.solve(gram[:used, :used] + 1e-10 * np.diag(np.diag(gram)[:used]), np.ones(used))
        state = (mix / mix.sum() @ images[:used]).reshape(state.shape)
    warn_unconverged(f"EM did not converge in {MAX_STEPS} steps. Drop the columns that have the fewest values.")
    return safe


def em(values: Array, rows: Rows, hat: Array, rank: int) -> tuple[Array, Array, float]:
    """For standardised residuals: the expected covariance matrix with divisor n, the coefficients, and the prior.

    The likelihood is sure to have a maximum only if the complete rows outnumber the columns and regressors. Otherwise
    the E-step uses the posterior mode under a ridge prior (Schafer 1997), which is worth a few uncorrelated rows.
    """
    p = values.shape[1]
    prior = 0.0 if np.count_nonzero(~np.isnan(values).any(axis=1)) >= p + rank else float(np.sqrt(p))
    step = _Step(values, rows, hat, prior / (prior + rows.effective))
    state = _fixed_point(step, np.vstack([np.zeros((len(hat), p)), np.eye(p)]))
    return state[len(hat) :], state[: len(hat)], prior
