"""EM and the likelihood of observed cells, against loops over the rows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import distance, questionnaire, with_gaps

import cggm
from cggm.data.covariance import em
from cggm.data.covariance.moments import projection
from cggm.data.rows import Rows

RNG = np.random.default_rng(0)
FULL = questionnaire(70, (3,))[0] / 1.5
GAPPED = with_gaps(FULL, 0.2).dropna(how="all").to_numpy()
ROWS = Rows(GAPPED, RNG.uniform(0.5, 2, len(GAPPED)), RNG.normal(size=(len(GAPPED), 1)))
SHARES = ROWS.weights / ROWS.weights.sum()
SIGMA = np.array([[2, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1.5]])
START = np.vstack([np.full((2, 3), 0.1), SIGMA])
LAVAAN = json.loads((Path(__file__).parents[1] / "lavaan.json").read_text())


def observed_loss(residuals, sigma):
    losses = []
    for row, seen in zip(residuals, ~np.isnan(residuals), strict=True):
        block = sigma[np.ix_(seen, seen)]
        losses.append(np.linalg.slogdet(block)[1] + row[seen] @ np.linalg.solve(block, row[seen]))
    return SHARES @ losses


def textbook_step(rows, coefficients, sigma):
    """Fill each row's gaps with their conditional mean, regress, and add their conditional covariance."""
    shares, filled, extra = rows.row_weights / rows.total, rows.values.copy(), np.zeros_like(sigma)
    for row, mean, share in zip(filled, rows.design @ coefficients, shares, strict=True):
        gap = np.isnan(row)
        slopes = np.linalg.solve(sigma[np.ix_(~gap, ~gap)], sigma[np.ix_(~gap, gap)]).T
        row[gap] = mean[gap] + slopes @ (row - mean)[~gap]
        extra[np.ix_(gap, gap)] += share * (sigma[np.ix_(gap, gap)] - slopes @ sigma[np.ix_(~gap, gap)])
    root = np.sqrt(shares)[:, None]
    coefficients = np.linalg.lstsq(rows.design * root, filled * root, rcond=None)[0]
    residuals = (filled - rows.design @ coefficients) * root
    return np.vstack([coefficients, residuals.T @ residuals + extra])


def step_of(rows, shrinkage=0.0):
    return em._Step(rows.values, rows, projection(rows)[0], shrinkage)


def shrunk(sigma, share):
    return (1 - share) * sigma + share * np.eye(len(sigma))


def test_the_loss_and_the_mean_use_each_rows_observed_block():
    patterns, precision = em.Patterns.of(GAPPED, ROWS.weights), np.linalg.inv(SIGMA)
    assert patterns.loss(precision, np.linalg.slogdet(precision)[1]) == pytest.approx(observed_loss(GAPPED, SIGMA))
    mean = patterns.mean(precision)
    for nudge in 1e-4 * np.eye(3):
        above, below = (observed_loss(GAPPED - mean + each, SIGMA) for each in (nudge, -nudge))
        assert above == pytest.approx(below, abs=1e-11)


def test_the_ridge_precision_exists_for_a_singular_matrix_but_not_an_indefinite_one():
    np.testing.assert_allclose(em.ridge_precision(SIGMA, 0.25), np.linalg.inv(shrunk(SIGMA, 0.25)))
    assert em.ridge_precision(np.ones((2, 2)), 0) is not None
    assert em.ridge_precision(np.array([[1.0, 2], [2, 1]]), 0) is None


@pytest.mark.parametrize("share", [0, 0.2])
def test_one_step_is_the_textbooks_although_long_patterns_are_compressed(share):
    step, sigma = step_of(ROWS, share), shrunk(SIGMA, share)
    state, loss = step(START)
    assert len(step.values) < len(ROWS) - 20
    np.testing.assert_allclose(state, textbook_step(ROWS, START[:2], sigma), atol=1e-9)
    prior = np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.inv(sigma))
    assert loss == pytest.approx((1 - share) * observed_loss(GAPPED - ROWS.design @ START[:2], sigma) + share * prior)


def with_complete_columns(*columns):
    values = GAPPED.copy()
    values[:, columns] = FULL.to_numpy()[:, columns]
    return ROWS.with_values(values)


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize("columns", [(0,), (0, 1)])
def test_a_step_given_the_complete_columns_is_the_textbooks(share, columns):
    rows = with_complete_columns(*columns)
    step, constants = step_of(rows, share), []
    for scale in (0.5, 0.9):
        state = (START * [[scale], [scale], [scale], [1], [1]])[:, len(columns) :]
        coefficients, sigma = step.whole(state)[:2], shrunk(step.whole(state)[2:], share)
        image, loss = step(state)
        np.testing.assert_allclose(step.whole(image), textbook_step(rows, coefficients, sigma), atol=1e-9)
        prior = np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.inv(sigma))
        constants.append(
            (1 - share) * observed_loss(rows.values - rows.design @ coefficients, sigma) + share * prior - loss
        )
    assert constants[0] == pytest.approx(constants[1])


@pytest.mark.parametrize("columns", [(1,), (2,), (0, 2)])
def test_complete_columns_may_stand_anywhere(columns):
    rows = with_complete_columns(*columns)
    sigma, coefficients, _ = em.em(rows.values, rows, *projection(rows))
    np.testing.assert_allclose(textbook_step(rows, coefficients, sigma), np.vstack([coefficients, sigma]), atol=1e-6)


