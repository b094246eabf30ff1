"""Folds, holdouts and bootstrap draws keep dependent rows together."""

from dataclasses import replace

import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from series import autoregression

import cggm
from cggm.data import resampling
from cggm.data.dependence.record import Dependence

ENTITIES, ROWS = Dependence(resampling_unit="entities"), Dependence()


def blocks(autocorrelation_time, **found):
    return Dependence(resampling_unit="runs", autocorrelation_time=autocorrelation_time, **found)


def series(n, dependence=ROWS, **options):
    values = np.random.default_rng(n).normal(size=(n, 2))
    return replace(cggm.CGGM(values, dependence="none", **options)._sample, dependence=dependence)


def panel(sizes):
    return series(sum(sizes), ENTITIES, entity=np.repeat(np.arange(len(sizes)), sizes))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_independent_rows_are_split_evenly_at_random(rng):
    splits = resampling.folds(series(23), 4, rng)
    assert [len(test) for _, test in splits] == [6, 6, 6, 5]
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(23))
    assert all(sorted([*train, *test]) == list(range(23)) for train, test in splits)


def test_entities_are_dealt_to_the_folds_from_the_largest_down(rng):
    sample = panel([2, 9, 1, 7, 4])
    splits = resampling.folds(sample, 2, rng)
    assert [set(sample.rows.entity[test]) for _, test in splits] == [{1, 4, 2}, {3, 0}]
    assert [len(train) for train, _ in splits] == [9, 14]
    assert len(resampling.folds(sample, 8, rng)) == 5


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
    found_train, found_test = resampling.folds(series(n, blocks(time)), 2, rng)[0]
    np.testing.assert_array_equal(found_test, test)
    np.testing.assert_array_equal(found_train, train)


def test_a_period_is_in_one_fold_for_all_entities(rng):
    sample = series(6, blocks(1), entity=np.repeat([0, 1], 3), time=np.tile([1, 3, 2], 2))
    assert [test.tolist() for _, test in resampling.folds(sample, 5, rng)] == [[0, 3], [2, 5], [1, 4]]


