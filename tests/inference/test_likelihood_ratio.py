"""Likelihood-ratio tests, against the classical ones, a general optimiser and dense projections."""

from dataclasses import replace

import numpy as np
import pytest
from dense_blocks import BASIS, BLOCKS, FULL, LABELS, estimate_of, matrix_sample, partition, rows_from, sample_of, spy
from scipy import stats
from scipy.linalg import orth, toeplitz
from scipy.optimize import minimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import cggm
from cggm.estimation.blockmatrix import BlockMatrix
from cggm.exceptions import DataWarning
from cggm.inference import likelihood_ratio as ratio
from cggm.inference.covariance_type import CovarianceType
from cggm.inference.likelihood_ratio import likelihood_ratio, nests

DATA = rows_from(FULL, 200)
SPHERE = BlockMatrix.average(np.eye(6), np.zeros(6, dtype=np.intc))
DIAGONAL = BlockMatrix.average(np.eye(6), np.arange(6, dtype=np.intc))
EQUICORRELATED = partition([0] * 6)


@pytest.mark.parametrize(
    ("structure", "standardize", "df", "correction"),
    [
        (DIAGONAL, False, 15, 17 / 6),  # Bartlett's test of independence: (2p + 5) / 6
        (SPHERE, True, 15, 17 / 6),  # the same, as the scales are free
        (SPHERE, False, 20, 80 / 36),  # Mauchly's test of sphericity: (2p^2 + p + 2) / 6p
        (EQUICORRELATED, False, 19, 2646 / 1140),  # Box's: p (p + 1)^2 (2p - 3) / 6 (p - 1) (p^2 + p - 4)
    ],
)
def test_classical_tests_have_their_statistic_and_bartlett_factor(structure, standardize, df, correction):
    sample = sample_of(rows_from(np.eye(6), 200), standardize=standardize)
    null = BlockMatrix.average(sample.S, structure.labels).full() * (structure.full() != 0)
    statistic = 200 * np.log(np.linalg.det(null) / np.linalg.det(sample.S))
    test = likelihood_ratio(estimate_of(structure, sample), None)
    assert (test.statistic, test.df, test.scaling) == pytest.approx((statistic, df, 1))
    assert test.bartlett == pytest.approx(200 / (199 - correction), abs=1e-3 if standardize else 3e-4)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic / test.bartlett, df))


def test_expected_optimism_is_the_mean_over_wishart_draws():
    draws = stats.wishart.rvs(8, np.eye(6) / 8, 20_000, random_state=0)
    basis = np.array([*BASIS, FULL == 0])
    averaged = np.tensordot(np.einsum("nij,aij->na", draws, basis) / basis.sum(axis=(1, 2)), basis, 1)
    expected = -np.linalg.slogdet(averaged)[1].mean()
    assert ratio._expected_optimism(partition(LABELS), 8) == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_a_standardised_structure_is_fitted_with_free_scales(target):
    sample = sample_of(DATA, target=target, standardize=True)

    def loss(x):
        matrix = np.eye(6) + np.tensordot(x[6:], BASIS[3:], 1)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            return 1e9
        precision = np.outer(x[:6], x[:6]) * (matrix if target == "precision" else np.linalg.inv(matrix))
        return np.linalg.slogdet(np.linalg.inv(precision @ sample.S))[1] + np.trace(precision @ sample.S) - 6

    best = minimize(loss, np.r_[np.ones(6), np.zeros(4)], method="SLSQP", tol=1e-13)
    test = likelihood_ratio(estimate_of(BLOCKS, sample), None)
    assert (test.statistic, test.df) == pytest.approx((200 * best.fun, 21 - 10), abs=1e-5)


def test_scales_that_do_not_converge_are_warned_of(monkeypatch):
    monkeypatch.setattr(ratio, "MAX_ROUNDS", 1)
    with pytest.warns(ConvergenceWarning, match="scales"):
        likelihood_ratio(estimate_of(BLOCKS, sample_of(DATA, standardize=True)), None)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("target", ["precision", "covariance"])
