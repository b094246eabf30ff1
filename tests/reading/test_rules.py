"""Ratings in words, pivots, selections and transformations, in tables small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest

from cggm.reading import pivot, ratings, returns

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning")


def recoded(*answers, levels=None):
    """The first of two items that both have these answers."""
    cells = np.array([["q1", "q2"], *([answer] * 2 for answer in answers)], dtype=object)
    return [str(cell) for cell in ratings.as_numbers(cells, levels, [], [])[0][1:, 0]]


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        (["1 - Low", "2 - High"] * 2, ["1", "2"] * 2),
        (["1 - Low", "1 - High"] * 2, None),  # one code for two answers
        (["1 - Low", "2 - High", "Other"] * 2, None),
        (["1 - Low", "5 - High", "2", "3", "4", "Slip"], ["1", "5", "2", "3", "4", "Slip"]),
        (["1 - Low", "5 - High", "2", "Slip", "Blot"], None),  # too few are on the scale
        (["Never", "Often", "Refused"] * 2, ["1", "4", "NA"] * 2),
        (["Rarely", "Seldom"] * 2, None),
        (["Disagree", "Strongly agree"] * 2, ["2", "4"] * 2),
        (["Disagree", "Neutral", "Strongly agree"] * 2, ["2", "3", "5"] * 2),
    ],
)
def test_words_are_numbered_only_if_they_are_distinct_steps_of_one_scale(answers, expected):
    assert recoded(*answers) == (expected or answers)


def test_given_levels_keep_numbers_and_words_apart():
    assert recoded(*["Few", "5", "Many"] * 2, levels=["Few", "5", "Many"]) == ["1", "2", "3"] * 2
    with pytest.raises(ValueError, match="would share its code"):
        recoded(*["Few", "2", "Many"] * 2, levels=["Few", "Many"])


def crossed(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False).astype(object)


def test_of_two_like_keys_the_one_with_more_values_labels_the_rows():
    few, many = ["u", "v"], ["w", "x", "y"]
    assert pivot._keys(crossed(a=few, b=many), None) == ("b", "a")
    assert pivot._keys(crossed(a=many, b=few), None) == ("a", "b")
    assert pivot._keys(crossed(person=few, b=many), None) == ("person", "b")
    assert pivot._keys(crossed(item=many, b=few), None) == ("b", "item")
    assert pivot._keys(pd.concat([crossed(a=few, b=many)] * 2), None) is None


LONG = "who,what,score,age\n" + "".join(
    f"{who},{what},{10 * i + j},{30 + 7 * i}\n" for i, who in enumerate("pqrs") for j, what in enumerate("xy")
)


def test_a_pivot_is_named_by_its_rows_and_names_or_by_its_names_and_values(read):
    wide = [[0, 1], [10, 11], [20, 21], [30, 31]]
    assert read(LONG, pivot=["who", "what"], field="score").to_numpy().tolist() == wide
    assert read(LONG, pivot=["what", "score"]).to_numpy().tolist() == wide
    assert read(LONG, pivot=["what", "who", "score"]).to_numpy().T.tolist() == wide


def test_columns_that_are_asked_for_decide_whether_a_long_table_is_pivoted(read):
    assert read(LONG, pivot=True, field="score", columns=["x", "y"]).shape == (4, 2)
    assert read(LONG, pivot=True, columns=["score", "age"]).shape == (8, 2)


def test_where_matches_the_text_first_and_then_the_number(read):
    table = "g,a,b\n1.0,3,9\n1.0,5,2\n2.5,4,1\nx,8,6\nx,2,7\n"
    assert read(table, where="g=1")["a"].tolist() == [3, 5]
    assert read(table, where="g=x")["a"].tolist() == [8, 2]
    assert read(table.replace("2.5", "01").replace("x", "7"), where="g=7")["a"].tolist() == [8, 2]


@pytest.mark.parametrize(
    ("code", "expected", "lost"),
    [
        (1, [2, 0, 1, 4, 8], 0),
        (2, [np.nan, -2, 1, 3, 4], 1),
        (3, [np.nan, np.nan, 3, 2, 1], 2),
        (4, np.log([2, np.nan, 1, 4, 8]), 0),
        (5, np.log([np.nan, np.nan, np.nan, 4, 2]), 1),
        (6, np.log([np.nan, np.nan, np.nan, np.nan, 0.5]), 2),
        (7, [np.nan, np.nan, np.nan, np.nan, -2], 2),
    ],
)
def test_freds_codes_leave_gaps_where_they_are_undefined(code, expected, lost):
    found, first = returns.transformed(pd.DataFrame({"a": [2.0, 0, 1, 4, 8]}), {"a": str(code)}, notes := [])
    np.testing.assert_allclose(found["a"], expected)
    assert (first, len(notes)) == (lost, 1 + (code > 3))