def test_a_holdout_of_a_series_is_its_last_whole_periods(rng):
    sample = series(5, time=np.array([2, 5, 1, 4, 3]))
    assert [part.tolist() for part in resampling.holdout(sample, "runs", 0.4, rng)] == [[0, 2, 4], [1, 3]]
    sample = series(70, entity=np.arange(70) // 10, time=np.arange(70) % 10)
    assert sorted(resampling.holdout(sample, "runs", 0.33, rng)[1] % 10) == [7] * 7 + [8] * 7 + [9] * 7


def test_a_holdout_of_rows_has_the_size_that_is_asked(rng):
    others, held = resampling.holdout(series(50), "rows", 0.24, rng)
    assert len(held) == 12
    assert held.min() < 38
    assert sorted([*others, *held]) == list(range(50))


@pytest.mark.parametrize(("count", "n_entities"), [(1, 1), (24, 2), (26, 3), (50, 4)])
def test_a_holdout_of_entities_is_nearest_in_size_and_leaves_one(count, n_entities, rng):
    held = resampling.holdout(panel([10] * 5), "entities", count / 50, rng)[1]
    assert sorted(np.bincount(held // 10, minlength=5)) == [0] * (5 - n_entities) + [10] * n_entities


@pytest.mark.parametrize(("n", "time", "length"), [(990, 8, 72), (990, 1, 2), (40, 27, 10), (3, 1, 1)])
def test_block_length_follows_the_one_rule_up_to_a_quarter_of_the_rows(n, time, length):
    assert resampling.block_length(series(n, blocks(time))) == length
    assert resampling.block_length(series(n)) == 1


def test_circular_blocks_wrap_round_and_cover_all_rows_alike(rng):
    sample = series(10)
    draws = np.array([resampling.draw(sample, rng, given_length=4) for _ in range(1000)])
    assert draws.shape == (1000, 10)
    np.testing.assert_allclose(np.bincount(draws.ravel()), 1000, rtol=0.1)


def in_one_circular_run(drawn, n):
    taken = np.bincount(drawn, minlength=n) > 0
    return np.count_nonzero(taken != np.roll(taken, 1)) <= 4  # two blocks have four ends at most


def test_a_draw_of_blocks_follows_time_and_not_the_table(rng):
    sample = series(60, time=rng.permutation(60))
    assert in_one_circular_run(sample.rows.period[resampling.draw(sample, rng, given_length=30)], 60)


def test_blocks_take_whole_periods_if_the_entities_move_together(rng):
    keys = {"entity": np.arange(120) // 40, "time": np.arange(120) % 40}
    times = np.bincount(
        resampling.draw(series(120, blocks(2, within_period_correlation=True), **keys), rng), minlength=120
    )
    assert not np.ptp(times.reshape(3, 40), axis=0).any()
    times = np.bincount(resampling.draw(series(120, blocks(2), **keys), rng), minlength=120)
    assert np.ptp(times.reshape(3, 40), axis=0).any()


def test_a_draw_of_entities_takes_as_many_whole_ones(rng):
    times = np.bincount(resampling.draw(panel([3] * 8), rng), minlength=24).reshape(8, 3)
    assert not np.ptp(times, axis=1).any()
    assert times[:, 0].sum() == 8
    assert times.max() > 1


@pytest.mark.parametrize("unit", ["rows", "runs", "entities"])
def test_a_subsample_keeps_its_share_in_whole_units(unit, rng):
    sample = series(200, Dependence(resampling_unit=unit), entity=np.arange(200) // 20, time=np.arange(200) % 20)
    kept = sample.rows.select(resampling.subsample(sample, rng, share=0.3))
    assert len(kept) == 60
    assert (len(set(kept.entity)) == 3, len(set(kept.period)) == 6) == (unit == "entities", unit == "runs")


def test_the_copies_of_counted_rows_are_dealt_out_one_by_one(rng):
    counts = np.array([1, 4, 2, 3, 5, 5]) * 10**6
    sample = series(6, obs_weights=counts, weight_type="counts")
    for train, test in resampling.folds(sample, 4, rng):
        np.testing.assert_array_equal(train[:, 1] + test[:, 1], counts)
        np.testing.assert_allclose(test[:, 1], counts / 4, rtol=0.01)
    others, held = resampling.holdout(sample, "rows", 0.3, rng)
    np.testing.assert_array_equal(others[:, 1] + held[:, 1], counts)
    assert held[:, 1].sum() == 0.3 * counts.sum()
    draws = np.array([resampling.draw(sample, rng)[:, 1] for _ in range(400)])
    np.testing.assert_allclose(draws.var(axis=0), counts * (1 - counts / counts.sum()), rtol=0.25)


@pytest.mark.parametrize("unit", ["rows", "runs", "entities"])
def test_counted_rows_stay_whole_in_an_entity_or_a_block(unit, rng):
    counts, keys = np.arange(40) % 3 + 1, {"entity": np.arange(40) // 10, "time": np.arange(40) % 10}
    sample = series(40, Dependence(resampling_unit=unit), obs_weights=counts, **keys)
    parts = [
        resampling.folds(sample, 2, rng)[0][1],
        resampling.draw(sample, rng),
        resampling.subsample(sample, rng, share=0.5),
    ]
    for part in parts:
        assert (part[:, 1] % counts[part[:, 0]] == 0).all() == (unit != "rows")


@pytest.mark.parametrize("unit", ["rows", "runs", "entities"])
def test_the_folds_test_each_copy_once(unit, rng):
    counts, keys = np.arange(40) % 3 + 1, {"entity": np.arange(40) // 10, "time": np.arange(40) % 10}
    sample = series(40, Dependence(resampling_unit=unit), obs_weights=counts, **keys)
    tested = np.vstack([test for _, test in resampling.folds(sample, 2, rng)])
    np.testing.assert_array_equal(np.bincount(tested[:, 0], tested[:, 1]), counts)


def test_the_rule_is_a_multiple_of_archs_optimal_block_length():
    series = autoregression(np.random.default_rng(0).normal(size=(20_000, 8)), 0.6)
    mean_lag = Dependence(autocorrelation_time=1.6 / 0.4).mean_lag
    assert resampling.run_length(20_000, mean_lag) == pytest.approx(
        2.5 * optimal_block_length(series)["circular"].mean(), rel=0.1
    )
