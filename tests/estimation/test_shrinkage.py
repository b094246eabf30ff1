"""Eigenvalue shrinkage, against its definition in complex numbers and against the oracle that it estimates."""

import numpy as np
import pytest
from dense_blocks import FULL, correlation, rows_from, sample_of
from numpy.testing import assert_allclose

from cggm.estimation.shrinkage import Spectrum, shrink_values, shrunk


def quadratic_inverse(values, n):
    """Ledoit and Wolf's estimator, from the smoothed Stieltjes transform of the inverse eigenvalues."""
    p = len(values)
    c = p / n
    h = min(c**2, c**-2) ** 0.35 / p**0.35
    inverses = 1 / values[max(p - n, 0) :]
    result = [1 / ((c - 1) * inverses.mean()) for _ in range(p - n)]
    for x in inverses:
        transform = np.mean([y / (y - x - 1j * h * y) for y in inverses])
        result.append(1 / (x * abs(transform if p > n else 1 - c + c * transform) ** 2))
    return np.array(result) / np.mean(result)


def spectrum(p, n):
    truth = 0.7 ** np.abs(np.subtract.outer(range(p), range(p)))
    return truth, *np.linalg.eigh(rows_from(truth, n + 1).corr())


@pytest.mark.parametrize(("p", "n"), [(10, 40), (30, 12)])
def test_shrunk_eigenvalues_follow_the_definition(p, n):
    _, values, _ = spectrum(p, n)
    assert_allclose(shrink_values(values, n), quadratic_inverse(values, n))


@pytest.mark.parametrize(("p", "n"), [(80, 160), (80, 40)])
def test_shrunk_eigenvalues_approach_the_true_variances_along_their_vectors(p, n):
    truth, values, vectors = spectrum(p, n)
    oracle = np.diag(vectors.T @ truth @ vectors)
    assert np.linalg.norm(shrink_values(values, n) - oracle) < 0.6 * np.linalg.norm(values - oracle)


def test_the_null_space_gets_no_more_than_the_mean_of_the_rest():
    values = shrink_values(np.r_[0, np.linspace(0.5, 1.5, 20)], 20.99)
    assert values[0] == pytest.approx(values[1:].mean())


def test_collinear_columns_keep_a_small_positive_eigenvalue():
    values = shrink_values(np.array([1e-15, 1, 2]), 100)
    assert values[0] == pytest.approx(1e-6, rel=0.05)
    assert values.sum() == pytest.approx(3)


def test_shrunk_matrix_keeps_the_eigenvectors_and_the_scales():
    data = rows_from(FULL)
    values, vectors = np.linalg.eigh(correlation(data.cov().to_numpy()))
    factor = np.diag(data.std()) @ vectors
    expected = factor @ np.diag(quadratic_inverse(values, 79)) @ factor.T
    assert_allclose(shrunk(sample_of(data)), expected)
    assert_allclose(shrunk(sample_of(data), -1), np.linalg.inv(expected))


@pytest.mark.parametrize(
    ("values", "count"),
    [([1, 1, 1, 1.65], 0), ([1, 1, 1, 1.7], 1), ([1, 1, 1.8, 50], 1), ([1, 1, 1.9, 50], 2), ([0, 0, 1e-13, 4], 1)],
)
def test_factors_stand_above_the_marchenko_pastur_edge(values, count):
    # At p / n = 0.04 the edge is 1.44 times the mean: 1.69 beside three ones, and 1.85 beside two.
    assert Spectrum(np.eye(4), np.array(values, dtype=float), np.eye(4), 100).n_factors == count
