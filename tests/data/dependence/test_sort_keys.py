"""A table that is sorted by its columns is told from one that is serially correlated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from series import dated, factors
from support import noise

import cggm
from cggm.data.dependence import sort_keys

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))


def given_keys(values):
    with warnings.catch_warnings(action="ignore"):
        return sort_keys.given_order(cggm.CGGM(values)._sample.products())[0]


@pytest.mark.parametrize("by", [[], [2], [3, 0], [1, 4, 2]])
def test_the_keys_are_found_in_their_order(by):
    answers = pd.DataFrame(SHOCKS[:, :5].round().clip(-1, 1)).mask(np.eye(500, 5) > 0)
    answers.iloc[:60, 3] = np.nan
    assert sort_keys._keys(answers.sort_values(by, ascending=[j != 0 for j in by]).to_numpy()) == by


@pytest.mark.parametrize(("n", "keys"), [(20, []), (21, [0])])
def test_a_key_needs_twenty_steps(n, keys):
    assert sort_keys._keys(np.sort(SHOCKS[:n, :1], axis=0)) == keys


def test_the_first_row_without_a_key_is_not_tied_to_the_last_with_one():
    key = np.repeat([0, 1, np.nan], 30)
    assert sort_keys._keys(np.column_stack([key, np.tile(np.arange(30), 3)])) == [0, 1]


def test_the_other_columns_lose_a_cubic_in_the_key():
    key = np.sort(SHOCKS[:100, 0])
    other = key**3 + SHOCKS[100:200, 1]
    expected = other - np.polyval(np.polyfit(key, other, 3), key)
    np.testing.assert_allclose(given_keys(np.column_stack([other, key])).z[:, 0], expected / expected.std())


def test_a_table_without_keys_or_with_nothing_else_has_no_remainder():
    assert given_keys(SHOCKS) is None
    assert given_keys(np.column_stack(np.divmod(np.arange(60.0), 20))) is None


@pytest.mark.parametrize("by", ["x0", ["x0", "x5"], ["x8", "x1", "x4"]])
@pytest.mark.parametrize("ascending", [True, False])
def test_a_sorted_survey_is_not_serially_correlated(by, ascending):
    answers = pd.DataFrame(SHOCKS.round().clip(-2, 2)).add_prefix("x").mask(np.eye(500, 12) > 0)
    ordered = answers.sort_values(by, ascending=ascending)
    assert cggm.CGGM(dated(ordered.to_numpy()), missing="em").design_effect > 1.5
    found, expected = (cggm.CGGM(table, missing="em") for table in (ordered, answers))
    assert found.design_effect == pytest.approx(expected.design_effect)
    assert "persist" not in str(found.fit_clusters().summary())


@pytest.mark.filterwarnings("ignore:These columns are trending")
def test_a_trend_does_not_pass_for_a_sort_key():
    rows = noise(200, 6, 0).assign(trend=np.arange(200) / 50, walk=noise(200, 2, 1).iloc[:, 0].cumsum())
    notes = " ".join(str(cggm.CGGM(rows, standardize=True).fit_clusters().summary()).split())
    assert "persist in time" in notes
    assert "if they are only sorted, shuffle them" in notes


@pytest.mark.parametrize("score", [pd.DataFrame.sum, pd.DataFrame.mean])
def test_a_table_sorted_by_its_total_gives_the_answers_of_any_order(score):
    answers = pd.DataFrame(SHOCKS).mask(np.eye(500, 12) > 0)
    ranked = answers.loc[score(answers, axis=1).sort_values().index].reset_index(drop=True)
    found, expected = (cggm.CGGM(table, missing="em") for table in (ranked, answers))
    pd.testing.assert_frame_equal(found.test_links().table, expected.test_links().table, rtol=1e-4)
    assert found.fit_clusters().clusters.equals(expected.fit_clusters().clusters)


def test_an_order_that_could_be_rank_or_time_gets_a_warning_that_names_both():
    ranked = SHOCKS[np.argsort(SHOCKS[:, :4].sum(axis=1))]
    with pytest.warns(cggm.DataWarning, match="sorted.*time series"):
        model = cggm.CGGM(ranked)
    assert model.test_links().n_links == cggm.CGGM(SHOCKS).test_links().n_links
    assert cggm.CGGM(dated(ranked)).test_links().cov_type == "HAC"
