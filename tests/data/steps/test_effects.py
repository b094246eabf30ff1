"""Fixed effects against linearmodels, and against means taken with pandas."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS
from series import factors, panel_of

import cggm
from cggm.data.rows import Rows
from cggm.data.steps.effects import Effects
from cggm.exceptions import NoEstimateError

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))
PANEL = panel_of(SHOCKS.reshape(25, 20, 12) + 2 * np.random.default_rng(1).normal(size=(25, 1, 12)))
NAMES = pd.Index(["a", "b"])


def balanced(*, exog=False):
    """Six entities in five periods."""
    rng = np.random.default_rng(2)
    entity, period = np.divmod(np.arange(30), 5)
    return Rows(rng.normal(size=(30, 2)), exog=rng.normal(size=(30, 1)) if exog else None, entity=entity, period=period)


def demeaned(values, codes):
    return values - pd.DataFrame(values).groupby(codes).transform("mean").to_numpy()


def test_two_way_effects_of_a_balanced_panel_are_the_double_demeaning():
    rows = balanced()
    step = Effects(True, True).fitted(rows, NAMES)
    np.testing.assert_allclose(step.apply(rows).values, demeaned(demeaned(rows.values, rows.entity), rows.period))
    assert step.absorbed_dof().tolist() == [9, 9]
    assert "entity and time effects are taken out, which uses 10 degrees" in step.notes(NAMES)[0]


def test_a_complete_column_has_its_own_means_beside_one_with_gaps():
    rows = balanced()
    rows.values[:7, 0] = np.nan
    step = Effects(True, False).fitted(rows, NAMES)
    np.testing.assert_allclose(step.apply(rows).values[:, 1], demeaned(rows.values, rows.entity)[:, 1], atol=1e-7)
    assert step.absorbed_dof().tolist() == [4, 5]


def test_new_entities_get_their_own_means_and_are_scaled_for_them():
    rows = balanced(exog=True)
    step = Effects(True, False).fitted(rows.take(rows.entity < 4), NAMES)
    new = rows.take(rows.entity >= 4)
    explained = new.exog @ step.slopes
    expected = demeaned(new.values - explained, new.entity) * np.sqrt(10 / 8) + explained
    np.testing.assert_allclose(step.apply(rows).values[20:], expected)


@pytest.mark.parametrize(("new", "other"), [("entity", "period"), ("period", "entity")])
def test_new_rows_keep_the_fitted_effects_of_the_other_kind(new, other):
    rows = balanced()
    known = getattr(rows, new) < 3
    fitted, later = rows.take(known), rows.take(~known)
    means = pd.DataFrame(fitted.values).groupby(getattr(fitted, other)).mean().to_numpy()
    n, n_effects = len(later), len(set(getattr(later, new)))
    expected = demeaned(later.values - means[getattr(later, other)], getattr(later, new)) * np.sqrt(n / (n - n_effects))
    np.testing.assert_allclose(Effects(True, True).fitted(fitted, NAMES).apply(later).values, expected)


def test_a_single_row_of_a_new_entity_has_no_residual():
    rows = balanced()
    step = Effects(True, False).fitted(rows.take(slice(25)), NAMES)
    assert np.isnan(step.apply(rows.take([25])).values).all()


def test_a_column_that_the_effects_and_regressors_explain_is_refused():
    rows = balanced(exog=True)
    rows.values[:, 1] = 1e6 * (np.sqrt(rows.entity) + np.sin(rows.period) + 0.3 * rows.exog[:, 0])
    rows.values[0, 1] = rows.exog[0, 0] = 0
    with pytest.raises(NoEstimateError, match="nothing of 'b',"):
        Effects(True, True).fitted(rows, NAMES)


def test_a_regressor_that_the_effects_explain_is_refused():
    panel = PANEL.assign(size=np.sqrt(PANEL.index.codes[0].astype(float)))
    with pytest.raises(ValueError, match="already account for 'size'"):
        cggm.CGGM(panel, exog=["x0", "size"], entity_effects=True)


def test_rows_without_a_regressor_are_dropped_before_the_effects():
    panel = PANEL.copy()
    panel.iloc[3, 0] = np.nan
    options = {"exog": ["x0"], "entity_effects": True, "missing": "drop"}
    np.testing.assert_allclose(*(cggm.CGGM(each, **options).sample_covariance for each in (panel, panel.dropna())))


@pytest.mark.parametrize("time_effects", [False, True])
def test_effects_are_those_of_linearmodels_when_unbalanced(time_effects):
    panel = PANEL.sample(frac=0.8, random_state=0).sort_index()
    effects = {"entity_effects": True, "time_effects": time_effects}
    fit = cggm.CGGM(panel, exog=["x11"], **effects).fit(0)
    reference = PanelOLS(panel["x0"], panel[["x11"]], **effects).fit()
    np.testing.assert_allclose(fit.resid["x0"], reference.resids, atol=1e-7)
    assert fit.exog_params.loc["x11", "x0"] == pytest.approx(reference.params["x11"])
    assert fit.covariance.loc["x0", "x0"] == pytest.approx(reference.resid_ss / reference.df_resid)


def test_entity_effects_uncover_the_clusters_and_lags_stay_inside_an_entity():
    assert "Between Entities" in str(cggm.CGGM(PANEL, standardize=True).fit_clusters().summary())
    assert cggm.CGGM(PANEL, entity_effects=True).fit_clusters().clusters.tolist() == TRUTH.tolist()
    assert cggm.CGGM(PANEL.reset_index(), entity="firm", time="year", lags=2).nobs == 25 * 18


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
def test_links_are_found_in_a_panel_in_which_one_entity_jumps():
    values = SHOCKS.reshape(50, 10, 12).copy()
    values[0, 5:] += 25 * np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0])
    values[1, 5:] += 25 * np.array([0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0])
    values[2, 5:] += 25 * np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1])
    links = cggm.CGGM(panel_of(values), standardize=True, entity_effects=True).fit_ic().best.links
    linked = set(zip(links["variable_1"], links["variable_2"], strict=True))
    assert {("x0", "x1"), ("x4", "x5"), ("x8", "x9")} <= linked
