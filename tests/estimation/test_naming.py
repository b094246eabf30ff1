"""The names of clusters."""

import numpy as np
import pandas as pd
import pytest
from dense_blocks import estimate_of, matrix_sample, partition

from cggm.estimation import naming

LOADINGS = np.array([0.3, 0.9, 0.6, 0.5, 0.5])


def named(labels, names="abcde", **fields):
    S = np.where(np.eye(5), 1, np.outer(LOADINGS, LOADINGS))
    return estimate_of(partition(labels), matrix_sample(pd.DataFrame(S, list(names), list(names))), **fields)


def test_a_cluster_is_named_after_its_most_central_members():
    assert naming.cluster_titles(named([0, 0, 0, 1, 1])) == ["1 (b +2)", "2 (d, e)"]


@pytest.mark.parametrize(("length", "rest"), [(13, ", e"), (14, " +1")])
def test_a_pair_with_long_names_goes_by_one_member(length, rest):
    name = naming.cluster_names(named([0, 0, 0, 1, 1], ["a", "b", "c", "d" * length, "e"]))[1]
    assert name == "d" * length + rest


def test_only_clusters_whose_members_are_all_unrelated_are_called_so():
    fit = named([0, 0, 1, 1, 2], unrelated=np.array([True, False, True, True, True]))
    assert naming.cluster_names(fit) == ["a, b", "unrelated", "unrelated"]


def test_given_names_are_used_unless_they_are_the_numbers():
    assert naming.cluster_names(named([0, 0, 0, 1, 1], groups=pd.Index([2, 1]))) == ["2", "1"]
    assert naming.given_names(named([0, 0, 0, 1, 1], groups=pd.Index([1, 2]))) == ["", ""]


def test_lone_variables_lose_their_number_only_where_most_are_alone():
    assert naming.cluster_titles(named([0, 0, 1, 2, 3])) == ["1 (a, b)", "c", "d", "e"]
    assert naming.cluster_titles(named([0, 0, 0, 1, 2])) == ["1 (b +2)", "2 (d)", "3 (e)"]
    assert naming.cluster_titles(named([0, 0, 1, 2, 3], groups=pd.Index(list("wxyz"))))[1] == "2 (x)"


def test_reversed_members_are_marked():
    fit = named([0, 1, 0, 1, 1])
    fit = estimate_of(fit.matrix, fit.sample.with_signs(np.array([1, 1, -1, 1, 1])))
    assert naming.member_names(fit) == [["a", "c (-)"], ["b", "d", "e"]]
