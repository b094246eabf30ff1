"""The storage of a path's solutions."""

import numpy as np
import pytest
from dense_blocks import BLOCKS, partition, points_of
from statsmodels.tools.sm_exceptions import ConvergenceWarning

MATRICES = [partition(range(6)), BLOCKS, partition([0] * 6)]


def test_an_inserted_point_leaves_the_others_as_they_were():
    points = points_of(MATRICES[::2], [0, 2], [False, False]).inserted(1, 0.5, BLOCKS)
    assert points.lambdas.tolist() == [0, 0.5, 2]
    assert points.n_clusters.tolist() == [6, 3, 1]
    assert points.converged.tolist() == [False, True, False]
    for i, matrix in enumerate(MATRICES):
        np.testing.assert_array_equal(points.matrix(i).full(), matrix.full())


def test_the_warning_names_the_first_point_that_failed():
    points_of(MATRICES).warn_if_unconverged()
    with pytest.warns(ConvergenceWarning, match="2 of 3 path points .* lambda_c=1; the path ends with 1 cluster"):
        points_of(MATRICES, converged=[True, False, False]).warn_if_unconverged()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_first_points_are_a_path_of_their_own(count):
    first, expected = points_of(MATRICES).first(count), points_of(MATRICES[:count])
    for name in ("lambdas", "labels", "values", "converged"):
        np.testing.assert_array_equal(getattr(first, name), getattr(expected, name))
