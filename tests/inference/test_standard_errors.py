"""Standard errors against the delta method by finite differences, and the limits of their warnings."""

import re
from dataclasses import replace

import numpy as np
import pytest
from dense_blocks import BASIS, BLOCKS, FREE_VALUES, FULL, LABELS, correlation, matrix_sample, rows_from, sample_of
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tools.numdiff import approx_fprime
from support import noise

from cggm.data.dependence.record import Dependence
from cggm.estimation.parameters import Parameters
from cggm.estimation.refitting import RefitOptions, refit
from cggm.inference import block_errors
from cggm.inference.covariance_type import CovarianceType, doubt, ignored_dependence
from cggm.inference.sandwich import Sandwich

UPPER = np.triu_indices(6)


def fitted(sample):
    return refit(sample, BLOCKS, RefitOptions())[0]


def jacobian(sample):
    """Of the refitted parameters, in the upper triangle of the sample covariance matrix."""

    def parameters(upper):
        S = np.zeros((6, 6))
        S[UPPER] = S.T[UPPER] = upper
        return Parameters.free(BLOCKS).values(fitted(replace(sample, covariance=S)))

    return approx_fprime(sample.covariance[UPPER], parameters, 1e-3, centered=True)


def independent(n, p=2, **options):
    return replace(sample_of(noise(n, p), **options), dependence=Dependence())


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_gaussian_covariance_is_the_delta_method_on_a_wishart_matrix(target, standardize):
    S = np.linalg.inv(FULL) if target == "precision" else FULL
    sample = matrix_sample(S, 51, target=target, standardize=standardize)
    entries = list(zip(*UPPER, strict=True))
    wishart = np.array([[S[i, k] * S[j, m] + S[i, m] * S[j, k] for k, m in entries] for i, j in entries]) / 50
    slopes = jacobian(sample)
    found = block_errors.parameter_covariance(sample, fitted(sample), CovarianceType())
    expected = slopes @ wishart @ slopes.T
    assert_allclose(found, expected, rtol=1e-3, atol=1e-6)
    assert (np.diag(found) == 0).tolist() == (np.diag(expected) < 1e-9).tolist()


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    ("target", "likelihood"), [("precision", "gaussian"), ("covariance", "gaussian"), ("covariance", "inverse")]
)
def test_sandwiches_are_the_delta_method_on_the_rows_products(target, likelihood, standardize):
    data, entity = rows_from(FULL), np.repeat(np.arange(10), 8)
    sample = sample_of(data, target=target, likelihood=likelihood, standardize=standardize, entity=entity)
    products = np.array([np.outer(row, row)[UPPER] for row in (data - data.mean()).to_numpy()])
    influence = (products - products.mean(axis=0)) @ jacobian(sample).T / 79
    kernels = {
        CovarianceType("robust"): np.eye(80),
        CovarianceType("HAC", 3): toeplitz(np.pad([1, 0.75, 0.5, 0.25], (0, 76))) * np.equal.outer(entity, entity),
        CovarianceType("cluster"): np.equal.outer(entity, entity) * 10 / 9,
    }
    for kind, kernel in kernels.items():
        found = block_errors.parameter_covariance(sample, fitted(sample), kind)
        assert_allclose(found, influence.T @ kernel @ influence, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_partial_correlation_errors_are_the_delta_method(target):
    covariance = noise(20, 7).cov().to_numpy()
    blocks, estimate, error = block_errors.partial_correlation_errors(target, BLOCKS, covariance)
    links = blocks.contrast != 1
    where = np.array([0, 1, 3])[blocks.first[links]], np.array([5, 4, 3])[blocks.second[links]]

    def partial(values):
        matrix = np.tensordot(values, BASIS, 1)
        return -correlation(matrix if target == "precision" else np.linalg.inv(matrix))[where]

    slopes = approx_fprime(np.array(FREE_VALUES), partial, centered=True)
    assert_allclose(estimate[links], partial(FREE_VALUES))
    assert_allclose(error[links], np.sqrt(np.diag(slopes @ covariance @ slopes.T)), rtol=1e-6)
    assert blocks.labels is LABELS


@pytest.mark.parametrize(("n", "lags"), [(99, 3), (100, 4), (1000, 6)])
def test_default_lags_are_newey_and_wests(n, lags):
    assert CovarianceType.checked(independent(n), "hac", None) == CovarianceType("HAC", lags)
    assert CovarianceType.checked(independent(n), "HC0", None) == CovarianceType("robust", 0)


def test_a_covariance_type_needs_the_rows_entities_and_lags_that_it_uses():
    sample = independent(20)
    assert CovarianceType.checked(sample, "HAC", 19).maxlags == 19
    assert CovarianceType.checked(matrix_sample(FULL), "nonrobust", None) == CovarianceType()
    for name, maxlags, message in [("HAC", 20, "below the 20"), ("robust", 1, "only to"), ("cluster", None, "2 ent")]:
        with pytest.raises(ValueError, match=message):
            CovarianceType.checked(sample, name, maxlags)
    with pytest.raises(ValueError, match="needs the rows"):
        CovarianceType.checked(matrix_sample(FULL), "robust", None)


def test_clustered_errors_use_students_t():
    sample = independent(20, entity=np.repeat(np.arange(4), 5))
    assert Sandwich(sample.sampling, CovarianceType.checked(sample, "clustered", None)).df == 3
    assert Sandwich(sample.sampling, CovarianceType("robust")).df == np.inf


@pytest.mark.parametrize(
    ("found", "warned", "remedy"),
    [
        (Dependence(), [], ""),
        (Dependence(serial_correlation=True), ["nonrobust", "robust"], "Use cov_type='HAC'"),
        (Dependence(drift_lag=9), ["nonrobust", "robust"], "over time.*Use cov_type='HAC'"),
        (Dependence(varies_by_entity=True), ["nonrobust", "robust", "HAC"], "Use cov_type='cluster'"),
        (Dependence(within_entity_correlation=True), ["nonrobust", "robust", "HAC"], "entity_effects"),
        (Dependence(within_period_correlation=True), ["nonrobust", "robust", "HAC", "cluster"], "time_effects"),
    ],
)
def test_errors_that_ignore_the_dependence_are_warned_of(found, warned, remedy):
    sample = replace(independent(20, entity=np.arange(20) // 5), dependence=found)
    for name in ["nonrobust", "robust", "HAC", "cluster"]:
        warning = ignored_dependence(sample, name)
        assert re.search(remedy, warning) if name in warned else warning is None


@pytest.mark.parametrize(
    ("kind", "test", "enough"),
    [
        (CovarianceType("robust"), False, 100),
        (CovarianceType("HAC", 2), False, 600),
        (CovarianceType("HAC", 2), True, 150),
    ],
)
def test_sandwiches_on_few_rows_are_doubted(kind, test, enough):
    assert f"only {enough - 1} rows" in doubt(independent(enough - 1), kind, test=test)
    assert doubt(independent(enough), kind, test=test) is None
    assert doubt(independent(20), CovarianceType("robust"), test=True) is None


def test_clustered_errors_on_few_entities_are_doubted():
    few, enough = (independent(3 * count, entity=np.repeat(np.arange(count), 3)) for count in (29, 30))
    assert "only 29 entities" in doubt(few, CovarianceType("cluster"))
    assert doubt(enough, CovarianceType("cluster")) is None


@pytest.mark.parametrize("found", [Dependence(heavy_tails=True), Dependence(excess_kurtosis=True)])
def test_gaussian_errors_are_doubted_under_either_kind_of_tails_unless_of_ranks(found):
    assert "heavy tails" in doubt(replace(independent(200), dependence=found), CovarianceType())
    assert doubt(replace(independent(200), dependence=found), CovarianceType("robust")) is None
    assert doubt(replace(independent(200, correlation="kendall"), dependence=found), CovarianceType()) is None


@pytest.mark.parametrize(
    ("n_entities", "found", "expected"),
    [
        (30, Dependence(), CovarianceType("cluster")),
        (29, Dependence(), CovarianceType()),
        (10, Dependence(serial_correlation=True), CovarianceType("cluster")),
        (3, Dependence(within_entity_correlation=True), CovarianceType("cluster")),
        (9, Dependence(serial_correlation=True), CovarianceType("HAC", 6)),
        (1, Dependence(serial_correlation=True, autocorrelation_time=5), CovarianceType("HAC", 30)),
        (1, Dependence(drift_lag=8), CovarianceType("HAC", 48)),
        (1, Dependence(drift_lag=80), CovarianceType("HAC", 150)),
        (2, Dependence(excess_kurtosis=True), CovarianceType("robust")),
    ],
)
def test_the_models_kind_of_errors_is_the_simplest_that_allows_for_its_record(n_entities, found, expected):
    sample = replace(sample_of(noise(600, 2), entity=np.arange(600) % n_entities), dependence=found)
    assert CovarianceType.of_model(sample) == expected


@pytest.mark.parametrize(("name", "rows"), [("nonrobust", 6), ("robust", 86)])
def test_memory_is_asked_for_the_rows_scores_only_by_a_sandwich(monkeypatch, name, rows):
    sample, asked = sample_of(rows_from(FULL)), []
    monkeypatch.setattr(block_errors.memory, "require", lambda needed, *_: asked.append(needed))
    block_errors.parameter_covariance(sample, BLOCKS, CovarianceType(name))
    assert asked == [6 * np.zeros((7, 7)).nbytes + 4 * np.zeros((rows, 7)).nbytes]


def test_a_small_variance_from_many_rows_is_not_taken_for_zero():
    sample = matrix_sample(np.array([[1, 0.6], [0.6, 1]]), 10**8 + 1, standardize=True)
    matrix = BLOCKS.average(np.linalg.inv(sample.S), np.arange(2))
    # The diagonal is 1 / (1 - r^2), and r has a standard error of (1 - r^2) / sqrt(n).
    variances = np.diag(block_errors.parameter_covariance(sample, matrix, CovarianceType()))
    assert_allclose(variances[:2], (1.2 / 0.64) ** 2 / 10**8)
