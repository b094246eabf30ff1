"""The tests for no structure and for one factor, on each side of the critical values that SciPy gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from series import factors, panel_of
from support import noise, with_gaps

import cggm
from cggm.clustering import significance
from cggm.data.dependence.record import Dependence

SIDES = pytest.mark.parametrize("factor", [0.99, 1.01])


def equicorrelated(p, r):
    return (1 - r) * np.eye(p) + r


def critical_correlation(size, n):
    t = stats.t.isf(size / 2, n - 2)
    return t / np.sqrt(n - 2 + t**2)


def factor_matrix(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - np.square(loadings))


def is_one_factor(R, dof):
    values, vectors = np.linalg.eigh(R)
    return significance.one_factor(R, vectors[:, -1] * np.sqrt(values[-1]), np.full(R.shape, dof))


def test_pvalues_are_pearsons():
    test = stats.pearsonr(*noise(12, 2).to_numpy().T)
    assert significance._pvalues(np.array([test.statistic]), np.array([11.0])) == pytest.approx(test.pvalue)


@SIDES
@pytest.mark.parametrize("n_fitted", [0, 6])
def test_many_small_correlations_meet_the_chi_square_bound(factor, n_fitted):
    r = np.sqrt(stats.chi2.isf(0.005, 15 - n_fitted) / (15 * 200))
    assert significance.within_chance(equicorrelated(6, factor * r), np.full((6, 6), 200.0), n_fitted) == (factor < 1)


@SIDES
def test_one_large_correlation_meets_bonferronis_bound(factor):
    R = np.eye(10)
    R[2, 7] = R[7, 2] = -factor * critical_correlation(0.005 / 45, 60)
    assert significance.within_chance(R, np.full((10, 10), 59.0)) == (factor < 1)


def test_a_saturated_model_is_never_rejected():
    assert significance.within_chance(equicorrelated(3, 0.9), np.full((3, 3), 500.0), n_fitted=3)


@SIDES
def test_sphericity_meets_bartletts_bound(factor):
    R = equicorrelated(5, -0.2)
    dof = stats.chi2.isf(0.005, 10) / -np.log(np.linalg.det(R)) + 2.5
    assert significance.spherical(np.linalg.eigvalsh(R), factor * dof) == (factor < 1)


def test_bartletts_test_needs_four_rows_a_variable():
    values = np.linalg.eigvalsh(equicorrelated(5, 0.9))
    assert significance.spherical(values, 19)
    assert not significance.spherical(values, 20)


def test_exact_loadings_are_recovered():
    loadings = np.array([0.9, -0.7, 0.5, 0.6, 0.3])
    found = significance._fitted_loadings(factor_matrix(loadings), np.sign(loadings) / 2)
    np.testing.assert_allclose(found, loadings, atol=1e-5)


def test_a_heywood_case_keeps_some_unique_variance():
    R = np.array([[1, 0.8, 0.8], [0.8, 1, 0.4], [0.8, 0.4, 1]])
    assert 0.99 < significance._fitted_loadings(R, np.full(3, 0.7))[0] < 1


@pytest.mark.parametrize(("n_idle", "expected"), [(0, True), (1, True), (2, False)])
def test_nine_in_ten_variables_must_load(n_idle, expected):
    assert is_one_factor(factor_matrix([0.7] * (10 - n_idle) + [0] * n_idle), 300.0) == expected


@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_a_loading_counts_if_the_variable_correlates_with_the_rest(factor):
    reliability = 5 * 0.64 / (1 + 4 * 0.64)  # of the sum of the other five, by Spearman and Brown
    weak = factor * critical_correlation(0.05, 401) / np.sqrt(reliability)
    assert is_one_factor(factor_matrix([0.8] * 5 + [weak]), 400.0) == (factor > 1)


@pytest.mark.parametrize(("partial", "expected"), [(0.15, True), (0.3, False)])
def test_a_residual_is_judged_as_a_partial_correlation(partial, expected):
    R = factor_matrix([0.8] * 20)
    R[0, 1] = R[1, 0] = 0.64 + 0.36 * partial
    assert 0.15 < critical_correlation(0.005 / 190, 400) < 0.25
    assert is_one_factor(R, 400.0) == expected


@SIDES
@pytest.mark.parametrize(("share", "design_effect"), [(1.0, 1.0), (0.5, 1.0), (1.0, 2.0)])
def test_the_bound_follows_the_effective_rows(factor, share, design_effect):
    r = np.sqrt(stats.chi2.isf(0.005, 15) / (15 * 400 * share / design_effect))
    sample = cggm.CGGM.from_cov(equicorrelated(6, factor * r), 401)._sample
    sample = replace(sample, dependence=Dependence(design_effect=design_effect))
    assert significance.no_structure(sample, share) == (factor < 1)


def test_weak_negative_correlations_are_seen_in_the_eigenvalues():
    R = equicorrelated(10, -0.11)
    assert significance.within_chance(R, np.full((10, 10), 100.0))
    assert not significance.no_structure(cggm.CGGM.from_cov(R, 101)._sample)


def test_a_pair_with_gaps_counts_only_its_shared_rows():
    data = with_gaps(noise(200, 3), 0.2)
    R, dof = significance.pair_evidence(cggm.CGGM(data, missing="em")._sample)
    seen = data.notna().to_numpy(dtype=float)
    np.testing.assert_allclose(dof, seen.T @ seen, rtol=0.25)
    assert dof[0, 1] / dof[0, 0] == pytest.approx(seen[:, 0] @ seen[:, 1] / seen[:, 0].sum())
    np.testing.assert_allclose(R, data.corr(), atol=0.02)


def test_heavy_tails_lower_a_pairs_degrees_of_freedom():
    data = noise(400, 4) * np.exp(0.6 * noise(400, 1, 1).to_numpy())
    sample = replace(cggm.CGGM(data)._sample, dependence=Dependence(heavy_tails=True))
    z = stats.zscore(data.to_numpy())
    assert significance.pair_evidence(sample)[1][0, 1] == pytest.approx(399 / np.mean((z[:, 0] * z[:, 1]) ** 2))


@pytest.mark.parametrize(("information", "expected"), [(1.0, False), (0.5, True)])
def test_bartletts_test_counts_the_rows_of_the_least_informative_variable(information, expected):
    R = equicorrelated(10, -0.11)
    sample = cggm.CGGM(noise(101, 10))._sample.with_matrix(R)
    details = replace(sample.details, information=np.r_[information, np.ones(9)])
    assert significance.no_structure(replace(sample, details=details)) == expected


def test_independent_complete_rows_give_each_pair_all_their_degrees_of_freedom():
    R, dof = significance.pair_evidence(cggm.CGGM(data := noise(100, 4))._sample)
    np.testing.assert_allclose(R, data.corr())
    assert (dof == 99).all()


@pytest.mark.parametrize("df", [5, 500])
def test_unrelated_panels_seldom_have_structure(df):
    found = 0
    for rng in map(np.random.default_rng, range(100)):
        rows = (rng.normal(size=(30, 10, 30)) + rng.normal(size=(30, 1, 30))) / np.sqrt(rng.chisquare(df, (30, 10, 1)))
        found += not significance.no_structure(cggm.CGGM(panel_of(rows))._sample)
    assert found <= 4


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_small_but_significant_misfit_is_not_much_in_any_unit(unit):
    rows, labels = factors(np.random.default_rng(0), 20_000, (4, 4), np.tile([0.66, 0.7, 0.7, 0.74], 2))
    fit = cggm.CGGM(unit * rows).fit_structure(labels)
    assert fit.lr_test().pvalue < 1e-6
    assert not significance.leaves_much(fit._estimate)
