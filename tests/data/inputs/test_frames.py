"""Kinds of tables and of columns."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy.sparse import csr_array
from support import chain

import cggm
from cggm.data.inputs.frames import as_floats, as_frame, has_column_names

COLUMNS = {"a": [1, 2], "b": [3, 4]}
ARRAY = np.array([[1, 3], [2, 4]])


def test_every_kind_of_table_gives_its_cells_and_says_whether_it_has_names():
    named = [COLUMNS, pd.DataFrame(COLUMNS), polars.DataFrame(COLUMNS), pyarrow.table(COLUMNS)]
    unnamed = [ARRAY, ARRAY.tolist(), csr_array(ARRAY)]
    for table in [*named, *unnamed, polars.LazyFrame(COLUMNS)]:
        np.testing.assert_array_equal(as_frame("x", table), ARRAY)
    assert all(map(has_column_names, named))
    assert not any(map(has_column_names, [*unnamed, polars.Series([1]), pd.Series([1])]))


def test_only_a_polars_enum_is_ordered():
    words = ["low", "high"]
    table = as_frame(
        "x", polars.DataFrame([words, words], {"a": polars.Enum(words), "b": polars.Categorical}, orient="col")
    )
    assert (table["a"].cat.ordered, list(table["a"].cat.categories)) == (True, words)
    assert not isinstance(table["b"].dtype, pd.CategoricalDtype)


def test_what_is_no_table_is_refused():
    with pytest.raises(TypeError, match="not str"):
        as_frame("x", "data.csv")
    with pytest.raises(ValueError, match="two-dimensional table"):
        as_frame("x", np.ones((2, 2, 2)))


def test_objects_that_are_numbers_become_floats_with_gaps():
    table = pd.DataFrame({"a": [Decimal("0.5"), pd.NA], "b": [True, False], "c": pd.array([None, 2], "Int64")})
    np.testing.assert_array_equal(as_floats("x", table), [[0.5, 1, np.nan], [np.nan, 0, 2]])


@pytest.mark.parametrize("ordered", [False, True])
def test_only_ordered_answers_are_pointed_to_polychoric_correlations(ordered):
    with pytest.raises(TypeError, match="not numeric: 'a'.*'b'") as caught:
        as_floats("x", pd.DataFrame({"a": [1j], "b": pd.Categorical([1], ordered=ordered), "c": [1]}))
    assert ("polychoric" in str(caught.value)) == ordered


@pytest.mark.parametrize(
    "dtype", ["Float64", "Int64", "double[pyarrow]", "int16", "float32", "bool", "boolean", "object"]
)
def test_numeric_dtypes_are_the_same_as_float64(dtype):
    data = (chain() > 0).astype(float) if "bool" in dtype else (10 * chain()).round()
    assert cggm.CGGM(data.astype(dtype)).fit(0.1).precision.equals(cggm.CGGM(data).fit(0.1).precision)


@pytest.mark.parametrize(
    "column", [["a"] * 150, pd.date_range("2020", periods=150), pd.Categorical([1, 2] * 75), np.arange(150) * 1j]
)
def test_other_dtypes_are_named(column):
    with pytest.raises(TypeError, match="not numeric: 'odd'"):
        cggm.CGGM(chain().assign(odd=column))


def test_duplicate_labels_are_refused():
    with pytest.raises(ValueError, match="duplicate column labels: 'V1'"):
        cggm.CGGM(chain().rename(columns={"V2": "V1"}))
