"""The GARCH filter against arch, and against its recursion written as a loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from series import dated, factors, garch
from support import is_positive_definite

import cggm
from cggm.data.rows import Rows
from cggm.data.steps import volatility
from cggm.data.steps.volatility import FAILED, FITTED, PEGGED, SHORT, Volatility
from cggm.exceptions import NoEstimateError

SHOCKS, TRUTH = factors(np.random.default_rng(0), 3000, (3, 3))
VALUES, DEVIATIONS = garch(SHOCKS)
RETURNS = dated(VALUES / 100)
NAMES = pd.Index(list("abcdef"))


def fitted(rows):
    return Volatility().fitted(rows, NAMES[: rows.values.shape[1]])


def slow_deviations(step, residuals):
    omega, alpha, beta, variance = step.parameters[:, :4].T
    variances = []
    for row in residuals / step.deviations:
        variances.append(variance)
        variance = omega + alpha * row**2 + beta * variance
    return np.sqrt(variances) * step.deviations


def test_the_recursion_starts_afresh_in_each_entity():
    entity, period = np.divmod(np.arange(600), 200)
    values = VALUES[:600].copy()
    values[195:200] *= 6
    rows = Rows(values, entity=entity, period=period)
    step = fitted(rows)
    residuals, deviations = step.parts(rows)
    for each in range(3):
        np.testing.assert_allclose(deviations[entity == each], slow_deviations(step, residuals[entity == each]))


def test_the_order_of_the_entities_does_not_change_the_fit():
    entity, period = np.divmod(np.arange(600), 100)
    forwards, backwards = (fitted(Rows(VALUES[:600], entity=each, period=period)) for each in (entity, 5 - entity))
    np.testing.assert_allclose(forwards.parameters, backwards.parameters, rtol=1e-6)


def test_shocks_are_regression_residuals_over_their_deviations_and_have_unit_variance():
    exog = SHOCKS[1000:1500, :2]
    rows = Rows(3 + VALUES[:500] / 10 + exog[:, :1], exog=exog)
    residuals = rows.values - rows.design @ np.linalg.lstsq(rows.design, rows.values, rcond=None)[0]
    step = fitted(rows)
    shocks = step.apply(rows).values
    np.testing.assert_allclose(shocks, residuals / slow_deviations(step, residuals), atol=1e-9)
    np.testing.assert_allclose((shocks**2).mean(axis=0), 1)
    np.testing.assert_allclose(step.data_scales(np.ones(6)), residuals.std(axis=0, ddof=1))
    assert step.absorbed_dof() == 2


def test_later_rows_carry_on_from_the_fitted_ones_and_folds_keep_the_fit():
    rows = Rows(VALUES[:400], period=np.arange(400))
    step = fitted(rows.take(slice(300)))
    expected = slow_deviations(step, rows.values - rows.values[:300].mean(axis=0))
    np.testing.assert_allclose(step.parts(rows.take(slice(300, None)))[1], expected[300:])
    in_fold = step.fitted(rows.take(slice(150)), NAMES)
    assert in_fold.parameters is step.parameters
    np.testing.assert_allclose(in_fold.coefficients, step.coefficients)
    # If an earlier step of the fold has moved the rows, the mean moves with them.
    moved = step.fitted(rows.with_values(rows.values + 3).take(slice(150)), NAMES)
    np.testing.assert_allclose(moved.coefficients, step.coefficients + 3)


def test_persistence_and_long_run_variance_allow_for_the_scale_factor():
    step = Volatility(parameters=np.array([[0.3, 0.2, 0.8, 1, 2]]))
    assert step.persistence == pytest.approx([0.9])
    assert step.long_run == pytest.approx([3])


def test_the_third_equal_value_in_a_row_is_a_gap():
    squares = volatility._squares(np.array([[1.0, 2, 2, 3, 3, 3, 3, 1]]).T)
    np.testing.assert_array_equal(squares, [[1, 4, 4, 9, 9, np.nan, np.nan, 1]])


def test_short_and_pegged_series_keep_a_constant_variance():
    values = VALUES[:300, :4].copy()
    values[99:, 0] = values[100:, 1] = np.nan
    values[147:, 2] = values[148:, 3] = 0
    step = fitted(Rows(values))
    assert step.status.tolist() == [SHORT, FITTED, PEGGED, FITTED]
    assert (np.ptp(step.parts(Rows(values))[1], axis=0) == 0).tolist() == [True, False, True, False]
    first, second = step.notes(NAMES[:4])
    assert f"median persistence {step.persistence[[1, 3]].mean():.3f}" in first
    assert second.endswith("for a (fewer than 100 values); c (mostly unchanged, as if pegged).")


def test_a_series_that_does_not_converge_keeps_a_constant_variance(monkeypatch):
    fit = volatility.garch.fit
    monkeypatch.setattr(volatility.garch, "fit", lambda *given: replace(fit(*given), converged=np.array([True, False])))
    step = fitted(Rows(VALUES[:300, :2]))
    assert step.status.tolist() == [FITTED, FAILED]
    assert step.persistence[1] == 0


def test_a_column_that_the_regressors_explain_is_refused():
    exog = SHOCKS[:200, :1]
    with pytest.raises(NoEstimateError, match="nothing of 'b'."):
        fitted(Rows(np.column_stack([VALUES[:200, 1], 1e9 * exog]), exog=exog))


def test_the_filter_is_that_of_arch():
    ours = cggm.CGGM(RETURNS, volatility="garch").fit(0).conditional_volatility
    for j, name in enumerate(RETURNS):
        theirs = arch_model(100 * RETURNS[name], dist="t").fit(disp="off").conditional_volatility / 100
        assert np.abs(np.log(ours[name] / theirs)).mean() < 0.02
        assert np.abs(np.log(100 * ours[name] / DEVIATIONS[:, j])).mean() < 0.05


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
def test_late_listings_holidays_pegs_and_crashes():
    awkward = RETURNS[:600].copy()
    awkward.iloc[:540, 0] = awkward.iloc[::37, 1] = np.nan
    awkward.iloc[np.arange(600) % 50 > 0, 2] = 0
    awkward.iloc[300, 3:] = -0.25
    fit = cggm.CGGM(awkward, volatility="garch", missing="em").fit_cv().best
    assert is_positive_definite(fit.forecast(21))
    text = " ".join(str(fit.summary()).split())
    assert "fewer than 100 values" in text
    assert "pegged" in text
