"""Which numbers stand for a missing value, in cases worked by hand."""

import warnings

import numpy as np
import pytest

from cggm.reading import codes, marks

SCALE = {1: "one", 2: "two", 3: "three"}
AGREE = {1: "Disagree", 2: "Neutral", 3: "Agree"}


@pytest.mark.parametrize(
    ("labels", "values", "missing"),
    [
        (SCALE | {99: "other"}, [], [99]),
        (SCALE | {-9: "other"}, [], [-9]),
        (SCALE | {99: "very high"}, [], []),  # a rating
        ({99: "other"}, [20, 60], []),  # an age
        ({99: "other"}, [20, 49], [99]),
        ({-9: "other"}, [-20, 20], []),  # between real values
        ({99: "unsure"}, [20, 120], []),
        ({99: "Refused"}, [20, 120], [99]),
        (SCALE | {7: "unsure"}, [], [7]),
        (SCALE | {4: "unsure"}, [], []),  # no gap sets it apart
        (SCALE | {4: "Don't know / Refused"}, [], [4]),
        (SCALE | {4: "Don't know / four"}, [], []),
        (SCALE | {0: "No answer"}, [], [0]),
        (SCALE | {2: "No opinion"}, [], []),  # the middle of its scale
        ({1: "one", 2: "No answer"}, [], []),
        ({-2: "a", -1: "b", 0: "c", 1: "d"}, [], []),
        ({9: "Refused", 8: "unsure"}, [], [9]),
        (AGREE | {4: "Declined"}, [], [4]),
        ({1: "Rose", 2: "Stayed", 3: "Declined"}, [], []),
        ({1: "Rose a lot", 2: "Declined a lot", 3: "Declined"}, [], []),
    ],
)
def test_a_labelled_code_is_missing_only_if_it_lies_off_the_scale(labels, values, missing):
    assert codes.labelled_as_missing(labels, np.array(values, float)) == missing


@pytest.mark.parametrize(
    ("line", "declared"),
    [
        ("Missing values: -12", [-12]),
        ("Missing values: 999, in 2019", [999]),
        ("Missing data are coded as 0", [0]),
        ("Missing = −99,5", [-99.5]),
        ("Missing in 99 rows", []),
        ("Anomaly = -99", []),
        ("Refusals rose to 99", []),
    ],
)
def test_text_declares_a_code_only_in_so_many_words(line, declared):
    assert codes.declared_codes([line]) == declared


def warned(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        function(*arguments, notes := [])
    return " ".join(notes).removeprefix("Check: ")


@pytest.mark.parametrize(
    ("column", "other", "suspects"),
    [
        ([1, 2, 3, 4, 5, 9], [], "9"),
        ([1, 2, 3, 4, 5, 6, 7, 8, 9], [], ""),
        ([1, 2, 3, 4, 5, 6, 7, 9], [], "9"),
        ([1, 2, 3, 4, 5, 6, 7, 9], [8], ""),  # another item has the level between
        ([1, 2, 3, 4, 5, 6, 7, 9], [8, 0.5], "9"),  # that one is no rating
        ([1, 2, 3, 4, 5, 6, 9], [7, 8], "9"),
        ([1, 2, 3, 98, 99], [], "99, 98"),
        ([-9, -8, 1, 2, 3], [], "-9, -8"),
        ([-99, 0.5, 1, 2, 99], [], "-99, 99"),
        ([20.5, 30, 50, 99], [], "99"),
        ([20.5, 30, 70, 99], [], ""),
        ([-2, 0.5, 0.6, 0.7], [], ""),
        ([0, 99], [], ""),
    ],
)
def test_a_sentinel_is_suspected_if_a_gap_sets_it_apart(column, other, suspects):
    columns = {"a": np.array(column, float), "b": np.array([*other, 1], float)}
    assert warned(codes.warn_about_codes, columns).partition(" lies")[0] == suspects


def test_an_unopened_form_has_only_zeros_and_gaps():
    columns = {"a": [0, 0, np.nan, 1, 0], "b": [np.nan, 0, np.nan, 0, 0], "f_complete": [0, 0, 0, 0, 2]}
    arrays = {name: np.array(values, float) for name, values in columns.items()}
    assert marks.status_columns(arrays | {"g_complete": np.array([0.5, 2]), "h_complete": np.ones(2)}) == ["f_complete"]
    assert "in 2 rows where 'f_complete' is 0" in warned(marks.warn_about_unopened, arrays, ["f_complete"])
