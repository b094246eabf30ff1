"""A well-conditioned covariance matrix, for any number of rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._runtime.arrays import SINGULAR, Array, to_correlation
from .._runtime.cache import cached_while_alive
from ..data.sample import Sample

FLOOR = 1e-6  # the least shrunk eigenvalue, so that collinear columns leave the matrix invertible. A judgement.
ZERO_EIGENVALUE = 100 * SINGULAR  # smaller eigenvalues are not inverted. The margin over SINGULAR is a judgement.
BANDWIDTH_POWER = 0.35  # of the smoothing bandwidth, as in Ledoit and Wolf (2022)


def shrink_values(values: Array, dof: float) -> Array:
    """Quadratic-inverse shrinkage of ascending eigenvalues (Ledoit and Wolf 2022, Bernoulli 28)."""
    p = len(values)
    ratio = p / dof
    rank = max(min(int(np.count_nonzero(values > ZERO_EIGENVALUE)), int(dof)), 1)
    inverse = 1 / values[-rank:]
    width = (min(ratio, 1 / ratio) ** 2 / p) ** BANDWIDTH_POWER
    gaps = inverse - inverse[:, None]
    kernel = inverse / (gaps**2 + (width * inverse) ** 2)
    real = (kernel * gaps).mean(axis=1)
    imaginary = (kernel * width * inverse).mean(axis=1)
    modulus = real**2 + imaginary**2
    if ratio <= 1:
        kept = 1 / (inverse * ((1 - ratio) ** 2 + 2 * ratio * (1 - ratio) * real + ratio**2 * modulus))
        null = FLOOR
    else:
        kept = 1 / (inverse * modulus)
        # The formula for the null space explodes as p nears the degrees of freedom, so it is capped.
        null = min(1 / ((ratio - 1) * inverse.mean()), kept.mean())
    shrunk = np.r_[np.full(p - rank, null), kept]
    return np.maximum(shrunk * p / shrunk.sum(), FLOOR)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A correlation matrix with its eigenvalues, in ascending order, and the degrees of freedom behind it."""

    R: Array
    values: Array
    vectors: Array
    dof: float

    @staticmethod
    @cached_while_alive
    def of(sample: Sample) -> Spectrum:
        R = to_correlation(sample.S)
        values, vectors = np.linalg.eigh(R)
        return Spectrum(R, values, vectors, sample.sampling.informative_dof)

    def with_values(self, values: Array) -> Array:
        half = self.vectors * np.sqrt(values)
        return half @ half.T

    @cached_property
    def shrunk_values(self) -> Array:
        return shrink_values(self.values, self.dof)

    @cached_property
    def n_factors(self) -> int:
        """How many eigenvalues stand above the Marchenko-Pastur edge of the variance that the larger ones leave."""
        p = len(self.values)
        edges = (1 + np.sqrt(p / self.dof)) ** 2 * np.cumsum(self.values) / np.arange(1, p + 1)
        return int(np.argmin(((self.values > edges) & (self.values > SINGULAR))[::-1]))


def shrunk(sample: Sample, power: int = 1) -> Array:
    """The sample's S with the eigenvalues of its correlations shrunk; with ``power=-1``, the inverse of that."""
    spectrum, root = Spectrum.of(sample), np.diag(sample.S) ** (power / 2)
    return spectrum.with_values(spectrum.shrunk_values**power) * np.outer(root, root)
