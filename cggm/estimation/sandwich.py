"""The variance of a sum over rows that may be related: by nearness in time, or by their entity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from .._runtime.arrays import Array
from ..data.rows import Rows
from ..data.sample import Sample
from ..data.steps.absorb import level_codes


def _seen_by_lags(levels: Array, lag_weights: Array) -> float:
    """The factor by which lags alone allow for the absorbed levels, so that the correction need not.

    Taking the mean from T independent rows leaves their products a variance of (1 - 1/T)² and a covariance of 1/T².
    """
    places = np.unique(levels, return_inverse=True)[1]
    share = 1 / np.bincount(places)[places]
    covariances = [share[lag:] ** 2 @ (places[lag:] == places[:-lag]) for lag in range(1, len(lag_weights))]
    return float(1 + 2 * lag_weights[1:] @ covariances / ((1 - share) ** 2).sum())


@dataclass(frozen=True, eq=False)
class SandwichTerms:
    """A sample's residuals in order of time and in the orientation of ``S``, with their weights in it, ``parts``.

    ``lag_weights`` weighs the products of rows at each distance. ``entity``, if given, takes its place: all rows of an
    entity then count together. ``correction`` is the small-sample factor for the absorbed degrees of freedom.
    ``source`` has the sample's rows in the same order.
    """

    source: Rows
    rows: Array
    parts: Array
    lag_weights: Array
    entity: Array | None
    correction: float

    @classmethod
    def of(cls, sample: Sample, lag_weights: Array | None = None, *, by_entity: bool = False) -> SandwichTerms:
        rows = sample.require_rows("A robust covariance")
        rows = rows.take(rows.time_order)
        # Residuals are too small by what was fitted, which ranks do not notice.
        parts = rows.row_weights / rows.total * (1 if sample.ranked else sample.effective_nobs / sample.dof)
        entity = np.unique(rows.entities, return_inverse=True)[1] if by_entity else None
        weights = np.ones(1) if lag_weights is None else lag_weights
        if entity is not None:
            correction = (entity.max() + 1) / entity.max()
        else:
            correction = 1 + (0.0 if sample.details is None else sample.details.absorbed_dof) / sample.dof
            if sample.settings.entity_effects:
                correction /= _seen_by_lags(level_codes(rows, entity_effects=True), weights)
        residuals = np.where(parts[:, None] > 0, sample.residuals(rows), 0)  # a row without weight may have gaps
        return cls(rows, residuals * sample.orientation, parts, weights, entity, float(correction))

    def covariance(self, terms: Array) -> Array:
        """That of the sum of the rows' ``terms``, each times its part (Newey and West 1987; Liang and Zeger 1986)."""
        from statsmodels.stats.sandwich_covariance import S_hac_simple

        centred = (terms - self.parts @ terms / self.parts.sum()) * self.parts[:, None]
        if self.entity is not None:
            sums = csr_array((np.ones(len(terms)), (self.entity, np.arange(len(terms))))) @ centred
            return self.correction * (sums.T @ sums)
        return self.correction * S_hac_simple(centred, len(self.lag_weights) - 1, lambda _: self.lag_weights)

    def total_variance(self, white: Array) -> float:
        """The trace of ``covariance`` for the terms w w', over the rows w of ``white``, without forming them all."""
        parts, n = self.parts, len(white)
        mean = (white.T * parts) @ white / parts.sum()
        total = 0.0
        if self.entity is not None:
            for own in np.split(np.arange(n), np.flatnonzero(np.diff(self.entity)) + 1):
                total += (((white[own].T * parts[own]) @ white[own] - parts[own].sum() * mean) ** 2).sum()
            return self.correction * total
        with_mean = np.einsum("ij,ij->i", white @ mean, white) - (mean**2).sum() / 2
        for lag, weight in enumerate(self.lag_weights):
            early, late = slice(n - lag), slice(lag, None)
            products = np.einsum("ij,ij->i", white[early], white[late]) ** 2 - with_mean[early] - with_mean[late]
            total += (2 * weight if lag else 1) * (parts[early] * parts[late]) @ products
        return self.correction * total
