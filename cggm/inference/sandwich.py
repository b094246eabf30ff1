"""The covariance of a weighted mean of row terms, and its degrees of freedom, for each kind of standard errors."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from .._runtime.arrays import Array
from ..data.dependence.record import Sampling
from ..data.rows import ranks_of, sums_by
from ..data.steps.absorb import level_codes
from ..data.time.panel_index import positions_within
from .covariance_type import CovarianceType


class Sandwich:
    """The meat of a sandwich estimator. An estimator's row terms have its bread in them already.

    The terms of a cluster are summed, and the sums are taken as independent (White 1980; Liang and Zeger 1986). A
    cluster is one observation or, under ``"cluster"``, an entity. Under ``"HAC"`` it is a period of an entity, and
    nearby periods of that entity count by ``taper``, a weight for each lag: by default Newey and West's (1987).
    """

    def __init__(self, sampling: Sampling, covariance_type: CovarianceType, taper: Array | None = None) -> None:
        self.sampling, self.name, lags = sampling, covariance_type.name, covariance_type.maxlags
        self.taper = (1 - np.arange(lags + 1) / (lags + 1) if taper is None else taper)[: sampling.span]

    @cached_property
    def _places(self) -> Array:
        """Each row's cluster, as a place on a line on which no lag reaches across an entity's end or a long gap."""
        rows = self.sampling.rows
        assert rows is not None
        if self.name == "cluster":
            return ranks_of(rows.entities)
        order, reach = rows.time_order, len(self.taper)
        entities = rows.entities[order]
        steps = np.diff(rows.periods[order] if self.sampling.dated else positions_within(entities)).clip(max=reach)
        return np.r_[0, np.cumsum(np.where(np.diff(entities), reach, steps))][np.argsort(order)]

    @cached_property
    def df(self) -> float:
        """Of the t statistics: the clusters less one where those hold several rows, and otherwise infinite."""
        if self.name in ("nonrobust", "robust"):
            return np.inf
        count = len(np.unique(self._places))
        return count - 1 if self.name == "cluster" or count < len(self._places) else np.inf

    def _sums(self, weighted: Array) -> tuple[Array, Array]:
        """Two tables whose cross-product is the sum of the products of all related rows."""
        sums = sums_by(self._places, weighted)
        kernel = np.r_[self.taper[:0:-1], self.taper][:, None]
        return sums, sums if len(kernel) == 1 else scipy.signal.oaconvolve(sums, kernel, mode="same", axes=0)

    @cached_property
    def correction(self) -> float:
        """For the degrees of freedom that the clusters' mean and the fitted coefficients take."""
        sampling = self.sampling
        factor = 1 + 1 / max(self.df, 1)
        if self.name == "cluster":  # which by convention counts the regressors, and no effects
            return factor * (1 + (sampling.n_regressors - sampling.n_dummies) / sampling.dof)
        factor *= sampling.correction("rows")
        if self.name != "HAC" or not sampling.entity_effects:
            return factor
        # Taking the mean from T independent rows leaves their products a variance of (1 - 1/T)² and a covariance of
        # 1/T². The lags see part of that covariance, for which no correction is needed.
        assert sampling.rows is not None
        levels = ranks_of(level_codes(sampling.rows, entity_effects=True))
        shares = 1 / np.bincount(levels)[levels]
        seen = np.vdot(*self._sums(shares[:, None])) - shares @ shares if sampling.rows.season is None else 0
        return factor / (1 + seen / ((1 - shares) ** 2).sum())

    def _factors(self, terms: Array) -> tuple[Array, Array]:
        rows = self.sampling.rows
        assert rows is not None
        shares = rows.row_weights / rows.total
        weighted = (terms - shares @ terms) * (shares * np.sqrt(self.correction))[:, None]
        if self.name in ("nonrobust", "robust"):  # the copies of a row are independent observations
            return weighted, weighted / rows.copies[:, None]
        return self._sums(weighted)

    def covariance(self, terms: Array) -> Array:
        """That of the weighted mean of the ``terms``, which have a row for each of the sample's."""
        left, right = self._factors(terms)
        product = left.T @ right
        return (product + product.T) / 2

    def variances(self, terms: Array) -> Array:
        """The diagonal of ``covariance``."""
        return np.einsum("ij,ij->j", *self._factors(terms))
