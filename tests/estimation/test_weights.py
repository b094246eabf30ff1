"""The weights of the penalties, against their definitions and on points along a line."""

import numpy as np
import pytest
from dense_blocks import FULL, rows_from, sample_of
from numpy.testing import assert_allclose, assert_array_equal
from support import penalty_terms

from cggm.estimation.shrinkage import shrunk
from cggm.estimation.weights import Graph, Pilot, Weighting


def on_a_line(*positions):
    """Between the rows of a diagonal matrix, the distance is that of their diagonal values."""
    return Pilot(np.diag(np.array(positions, dtype=float)))


def pairs(graph):
    return list(zip(graph.head.tolist(), graph.tail.tolist(), strict=True))


def test_distances_follow_their_definition():
    S = rows_from(FULL).cov().to_numpy()
    expected = [np.sum(np.square(gaps)) for _, gaps in penalty_terms(S, np.ones((6, 6)), 1)]
    assert_allclose(Pilot(S).squared_distances[np.triu_indices(6, 1)], expected)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_only_rounding_error_is_taken_for_a_distance_of_zero(unit):
    matrix = unit * FULL * (1 + 1e-15 * np.random.default_rng(0).standard_normal((6, 6)))
    assert_array_equal(Pilot(matrix).squared_distances == 0, np.equal.outer(np.diag(FULL), np.diag(FULL)))
    squares = on_a_line(unit, unit * (1 + 1e-14), unit * (1 + 1e-10)).squared_distances
    assert squares[0, 1] == 0 < squares[0, 2]


def test_components_are_joined_by_their_shortest_links():
    pilot = on_a_line(1, 2, 5, 6, 20, 21, 25, 26)
    assert pairs(pilot.graph(1, 1, connected=False)) == [(0, 1), (2, 3), (4, 5), (6, 7)]
    assert pairs(pilot.graph(1, 1)) == [(j, j + 1) for j in range(7)]


def test_a_pair_is_linked_if_either_is_among_the_others_nearest():
    pilot = on_a_line(1, 2, 4, 8)
    assert pairs(pilot.graph(2, 1)) == [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
    assert [len(pairs(pilot.graph(k, 1))) for k in (3, 4, 5, None)] == [6] * 4


def test_neighbours_that_tie_but_for_rounding_are_all_kept():
    assert pairs(on_a_line(0.09, 0.1, 0.2, 0.1 + 0.2, 0.31).graph(1, 1, connected=False)) == [
        (j, j + 1) for j in range(4)
    ]


@pytest.mark.parametrize(("scale", "mean"), [("all", (1 + 4 + 9) / 3), ("edges", (1 + 4) / 2)])
def test_weights_fall_with_the_scaled_squared_distance(scale, mean):
    assert_allclose(on_a_line(1, 2, 4).graph(1, 3, scale=scale).weight, np.exp([-3 / mean, -12 / mean]))


def test_weights_are_never_zero_or_undefined():
    assert on_a_line(1, 2, 4).graph(1, 1e6).weight.min() > 0
    assert on_a_line(1, 1, 1).graph(1, 1).weight.tolist() == [1, 1, 1]


def test_automatic_phi_gives_the_mean_edge_a_weight_of_one_over_e_up_to_ten():
    assert Weighting(1, 1).with_automatic_phi(on_a_line(1, 2, 4)).phi == 1.9  # 14 / 3 over 5 / 2
    assert Weighting(1, 1).with_automatic_phi(on_a_line(*range(1, 30))).phi == 10


def test_lasso_weights_are_floored_reciprocals_with_mean_one():
    pilot = Pilot(np.array([[1, 0.5, 0.001], [0.5, 1, -0.125], [0.001, -0.125, 1]]))
    assert_allclose(Weighting(1, 1).lasso_weights(pilot), np.array([[0, 2, 200], [2, 0, 8], [200, 8, 0]]) / 70)
    assert Weighting(1, 1, sparsity="unit").lasso_weights(pilot).tolist() == [[0, 1, 1], [1, 0, 1], [1, 1, 0]]


def test_given_weights_are_used_as_they_are():
    W = np.array([[0, 2, 0], [2, 0, 3], [0, 3, 0]])
    weighting = Weighting(1, 1, given=Graph.from_matrix(W), sparsity=W)
    assert_array_equal(weighting.graph(on_a_line(1, 2, 4)).matrix(3), W)
    assert weighting.lasso_weights(on_a_line(1, 2, 4)) is W


@pytest.mark.parametrize("singular", [False, True])
def test_the_pilot_is_the_inverse_with_a_ridge_if_singular(singular):
    variance = np.trace(FULL) / 6
    expected = np.linalg.inv(FULL + variance * np.eye(6) if singular else FULL)
    assert_allclose(Pilot.inverse(FULL, singular).matrix, variance * expected)


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_both_pilots_estimate_the_target_on_one_scale(target):
    sample = sample_of(rows_from(FULL, 2000), target=target)
    pilot = Pilot.of(sample, "shrunk")
    assert_allclose(pilot.matrix, Pilot.of(sample).matrix, atol=0.05)
    assert_allclose(
        pilot.matrix / sample.unit, np.linalg.inv(shrunk(sample)) if target == "precision" else shrunk(sample)
    )
    assert pilot.floor == pytest.approx(np.median(np.diag(pilot.matrix)) / 8)
