"""The network of partial correlations whose communities a partition should be (Newman and Girvan 2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.search.signs import block_sums
from .._runtime.arrays import Array, to_correlation
from ..estimation.shrinkage import FLOOR, Spectrum

# The share of its mean correlation with its own cluster that a variable must have with one that it moves to.
# A judgement.
MIN_CORRELATION_RATIO = 0.7


@dataclass(frozen=True, eq=False)
class Network:
    """``partial`` comes from a matrix that keeps the eigenvalues above the noise, and averages the rest."""

    R: Array
    partial: Array
    squares: Array
    signed_squares: Array

    @classmethod
    def of(cls, spectrum: Spectrum) -> Network:
        p, values = len(spectrum.R), spectrum.values.copy()
        noise = slice(max(p - max(spectrum.n_factors, 2), 1))
        values[noise] = values[noise].mean()
        partial = np.eye(p) - to_correlation(spectrum.with_values(1 / values.clip(FLOOR)))
        return cls(spectrum.R, partial, partial**2, partial * np.abs(partial))

    def modularity(self, labels: Array, signs: Array) -> float:
        """A link is the square of a partial correlation that is positive under the signs."""
        # max(s x, 0)^2 is half of x^2 + s x |x|.
        links = block_sums(self.squares, labels) + block_sums(self.signed_squares, labels, signs)
        shares = links / max(links.sum(), 1e-300)
        return float(np.trace(shares) - (shares.sum(axis=0) ** 2).sum())

    def reassigned(self, labels: Array, signs: Array, margin: float = 0.0) -> Array:
        """Move single variables to the cluster that holds most of their links, the best move first.

        Correlations alone put a stock with those that follow the market as closely, in whatever sector. A move must
        raise the variable's share of links inside its cluster, beyond chance, by ``margin``. No cluster is emptied.
        """
        labels = labels.copy()
        p = len(labels)
        own = np.arange(p)
        orientation = np.outer(signs, signs)
        R = self.R * orientation - np.eye(p)
        links = (self.partial * orientation).clip(0)
        degrees = links.sum(axis=1).clip(1e-300)
        excess = links - np.outer(degrees, degrees) / degrees.sum()
        np.fill_diagonal(excess, 0)
        member = np.eye(labels.max() + 1)[labels]
        pulls = excess @ member
        sums = R @ member
        for _ in range(4 * p):
            sizes = member.sum(axis=0)
            means = sums / (sizes - member).clip(1)
            gains = pulls - pulls[own, labels][:, None] - margin * degrees[:, None]
            too_weak = (means < MIN_CORRELATION_RATIO * means[own, labels][:, None]) | (means <= 0)
            gains[too_weak] = 0
            gains[sizes[labels] == 1] = 0
            mover, target = np.unravel_index(gains.argmax(), gains.shape)
            if gains[mover, target] <= 1e-12:
                break
            change = np.eye(len(sizes))[target] - member[mover]
            pulls += np.outer(excess[mover], change)
            sums += np.outer(R[mover], change)
            member[mover] += change
            labels[mover] = target
        return labels
