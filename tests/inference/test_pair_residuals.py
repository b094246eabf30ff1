"""What gaps and ranks cost a pair, against the inverse of the whole information matrix and against closed forms."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from series import factors

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.data.dependence.products import Products
from cggm.inference.pair_residuals import node_residuals
from cggm.procedures.links.selection import given_all


def nodes_of(data, **options):
    sample = cggm.CGGM(data, **options)._sample
    return sample, node_residuals(sample, given_all(to_correlation(sample.S)).residual_makers, lambda _: None)


def partial_correlations(covariance):
    return -to_correlation(np.linalg.inv(covariance))


def exact_factors(covariance, absent):
    """The delta method, with the Fisher information of every entry of the covariance matrix."""
    p = len(covariance)
    basis = [np.outer(*np.eye(p)[[j, m]]) for j, m in combinations_with_replacement(range(p), 2)]
    basis, information = np.array([each + each.T for each in basis]), 0
    for pattern, count in zip(*np.unique(absent, axis=0, return_counts=True), strict=True):
        K, seen = np.zeros((p, p)), np.ix_(~pattern, ~pattern)
        K[seen] = np.linalg.inv(covariance[seen])
        information += count / len(absent) * np.einsum("aij,bji->ab", K @ basis, K @ basis) / 2
    slopes = np.array([partial_correlations(covariance + 1e-6 * each) for each in basis])
    slopes = (slopes - partial_correlations(covariance)) / 1e-6
    variances = np.einsum("aij,ab,bij->ij", slopes, np.linalg.inv(information), slopes)
    return variances / (1 - partial_correlations(covariance) ** 2 + np.eye(p)) ** 2


@pytest.mark.parametrize("pattern", ["scattered", "late listings", "one control"])
def test_the_cost_of_gaps_is_that_of_the_inverse_information(pattern):
    rng = np.random.default_rng(0)
    data = factors(rng, 3000, (3, 3), 0.7, 0.4)[0] * np.arange(1, 7)
    absent = rng.random(data.shape) < 0.2
    if pattern != "scattered":
        absent = np.outer(np.arange(3000) < 1200, np.isin(range(6), [0, 3] if pattern == "late listings" else [1]))
    sample, nodes = nodes_of(np.where(absent, np.nan, data), missing="em")
    pairs, exact = np.triu_indices(6, 1), exact_factors(sample.covariance, absent[~absent.all(axis=1)])
    np.testing.assert_allclose(nodes.factors[pairs], exact[pairs], rtol=0.1)
    # Gaussian rows have no heavy tails, wherever their gaps coincide.
    np.testing.assert_allclose(
        (Products(nodes.rows, sample.sampling).tail_factors / nodes.overlap)[:3, 3:], 1, atol=0.15
    )


def test_a_pair_that_is_never_seen_together_has_no_precision():
    data = factors(np.random.default_rng(0), 400, (4,))[0]
    data[:200, 0] = data[200:, 1] = np.nan
    with pytest.warns(cggm.DataWarning, match="never seen together"):
        assert nodes_of(data, missing="em")[1].factors[0, 1] > 1e9


@pytest.mark.parametrize(
    ("correlation", "expected"), [("spearman", np.pi**2 / 9), ("kendall", np.pi**2 / 9), ("polychoric", np.pi**2 / 4)]
)
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_unrelated_latent_variables_cost_their_known_inefficiency(correlation, expected, gaps):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(900, 3))
    data = np.where(
        rng.random(data.shape) < gaps * (np.arange(3) < 2), np.nan, data > 0 if correlation[0] == "p" else data
    )
    factor = nodes_of(data, correlation=correlation, missing="em")[1].factors[0, 1]
    assert factor == pytest.approx(expected / (1 - gaps) ** 2, rel=0.1)


def test_the_variance_of_a_strong_latent_link_is_the_jackknifes():
    rng = np.random.default_rng(0)
    data, weights = factors(rng, 150, (3,), np.array([0.95, 0.9, 0.8]))[0], rng.uniform(0.5, 2, 150)
    sample, nodes = nodes_of(data, correlation="kendall", obs_weights=weights)
    left_out = [sample.subset(np.delete(np.arange(150), t)).S for t in range(150)]
    jackknife = 149 * np.var([partial_correlations(S)[0, 1] for S in left_out])
    expected = sample.sampling.nobs * jackknife / (1 - partial_correlations(sample.S)[0, 1] ** 2) ** 2
    assert expected > 1.15
    assert nodes.factors[0, 1] == pytest.approx(expected, rel=0.05)
