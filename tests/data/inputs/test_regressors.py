"""Regressors as numbers, against dummies written by hand."""

import numpy as np
import pandas as pd
import pytest
from support import noise

import cggm
from cggm import TooLargeError
from cggm.data.inputs import regressors
from cggm.data.inputs.regressors import Regressors

TABLE = pd.DataFrame({"age": [20.0, 30, 40, 50], "one": 1, "region": ["west", "east", "north", "east"]})
EXPECTED = np.array([[20, 0, 1], [30, 0, 0], [40, 1, 0], [50, 0, 0]])


def read(table, fitted=TABLE, by_name=True, gaps_allowed=False):
    return Regressors.fit(fitted).read(table, by_name=by_name, gaps_allowed=gaps_allowed)


def test_the_first_category_and_constants_are_left_out():
    np.testing.assert_array_equal(read(TABLE), EXPECTED)
    coded = pd.DataFrame({"code": pd.Categorical([3, 2, 3], [1, 2, 3])})
    assert read(coded, coded).tolist() == [[1], [0], [1]]


def test_new_rows_get_the_fitted_dummies_by_name_or_by_position():
    np.testing.assert_array_equal(read(TABLE.iloc[:1, ::-1]), EXPECTED[:1])
    np.testing.assert_array_equal(read(TABLE.add_prefix("other "), by_name=False), EXPECTED)
    assert read(pd.DataFrame({"any name": [7]}), TABLE[["age"]]).tolist() == [[7]]


def test_a_missing_category_is_missing_in_all_its_dummies():
    gapped = TABLE.assign(region=["west", None, "north", "east"])
    np.testing.assert_array_equal(read(gapped, gaps_allowed=True)[1], [30, np.nan, np.nan])
    with pytest.raises(ValueError, match="missing or infinite"):
        read(gapped)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[["age"]], "3 columns, not 1"),
        (TABLE.assign(region="south"), "south"),
        (TABLE.replace(20, np.inf), "'age'"),
    ],
)
def test_rows_that_do_not_fit_the_regressors_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        read(table, by_name=False, gaps_allowed=True)


def test_the_regressor_with_too_many_categories_is_named(monkeypatch):
    monkeypatch.setattr(regressors, "MOST_DUMMIES", 3)
    Regressors.fit(TABLE)
    with pytest.raises(TooLargeError, match="4 levels of 'firm' is more than the limit"):
        Regressors.fit(TABLE.assign(firm=list("abcd")))


def test_dummies_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr("cggm._runtime.memory.available", lambda: 10**8)
    # Eight copies, in doubles, of 2,000 rows by 1,000 dummies and of their 1,000 by 1,000 factor.
    with pytest.raises(TooLargeError, match="0.19 GB"):
        Regressors.fit(pd.DataFrame({"firm": pd.Categorical(np.arange(2000) // 2)}))


def test_a_regressor_with_very_many_levels_points_to_entity(monkeypatch):
    monkeypatch.setattr("cggm._runtime.memory.available", lambda: 2 * 10**9)
    with pytest.raises(cggm.TooLargeError, match="entity"):
        cggm.CGGM(noise(60_000, 3), exog=pd.Series(np.arange(60_000) // 2).map("firm {}".format))
