"""Each row's influence, against refitting with that row's weight changed; and the errors from it, against lavaan."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from series import factors
from support import chain

import cggm
from cggm.inference.em_influence import em_influence
from cggm.inference.influence import influence_on

LAVAAN = json.loads((Path(__file__).parents[1] / "data" / "lavaan.json").read_text())
RNG = np.random.default_rng(0)
FULL = pd.DataFrame(factors(RNG, 300, (2, 3), 0.7)[0] * [1, 2, 3, 4, 5])
GRADIENTS = (half := RNG.normal(size=(3, 5, 5))) + half.transpose(0, 2, 1)
SIGNS = np.array([1.0, -1, 1, 1, -1])
GAPS = {
    "by chance": RNG.random(FULL.shape) < 0.2,
    "selective": np.outer(FULL[0] > 0, [0, 1, 0, 1, 0]) > 0,
    "no complete row": np.arange(300)[:, None] % 5 == np.arange(5),
    "none": np.zeros(FULL.shape, dtype=bool),
}


@pytest.mark.parametrize("gaps", GAPS)
def test_a_rows_influence_is_the_derivative_in_its_weight(gaps):
    data, weights = FULL.mask(GAPS[gaps]), np.random.default_rng(1).uniform(0.5, 2, 300)

    def sample_with(weights):
        return cggm.CGGM(data, missing="em", obs_weights=weights, dependence="none")._sample.with_signs(SIGNS)

    sample = sample_with(weights)
    values = influence_on(sample, GRADIENTS).values
    values = values - np.average(values, axis=0, weights=weights)
    for t in (3, 77, 141):
        more, less = (sample_with(weights + step * (np.arange(300) == t)).S for step in (0.3, -0.3))
        expected = np.tensordot(GRADIENTS, more - less) / 0.6 * weights.sum()
        np.testing.assert_allclose(values[t], expected, atol=0.02 * values.std())


@pytest.mark.parametrize("shrinkage", [0, 0.3])
def test_without_gaps_the_prior_changes_no_influence(shrinkage):
    z = ((FULL - FULL.mean()) / FULL.std(ddof=0)).to_numpy()
    R = z.T @ z / 300
    values, gaussian = em_influence(z, np.ones(300), R, shrinkage, GRADIENTS)
    expected = np.einsum("tj,ajk,tk->ta", z, GRADIENTS, z)
    np.testing.assert_allclose(values - values.mean(axis=0), expected - expected.mean(axis=0), atol=1e-6)
    ridged = (1 - shrinkage) * R + shrinkage * np.eye(5)
    np.testing.assert_allclose(
        gaussian, 2 * np.einsum("aij,bji->ab", GRADIENTS @ ridged, GRADIENTS @ ridged), rtol=1e-6
    )


def lower_errors(fit):
    """Of the entries on and below the diagonal, row by row."""
    p = fit.n_clusters
    return [
        fit.bse[f"diagonal[{k}]" if k == m else f"between[{m},{k}]"] for k in range(1, p + 1) for m in range(1, k + 1)
    ]


@pytest.mark.parametrize(("cov_type", "key"), [("nonrobust", "gaps_errors"), ("robust", "gaps_robust_errors")])
def test_errors_under_gaps_are_those_of_lavaans_full_information(cov_type, key):
    data = pd.DataFrame(LAVAAN["gaps_table"], dtype=float)
    fit = cggm.CGGM(data, "covariance", missing="em").fit_structure(list(data), cov_type=cov_type)
    n = fit.nobs  # lavaan divides by n, and we by n - 1
    np.testing.assert_allclose(np.array(lower_errors(fit)) * (n - 1) / n, LAVAAN[key], rtol=0.02)


def test_errors_of_polychoric_correlations_are_those_of_lavaan():
    rows = np.digitize(factors(np.random.default_rng(0), 2000, (2, 2), 0.7)[0], [-0.8, 0.1, 0.9])
    fit = cggm.CGGM(rows, "covariance", correlation="polychoric").fit_structure(range(4))
    errors = np.array(lower_errors(fit))
    np.testing.assert_allclose(errors[errors > 0], LAVAAN["simulated_ordinal_errors"], rtol=0.03)


@pytest.mark.parametrize("target", ["precision", "covariance"])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC", "cluster"])
def test_one_gap_changes_next_to_nothing(target, standardize, cov_type):
    data = chain(6, 600, n_clusters=2) * [1, -1, 1, 1, 1, 1]
    fits = []
    for rows in (data, data.mask(np.eye(600, 6, 4) > 0)):
        model = cggm.CGGM(rows, target, standardize, "em", entity=np.arange(600) // 10, obs_weights=np.arange(600) != 1)
        fits.append(model.fit_structure([1, 1, 1, 2, 2, 2], None, cov_type, signs=[1, -1, 1, 1, 1, 1]))
    np.testing.assert_allclose(fits[1].bse, fits[0].bse, rtol=0.04 if cov_type == "nonrobust" else 0.01)
    if cov_type != "nonrobust":
        assert fits[1].lr_test().scaling == pytest.approx(fits[0].lr_test().scaling, rel=0.01)


def test_random_directions_stand_for_all_in_a_wide_test():
    data = chain(24, 400)
    fits = [
        cggm.CGGM(rows, missing="em").fit_structure(np.arange(24) // 8, cov_type="robust")
        for rows in (data, data.mask(np.eye(400, 24, 23) > 0))
    ]
    assert fits[1].lr_test().scaling == pytest.approx(fits[0].lr_test().scaling, rel=0.02)
