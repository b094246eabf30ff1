"""Covariance matrices against NumPy, statsmodels and closed forms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import noise, questionnaire

from cggm import NoEstimateError
from cggm.data.columns import Columns
from cggm.data.covariance.moments import (
    _completed,
    _repaired,
    checked_moments,
    has_dummies_for,
    moments,
    projection,
    regression,
)
from cggm.data.rows import Rows

VALUES = questionnaire(40, (3,))[0].to_numpy() * [1, 3, 10] + 5
EXOG = noise(40, 2, 1).to_numpy() * [1, 100] + 2
COUNTS = np.tile([1, 2, 3, 4], 10)
COLUMNS = Columns(pd.Index(list("abc")))


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (Rows(VALUES), {}),
        (Rows(VALUES, COUNTS - 1.0), {"aweights": COUNTS - 1}),
        (Rows(VALUES, COUNTS * 1.0, counts=True), {"fweights": COUNTS}),
    ],
)
@pytest.mark.parametrize("exog", [None, np.full((40, 1), 0.1)], ids=["plain", "constant regressor"])
def test_complete_rows_give_numpys_matrix(rows, options, exog):
    covariance, details = moments(Rows(rows.values, rows.weights, exog, rows.counts))
    np.testing.assert_allclose(covariance, np.cov(VALUES.T, **options))
    np.testing.assert_allclose(covariance / details.unbiasing, np.cov(VALUES.T, ddof=0, **options))
    np.testing.assert_allclose(details.deviations**2, np.diag(covariance))
    assert (details.rank, details.missing_share, details.information.tolist()) == (1, 0, [1, 1, 1])


def test_regressors_give_least_squares_on_the_repeated_rows():
    covariance, details = moments(Rows(VALUES, COUNTS * 1.0, EXOG, counts=True))
    fit = sm.OLS(VALUES.repeat(COUNTS, 0), sm.add_constant(EXOG.repeat(COUNTS, 0))).fit()
    np.testing.assert_allclose(details.coefficients, fit.params)
    np.testing.assert_allclose(covariance, np.cov(fit.resid.T, ddof=3))


def test_the_rank_ignores_a_collinear_regressor_but_not_its_units():
    assert projection(Rows(VALUES, exog=np.column_stack([EXOG, EXOG @ [2, 3]])))[1] == 3
    assert projection(Rows(VALUES, exog=EXOG * [1e-15, 1e15]))[1] == 3


def test_each_column_is_regressed_on_the_rows_that_have_it():
    values = VALUES.copy()
    values[:10, 1] = np.nan
    fits = [sm.WLS(column, sm.add_constant(EXOG), COUNTS, missing="drop").fit() for column in values.T]
    np.testing.assert_allclose(regression(Rows(values, COUNTS * 1.0, EXOG)).T, [fit.params for fit in fits])


def test_absorbed_degrees_of_freedom_leave_the_divisor():
    covariance, details = moments(Rows(VALUES), absorbed_dof=4.0)
    np.testing.assert_allclose(covariance, np.cov(VALUES.T, ddof=5))
    assert details.absorbed_dof == pytest.approx(4)
    unequal = moments(Rows(VALUES), absorbed_dof=np.array([0, 0, 9.0]))[0]
    np.testing.assert_allclose(unequal, np.cov(VALUES.T, ddof=0) * np.mean([40 / 39, 40 / 39, 40 / 30]))
    counted = moments(Rows(VALUES, COUNTS * 1.0, counts=True), absorbed_dof=4.0)[0]
    np.testing.assert_allclose(counted, np.cov(VALUES.T, fweights=COUNTS, ddof=5))


@pytest.mark.parametrize(
    ("rows", "enough", "too_many"),
    [
        (Rows(VALUES), 38.0, 39.0),
        (Rows(VALUES), np.array([0, 0, 38.0]), np.array([0, 0, 39.0])),
        (Rows(VALUES, np.full(40, 5.0), counts=True), 198.0, 199.0),
    ],
)
def test_one_degree_of_freedom_must_be_left(rows, enough, too_many):
    moments(rows, absorbed_dof=enough)
    with pytest.raises(NoEstimateError, match=f"too few .* beside {np.max(too_many):.0f} lags and effects"):
        moments(rows, absorbed_dof=too_many)


def test_one_column_with_gaps_gives_the_factored_estimate():
    """Anderson (1957): the moments of x from all rows, and the regression of y on x from the complete ones."""
    x, y = VALUES[:, 1], VALUES[:30, 2]
    covariance, details = moments(Rows(np.column_stack([x, np.r_[y, [np.nan] * 10]])))
    slope, intercept = np.polyfit(x[:30], y, 1)
    expected = x.var() * np.outer([1, slope], [1, slope]) + np.diag([0, np.var(y - slope * x[:30])])
    np.testing.assert_allclose(covariance, expected * 40 / 39, rtol=1e-5)
    np.testing.assert_allclose(details.coefficients, [[x.mean(), intercept + slope * x.mean()]], rtol=1e-5)
    np.testing.assert_allclose(details.information, [1, 0.75])
    assert details.missing_share == 0.125


def test_a_constant_column_beside_gaps_does_not_start_em():
    values = np.column_stack([np.zeros(40), np.r_[np.nan, VALUES[1:, 0]]])
    assert moments(Rows(values))[0][0, 0] == 0


def test_ranks_are_those_of_the_residuals_and_keep_less_information():
    values = VALUES.copy()
    values[:10, 0] = np.nan
    residuals = pd.DataFrame(
        {j: sm.OLS(pd.Series(values[:, j]), sm.add_constant(EXOG), "drop").fit().resid for j in range(3)}
    )
    covariance, details = moments(Rows(values, exog=EXOG), "kendall")
    np.testing.assert_allclose(covariance, np.sin(np.pi / 2 * residuals.corr("kendall")))
    np.testing.assert_allclose(details.information, [0.716, 0.955, 0.955], atol=1e-3)
    np.testing.assert_allclose(details.deviations, residuals.std(ddof=0) * np.sqrt(40 / 37))


@pytest.mark.parametrize(("least", "floor"), [(-0.002, 0.002), (-0.4, 0.01)])
def test_a_negative_eigenvalue_is_mirrored_up_to_a_hundredth(least, floor):
    """Three variables with a common correlation r have the eigenvalues 1 + 2 r, 1 - r and 1 - r."""
    r = (least - 1) / 2
    repaired, change, reported = _repaired(r + (1 - r) * np.eye(3))
    expected = (floor - (1 - r)) / (floor + 2 * (1 - r))
    np.testing.assert_allclose(repaired, expected + (1 - expected) * np.eye(3))
    assert (change, reported) == pytest.approx((expected - r, least))


def test_a_singular_matrix_is_not_repaired():
    assert _repaired(np.ones((3, 3)))[1:] == (0, 0)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            Rows(np.column_stack([VALUES[:, :2], COUNTS == 1]), COUNTS - 1.0).counted(),
            "constant in the rows used: 'c'. They",
        ),
        (Rows(VALUES * 1e12, exog=VALUES[:, :1]), "leave nothing of 'a'. Drop"),
    ],
)
def test_columns_without_moments_are_named(rows, message):
    with pytest.raises(NoEstimateError, match=message):
        checked_moments(COLUMNS, rows)


def test_unknown_pairs_are_filled_in_so_that_they_have_no_partial_correlation():
    R, unknown = np.corrcoef(np.random.default_rng(0).normal(size=(12, 6)).T), np.zeros((6, 6), dtype=bool)
    unknown[[0, 0, 1, 4], [2, 3, 3, 5]] = True
    unknown |= unknown.T
    filled = _completed(R, unknown)
    np.testing.assert_array_equal(filled[~unknown], R[~unknown])
    np.testing.assert_allclose(np.linalg.inv(filled)[unknown], 0, atol=1e-6)
    assert _completed(R[:2, :2], ~np.eye(2, dtype=bool))[0, 1] == 0


@pytest.mark.parametrize(("dummies", "expected"), [(3, True), (2, False)])
def test_regressors_act_as_effects_only_with_a_dummy_for_each_label(dummies, expected):
    labels = np.arange(40) % 4
    exog = np.column_stack([labels[:, None] == np.arange(dummies), VALUES[:, :2]])
    assert has_dummies_for(Rows(VALUES, exog=exog), 7 * labels) == expected
    assert not has_dummies_for(Rows(VALUES, exog=exog), 0 * labels)
