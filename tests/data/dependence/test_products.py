"""Design effects against loops over the pairs, and against their closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from series import autoregression
from support import noise, with_gaps

from cggm.data.covariance.ranks import normal_scores
from cggm.data.dependence.products import Products
from cggm.data.dependence.record import Dependence, Sampling
from cggm.data.rows import Rows
from cggm.data.settings import Settings

GAPPY = with_gaps(3 + 2 * noise(30, 3), 0.2)


def standardized(values, settings=None, **keys):
    rows = Rows(np.asarray(values), **keys)
    n, p = rows.values.shape
    return Products(rows, Sampling(rows, settings or Settings(), Dependence(), True, n, n - 1, n, np.ones(p)))


def z_scores(table):
    return ((table - table.mean()) / table.std(ddof=0)).to_numpy()


def pairwise_means(values):
    return np.array([[np.nanmean(a * b) for a in values.T] for b in values.T])


def test_residuals_are_z_scores_in_order_of_time():
    np.testing.assert_allclose(standardized(GAPPY, period=np.arange(30)[::-1]).z, np.nan_to_num(z_scores(GAPPY))[::-1])


def test_normal_scores_are_van_der_waerdens_and_count_each_copy():
    counts = np.random.default_rng(1).integers(1, 5, 30)
    repeated = GAPPY.loc[GAPPY.index.repeat(counts)]
    expected = z_scores(pd.DataFrame(stats.norm.ppf(repeated.rank() / (repeated.count() + 1))))
    found = normal_scores(Rows(GAPPY.to_numpy(), counts * 1.0, counts=True)).values
    np.testing.assert_allclose(np.repeat(found, counts, axis=0), expected, atol=1e-12)


@pytest.mark.parametrize("table", [GAPPY, noise(30, 3)], ids=["gaps", "complete"])
def test_correlations_and_tail_factors_are_means_over_the_shared_rows(table):
    found = standardized(table)
    np.testing.assert_allclose(found.R, pairwise_means(z_scores(table)))
    np.testing.assert_allclose(found.tail_factors, pairwise_means(z_scores(table) ** 2))


def test_serial_factors_match_a_cosine_basis_for_each_entity():
    entity = np.repeat([0, 1, 2, 3], [7, 10, 7, 6])
    z, terms = z_scores(noise(30, 3)), []
    for each in range(4):
        m = np.count_nonzero(entity == each)
        basis = np.cos(np.pi * np.outer(np.arange(m), np.arange(m) + 0.5) / m)
        terms.append(basis / np.linalg.norm(basis, axis=1, keepdims=True) @ z[entity == each])
    np.testing.assert_allclose(
        standardized(z, Settings(entity_effects=True), entity=entity).serial_factors,
        26 / 30 * pairwise_means(np.vstack(terms) ** 2),
    )


def test_autoregressions_have_bartletts_design_effect():
    found = standardized(autoregression(noise(5000, 10).to_numpy(), 0.6))
    assert found.pooled(found.serial_factors) == pytest.approx((1 + 0.36) / (1 - 0.36), rel=0.05)


def test_period_shocks_have_the_design_effect_of_clustered_products():
    entity, period = np.divmod(np.arange(8000), 1000)
    values = noise(8000, 8).to_numpy() + noise(1000, 8, seed=1).to_numpy()[period]
    found = standardized(values, entity=entity, period=period)
    # A period's mean holds 1 + 7 / 2 of the variance, and is one of its eight orthogonal terms.
    assert found.pooled(1 + found.period_excess) == pytest.approx(1 + (4.5**2 - 1) / 8, rel=0.05)


def test_correlated_gaussian_columns_have_no_tail_effect():
    found = standardized(noise(20_000, 4).to_numpy() + 2 * noise(20_000, 1, seed=1).to_numpy())
    assert found.tail_factors[0, 1] == pytest.approx(1 + 2 * 0.8**2, rel=0.05)
    assert found.pooled(found.tail_factors) == pytest.approx(1, abs=0.04)


def test_pooling_takes_out_only_the_correlation_that_is_beyond_chance():
    first, second = np.tile([1.0, 1, -1, -1], 5), np.tile([1.0, -1, 1, -1], 5)
    factors = np.full((2, 2), 3.0)
    found = standardized(np.column_stack([first, first + second]))
    # Of r^2 = 1/2, chance explains 3 / (19 * 2).
    assert found.pooled(factors) == pytest.approx(3 / (1 + 2 * (1 / 2 - 3 / 38)))
    unrelated = standardized(np.column_stack([first, second]))
    assert unrelated.pooled(factors) == 3
    assert unrelated.pooled(factors / 10) == 1


def test_weighted_correlations_are_those_of_repeated_rows():
    counts = np.random.default_rng(1).integers(1, 5, 30)
    repeated = GAPPY.loc[GAPPY.index.repeat(counts)]
    centred = repeated - repeated.mean()
    found = standardized(GAPPY, weights=counts.astype(float)).correlations
    for i, j in [(0, 1), (0, 2), (2, 1)]:
        a, b = centred.iloc[:, [i, j]].dropna().to_numpy().T
        assert found[i, j] == pytest.approx(a @ b / np.linalg.norm(a) / np.linalg.norm(b))


def test_counts_have_the_tail_factors_of_repeated_rows():
    counts = np.random.default_rng(1).integers(1, 5, 30)
    expected = standardized(GAPPY.loc[GAPPY.index.repeat(counts)]).tail_factors
    np.testing.assert_allclose(standardized(GAPPY, weights=counts * 1.0, counts=True).tail_factors, expected)


def test_the_copies_of_a_persistent_row_add_nothing():
    series = autoregression(noise(200, 3).to_numpy(), 0.6)
    tripled = standardized(series, weights=np.full(200, 3.0), counts=True)
    np.testing.assert_allclose(tripled.serial_factors, 3 * standardized(series).serial_factors, rtol=0.01)


def test_cluster_factors_are_the_squared_sums_of_each_entitys_products():
    entity = np.repeat(np.arange(6), [1, 4, 2, 4, 5, 4])
    products = standardized(noise(20, 3), entity=entity)
    sums = np.bincount(entity, products.z[:, 0] * products.z[:, 2])
    assert products.cluster_factors(entity, np.zeros((3, 3)))[0, 2] == pytest.approx(6 / 5 * sums @ sums / 20)


def test_jackknife_factors_come_from_leaving_out_each_entity():
    entity = np.repeat(np.arange(6), [1, 4, 2, 4, 5, 4])
    products = standardized(noise(20, 3), entity=entity)
    first, second = products.z[:, 0], products.z[:, 2]
    cosines = [
        first[kept] @ second[kept] / np.linalg.norm(first[kept]) / np.linalg.norm(second[kept])
        for kept in entity != np.c_[:6]
    ]
    r = np.corrcoef(first, second)[0, 1]
    variance = 5 / 6 * np.sum((np.array(cosines) - r) ** 2)
    assert products.jackknife_factors(entity)[0, 2] == pytest.approx(20 * variance / (1 - r**2) ** 2)
