"""The GARCH fit against arch, SciPy's Student distribution, and finite differences."""

import numpy as np
import pytest
import series
from arch import arch_model
from scipy import optimize, stats
from scipy.special import logit

from cggm.data.steps import garch


def returns(n, p, seed=0, alpha=0.08, beta=0.9):
    shocks = np.random.default_rng(seed).standard_t(7, (n, p)) * np.sqrt(5 / 7)
    return series.garch(shocks, alpha, beta)[0]


def one_start(n):
    return (np.arange(n) == 0).view(np.uint8)


def squares_of(values):
    return np.ascontiguousarray(values.T**2)


VALUES = returns(200, 1)
MEAN, VARIANCE = np.array([0.3, 2.0, -1.5]), np.array([0.5, 2.0, 0.7])
POSTERIOR = garch._Posterior(squares_of(VALUES), one_start(200), np.array([1.3]), 7.0, MEAN, VARIANCE)
POINT = np.array([0.4, 1.5, -1.0])


def slow_variances(point):
    omega, alpha, beta, variance = garch._constrained(point[None], np.array([1.3]))[0][0]
    variances = []
    for value in VALUES[:, 0]:
        variances.append(variance)
        variance = omega + alpha * value**2 + beta * variance
    return np.array(variances)


def slow_loss(point):
    likelihood = stats.t.logpdf(VALUES[:, 0], 7, scale=np.sqrt(slow_variances(point) * 5 / 7)).sum()
    return -likelihood - stats.norm.logpdf(point, MEAN, np.sqrt(VARIANCE)).sum()


def posterior_at(point):
    return [each[0] for each in POSTERIOR.at(point[None], np.array([0]))]


def test_parameters_are_long_run_variance_persistence_and_share():
    point = np.array([[np.log(2), logit(0.9 / 0.999), logit(1 / 3)]])
    np.testing.assert_allclose(garch._constrained(point, np.array([5.0]))[0], [[0.2, 0.3, 0.6, 5]])


def test_the_loss_is_students_density_times_the_prior():
    assert posterior_at(POINT)[0] - posterior_at(MEAN)[0] == pytest.approx(slow_loss(POINT) - slow_loss(MEAN))


def test_the_gradient_and_information_match_finite_differences():
    _, gradient, information = posterior_at(POINT)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(POINT, slow_loss, 1e-6), atol=1e-3)
    slopes = optimize.approx_fprime(POINT, lambda point: np.log(slow_variances(point)), 1e-6)
    # Student's information about the log of its variance is df / (2 (df + 3)).
    np.testing.assert_allclose(information, 0.35 * slopes.T @ slopes + np.diag(1 / VARIANCE), rtol=1e-3)


@pytest.mark.parametrize("start", [[0.0, 3, -2], [6.0, -5, 5], [-4.0, 9, -9]])
def test_scoring_finds_scipys_minimum_from_near_and_far(start):
    mode, _, converged = POSTERIOR.mode(np.array([start]))
    assert converged.all()
    assert slow_loss(mode[0]) < optimize.minimize(slow_loss, mode[0]).fun + 0.02


def test_a_series_that_runs_out_of_steps_has_not_converged():
    assert not POSTERIOR.mode(np.array([[60.0, 0, 0]]))[2].any()


def test_the_first_variance_is_a_decaying_mean_of_the_observed_squares():
    squares = np.array([[np.nan, 4, np.nan, 1], [0, 0, 0, 0]])
    np.testing.assert_allclose(garch._first_variances(squares, one_start(4)), [(4 + 0.94) / 1.94, 0.05])
    assert garch._first_variances(squares, np.array([1, 0, 1, 0])).tolist() == [1, 1]


@pytest.mark.parametrize(("df", "scale", "n"), [(4, 1.0, 3000), (5, 1.2, 50_000), (12, 0.8, 3000)])
def test_degrees_of_freedom_are_recovered_from_students_quantiles(df, scale, n):
    shocks = stats.t.ppf((np.arange(n) + 0.5) / n, df) * np.sqrt((df - 2) / df) * scale
    assert garch._degrees_of_freedom(np.r_[shocks**2, np.nan]) == pytest.approx(df, rel=0.06)


def test_a_long_series_gets_the_estimates_of_arch():
    values = returns(6000, 1, alpha=0.2, beta=0.65)
    reference = arch_model(values[:, 0], mean="Zero", dist="t").fit(disp="off").params
    fit = garch.fit(squares_of(values), one_start(6000))
    np.testing.assert_allclose(fit.parameters[0, :3], reference.iloc[:3], atol=0.015)
    assert fit.df == pytest.approx(reference["nu"], rel=0.05)


def test_a_short_series_gets_about_the_parameters_of_the_others():
    values = returns(2000, 20, alpha=0.25, beta=0.55)
    values[30:, 0] = np.nan
    together = garch.fit(squares_of(values), one_start(2000)).parameters
    alone = garch.fit(squares_of(values[:, :1]), one_start(2000)).parameters
    np.testing.assert_allclose(together[0, 1:3], [0.25, 0.55], atol=0.07)
    assert alone[0, 2] > 0.75


def test_the_prior_is_the_mean_and_spread_of_the_series_and_one_more(monkeypatch):
    priors, offsets = [], np.array([[3.0], [6.0]])

    def mode(self, start):
        priors.append((self.mean, self.variance))
        return garch.PRIOR_MEAN + offsets, np.full((2, 3), 0.5), np.ones(2, dtype=bool)

    monkeypatch.setattr(garch._Posterior, "mode", mode)
    garch.fit(squares_of(returns(50, 2)), one_start(50))
    np.testing.assert_allclose(priors[1][0], garch.PRIOR_MEAN + 3)
    np.testing.assert_allclose(priors[1][1], (0 + 9 + 0.5 + 0.5 + garch.PRIOR_DEVIATIONS**2) / 3)
