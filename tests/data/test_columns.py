"""Which columns are variables, and how a later table is read by the first one's columns."""

import numpy as np
import pandas as pd
import pytest

import cggm
from cggm.data.inputs.table import InputTable
from cggm.data.intake import Dataset
from cggm.data.settings import Settings

TABLE = pd.DataFrame(
    {"a": [1, 2, 4], "w": [1, 2, 2], "b": [7, 5, 6], "x": [0, 3, 1], "z": [9, 8, 8], "id": list("pqr")}
)
PAIR = TABLE[["a", "b"]]
FULL = Dataset.read(TABLE, Settings(), obs_weights="w", exog=["x", "z"], entity="id").columns
PLAIN = Dataset.read(PAIR, Settings()).columns


def read(columns, data, weight_type="auto", **given):
    return columns.read(InputTable.of(data), Settings(weight_type=weight_type), **given)


def test_weights_regressors_and_keys_are_found_again_by_name():
    rows = read(FULL, TABLE.iloc[:, ::-1])
    assert list(FULL.names) == ["a", "b"]
    np.testing.assert_array_equal(rows.values, PAIR)
    np.testing.assert_array_equal(rows.weights, TABLE["w"])
    np.testing.assert_array_equal(rows.exog, TABLE[["x", "z"]])
    assert read(FULL, TABLE.drop(columns="w")).weights is None
    assert read(FULL, TABLE.drop(columns="w"), obs_weights=[3, 2, 1]).weights.tolist() == [3, 2, 1]
    assert (PLAIN.weights_count, read(PLAIN, PAIR).counts) == (False, False)


def test_regressors_given_apart_are_matched_by_name_if_they_have_names():
    for exog in (TABLE[["z", "x"]], ["z", "x"], TABLE[["x", "z"]].to_numpy()):
        np.testing.assert_array_equal(read(FULL, TABLE, exog=exog).exog, TABLE[["x", "z"]])
    with pytest.raises(ValueError, match="pass exog="):
        read(FULL, TABLE.drop(columns="z"))
    with pytest.raises(ValueError, match="has no exog"):
        read(PLAIN, PAIR, exog=TABLE["x"])


def test_tables_without_names_to_match_are_read_by_position():
    unnamed = Dataset.read(PAIR.to_numpy(), Settings()).columns
    np.testing.assert_array_equal(read(PLAIN, PAIR.to_numpy()).values, PAIR)
    np.testing.assert_array_equal(read(PLAIN, PAIR[["b", "a"]].to_dict("list")).values, PAIR)
    np.testing.assert_array_equal(read(unnamed, PAIR.to_dict("list")).values, PAIR)
    np.testing.assert_array_equal(read(unnamed, {1: PAIR.b, 0: PAIR.a, "w": TABLE.w}, obs_weights="w").values, PAIR)
    with pytest.raises(ValueError, match="do not match"):
        read(unnamed, PAIR)
    with pytest.raises(ValueError, match="2 columns, not 3"):
        read(PLAIN, np.eye(3))


def test_new_weights_are_of_the_fitted_kind_where_they_can_be():
    survey = Dataset.read(PAIR, Settings(), obs_weights=[0.5, 1, 2]).columns
    assert read(FULL, TABLE.drop(columns="w"), obs_weights=[5, 6, 7]).counts
    assert not read(FULL, TABLE.drop(columns="w"), obs_weights=[1, 2, 2.5]).counts
    assert not read(survey, PAIR, obs_weights=[1, 2, 3]).counts


def test_without_fitted_weights_the_weight_type_decides():
    assert [read(PLAIN, PAIR, kind, obs_weights=[1, 2, 3]).counts for kind in ("auto", "survey")] == [True, False]
    assert [read(PLAIN, PAIR, kind, obs_weights=[2, 2, 3]).counts for kind in ("auto", "counts")] == [False, True]
    with pytest.raises(ValueError, match="whole numbers, but obs_weights has 2.5"):
        read(PLAIN, PAIR, "counts", obs_weights=[1, 2.5, 3])


def test_few_values_or_up_to_a_hundred_declared_categories_get_thresholds():
    number = np.arange(101)
    declared = {f"of {k}": pd.Categorical(number % k, ordered=True) for k in (100, 101)}
    table = pd.DataFrame({"few": number % 12, "many": number % 13, **declared})
    columns = Dataset.read(table, Settings(correlation="polychoric")).columns
    assert columns.ordinal.tolist() == [True, False, True, False]
    assert Dataset.read(table, Settings(correlation="kendall")).columns.ordinal is None
    some = columns.take(np.array([1, 2]))
    assert (some.ordinal.tolist(), some.categories[0], len(some.categories[1])) == ([False, True], None, 100)
    rows = some.read(InputTable.of(table), Settings(correlation="polychoric"))
    np.testing.assert_array_equal(rows.values, table.iloc[:, 1:3].astype(float))


def test_given_weights_replace_the_column_that_new_rows_still_have():
    data = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (30, 3)), columns=["a", "b", "w"])
    fit = cggm.CGGM(data, obs_weights="w").fit(0)
    assert fit.score(data, obs_weights=data["w"].to_numpy() ** 2) == fit.score(data.assign(w=data["w"] ** 2))
