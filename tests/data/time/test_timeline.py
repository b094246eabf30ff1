"""Rows joined to their history, in cases worked by hand."""

import numpy as np
import pytest

from cggm.data.rows import Rows
from cggm.data.time.timeline import Timeline, keys_of, placed


def rows_of(values, period=None, entity=None):
    period, entity = (None if each is None else np.array(each) for each in (period, entity))
    return Rows(np.array(values, dtype=float).reshape(-1, 1) * [1, 0], period=period, entity=entity)


def test_rows_are_sorted_by_entity_and_period_and_override_the_history():
    history = rows_of([1, 2, 3, 4], period=[0, -1, 1, 0], entity=[1, 0, 0, 0])
    timeline = Timeline.of(rows_of([30, 50], period=[1, 1], entity=[0, 1]), history)
    assert timeline.values[:, 0].tolist() == [2, 4, 30, 1, 50]
    assert timeline.starts.tolist() == [True, False, False, True, False]


def test_the_period_before_is_unknown_across_a_skip_or_an_entity():
    rows = rows_of([1, 2, 3, 4, 5], period=[0, 1, 3, 4, 5], entity=[0, 0, 0, 1, 1])
    timeline = Timeline.of(rows, rows)
    np.testing.assert_array_equal(timeline.at(keys_of(rows) - 1)[:, 0], [np.nan, 1, np.nan, np.nan, 4])
    np.testing.assert_array_equal(timeline.at(keys_of(rows) + 1)[:, 0], [2, np.nan, np.nan, 5, np.nan])


@pytest.mark.parametrize(
    ("values", "periods"),
    [
        ([7, 8], [16, 17]),
        ([2, 3, 1, 9], [11, 12, 13, 14]),
        ([1, 4, 5], [13, 14, 15]),
        ([4, 5, 9], [14, 15, 16]),
        ([2, 3, 9], [16, 17, 18]),
        ([3], [12]),
        ([], []),
    ],
    ids=["new", "three repeated", "second candidate", "overlap at the end", "only two repeated", "one row", "none"],
)
def test_undated_rows_repeat_or_follow_the_history(values, periods):
    history = rows_of([1, 2, 3, 1, 4, 5], period=range(10, 16))
    assert placed(rows_of(values), history).period.tolist() == periods


def test_each_entity_goes_on_from_its_own_last_period():
    history = rows_of([1, 2, 3], period=[4, 5, 2], entity=[0, 0, 1])
    assert placed(rows_of([6, 7, 8, 9], entity=[1, 0, 2, 1]), history).period.tolist() == [3, 6, 0, 4]
