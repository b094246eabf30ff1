"""Effects with missing values, against the restricted likelihood written out with dummies, and against the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from series import panel_of
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import cggm
from cggm.data.steps import reml

CHAIN = np.array([[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]])
SCALES = np.array([1, 30, 0.2])


def panel(n_entities, n_periods, seed=0):
    """The shocks, and the panel that has them around each entity's own levels."""
    rng = np.random.default_rng(seed)
    shocks = rng.multivariate_normal(np.zeros(3), CHAIN, (n_entities, n_periods))
    return panel_of(shocks), panel_of((shocks + 3 * rng.normal(size=(n_entities, 1, 3))) * SCALES)


def dense_reml(table, design):
    """The observed cells as one vector, with a copy of the design for each column."""
    seen = table.notna().to_numpy().ravel()
    y, X = (table / SCALES).to_numpy().ravel()[seen], np.kron(design, np.eye(3))[seen]
    contrasts = np.linalg.svd(X)[0][:, np.linalg.matrix_rank(X) :]

    def matrix(values):
        root = np.zeros((3, 3))
        root[np.tril_indices(3)] = values
        return root @ root.T

    def loss(values):
        V = contrasts.T @ np.kron(np.eye(len(table)), matrix(values))[np.ix_(seen, seen)] @ contrasts
        return np.linalg.slogdet(V)[1] + y @ contrasts @ np.linalg.solve(V, contrasts.T @ y)

    return matrix(minimize(loss, [1, 0, 1, 0, 0, 1], tol=1e-7).x) * np.outer(SCALES, SCALES)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"entity_effects": True}, 1e-4),
        ({"time_effects": True}, 1e-4),
        ({"entity_effects": True, "time_effects": True}, 0.02),
        ({"entity_effects": True, "exog": np.random.default_rng(3).normal(size=(60, 2))}, 0.02),
    ],
)
def test_the_estimate_maximises_the_restricted_likelihood(options, tolerance):
    """It does so exactly for one set of effects."""
    table = panel(12, 5)[1].mask(np.random.default_rng(1).random((60, 3)) < 0.15)
    table.iloc[:4, 0] = table.iloc[5:10, 1] = np.nan  # a cell that is alone in its entity, and an entity with none
    levels = {"entity_effects": "firm", "time_effects": "year"}
    parts = [pd.get_dummies(table.index.get_level_values(levels[name])) for name in levels if name in options]
    expected = dense_reml(table, np.hstack([*parts, options.get("exog", np.ones((60, 1)))]).astype(float))
    found = cggm.CGGM(table, missing="em", **options).sample_covariance
    np.testing.assert_allclose(found / np.outer(SCALES, SCALES), expected / np.outer(SCALES, SCALES), atol=tolerance)


@pytest.mark.parametrize("gaps", ["by chance", "where another column's shock is high"])
@pytest.mark.parametrize("weights", [None, np.random.default_rng(2).lognormal(0, 0.6, 9000)], ids=["even", "uneven"])
def test_cells_missing_at_random_bias_nothing_in_a_short_panel(gaps, weights):
    shocks, table = panel(3000, 3)
    absent = np.random.default_rng(1).random(table.shape) < 0.25
    if gaps != "by chance":
        absent = np.outer(shocks["x1"] > 0.5, [True, False, False])
    model = cggm.CGGM(table.mask(absent), missing="em", entity_effects=True, obs_weights=weights)
    np.testing.assert_allclose(model.sample_covariance / np.outer(SCALES, SCALES), CHAIN, atol=0.07)  # 2.5 errors
    assert model.test_links().table["significant"].tolist() == [True, False, True]


def test_ranks_beside_effects_and_gaps_are_not_biased_either():
    table = panel(3000, 3)[1].mask(np.random.default_rng(1).random((9000, 3)) < 0.25)
    model = cggm.CGGM(table, missing="em", entity_effects=True, correlation="spearman")
    pearson = cggm.CGGM(table, standardize=True, missing="em", entity_effects=True)
    np.testing.assert_allclose(model.sample_covariance, pearson.sample_covariance, atol=0.01)


def test_new_entities_with_gaps_score_the_true_matrix_best():
    train, test = (
        panel(1500, 3, seed)[1].mask(np.random.default_rng(seed).random((4500, 3)) < 0.25) for seed in (0, 1)
    )
    model = cggm.CGGM(train, standardize=True, missing="em", entity_effects=True)
    test = test.rename(lambda firm: firm + 5000, level="firm")
    assert model.fit(0).score(test) < model.fit(0, 0.05, sparsity_weights="unit").score(test)


def test_an_estimate_that_does_not_converge_warns(monkeypatch):
    monkeypatch.setattr(reml, "MAX_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="fixed effects"):
        cggm.CGGM(panel(12, 5)[1].mask(np.eye(60, 3) > 0), missing="em", entity_effects=True)