@pytest.mark.parametrize(
    ("kind", "taper"), [(CovarianceType("robust"), [1]), (CovarianceType("HAC", 2), [1, 1, 1, 0.5])]
)
def test_scaling_is_the_mean_variance_along_the_restrictions(target, standardize, kind, taper):
    sample = sample_of(DATA, target=target, standardize=standardize)
    null, factors, _ = ratio._maximum(sample, BLOCKS)
    root = np.linalg.cholesky(null.full() if target == "precision" else np.linalg.inv(null.full()))
    inverse = np.linalg.inv(root)
    # The directions in which the model can move the covariance matrix of the whitened rows.
    tangents = [inverse @ B @ inverse.T if target == "precision" else root.T @ B @ root for B in BASIS]
    if standardize:
        tangents += [np.outer(root[j], inverse[:, j]) + np.outer(inverse[:, j], root[j]) for j in range(6)]
    model = orth(np.array([tangent.ravel() for tangent in tangents]).T, rcond=1e-9)
    white = ((DATA - DATA.mean()) / (DATA.std() if standardize else 1) * factors).to_numpy() @ root
    products = np.array([np.outer(row, row).ravel() for row in white])
    centring = np.eye(200) - 1 / 200
    outside = centring @ (products - products @ model @ model.T)
    kernel = toeplitz(np.pad(taper, (0, 200 - len(taper))))
    df = 21 - model.shape[1]
    scaling = np.trace(outside.T @ kernel @ outside) / np.trace(kernel @ centring) / (2 * df)

    test = likelihood_ratio(estimate_of(BLOCKS, sample, covariance_type=kind), None)
    assert (test.df, test.scaling) == pytest.approx((df, scaling))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic / (test.bartlett * scaling), df))


def test_the_taper_ends_with_the_rows():
    assert ratio._taper(4, 7)[0].tolist() == [1, 1, 1, 1, 1, 0.75]


def test_a_test_on_few_entities_warns():
    sample = sample_of(DATA, entity=np.repeat(np.arange(20), 10))
    with pytest.warns(DataWarning, match="only 20 entities"):
        likelihood_ratio(estimate_of(BLOCKS, sample, covariance_type=CovarianceType("cluster")), None)


def test_a_structure_nests_those_with_merged_clusters_and_more_zeros():
    assert nests(partition(LABELS), BLOCKS)
    assert nests(BLOCKS, BLOCKS)
    assert nests(BLOCKS, SPHERE)
    assert nests(partition(range(6)), BLOCKS)
    assert not nests(BLOCKS, partition(LABELS))
    assert not nests(BLOCKS, EQUICORRELATED)
    assert not nests(partition([0, 0, 1, 2, 3, 4]), BLOCKS)


def test_statistics_of_nested_structures_add_up():
    sample = sample_of(DATA)
    small, large = estimate_of(SPHERE, sample), estimate_of(BLOCKS, sample)
    between, first, second = likelihood_ratio(small, large), *(likelihood_ratio(fit, None) for fit in (small, large))
    assert (between.statistic, between.df) == pytest.approx((first.statistic - second.statistic, 6))


def test_structures_that_cannot_be_compared_are_refused():
    sample = sample_of(DATA)
    fit = estimate_of(SPHERE, sample)
    reversed_member = estimate_of(BLOCKS, sample.with_signs(np.array([1.0, 1, -1, 1, 1, 1])))
    other_target = estimate_of(BLOCKS, sample_of(DATA, target="covariance"))
    for other, message in [(fit, "the same"), (reversed_member, "reverses"), (other_target, "may only split")]:
        with pytest.raises(ValueError, match=message):
            likelihood_ratio(fit, other)
    assert likelihood_ratio(fit, replace(other_target, matrix=partition(LABELS))).df == 7


@pytest.mark.filterwarnings("ignore:.*collinear")
def test_a_singular_sample_has_no_unrestricted_alternative():
    with pytest.raises(cggm.NoEstimateError, match="unrestricted"):
        likelihood_ratio(estimate_of(SPHERE, matrix_sample(np.ones((6, 6)))), None)


def test_the_unrestricted_alternative_needs_no_matrix_of_all_its_parameters(monkeypatch):
    calls = spy(monkeypatch, ratio, "require_memory")
    likelihood_ratio(estimate_of(BLOCKS, sample_of(DATA), covariance_type=CovarianceType("robust")), None)
    assert [args for args, _ in calls] == [(7 + 6, 200)]
