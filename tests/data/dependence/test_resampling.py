"""Folds, holdouts and bootstrap draws keep dependent rows together."""

import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from series import autoregression

from cggm.data import resampling
from cggm.data.dependence.record import Dependence
from cggm.data.rows import Rows

ENTITIES = Dependence(resampling_unit="entities")


def blocks(autocorrelation_time):
    return Dependence(resampling_unit="runs", autocorrelation_time=autocorrelation_time)


def series(n, **keys):
    return Rows(np.zeros((n, 1)), **keys)


def panel(sizes):
    return series(sum(sizes), entity=np.repeat(3 * np.arange(len(sizes)), sizes))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_independent_rows_are_split_evenly_at_random(rng):
    splits = resampling.folds(series(23), Dependence(), 4, rng)
    assert [len(test) for _, test in splits] == [6, 6, 6, 5]
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(23))
    assert all(sorted([*train, *test]) == list(range(23)) for train, test in splits)


def test_entities_are_dealt_to_the_folds_from_the_largest_down(rng):
    rows = panel([2, 9, 1, 7, 4])
    splits = resampling.folds(rows, ENTITIES, 2, rng)
    assert [set(rows.entity[test]) for _, test in splits] == [{3, 12, 6}, {9, 0}]
    assert [len(train) for train, _ in splits] == [9, 14]
    assert len(resampling.folds(rows, ENTITIES, 8, rng)) == 5


@pytest.mark.parametrize(
    ("n", "time", "test", "train"),
    [
        (48, 2, np.r_[0:12, 24:36], np.r_[14:22, 38:48]),
        (24, 2, np.r_[0:12], np.r_[14:24]),
        (40, 30, np.r_[0:20], np.r_[25:40]),
    ],
    ids=["two blocks a fold", "one block a fold", "a gap of a quarter block"],
)
def test_blocks_take_turns_and_training_rows_keep_their_distance(n, time, test, train, rng):
    found_train, found_test = resampling.folds(series(n), blocks(time), 2, rng)[0]
    np.testing.assert_array_equal(found_test, test)
    np.testing.assert_array_equal(found_train, train)


def test_a_period_is_in_one_fold_for_all_entities(rng):
    rows = series(6, entity=np.repeat([0, 1], 3), period=np.tile([10, 30, 20], 2))
    assert [test.tolist() for _, test in resampling.folds(rows, blocks(1), 5, rng)] == [[0, 3], [2, 5], [1, 4]]


def test_a_holdout_of_a_series_is_its_last_periods(rng):
    rows = series(5, period=np.array([3, 9, 1, 7, 5]))
    assert np.flatnonzero(resampling.holdout_mask(rows, "runs", 2, rng)).tolist() == [1, 3]


def test_a_holdout_of_rows_has_the_size_that_is_asked(rng):
    mask = resampling.holdout_mask(series(50), "rows", 12, rng)
    assert mask.sum() == 12
    assert not mask[-12:].all()


@pytest.mark.parametrize(("count", "n_entities"), [(1, 1), (24, 2), (26, 3), (50, 4)])
def test_a_holdout_of_entities_is_nearest_in_size_and_leaves_one(count, n_entities, rng):
    rows = panel([10] * 5)
    mask = resampling.holdout_mask(rows, "entities", count, rng)
    assert sorted(mask.reshape(5, 10).sum(axis=1)) == [0] * (5 - n_entities) + [10] * n_entities


def test_a_single_entity_is_held_out_whole(rng):
    assert resampling.holdout_mask(panel([4]), "entities", 2, rng).all()


@pytest.mark.parametrize(("n", "time", "length"), [(990, 8, 72), (990, 1, 2), (40, 27, 10), (3, 1, 1)])
def test_block_length_follows_the_one_rule_up_to_a_quarter_of_the_rows(n, time, length):
    assert resampling.block_length(n, blocks(time)) == length
    assert resampling.block_length(n, Dependence()) == 1


def test_circular_blocks_wrap_round_and_cover_all_rows_alike(rng):
    draws = np.array([resampling.circular_blocks(10, 4, rng) for _ in range(1000)])
    assert draws.shape == (1000, 10)
    assert (np.diff(draws)[:, [0, 1, 2, 4, 5, 6, 8]] % 10 == 1).all()
    np.testing.assert_allclose(np.bincount(draws.ravel()), 1000, rtol=0.1)


def test_a_draw_of_blocks_follows_time_and_not_the_table(rng):
    rows = series(60, period=rng.permutation(60))
    periods = rows.period[resampling.draw(rows, blocks(1), rng)]
    assert (np.diff(periods.reshape(30, 2)) % 60 == 1).all()


def test_a_draw_of_entities_takes_as_many_whole_ones(rng):
    times = np.bincount(resampling.draw(panel([3] * 8), ENTITIES, rng), minlength=24).reshape(8, 3)
    assert not np.ptp(times, axis=1).any()
    assert times[:, 0].sum() == 8
    assert times.max() > 1


@pytest.mark.parametrize("unit", ["rows", "runs", "entities"])
def test_a_subsample_keeps_its_share_in_whole_units(unit):
    rows = Rows(np.zeros((200, 1)), entity=np.arange(200) // 20, period=np.arange(200) % 20)
    kept = resampling.subsample(rows, Dependence(resampling_unit=unit), 0.3, np.random.default_rng(0))
    assert len(kept) == 60
    assert (len(set(rows.entity[kept])) == 3, len(set(rows.period[kept])) == 6) == (unit == "entities", unit == "runs")


def test_the_rule_is_a_multiple_of_archs_optimal_block_length():
    series = autoregression(np.random.default_rng(0).normal(size=(20_000, 8)), 0.6)
    mean_lag = Dependence(autocorrelation_time=1.6 / 0.4).mean_lag
    assert resampling.run_length(20_000, mean_lag) == pytest.approx(
        2.5 * optimal_block_length(series)["circular"].mean(), rel=0.1
    )