@pytest.mark.parametrize(("n_complete", "expected"), [(5, 0), (4, np.sqrt(3))])
def test_the_estimate_is_a_fixed_point_with_a_prior_only_if_complete_rows_are_few(n_complete, expected):
    values = FULL.to_numpy(copy=True)[:30]
    values[np.arange(n_complete, 30), np.arange(n_complete, 30) % 3] = np.nan
    rows = Rows(values, exog=ROWS.exog[:30])
    sigma, coefficients, prior = em.em(values, rows, *projection(rows))
    assert prior == expected
    again = textbook_step(rows, coefficients, shrunk(sigma, prior / (prior + 30)))
    np.testing.assert_allclose(again, np.vstack([coefficients, sigma]), atol=1e-6)


def crawling():
    """The second column is seen in 8 rows of 400. Anderson (1957) gives the estimate in closed form."""
    values = questionnaire(400, (2,), seed=3)[0].to_numpy(copy=True)
    values[8:, 1] = np.nan
    x, y = values.T
    slope, intercept = np.polyfit(x[:8], y[:8], 1)
    unexplained = np.var(y[:8] - slope * x[:8])
    sigma = x.var() * np.outer([1, slope], [1, slope]) + np.diag([0, unexplained])
    return Rows(values), np.vstack([[x.mean(), intercept + slope * x.mean()], sigma])


def test_extrapolation_finishes_where_plain_steps_crawl():
    rows, exact = crawling()
    exact = exact[:, 1:]  # the first column is complete
    step, plain = step_of(rows), 1.05 * exact
    state, converged = em.extrapolated(step, plain, 25)
    assert converged
    np.testing.assert_allclose(state, exact, atol=1e-4)
    for _ in range(25):
        plain = step(plain)[0]
    assert np.abs(plain - exact).max() > 1e-2


@pytest.mark.parametrize(("loss", "following"), [(1, 0), (2 + 1e-9, 0), (2.1, 2), (np.inf, 2)])
def test_an_extrapolation_that_raises_the_loss_gives_way_to_the_plain_step(loss, following):
    """Each step halves the state, so 8 and 4 extrapolate to 0, where the plain step would give 2."""
    losses, visited = iter([3, 2, loss, 0]), []

    def halve(state):
        visited.append(state.item())
        return state / 2, next(losses)

    em.extrapolated(halve, np.array([8.0]), 4)
    assert visited[:3] == pytest.approx([8, 4, 0], abs=1e-6)
    assert visited[-1] == pytest.approx(following, abs=1e-6)


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize("columns", [(), (0,)])
def test_a_newton_step_near_the_estimate_removes_most_of_the_error(share, columns):
    step, start = step_of(with_complete_columns(*columns), share), START[:, len(columns) :]
    exact = em._fixed_point(step, start)
    state = exact + 1e-3 * start
    assert np.abs(state + em._newton_step(step, state, step(state)[0]) - exact).max() < 5e-5


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize(("scale", "limit"), [(0.1, -0.5), (10, 1)])
def test_a_newton_step_at_most_halves_or_doubles_a_variance(scale, limit, share):
    step, state = step_of(Rows(scale * FULL.to_numpy()), share), START[1:] * [[0], [1], [1], [1]]
    growth = np.linalg.eigvals(np.linalg.solve(shrunk(SIGMA, share), em._newton_step(step, state, step(state)[0])[1:]))
    assert max(growth, key=abs) == pytest.approx(limit)


def test_newtons_method_alone_reaches_the_closed_form_and_a_failure_warns(monkeypatch):
    rows, exact = crawling()
    monkeypatch.setattr(em, "FIRST_STEPS", 1)
    monkeypatch.setattr(em, "STEPS_BETWEEN", 1)
    sigma, mean, _ = em.em(rows.values, rows, *projection(rows))
    np.testing.assert_allclose(np.vstack([mean, sigma]), exact, atol=1e-4)
    monkeypatch.setattr(em, "NEWTON_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="EM did not converge"):
        em.em(rows.values, rows, *projection(rows))


def test_em_is_lavaans_full_information_estimate():
    S = cggm.CGGM(pd.DataFrame(LAVAAN["gaps_table"], dtype=float), missing="em").sample_covariance
    np.testing.assert_allclose(
        S.to_numpy()[np.tril_indices(len(S))] * 79 / 80, LAVAAN["gaps"], atol=1e-4
    )  # lavaan divides by n


def test_em_converges_on_series_that_start_and_end_at_different_times():
    full, rng = questionnaire(3000, (8, 8, 8))[0], np.random.default_rng(0)
    staggered = full.to_numpy(copy=True)
    for j in range(0, 24, 4):
        staggered[: rng.integers(300, 2400), j] = staggered[rng.integers(300, 2400) :, j + 1] = np.nan
    with pytest.warns(cggm.DataWarning, match="never seen together"):
        model = cggm.CGGM(staggered, standardize=True, missing="em")
    assert distance(model.sample_covariance, full.corr()) < 0.1


def test_copies_of_a_complete_row_do_not_lift_the_prior():
    values = FULL.to_numpy(copy=True)[:30]
    values[3:, 0] = np.nan
    rows = Rows(np.vstack([values, values[:3], values[:3]]))
    sigma, _, prior = em.em(rows.values, rows, *projection(rows))
    assert prior == np.sqrt(3)
    assert np.linalg.eigvalsh(sigma)[0] > 1e-3
