"""Matrices, signs, clusters and zeros, aligned with four variables by hand."""

import numpy as np
import pandas as pd
import polars
import pytest
from support import chain, distance

import cggm
from cggm.data.inputs import alignment

NAMES, CLUSTERS, LABELS = pd.Index(list("abcd")), pd.Index(list("xyz")), np.array([0, 0, 1, 2])
MATRIX = pd.DataFrame([[0.0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]], NAMES, NAMES)
SHUFFLED = list("cadb")
BLOCKS = pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], CLUSTERS, CLUSTERS, dtype=bool)
PAIRS = pd.DataFrame([[0, 0, 1, 0], [0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]], NAMES, NAMES, dtype=bool)


def blocks(zeros):
    return alignment.zero_blocks(zeros, NAMES, LABELS, CLUSTERS).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("abc", "it lacks 'd'.$"),
        ("abcde", "it has the unknown 'e'.$"),
        ("abce", "it lacks 'd' and has the unknown 'e'"),
        ("abcda", "duplicate labels: 'a'"),
    ],
)
def test_labels_that_do_not_match_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        alignment.positions("x", pd.Index(list(given)), NAMES)


def test_a_square_matrix_is_aligned_by_the_labels_that_it_has():
    for given in (MATRIX.loc[SHUFFLED, NAMES[::-1]], MATRIX.loc[SHUFFLED, SHUFFLED].to_dict("list"), MATRIX.to_numpy()):
        np.testing.assert_array_equal(alignment.square("x", given, NAMES), MATRIX)
    with pytest.raises(ValueError, match="must be 4 x 4, not 3 x 4"):
        alignment.square("x", np.ones((3, 4)), NAMES)


def test_weights_lose_their_diagonal_and_an_asymmetry_of_rounding():
    np.testing.assert_array_equal(alignment.weight_matrix("w", MATRIX - np.eye(4), NAMES), MATRIX)
    rounded = alignment.weight_matrix("w", 1e6 * MATRIX + 0.5 * np.eye(4, k=3), NAMES)
    assert rounded[0, 3] == rounded[3, 0] == 3e6 + 0.25


@pytest.mark.parametrize("bad", [-1, np.inf, np.nan])
def test_a_bad_weight_is_named(bad):
    with pytest.raises(ValueError, match="finite and not negative.*'b', 'c'"):
        alignment.weight_matrix("w", MATRIX.replace(4, bad), NAMES)


def test_signs_are_aligned_and_checked():
    for given in ({"d": 1, "c": 1, "b": -1, "a": 1}, [1, -1, 1, 1]):
        assert alignment.signs(given, NAMES).tolist() == [1, -1, 1, 1]
    with pytest.raises(ValueError, match="has 0 for 'c'"):
        alignment.signs([1, -1, 0, 1], NAMES)
    with pytest.raises(ValueError, match="4 variables, not 2"):
        alignment.signs([1, -1], NAMES)


def test_clusters_are_numbered_by_first_appearance():
    series = pd.Series(list("qqpr"), NAMES)[::-1]
    for given in (series, series.to_frame(), series.to_dict(), list("qqpr"), polars.Series(list("qqpr"))):
        labels, names = alignment.partition(given, NAMES)
        assert (labels.tolist(), list(names)) == ([0, 0, 1, 2], list("qpr"))


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        *((given, TypeError, "a Series, a dict or a sequence") for given in ("qqpr", {1, 2, 3, 4}, MATRIX, 4)),
        ([[1], [1], [2], [2]], TypeError, "one name or number"),
        ([1, 2], ValueError, "4 variables, not 2"),
        ([1, None, 2, 2], ValueError, "missing for 'b'"),
    ],
)
def test_bad_clusters_are_refused(given, error, message):
    with pytest.raises(error, match=message):
        alignment.partition(given, NAMES)


@pytest.mark.parametrize("matrix", [BLOCKS, PAIRS], ids=["clusters", "variables"])
def test_every_form_of_a_matrix_gives_the_same_zero_blocks(matrix):
    backwards, array = matrix.iloc[::-1, ::-1], matrix.to_numpy()
    columns = backwards.to_dict("list")
    for zeros in (backwards, array, array.astype(int), array.tolist(), columns, polars.DataFrame(columns)):
        assert blocks(zeros) == BLOCKS.to_numpy().tolist()


def test_every_form_of_pairs_gives_the_same_zero_blocks():
    for zeros in ([("x", "y")], [["y", "x"]], {("x", "y")}, np.array([["x", "y"]]), iter([("x", "y"), ("y", "x")])):
        assert blocks(zeros) == BLOCKS.to_numpy().tolist()
    assert blocks(None) == blocks([]) == [[False] * 3] * 3


def test_the_diagonal_of_a_matrix_over_variables_is_ignored():
    assert not np.any(blocks(np.eye(4, dtype=bool)))
    assert blocks(np.ones((4, 4), dtype=bool)) == [[True, True, True], [True, False, True], [True, True, False]]


def test_two_by_two_booleans_are_a_matrix_and_numbers_are_pairs():
    arguments = NAMES, np.array([0, 0, 1, 1]), pd.Index([0, 1])
    first_block = np.array([[True, False], [False, False]])
    assert alignment.zero_blocks(first_block, *arguments).tolist() == [[True, False], [False, False]]
    assert alignment.zero_blocks(first_block.astype(int), *arguments).tolist() == [[True, True], [True, False]]


def test_with_one_variable_in_each_cluster_the_labels_say_what_a_matrix_is_over():
    names, labels = NAMES[:3], np.arange(3)
    assert np.array_equal(alignment.zero_blocks(BLOCKS, names, labels, CLUSTERS), BLOCKS)
    over_variables = pd.DataFrame(BLOCKS.to_numpy(), names, names)
    for clusters in (CLUSTERS, names[::-1]):
        assert np.array_equal(alignment.zero_blocks(over_variables, names, labels, clusters), BLOCKS)


@pytest.mark.parametrize(
    ("zeros", "error", "message"),
    [
        *((zeros, TypeError, "list of pairs") for zeros in ("xy", 1)),
        *((zeros, ValueError, "must hold pairs") for zeros in (["xy"], [1], [("x", "y", "z")])),
        ([[True, False], ["x", "y"]], ValueError, "names .*True"),
        ([["x", True]], ValueError, "names .*True"),
        ([("x", "w")], ValueError, "names 'w'"),
        (2 * BLOCKS, ValueError, "True and False"),
        (np.triu(BLOCKS), ValueError, "symmetric"),
        (MATRIX == 2, ValueError, "part of the block of clusters 'x', 'y'"),
    ],
)
def test_bad_zeros_are_refused(zeros, error, message):
    with pytest.raises(error, match=message):
        blocks(zeros)


def test_arguments_are_aligned_by_label(model):
    weights, fit = cggm.clustering_weights(chain().cov(), 3), model.fit(2, k=3)
    assert distance(model.fit(2, weights=weights.iloc[::-1, ::-1]).precision, fit.precision) < 1e-7
    assert model.fit_structure(fit.clusters[::-1]).clusters.equals(fit.clusters)
    for call in [
        lambda: model.fit(2, weights=weights.rename(columns={"V1": "other"})),
        lambda: model.fit_structure(fit.clusters.iloc[1:]),
        lambda: fit.score(chain().drop(columns="V1")),
    ]:
        with pytest.raises(ValueError, match="lacks 'V1'"):
            call()
