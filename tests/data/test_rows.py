"""The bookkeeping of rows, worked by hand."""

import numpy as np
import pandas as pd
import pytest

from cggm.data.rows import Rows, constant_columns, few_categories, look_like_counts

VALUES = np.arange(8.0).reshape(4, 2)
WEIGHTS = np.array([1.0, 0, 3, 4])


def test_rows_without_weight_leave_with_all_that_belongs_to_them():
    number = np.arange(4)
    rows = Rows(VALUES, WEIGHTS, VALUES[:, :1], True, pd.Index(list("abcd")), number, number, number).counted()
    assert (list(rows.index), rows.counts) == (list("acd"), True)
    assert rows.design.tolist() == [[1, 0], [1, 4], [1, 6]]
    assert rows.entity.tolist() == rows.period.tolist() == rows.group.tolist() == [0, 2, 3]


def test_counts_stand_for_their_sum_and_survey_weights_for_kishs_size():
    assert Rows(VALUES).effective == 4
    assert Rows(VALUES, WEIGHTS, counts=True).effective == 8
    assert Rows(VALUES, WEIGHTS).effective == pytest.approx(64 / 26)


def test_time_order_is_by_entity_and_then_by_period():
    assert Rows(VALUES, entity=np.array([1, 0, 1, 0]), period=np.array([1, 9, 0, 2])).time_order.tolist() == [
        3,
        1,
        2,
        0,
    ]


def test_one_missing_cell_is_a_gap():
    assert [Rows(np.array([[1, cell]])).has_gaps for cell in (2, np.nan)] == [False, True]


@pytest.mark.parametrize(("weights", "expected"), [([0, 1, 5], True), ([2, 3], False), ([1, 2.5], False)])
def test_counts_are_whole_and_start_at_one(weights, expected):
    assert look_like_counts(np.array(weights)) is expected


@pytest.mark.parametrize("scale", [1e-20, 1, -1e20])
def test_constant_means_within_rounding_at_any_scale(scale):
    values = np.array([[0.3, 1, 0, 2, np.nan], [0.1 + 0.2, 1 + 1e-12, 0, np.nan, np.nan]])
    assert constant_columns(scale * values).tolist() == [True, False, True, True, True]


def test_a_rating_has_at_most_twelve_values_beside_its_gaps():
    assert few_categories(np.column_stack([np.r_[:12, np.nan], np.r_[:13]])).tolist() == [True, False]
