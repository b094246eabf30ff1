"""Absorbed effects against weighted least squares on dummies."""

from dataclasses import replace

import numpy as np
import pytest

from cggm._runtime import memory
from cggm.data.rows import Rows
from cggm.data.steps.absorb import Absorber, same_gaps


def unbalanced(n_entities, n_periods, *, connected=True):
    rng = np.random.default_rng(0)
    entity, period = np.nonzero(rng.random((n_entities, n_periods)) < 0.8)
    if not connected:
        period = period + n_periods * (entity % 2)
    n = len(entity)
    exog = rng.normal(size=(n, 2)) * [1e-3, 1e3]
    return Rows(rng.normal(size=(n, 3)), rng.uniform(0.2, 3, n), exog, entity=entity, period=period)


@pytest.mark.parametrize("rows", [unbalanced(9, 5), unbalanced(4, 11), unbalanced(12, 4, connected=False)])
@pytest.mark.parametrize(("by_entity", "by_time"), [(False, False), (True, False), (False, True), (True, True)])
def test_the_fit_is_that_on_dummies(rows, by_entity, by_time):
    codes = [rows.entity * by_entity, rows.period * by_time]
    dummies = np.hstack([each[:, None] == np.unique(each) for each in codes]).astype(float)
    design, root = np.hstack([rows.exog, dummies]), np.sqrt(rows.weights)[:, None]
    coefficients = np.linalg.lstsq(design * root, rows.values * root, rcond=1e-12)[0]
    absorber = Absorber(rows, entity_effects=by_entity, time_effects=by_time)
    np.testing.assert_allclose(absorber.slopes(rows.values), coefficients[:2], rtol=1e-6)
    np.testing.assert_allclose(absorber.residuals(rows.values), rows.values - design @ coefficients, atol=1e-7)
    assert Absorber(
        rows.unweighted(), entity_effects=by_entity, time_effects=by_time
    ).n_effects == np.linalg.matrix_rank(dummies)


def test_uneven_survey_weights_raise_the_cost_of_the_effects_to_the_variance_that_they_take():
    rows = replace(unbalanced(9, 5), exog=None)
    absorber, n = Absorber(rows, entity_effects=True, time_effects=False), len(rows)
    # Column t of the annihilator has what row t's error leaves in each residual.
    left = rows.weights @ (absorber.residuals(np.eye(n)) ** 2).sum(axis=1) / rows.total
    assert left == pytest.approx(1 - 1 / rows.effective - (absorber.n_effects - 1) / n)
    assert Absorber(replace(rows, counts=True), entity_effects=True, time_effects=False).n_effects == 9


def test_a_regressor_that_is_constant_within_entities_is_absorbed():
    rows = unbalanced(9, 5)
    rows.exog[:, 1] = 1e9 * np.sqrt(rows.entity + 0.1)
    absorber = Absorber(rows, entity_effects=True, time_effects=False)
    assert absorber.absorbed.tolist() == [False, True]
    assert not absorber.slopes(rows.values)[1].any()


def test_memory_is_asked_for_three_matrices_of_the_smaller_set_of_effects(monkeypatch):
    asked = []
    monkeypatch.setattr(memory, "require", lambda size, *_: asked.append(size))
    Absorber(unbalanced(9, 5), entity_effects=True, time_effects=True)
    assert asked == [np.empty((3, 5, 5)).nbytes]


def test_columns_with_the_same_gaps_are_taken_together():
    absent = np.array([[1, 0, 1], [0, 0, 0], [0, 1, 0]], dtype=bool)
    assert [(rows.tolist(), columns.tolist()) for rows, columns in same_gaps(absent)] == [
        ([1, 2], [0, 2]),
        ([0, 1], [1]),
    ]
