"""The variance of each pair's correlation under each kind of standard errors.

This is the diagonal of what ``sandwich`` gives, for terms that are too many to form. The tests of links and the search
for clusters both judge a pair by it.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, stdtrit

from .._runtime.arrays import Array
from ..data.dependence.products import Products
from ..data.dependence.record import MANY_CLUSTERS
from ..data.rows import ranks_of
from .covariance_type import CovarianceType
from .sandwich import Sandwich

CLEAR_Z = 4.0  # standard errors, from which a correlation is significant among thousands of pairs


def _clear_part(R: Array, variances: Array, df: float) -> Array:
    """The part of each correlation that is beyond doubt.

    A variance around the sample's own correlation is too small just where that is high by chance. So it is taken
    around this part, which near the border of significance makes a score test.
    """
    return np.sign(R) * np.sqrt((R**2 - stdtrit(df, ndtr(CLEAR_Z)) ** 2 * variances).clip(0))


def pair_factors(products: Products, cov_type: str, overlap: Array | float = 1.0) -> tuple[Array, Array]:
    """Each pair's variance over that in independent Gaussian rows, and the part of that which is due to heavy tails.

    ``overlap`` is the mean squared product that Gaussian rows would have. No factor counts as less than one: in skewed
    data a small one is mostly luck, and would make a small correlation significant.
    """
    sampling, R, rows = products.sampling, products.correlations, products.rows
    found, n = sampling.dependence, products.shared * sampling.dof / sampling.nobs
    if cov_type == "nonrobust":
        return np.ones(R.shape), np.ones(R.shape)
    tails = (products.tail_factors / overlap).clip(1)
    shared = products.period_excess if found.within_period_correlation and cov_type != "robust" else 0
    if cov_type == "cluster":
        sandwich = Sandwich(sampling, CovarianceType("cluster"))
        scale = sampling.correction("entities") * sampling.dof / sampling.nobs / overlap
        jackknife = products.jackknife_factors(rows.entities)
        clear = _clear_part(R, jackknife * (1 - R**2) ** 2 / products.shared + tails * shared / n, sandwich.df)
        factors = (scale * np.maximum(products.cluster_factors(rows.entities, clear), jackknife * (clear != 0))).clip(1)
    else:
        serial = products.serial_factors.clip(1) if cov_type == "HAC" else np.ones(R.shape)
        clear = _clear_part(R, tails * overlap * (serial + shared) / n, np.inf)
    of_link = 1 + 2 * clear**2  # by which a real correlation raises a mean of squared products
    tails = (tails / of_link).clip(1)
    if cov_type != "cluster":
        factors = tails * (serial / of_link).clip(1)
    factors += tails * shared / of_link
    # The product of two factors takes the volatility and the persistence to be unrelated, which sums by block do not.
    entangled = cov_type == "HAC" and found.serial_correlation and found.heavy_tails
    if cov_type != "robust" and (found.drifts or found.varies_by_period or entangled):
        # As few blocks of time as clustered errors bear, so that each is as long as can be.
        blocks = ranks_of(rows.periods) * MANY_CLUSTERS // sampling.n_periods
        factors = np.maximum(factors, products.cluster_factors(blocks, R) * sampling.dof / sampling.nobs / overlap)
    return factors, tails
