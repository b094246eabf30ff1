"""The factors of one pair, from its own two residuals written out, and from statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.fft import dct
from series import autoregression, factors, panel_of

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.inference.pair_products import PairProducts
from cggm.inference.pair_residuals import node_residuals
from cggm.inference.pair_variances import pair_factors
from cggm.procedures.links.selection import given_all

RNG = np.random.default_rng(0)
SERIES = autoregression(factors(RNG, 96, (4,), 0.8)[0] * RNG.lognormal(0, 0.4, (96, 1)), 0.6).reshape(8, 12, 4)
PANEL = panel_of(SERIES + RNG.normal(size=(1, 12, 4)))
FIRM = PANEL.index.get_level_values("firm").to_numpy()


def products_of(**options):
    sample = cggm.CGGM(PANEL, **options)._sample
    makers = given_all(to_correlation(sample.S)).residual_makers
    return PairProducts(node_residuals(sample, makers, lambda _: None).rows, sample.sampling, makers)


def pair_residuals(weights=None):
    """Of x0 and x2, given x1 and x3, with unit variance."""
    weights, controls = np.ones(96) if weights is None else weights, sm.add_constant(PANEL[["x1", "x3"]])
    found = [sm.WLS(PANEL[name], controls, weights).fit().resid.to_numpy() for name in ("x0", "x2")]
    return [each / np.sqrt(np.average(each**2, weights=weights)) for each in found]


def test_tails_are_the_mean_squared_product_of_the_pairs_own_residuals():
    products, (u, v) = products_of(), pair_residuals()
    assert products.correlations[0, 2] == pytest.approx(np.mean(u * v))
    assert products.tail_factors[0, 2] == products.tail_factors[2, 0] == pytest.approx(np.mean(u**2 * v**2))


def test_weights_give_the_sandwich_of_a_weighted_mean_over_kishs_variance():
    weights = np.random.default_rng(1).uniform(0.3, 3, 96)
    (u, v), shares = pair_residuals(weights), weights / weights.sum()
    expected = np.sum((shares * u * v) ** 2) / np.sum(shares**2)
    assert products_of(obs_weights=weights).tail_factors[0, 2] == pytest.approx(expected)


def test_serial_factors_multiply_the_two_spectra_within_each_entity():
    first, second = (dct(each.reshape(8, 12), norm="ortho") for each in pair_residuals())
    assert products_of().serial_factors[0, 2] == pytest.approx(95 / 96 * np.mean(first**2 * second**2))


def test_shared_periods_add_the_excess_of_the_periods_means():
    first, second = (dct(each.reshape(8, 12).mean(axis=0), norm="ortho") for each in pair_residuals())
    assert products_of().period_excess[0, 2] == pytest.approx(8 * np.mean(first**2 * second**2) - 1 / 8)


@pytest.mark.parametrize("clusters", [FIRM, np.arange(96) % 5])
def test_clustered_factors_are_statsmodels_variance_of_the_influence(clusters):
    products, (u, v) = products_of(), pair_residuals()
    r = np.mean(u * v)
    fit = sm.OLS(u * v - r * (u**2 + v**2) / 2, np.ones(96)).fit(cov_type="cluster", cov_kwds={"groups": clusters})
    assert products.cluster_factors(clusters, products.correlations)[0, 2] == pytest.approx(
        96 * fit.bse[0] ** 2 / (1 - r**2) ** 2
    )


def test_no_factor_is_below_one():
    apart = pd.DataFrame({"a": np.arange(100) < 5, "b": np.arange(100) >= 95, "c": np.arange(100) % 2}).astype(float)
    sample = cggm.CGGM(apart)._sample
    assert sample.products().tail_factors[0, 1] < 0.2
    for cov_type in ("robust", "HAC"):
        assert pair_factors(sample.products(), cov_type)[0].min() == 1
