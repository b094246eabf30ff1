"""The lowest plus the highest answer of reversed items, worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import questionnaire

import cggm
from cggm import DataWarning
from cggm.data.columns import Columns
from cggm.data.reverse_scoring import mirrors
from cggm.data.rows import Rows
from cggm.data.sample import Sample
from cggm.data.settings import Settings

DATA, SCALES, KEY = questionnaire(300)
RATINGS = (DATA + 4).round().clip(1, 7)


def sums(spans, ranges=None, has_rows=True):
    """Each item takes the values from one end of its span to the other. Only the first is reversed."""
    p, rows = len(spans), Rows(np.column_stack([np.resize(np.arange(low, high + 1.0), 20) for low, high in spans]))
    sample = Sample(Columns(pd.Index(list("abcdef"[:p]))), Settings(), np.eye(p), 20, signs=np.r_[-1, np.ones(p - 1)])
    found = mirrors(replace(sample, rows=rows) if has_rows else sample, rows, ranges)
    assert not found[1:].any()
    return found[0]


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        pytest.param([(1, 5), (1, 5), (2, 5)], 6, id="only an item that is not reversed is short"),
        pytest.param([(2, 4), (1, 5), (1, 5)], 6, id="both ends lacking"),
        pytest.param([(1, 3), (1, 5), (1, 5)], 4, id="two categories lacking"),
        pytest.param([(0, 3), (1, 5), (1, 5)], 3, id="below the common range"),
        pytest.param([(3, 6), (1, 5), (1, 5)], 9, id="above the common range"),
        pytest.param([(1, 3), (1, 4), (1, 4)], 4, id="a short scale"),
        pytest.param([(1, 4), (1, 4), (1, 5)], 5, id="the shorter range is commoner"),
        pytest.param([(1, 13), (1, 5)], 0, id="too many values"),
        pytest.param([(0.5, 3.5), (0.5, 3.5)], 0, id="fractions"),
    ],
)
def test_a_rating_keeps_its_own_ends_and_other_items_have_none(spans, expected):
    assert sums(spans) == expected


@pytest.mark.parametrize("spans", [[(2, 5), (1, 5), (1, 5)], [(1, 4), (1, 5)], [(2, 5), (1, 5), (1, 20)]])
def test_an_item_that_lacks_one_end_gets_the_commonest_range_or_the_wider_at_a_tie(spans):
    with pytest.warns(DataWarning, match="in 'a'. They are reversed as ratings from 1 to 5"):
        assert sums(spans) == 6


def test_gaps_do_not_unmake_a_rating_but_one_fraction_or_no_value_does():
    rows = Rows(np.array([[1, 1, np.nan], [np.nan, 2.5, np.nan], [3, 3, np.nan]]))
    sample = Sample(Columns(pd.Index(list("abc"))), Settings(), np.eye(3), 3, rows, signs=-np.ones(3))
    assert mirrors(sample, rows, None).tolist() == [4, 0, 0]
    assert mirrors(sample, rows, {"b": (0, 9)}).tolist() == [4, 9, 0]


def test_given_ranges_come_first_and_a_matrix_needs_them_for_ratings():
    spans = [(2, 5), (1, 5)]
    assert sums(spans, (1, 7)) == sums(spans, {"a": (1, 7)}, has_rows=False) == 8
    assert sums([(1, 20), (1, 5)], has_rows=False) == 0
    with pytest.raises(ValueError, match="does not know the range of 'a', which"):
        sums(spans, has_rows=False)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        (7, "such as"),
        ((7, 1), "lowest answer first"),
        ((1, np.inf), "lowest answer first"),
        ({"z": (1, 7)}, "names 'z'"),
        ((2, 7), "to 'b' lie outside"),
        ({"a": (1, 4)}, "to 'a' lie outside"),
    ],
)
def test_bad_ranges_are_refused(ranges, message):
    with pytest.raises(ValueError, match=message):
        sums([(2, 5), (1, 5)], ranges)


def test_a_reversed_item_keeps_its_own_range():
    mixed = RATINGS.assign(q2=(DATA["q2"] > 0) * 1.0)
    fit = cggm.CGGM(mixed).fit_structure(SCALES, signs=KEY)
    expected = (mixed[["q0", "q1", "q3"]].sum(axis=1) + 1 - mixed["q2"]) / 4
    np.testing.assert_allclose(fit.cluster_means(mixed)[1], expected)
    np.testing.assert_allclose(fit.cluster_means(mixed, ranges={"q2": (0, 5)})[1], expected + 1)
