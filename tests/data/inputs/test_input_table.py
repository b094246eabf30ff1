"""Weights and regressors that go with the data row by row."""

import numpy as np
import pandas as pd
import pytest

from cggm.data.inputs.table import InputTable

FRAME = pd.DataFrame({"a": [1, 2, 3], "w": [0, 5, 6]}, [2, 0, 1])
TABLE = InputTable.of(FRAME)


def test_a_table_knows_which_labels_are_the_users():
    kinds = [FRAME, pd.DataFrame(np.eye(2)), FRAME.to_dict("list"), FRAME.to_dict("records"), FRAME.to_numpy()]
    assert [InputTable.of(kind).has_row_labels for kind in kinds] == [True, True, False, False, False]
    assert [InputTable.of(kind).has_column_names for kind in kinds] == [True, True, True, True, False]


def test_text_names_columns_unless_it_is_a_value_for_each_row():
    assert TABLE.named("x", "w") == ["w"]
    assert TABLE.named("x", ("w", "a")) == ["w", "a"]
    for values in (None, [], ["a", 1], np.ones(3), ["north", "south", "a"]):
        assert TABLE.named("x", values) == []
    with pytest.raises(ValueError, match="x names 'b', but"):
        TABLE.named("x", ["a", "b"])


def test_weights_are_matched_by_label_only_if_both_sides_have_labels():
    series = pd.Series([5, 6, 0])
    for given in ("w", series, FRAME["w"], [0, 5, 6]):
        assert TABLE.weights(given).tolist() == [0, 5, 6]
    assert InputTable.of(FRAME.to_numpy()).weights(series[::-1]).tolist() == [0, 6, 5]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 2], "3 rows, not 2"),
        (["a", "w"], "one column, not 2"),
        ([1, -1, 1], "has -1"),
        ([1, np.inf, 1], "has inf"),
        ([0, 0, 1], "at least 2 rows"),
    ],
)
def test_bad_weights_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        TABLE.weights(given)
