"""What is accepted as folds or as a holdout, on each side of each limit."""

import numpy as np
import pytest
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit
from support import noise

import cggm
from cggm.tuning.splits import for_many_samples, holdout_split, make_splits

SAMPLE = cggm.CGGM(noise(20, 2))._sample


@pytest.mark.parametrize(("folds", "count"), [(None, 5), (2, 2), (10, 10)])
def test_a_count_tests_each_row_once(folds, count):
    splits = make_splits(folds, SAMPLE, 0)
    assert len(splits) == count
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(20))


def test_masks_become_positions():
    ((train, test),) = make_splits([(np.arange(20) < 2, [18, 19])], SAMPLE, 0)
    assert (train.tolist(), test.tolist()) == ([0, 1], [18, 19])


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (11, "at most 10"),
        ([], "no .train, test. pair"),
        ([1], "must be a pair"),
        ([([0, 1], [2, 3], [4, 5])], "must be a pair"),
        ([([0, 1], [2])], "at least 2 rows"),
        ([([0, 1], [1, 2])], "in both"),
        *(([([5, 6], test)], "from 0 to 19") for test in ([-1, 2], [2, 20], [2.0, 3.0], [[2, 3]], [True, False])),
    ],
)
def test_bad_folds_are_refused(folds, message):
    with pytest.raises(ValueError, match=message):
        make_splits(folds, SAMPLE, 0)


@pytest.mark.parametrize("folds", ["five", 2.5])
def test_folds_of_another_type_are_refused(folds):
    with pytest.raises(TypeError, match="folds must be a count"):
        make_splits(folds, SAMPLE, 0)


def test_a_holdout_in_time_takes_the_last_rows_and_leaves_three_on_each_side():
    choosing, estimating = holdout_split(0.15, SAMPLE, 0, "runs")
    assert (choosing.tolist(), estimating.tolist()) == (list(range(17)), [17, 18, 19])
    for share in (0.1, 0.9):
        with pytest.raises(ValueError, match="each part needs 3"):
            holdout_split(share, SAMPLE, 0, "runs")


@pytest.mark.parametrize(
    ("folds", "n_jobs"),
    [
        (None, 2),
        (3, 2),
        (KFold(3), 2),
        (TimeSeriesSplit(3), 2),
        (KFold(3, shuffle=True, random_state=0), 2),
        (KFold(3, shuffle=True), 1),
        (ShuffleSplit(3, random_state=np.random.RandomState(0)), 1),
    ],
)
def test_a_splitter_that_draws_from_a_running_stream_gets_one_job(folds, n_jobs):
    assert for_many_samples(folds, 2) == (folds, n_jobs)


def test_a_generator_of_folds_serves_every_window_and_group():
    data = cggm.simulate.design("chain", p=6, n=200).sample(seed=0)
    for model in cggm.RollingCGGM(data, 100, 100), cggm.GroupedCGGM(data, [0, 1] * 100):
        expected, found = (model.fit_cv(folds=each) for each in (KFold(3), KFold(3).split(np.arange(100))))
        assert str(found.summary()) == str(expected.summary())
