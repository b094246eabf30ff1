"""Ordered categories as numbers."""

import pandas as pd
import pytest

from cggm.data.inputs.categories import as_numbers, declared_categories, numbers_of

WORDS = pd.Index(["low", "mid", "high"])


def coded(column, categories=None):
    return as_numbers(pd.DataFrame({"a": column}), (categories,))["a"].fillna(-1).tolist()


@pytest.mark.parametrize(("given", "numbers"), [([0, 5, 9], [0, 5, 9]), ([9, 5, 0], [1, 2, 3]), (["a", "b"], [1, 2])])
def test_only_rising_numbers_keep_their_values(given, numbers):
    assert numbers_of(pd.Index(given)).tolist() == numbers


def test_only_ordered_categories_are_declared_and_coded():
    table = pd.DataFrame({"a": pd.Categorical(["high"], WORDS, ordered=True), "b": pd.Categorical(["x"]), "c": [7]})
    assert [each if each is None else list(each) for each in declared_categories(table)] == [list(WORDS), None, None]
    assert as_numbers(table, ()).iloc[0].tolist() == [3, "x", 7]
    assert table["a"][0] == "high"


def test_known_categories_come_before_a_columns_own():
    column = pd.Categorical(["high", None, "mid"], WORDS[1:], ordered=True)
    assert coded(column) == [2, -1, 1]
    assert coded(column, WORDS) == [3, -1, 2]


def test_answers_may_come_as_numbers_but_not_as_new_words():
    assert coded([3, 1], WORDS) == [3, 1]
    assert coded(pd.Categorical([1, 4]), pd.Index([1, 2, 3])) == [1, 4]
    with pytest.raises(ValueError, match="'a' has 'top', but"):
        coded(["low", None, "top"], WORDS)
