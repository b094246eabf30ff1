"""The heights of merges, against a closed form and single fits, and the linkage that they make."""

import numpy as np
import pytest
from dense_blocks import FULL, matrix_sample, partition, points_of, problem_of, rows_from, sample_of
from scipy.cluster.hierarchy import is_valid_linkage

from cggm.estimation.hierarchy import all_merges, build_linkage


@pytest.mark.parametrize("grid", [None, [0.0, 100.0], [100.0], [0.01, 1.0, 100.0]])
def test_two_variables_merge_where_the_penalty_balances_their_variances(grid):
    # At the merged solution each diagonal value has a gradient of (9 - 3) / 2, against gamma = 2 lambda_c.
    problem = problem_of(matrix_sample(np.array([[3.0, 1], [1, 9]])), k=None)
    [(height, labels, where)] = all_merges(problem, problem.walk(grid and np.array(grid)))
    assert height == pytest.approx(1.5, rel=0.005)
    assert labels.tolist() == [0, 0]
    assert height <= where <= 1.01 * height


def test_single_fits_change_their_count_at_each_height():
    problem = problem_of(sample_of(2 * rows_from(FULL)))
    merges = list(all_merges(problem, problem.walk(np.array([0.0, 1000.0]))))
    assert len(merges) > 2
    for height, labels, _ in merges:
        below, above = (len(problem.solve(height * factor)[0].sizes) for factor in (0.993, 1.007))
        assert below > labels.max() + 1 >= above


@pytest.mark.parametrize("grid", [[0.0, 5.0], [1e-3, 5.0]])
def test_variables_that_are_alike_from_the_start_merge_at_zero(grid):
    problem = problem_of(matrix_sample(np.diag([1.0, 1, 3])))
    height, labels, _ = next(all_merges(problem, problem.walk(np.array(grid))))
    assert (height, labels.tolist()) == (0, [0, 0, 1])


def test_bisection_never_merges_what_the_path_keeps_apart():
    problem = problem_of(matrix_sample(np.diag([1.0, 1.1, 3])), k=None)
    points = points_of([problem.solve(0)[0], partition([0, 1, 1])], [0, 100])
    assert [labels.tolist() for _, labels, _ in all_merges(problem, points)] == [[0, 1, 1]]


def test_a_merge_of_three_clusters_is_two_rows_of_the_linkage():
    merges = [(1.0, np.array([0, 1, 2, 1, 3]), 1), (2.0, np.array([0, 0, 1, 0, 0]), 2), (3.0, np.zeros(5, int), 3)]
    linkage = build_linkage(points_of([partition([0] * 5)]), lambda: merges)
    assert linkage.tolist() == [[1, 3, 1, 2], [0, 5, 2, 3], [4, 6, 2, 4], [2, 7, 3, 5]]
    assert is_valid_linkage(linkage)


def test_a_forest_has_no_linkage():
    with pytest.raises(ValueError, match="ends in 2"):
        build_linkage(points_of([partition([0, 0, 1])]), list)
