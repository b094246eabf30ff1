"""Covariances of means over dependent rows, against dense kernels, statsmodels and linearmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from dense_blocks import FULL, rows_from, sample_of
from linearmodels import PanelOLS
from numpy.testing import assert_allclose
from series import autoregression, panel_of

import cggm
from cggm.inference.covariance_type import CovarianceType
from cggm.inference.influence import scaled_residuals
from cggm.inference.sandwich import Sandwich

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning")

DATA = rows_from(FULL, 60)
ENTITY = np.repeat(np.arange(4), [10, 20, 12, 18])
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, 60)
COUNTS = np.random.default_rng(1).integers(1, 5, 60)


def variance_of_mean(errors, **options):
    return Sandwich(sample_of(DATA, **options).sampling, errors).covariance(DATA[["x0"]].to_numpy())


def test_weighted_residuals_add_up_to_the_sample_covariance():
    sample = sample_of(DATA, obs_weights=WEIGHTS).with_signs(np.array([1.0, -1, 1, 1, -1, 1]))
    residuals = scaled_residuals(sample)
    assert_allclose(residuals.T * WEIGHTS @ residuals / WEIGHTS.sum(), sample.S)


def test_the_clustered_variance_of_a_weighted_mean_is_that_of_statsmodels():
    expected = sm.WLS(DATA["x0"], np.ones(60), WEIGHTS).fit(cov_type="cluster", cov_kwds={"groups": ENTITY})
    assert_allclose(
        variance_of_mean(CovarianceType("cluster"), entity=ENTITY, obs_weights=WEIGHTS), expected.cov_params()
    )


def test_counts_are_statsmodels_frequency_weights():
    expected = sm.GLM(DATA["x0"], np.ones(60), freq_weights=COUNTS).fit(cov_type="HC0")
    assert_allclose(variance_of_mean(CovarianceType("robust"), obs_weights=COUNTS), expected.cov_params())


def test_lags_within_entities_are_statsmodels_panel_hac():
    keywords = {"groups": ENTITY, "maxlags": 3, "use_correction": False}
    expected = sm.OLS(DATA["x0"], np.ones(60)).fit(cov_type="hac-panel", cov_kwds=keywords)
    assert_allclose(variance_of_mean(CovarianceType("HAC", 3), entity=ENTITY), expected.cov_params())


def test_lags_follow_the_time_axis_across_skipped_and_shared_periods():
    rng = np.random.default_rng(0)
    entity, time = rng.integers(3, size=60), rng.choice(np.r_[0:12, 14:20, 40:45], 60)
    index = pd.MultiIndex.from_arrays([entity, time], names=["firm", "period"])
    sandwich = Sandwich(sample_of(DATA.set_axis(index), obs_weights=WEIGHTS).sampling, CovarianceType("HAC", 3))
    centred = (DATA - np.average(DATA, 0, WEIGHTS)).to_numpy() * WEIGHTS[:, None] / WEIGHTS.sum()
    kernel = np.equal.outer(entity, entity) * (1 - np.abs(np.subtract.outer(time, time)) / 4).clip(0)
    n_cells = index.nunique()
    expected = centred.T @ kernel @ centred * n_cells / (n_cells - 1)
    assert_allclose(sandwich.covariance(DATA.to_numpy()), expected)
    assert_allclose(sandwich.variances(DATA.to_numpy()), np.diag(expected))
    assert sandwich.df == n_cells - 1


def test_entity_effects_cost_degrees_of_freedom_as_far_as_the_kernel_does_not_see_them():
    sampling = sample_of(DATA, entity=ENTITY, entity_effects=True).sampling
    assert Sandwich(sample_of(DATA).sampling, CovarianceType("robust")).correction == 1
    assert Sandwich(sampling, CovarianceType("robust")).correction == pytest.approx(59 / 56)
    assert Sandwich(sampling, CovarianceType("cluster")).correction == pytest.approx(4 / 3)
    # Products of independent rows less their mean have the squared entries of the annihilator as their covariances.
    same = np.equal.outer(ENTITY, ENTITY)
    squares = (np.eye(60) - same / same.sum(axis=1)) ** 2
    kernel = (1 - np.abs(np.subtract.outer(range(60), range(60))) / 6).clip(0)
    expected = 59 / 56 * np.trace(squares) / np.sum(kernel * squares)
    assert Sandwich(sampling, CovarianceType("HAC", 5)).correction == pytest.approx(expected)


def test_regressors_cost_clustered_errors_statas_correction():
    sampling = sample_of(DATA, entity=ENTITY, exog=np.random.default_rng(0).normal(size=(60, 9))).sampling
    assert Sandwich(sampling, CovarianceType("cluster")).correction == pytest.approx(4 / 3 * 59 / 50)


def slope_and_error(fit):
    """Of the second variable on the first, which is -theta_12 / theta_22, by the delta method."""
    names = ["between[1,2]", "diagonal[2]"]
    between, diagonal = fit.params[names]
    gradient = np.array([-1 / diagonal, between / diagonal**2])
    return -between / diagonal, np.sqrt(gradient @ fit.cov_params().loc[names, names] @ gradient)


def heteroskedastic(n):
    rng = np.random.default_rng(0)
    x, errors = autoregression(rng.normal(size=(n, 2)), 0.5).T
    return np.column_stack([x, 0.7 * x + errors * (0.5 + np.abs(x))])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"cov_type": "robust"}, {"cov_type": "HC0"}),
        ({"cov_type": "HAC", "maxlags": 7}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 7}}),
    ],
)
@pytest.mark.parametrize("n_regressors", [0, 30])
def test_a_slopes_errors_are_those_of_statsmodels(ours, theirs, n_regressors):
    values, exog = heteroskedastic(400), np.random.default_rng(1).normal(size=(400, n_regressors))
    fit = cggm.CGGM(values, exog=exog if n_regressors else None).fit_structure([1, 2], **ours)
    expected = sm.OLS(values[:, 1], sm.add_constant(np.c_[values[:, 0], exog])).fit(**theirs)
    # Ours have the correction of HC1 for the regressors.
    correction = np.sqrt(399 / (399 - n_regressors))
    assert slope_and_error(fit) == pytest.approx((expected.params[1], expected.bse[1] * correction))


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_slopes_clustered_error_under_effects_is_that_of_linearmodels(time_effects, weighted):
    panel = panel_of(heteroskedastic(400).reshape(40, 10, 2)).sample(frac=0.9, random_state=0)
    weights = pd.Series(np.random.default_rng(1).uniform(0.5, 2, 360), panel.index) if weighted else None
    effects = {"entity_effects": True, "time_effects": time_effects}
    fit = cggm.CGGM(panel, obs_weights=weights, **effects).fit_structure([1, 2], cov_type="cluster")
    keywords = {"cluster_entity": True, "debiased": False, "auto_df": False, "count_effects": False}
    expected = PanelOLS(panel["x1"], panel[["x0"]], weights=weights, **effects).fit(cov_type="clustered", **keywords)
    assert slope_and_error(fit) == pytest.approx((expected.params["x0"], expected.std_errors["x0"] * np.sqrt(40 / 39)))


def test_a_slopes_robust_error_under_effects_is_that_of_linearmodels():
    panel = panel_of(heteroskedastic(400).reshape(100, 4, 2))
    fit = cggm.CGGM(panel, entity_effects=True).fit_structure([1, 2], cov_type="robust")
    expected = PanelOLS(panel["x1"], panel[["x0"]], entity_effects=True).fit(cov_type="robust", debiased=False)
    assert slope_and_error(fit)[1] == pytest.approx(expected.std_errors["x0"], rel=0.002)
