"""Each warning about the data, on both sides of its threshold."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from series import dated, panel_of
from support import noise

import cggm
from cggm.data.diagnostics import advice

NAMES = pd.Index(["a", "b", "c"])


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def sample_of(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cggm.CGGM(data, **options)._sample


def with_least_eigenvalue(sample, value):
    correlation = np.eye(sample.p)
    correlation[0, 1] = correlation[1, 0] = 1 - value
    return replace(sample, covariance=correlation)


def trending(column):
    column = np.asarray(column, dtype=float)[:, None]
    return "trending" in warned(advice.warn_about_trends, NAMES[:1], column, column)


def test_scales_may_differ_by_a_factor_of_a_thousand():
    assert not warned(advice.warn_about_scales, NAMES, np.diag([4, 1900**2, 9]))
    assert "'b' is 1.1e+03 times that of 'a'" in warned(advice.warn_about_scales, NAMES, np.diag([4, 2200**2, 9]))


def test_scales_do_not_matter_once_standardised():
    data = noise(50, 3) * [1, 1, 1e5]
    assert "follow the units" in warned(cggm.CGGM, data)
    assert not warned(cggm.CGGM, data, standardize=True)


@pytest.mark.parametrize(("n", "limit"), [(40, 0.5), (150, 0.2), (1000, 0.1)])
def test_a_trend_has_steps_that_are_small_against_its_variance(n, limit):
    # A sinusoid of frequency w has a mean squared step of 2 (1 - cos w) times its variance.
    smooth, rough = (5 * np.sin(np.arccos(1 - share * limit / 2) * np.arange(n)) for share in (0.8, 1.25))
    assert trending(smooth)
    assert not trending(rough)


def test_a_trend_needs_twenty_observed_values_and_more_distinct_ones_than_a_rating():
    assert trending(np.r_[np.arange(20), np.nan])
    assert not trending(np.r_[np.arange(19), np.nan])
    assert trending(np.repeat(np.arange(11), 3))
    assert not trending(np.repeat(np.arange(10), 3))


def test_a_sorted_bracket_is_no_trend():
    assert not trending(np.repeat(np.arange(15), 6))
    assert trending(np.repeat(np.arange(15), 5))
    assert trending(np.repeat(np.r_[0:15, 13], 6))


def test_trends_are_sought_in_order_of_time_and_not_between_entities():
    walks = dated(noise(300, 3).cumsum().to_numpy())
    assert "trending" in warned(cggm.CGGM, walks.sample(frac=1, random_state=0))
    means = 30 * noise(10, 3, seed=1).to_numpy()[:, None]
    assert not warned(cggm.CGGM, panel_of(noise(600, 3).to_numpy().reshape(10, 60, 3) + means))


def test_pairs_that_are_never_seen_together_are_named():
    rows = np.array([[1, np.nan, 1], [np.nan, 1, 1]])
    assert "together: ('a', 'b')." in warned(advice.warn_about_unseen_pairs, NAMES, rows)
    gate = np.array([[0, np.nan, 1], [1, 2, 2], [1, 3, 4]])
    assert "vary where both are seen: ('a', 'b')." in warned(advice.warn_about_unseen_pairs, NAMES, gate)
    assert not warned(advice.warn_about_unseen_pairs, NAMES, np.vstack([gate, np.zeros(3)]))


@pytest.mark.parametrize(
    ("nobs", "eigenvalue", "collinear"), [(17, 1.2e-6, True), (17, 1.3e-6, False), (5, 5e-11, True), (4, 5e-11, False)]
)
def test_collinearity_is_judged_against_what_so_few_rows_would_give(nobs, eigenvalue, collinear):
    # With four columns and 16 degrees of freedom, sampling shrinks the least eigenvalue to a quarter.
    sample = with_least_eigenvalue(sample_of(noise(nobs, 4)), eigenvalue)
    assert ("'x0', 'x1' are collinear" in warned(advice.warn_about_identities, sample)) == collinear


@pytest.mark.parametrize(("n_rare", "eigenvalue", "named"), [(9, 0.04, True), (10, 0.04, False), (9, 0.06, False)])
def test_an_answer_is_rare_if_fewer_than_five_are_expected_in_a_fragile_matrix(n_rare, eigenvalue, named):
    rng = np.random.default_rng(0)
    answers = pd.DataFrame(
        {name: rng.permutation(200) < count for name, count in zip("abc", [n_rare, 100, 100], strict=True)}
    )
    sample = with_least_eigenvalue(sample_of(answers.astype(int), correlation="polychoric"), eigenvalue)
    assert ("commonest answer in 'a', so" in warned(advice.warn_about_rare_answers, sample)) == named


@pytest.mark.parametrize(("n", "named"), [(6, False), (7, True)])
def test_rare_answers_are_blamed_only_with_two_degrees_of_freedom_for_each_column(n, named):
    sample = with_least_eigenvalue(sample_of(np.eye(n, 3), correlation="polychoric"), 0.01)
    assert bool(warned(advice.warn_about_rare_answers, sample)) == named


def test_the_causes_that_are_named_are_those_of_the_cells_found():
    data = dated(noise(200, 3).to_numpy())
    far, still = data.copy(), data.copy()
    far.iloc[0, 0] = -999
    still.iloc[170:, 1] = 0.5
    both = far.assign(x1=still["x1"])
    for table, expected in [(far, (True, False)), (still, (False, True)), (both, (True, True))]:
        text = warned(cggm.CGGM, table)
        assert ("unadjusted split" in text, "delisted" in text) == expected
    assert "'x0' is -999 at 2010-01-01" in text
    assert "'x1' stays at 0.5 for 30 rows, from 2010-08-27 to 2010-10-07" in text
    assert not warned(cggm.CGGM, both, correlation="spearman")


def test_columns_past_the_eighth_are_only_listed():
    data = noise(200, 10).mask(np.eye(200, 10) > 0, -999)
    assert "and more in 'x8', 'x9'." in warned(cggm.CGGM, data)


@pytest.mark.parametrize(("n_seen", "warns"), [(10, False), (11, True), (18, True), (19, False)])
def test_a_column_is_short_if_em_doubles_its_residual_variance_and_has_no_prior(n_seen, warns):
    data = np.random.default_rng(0).normal(size=(100, 10))
    data[n_seen:, 4] = np.nan
    text = warned(cggm.CGGM, pd.DataFrame(data, columns=list("abcdefghij")), missing="em")
    assert ("hardly more values than there are columns: 'e'." in text) == warns
