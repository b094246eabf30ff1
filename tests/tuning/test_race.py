"""The grid gives up the hopeless ends of its paths."""

import numpy as np
import pandas as pd
import pytest
from support import chain

import cggm
from cggm.tuning import cross_validation, grid, race

MODEL = cggm.CGGM(cggm.simulate.design("chain", p=9, n=2000).sample(seed=0))
HOPELESS = 4 * np.sqrt(5) * 2 * np.sqrt(40) / 2000
CURVE = ["k", "lambda_s", "refit", "prune"]


def both_ways(model, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cross_validation, "RACE_FROM", 9)
        raced = model.fit_cv(*arguments, n_jobs=2, **options)
    return model.fit_cv(*arguments, **options), raced


@pytest.fixture(scope="module")
def whole_and_raced():
    return both_ways(MODEL, (1, 2))


def test_a_race_keeps_the_choice_and_its_whole_path(whole_and_raced):
    whole, raced = whole_and_raced
    assert raced.best_params == whole.best_params
    np.testing.assert_array_equal(raced.path.lambdas, whole.path.lambdas)
    text = " ".join(str(raced.summary()).split())
    assert "no estimate" not in text
    assert f"{(raced.scores['skipped'] > 0).sum():,} candidates fell far behind in the first fold" in text
    assert "far behind" not in str(whole.summary()) + str(MODEL.fit_cv().summary())
    assert "skipped" not in whole.scores


def test_a_race_keeps_the_scores_that_it_finishes_in_their_order(whole_and_raced):
    whole, raced = (cv.scores.set_index([*CURVE, "lambda_c"]) for cv in whole_and_raced)
    same = whole[whole.index.isin(raced.index)]
    finished = raced.pop("skipped") == 0
    assert 0.05 < finished.mean() < 0.8
    pd.testing.assert_frame_equal(raced[finished], same[finished])
    pd.testing.assert_series_equal(raced["fold_1"], same["fold_1"])


def test_each_curve_is_given_up_after_its_last_point_within_the_bar(whole_and_raced):
    scores = whole_and_raced[1].scores
    bar = scores["fold_1"].min() + HOPELESS
    for _, curve in scores.groupby(CURVE):
        still_to_come = (curve["fold_1"] <= bar)[::-1].cummax()[::-1]
        assert curve["skipped"].tolist() == np.where(still_to_come, 0, 4).tolist()
    assert (scores.filter(like="fold_").isna().sum(axis=1) == scores["skipped"]).all()


@pytest.mark.parametrize("k", [1, 2])
def test_the_other_paths_end_just_past_the_scouts_last_useful_point(whole_and_raced, k):
    whole, raced = (cv.scores[cv.scores["k"] == k] for cv in whole_and_raced)
    scout = whole[whole["lambda_s"] == 0]
    useful = scout["lambda_c"][scout["fold_1"] <= scout["fold_1"].min() + HOPELESS].max()
    until = scout["lambda_c"][scout["lambda_c"] > useful].min()
    ends = raced.groupby("lambda_s")["lambda_c"].max()
    assert ends[0] == scout["lambda_c"].max()
    for lambda_s, path in whole[whole["lambda_s"] > 0].groupby("lambda_s")["lambda_c"]:
        assert ends[lambda_s] == np.fmin(path[path > until].min(), path.max())
    assert len(raced) < len(whole)


@pytest.mark.filterwarnings("ignore::cggm.GridWarning")
@pytest.mark.parametrize(
    ("n", "options"),
    [(11, {}), (8, {"folds": 3}), (150, {"refit": True}), (150, {"refit": False, "lambda_s": [0.02, 0.1]})],
)
def test_a_race_keeps_the_choice_with_few_rows_and_with_one_kind_of_fit(n, options):
    whole, raced = both_ways(cggm.CGGM(chain(9, n)), 2, **{"lambda_s": [0, 0.1], **options})
    assert raced.best_params == whole.best_params
    assert raced.best_score == whole.best_score


def test_a_given_grid_and_a_single_fold_are_never_raced():
    split = [(np.arange(1500), np.arange(1500, 2000))]
    for options in ({"lambda_c": [0, 1, 1e4]}, {"folds": split}):
        assert "skipped" not in both_ways(MODEL, 2, lambda_s=0, refit=False, **options)[1].scores


@pytest.mark.parametrize(
    ("curve", "until"),
    [([3, 1, 2, 2.1], 30), ([1, 5, 2, 9], 30), ([1, 2.1, 3, 4], 10), ([9, 5, 1, 2], np.inf), ([np.nan] * 4, np.inf)],
)
def test_a_scout_ends_at_the_first_point_that_is_hopeless_for_good(curve, until):
    scores = [(None, np.array(curve, dtype=float)[:, None]), ("refit", np.full((4, 1), np.nan))]
    assert grid.Outcome(np.arange(4) * 10, None, None, None, scores, 0, [4, 4]).useful_until(1) == until


def test_missing_scores_neither_lead_nor_reach():
    assert race.least([np.array([np.nan, 2]), np.array([3.0])]) == 2
    assert race.least([np.array([np.nan])]) == np.inf
    assert race.reach(np.array([1, np.nan]), np.inf) == 1


@pytest.mark.filterwarnings("ignore::cggm.GridWarning")
def test_the_summary_counts_a_candidate_without_an_estimate_apart():
    cv = cggm.CGGM(chain(9, 12)).fit_cv(None, lambda_c=[0, 1, 2], lambda_s=0, folds=2, refit=False)
    text = " ".join(str(cv.summary()).split())
    assert "1 candidate had no estimate in some fold" in text
    assert "far behind" not in text


def test_the_plot_says_that_points_were_given_up(whole_and_raced):
    titles = [cv.plot().get_title("left") for cv in (*whole_and_raced, MODEL.fit_cv())]
    assert ["far behind" in title for title in titles] == [False, True, False]


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize(("p", "outlier", "raced"), [(40, 0, True), (40, 100, False), (39, 0, False)])
def test_a_race_needs_forty_variables_and_no_gross_outlier(p, outlier, raced):
    data = np.random.default_rng(0).normal(size=(200, p))
    data[7, 3] += outlier
    hopeless = cross_validation._hopeless(cggm.CGGM(data)._sample, 5)
    assert hopeless == (pytest.approx(4 * np.sqrt(5) * 2 * np.sqrt(800) / 200, rel=0.01) if raced else None)


def test_a_candidate_that_failed_before_its_skipped_folds_was_not_given_up():
    scores = pd.DataFrame({"fold_1": [1, 9, np.nan], "fold_2": [1, np.nan, np.nan], "skipped": [0, 1, 1]})
    scores["mean"] = [1, np.nan, np.nan]
    assert race.given_up(scores).tolist() == [False, True, False]
    assert race.failed(scores).tolist() == [False, False, True]
