"""Taking a fit with a given count from a path."""

import numpy as np
import pytest
from dense_blocks import matrix_sample, partition, points_of, problem_of
from support import distance

from cggm.estimation.clusterpath import Clusterpath


def path_of(variances, grid, **weighting):
    problem = problem_of(matrix_sample(np.diag(variances)), k=None, **weighting)
    return Clusterpath(problem, problem.walk(np.array(grid, dtype=float)))


def test_a_count_on_the_path_gives_its_first_point():
    path = path_of([1, 1.2, 3, 5], [0, 100, 200])
    assert len(path) == 3
    assert path.at(1).lambda_c == 100


@pytest.mark.parametrize("grid", [[0, 100], [100], [0, 1e-3, 100, 200]])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_count_that_the_grid_skips_is_solved_for(grid, count):
    path = path_of([1, 1.2, 3, 5], grid)
    fit = path.at(count)
    exact, _ = path.problem.solve(fit.lambda_c)
    assert fit.n_clusters == len(exact.sizes) == count
    assert distance(fit.matrix.full(), exact.full()) < 1e-4


@pytest.mark.parametrize("pilot", ["inverse", "tree"])
def test_a_count_that_never_occurs_is_refused(pilot):
    with pytest.raises(ValueError, match="no point with n_clusters=3") as error:
        path_of([1.0, 1, 3], [0.01, 100], pilot=pilot).at(3)
    assert ("With pilot='tree'" in str(error.value)) == (pilot != "tree")


@pytest.mark.parametrize(
    ("sizes", "grows"),
    [
        ([10, 2, 2, 1], True),  # nine of eleven merges
        ([9, 2, 2, 1], False),  # eight of ten
        ([7, 1, 1], True),
        ([6, 1, 1], False),  # too many clusters for eight variables
        ([11, 1], False),  # two clusters say too little
        ([40] + [1] * 11, True),
        ([40] + [1] * 12, False),  # too many to read
    ],
)
def test_a_path_grows_one_cluster_if_that_takes_over_four_in_five_merges(sizes, grows):
    p = sum(sizes)
    points = points_of([partition(range(p)), partition(np.repeat(range(len(sizes)), sizes))])
    assert Clusterpath(problem_of(matrix_sample(np.eye(p))), points).grows_one_cluster == grows
