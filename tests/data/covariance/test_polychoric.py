"""Polychoric and polyserial correlations against closed forms, a plain likelihood, and lavaan."""

import json
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm, truncnorm, zscore

import cggm
from cggm.data.covariance import polychoric as module
from cggm.data.rows import Rows

LAVAAN = json.loads((Path(__file__).parents[1] / "lavaan.json").read_text())


def moments(data, **options):
    return cggm.CGGM(data, **options).sample_covariance


def lower(matrix):
    return np.asarray(matrix)[np.tril_indices(len(matrix))]


def polyserial_by_search(answers, x, counts):
    answers, x = np.repeat(answers, counts), np.repeat(x, counts)
    z = (x - np.nanmean(x)) / np.nanstd(x)
    both = ~np.isnan(answers + x)
    given = answers[~np.isnan(answers)]
    below = norm.ppf([np.mean(given < answer) for answer in answers[both]])
    above = norm.ppf([np.mean(given <= answer) for answer in answers[both]])

    def loss(rho):
        latent = {"loc": rho * z[both], "scale": np.sqrt(1 - rho**2)}
        return -np.log(norm.cdf(above, **latent) - norm.cdf(below, **latent) + 1e-300).sum()

    return minimize_scalar(loss, bounds=(-0.99, 0.99), options={"xatol": 1e-9}).x


def polychoric(values, counts, ordinal):
    return module.polychoric(Rows(values.astype(float), counts, counts=True), ordinal)


def test_a_skewed_column_enters_by_its_normal_scores_and_a_gaussian_one_as_it_is():
    latent = np.random.default_rng(0).multivariate_normal([0, 0, 0], 0.4 * np.eye(3) + 0.6, 3000)
    ratings = np.digitize(latent[:, 0], [-0.5, 0.5])
    R = polychoric(np.c_[ratings, np.exp(1.1 * latent[:, 1]), latent[:, 2]], np.ones(3000), np.arange(3) == 0)[0]
    np.testing.assert_allclose(R[np.triu_indices(3, 1)], 0.6, atol=0.03)
    for n in (30, 3000):
        np.testing.assert_allclose(module.continuous_scores(Rows(latent[:n])), zscore(latent[:n]))


def test_two_median_splits_follow_sheppards_formula():
    """Gaussian variables fall on the same side of their medians with probability 1/2 + asin(rho) / pi."""
    cells = np.array([[0.0, 0], [1, 1], [0, 1], [1, 0]])
    R, efficiency = polychoric(cells, np.array([40.0, 40, 10, 10]), np.array([True, True]))
    assert R[0, 1] == pytest.approx(np.sin(0.3 * np.pi))
    np.testing.assert_allclose(efficiency, 2 / np.pi)


def test_the_efficiency_is_the_variance_between_categories():
    values, shares = np.array([[1.0, 0.3], [2, 0.1], [5, 0.7]]), np.array([0.2, 0.5, 0.3])
    edges = norm.ppf([0, 0.2, 0.7, 1])
    efficiency = polychoric(values, 10 * shares, np.array([True, False]))[1]
    np.testing.assert_allclose(efficiency, [shares @ truncnorm.mean(edges[:-1], edges[1:]) ** 2, 1])


def test_polyserial_correlations_maximise_the_likelihood_in_few_steps(monkeypatch):
    density = Mock(wraps=module._density)
    monkeypatch.setattr(module, "_density", density)
    rng = np.random.default_rng(1)
    latent, counts = rng.normal(size=150), rng.integers(1, 4, 150)
    others = 5 + 3 * (np.outer(latent, [1.5, -0.6, 0.05]) + rng.normal(size=(150, 3)))
    values = np.column_stack([np.digitize(latent, [-0.5, 0.2, 1.1]), others])
    values[rng.random(values.shape) < 0.1] = np.nan
    R = polychoric(values, counts * 1.0, np.arange(4) == 0)[0]
    expected = [polyserial_by_search(values[:, 0], values[:, j], counts) for j in (1, 2, 3)]
    np.testing.assert_allclose(R[0, 1:], expected, atol=1e-6)
    assert density.call_count < 30  # two in each step
    np.testing.assert_allclose(R[1:, 1:], pd.DataFrame(np.repeat(values[:, 1:], counts, axis=0)).corr())


def test_a_category_with_next_to_no_weight_changes_nothing():
    values = np.array([[0.0, 0.1], [0, 0.9], [1, 0.5], [1, 1.4], [2, 2]])
    weights, ordinal = np.array([1, 1, 1, 1, 1e-20]), np.array([True, False])
    np.testing.assert_allclose(polychoric(values, weights, ordinal)[0], polychoric(values[:4], weights[:4], ordinal)[0])


def test_a_split_of_the_other_column_itself_reaches_the_limit():
    x = norm.ppf(np.linspace(0.01, 0.99, 50))
    R = polychoric(np.column_stack([x > 0, x, -x]), np.ones(50), np.arange(3) == 0)[0]
    np.testing.assert_allclose(R[0, 1:], [0.999, -0.999], atol=1e-6)


def test_a_row_far_in_either_tail_counts_the_same():
    x = norm.ppf(np.linspace(0.0005, 0.9995, 2000))
    answers = np.r_[True, x[1:] > 0]
    R = polychoric(np.column_stack([answers, ~answers, x]), np.ones(2000), np.arange(3) < 2)[0]
    assert 0.95 < R[0, 2] < 0.998
    assert R[1, 2] == pytest.approx(-R[0, 2], abs=1e-6)


def test_polychoric_and_polyserial_correlations_are_lavaans():
    """The table of d by e has an empty cell, and x is continuous."""
    R = moments(pd.DataFrame(LAVAAN["ordinal_table"]).drop(columns="e"), correlation="polychoric")
    expected = np.zeros((6, 6))
    expected[np.tril_indices(6)] = LAVAAN["ordinal"]
    np.testing.assert_allclose(lower(R), lower(np.delete(np.delete(expected, 4, 0), 4, 1)), atol=1e-3)
    pair = moments(pd.DataFrame(LAVAAN["ordinal_table"])[["d", "e"]], correlation="polychoric")
    assert pair.iloc[0, 1] == pytest.approx(expected[4, 3], abs=1e-3)
