"""Variances of sums over dependent rows, against dense kernels and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from dense_blocks import FULL, rows_from, sample_of
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from cggm.inference.sandwich import SandwichTerms

DATA = rows_from(FULL, 60)
ENTITY = np.repeat(np.arange(4), [10, 20, 12, 18])
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, 60)


def test_weighted_rows_add_up_to_the_sample_covariance():
    sample = sample_of(DATA, obs_weights=WEIGHTS).with_signs(np.array([1.0, -1, 1, 1, -1, 1]))
    terms = SandwichTerms.of(sample)
    assert_allclose(terms.rows.T @ np.diag(terms.parts) @ terms.rows, sample.S)


def test_rows_are_put_in_order_of_time():
    order = np.lexsort([np.random.default_rng(0).random(60), ENTITY])
    terms = SandwichTerms.of(sample_of(DATA.iloc[order], entity=ENTITY[order], time=order))
    assert_allclose(terms.rows, DATA - DATA.mean())


def test_clustered_variance_of_a_mean_is_that_of_statsmodels():
    terms = SandwichTerms.of(sample_of(DATA, entity=ENTITY, obs_weights=WEIGHTS), by_entity=True)
    expected = sm.WLS(DATA["x0"], np.ones(60), WEIGHTS).fit(cov_type="cluster", cov_kwds={"groups": ENTITY})
    assert_allclose(terms.covariance(DATA[["x0"]].to_numpy()) / terms.parts.sum() ** 2, expected.cov_params())


def test_entity_effects_are_corrected_for_by_their_degrees_of_freedom():
    assert SandwichTerms.of(sample_of(DATA)).correction == 1
    sample = sample_of(DATA, entity=ENTITY, entity_effects=True)
    assert SandwichTerms.of(sample).correction == pytest.approx(59 / 56)


@pytest.mark.parametrize("entity", [None, ENTITY], ids=["lags", "entities"])
def test_variances_are_quadratic_forms_in_a_dense_kernel(entity):
    rows, lag_weights = DATA.to_numpy(), np.array([1, 0.7, 0.2])
    terms = SandwichTerms(None, rows, WEIGHTS, lag_weights, entity, 1.3)
    products = np.array([np.outer(row, row).ravel() for row in rows])
    centred = np.diag(WEIGHTS) @ (products - np.average(products, 0, WEIGHTS))
    kernel = toeplitz(np.pad(lag_weights, (0, 57))) if entity is None else np.equal.outer(entity, entity)
    expected = 1.3 * centred.T @ kernel @ centred
    assert_allclose(terms.covariance(products), expected)
    assert terms.total_variance(rows) == pytest.approx(np.trace(expected))
