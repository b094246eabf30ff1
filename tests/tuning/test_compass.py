"""The two searches on functions whose minimum is known, and along steps worked by hand."""

import numpy as np
import pytest

from cggm.tuning import compass
from cggm.tuning.compass import Axis, Lattice


def lattice_of(loss, least_gain=1e-6):
    """A lattice whose values are their own positions, and which starts at (50, 50)."""
    axis = Axis(np.arange(101.0), 50, (4, 2))
    return Lattice(loss, (axis, axis), least_gain)


def bowl(x0, y0):
    return lambda x, y: (x - x0) ** 2 + (y - y0) ** 2


def tilted_bowl(x0, y0):
    """A quadratic in the penalties' square roots, which double every eight positions."""

    def loss(x, y):
        u, v = 2 ** ((x - x0) / 8) - 1, 2 ** ((y - y0) / 8) - 1
        return u**2 + 2 * v**2 + u * v

    return loss


def test_an_automatic_axis_doubles_every_four_positions_around_its_guess():
    axis = Axis.around(3.0)
    np.testing.assert_allclose(axis.values[axis.start + np.array([-56, 0, 4, 56])], [3 / 2**14, 3, 6, 3 * 2**14])
    assert len(axis.values) == 193
    np.testing.assert_allclose(Axis.around(3.0, singular=True).values[[0, -1]], [3 / 2**14, 3 * 2**14])
    assert axis.starting_at(0.76).start == axis.start - 8


@pytest.mark.parametrize(("guess", "start"), [(30, 2), (33, 3), (1e-5, 0)])
def test_a_given_axis_starts_at_the_nearest_value_by_ratio(guess, start):
    assert Axis.around(guess, np.array([0, 1, 10, 100.0])).start == start


def test_moves_stop_at_the_ends():
    lattice = lattice_of(bowl(0, 0))
    assert [lattice.moved((3, 98), 0, -5), lattice.moved((3, 98), 1, 5)] == [(0, 98), (3, 100)]


def test_a_walk_ends_where_a_step_gains_too_little():
    assert lattice_of(bowl(60, 50), least_gain=6).walk((50, 50), 0, [-1, 1]) == (57, 50)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [(bowl(53, 0), 0.75), (lambda x, y: -(x**2), None), (lambda x, y: np.inf if x > 52 else 1.0, None)],
)
def test_only_a_finite_convex_parabola_has_a_vertex(loss, expected):
    lattice = lattice_of(loss)
    assert lattice.vertex((50, 50), 0, 4) is None
    for x in (46, 54):
        lattice.loss((x, 50))
    assert lattice.vertex((50, 50), 0, 4) == expected


@pytest.mark.parametrize("minimum", [(20, 72), (50, 50), (50, 36), (100, 0)])
def test_the_thorough_search_finds_the_minimum_and_scores_no_point_twice(minimum):
    calls = []
    lattice = lattice_of(lambda x, y: calls.append((x, y)) or bowl(*minimum)(x, y))
    compass.thorough(lattice)
    assert lattice.best == minimum
    assert len(calls) == len(set(calls))


def test_the_thorough_search_alternates_until_neither_axis_gains():
    lattice = lattice_of(lambda x, y: (x - 20) ** 2 + (y - 80) ** 2 + (x - 20) * (y - 80))
    compass.thorough(lattice)
    assert lattice.seen[lattice.best] <= 4


@pytest.mark.parametrize("side", [-1, 1])
def test_fine_strides_try_the_lower_side_first(side):
    lattice = lattice_of(bowl(50 + 1.5 * side, 50))
    compass.thorough(lattice)
    assert lattice.best == (50 + 2 * side, 50)
    assert (50 - 2 * side, 50) not in lattice.seen


@pytest.mark.parametrize("minimum", [(52, 49), (38, 60), (63, 41), (43, 55)])
def test_the_quick_search_lands_on_the_vertex_of_a_tilted_bowl(minimum):
    lattice = lattice_of(tilted_bowl(*minimum))
    compass.quick(lattice)
    assert lattice.best == minimum


def test_a_good_start_costs_seven_points():
    lattice = lattice_of(tilted_bowl(52, 49))
    compass.quick(lattice)
    assert list(lattice.seen) == [(50, 50), (50, 46), (50, 54), (44, 50), (56, 50), (53, 44), (52, 49)]


@pytest.mark.parametrize(("share", "best"), [(0.45, (52, 49)), (0.55, (50, 50))])
def test_a_point_is_scored_only_if_it_promises_twice_the_least_gain(share, best):
    loss = tilted_bowl(52, 49)
    lattice = lattice_of(loss, least_gain=share * loss(50, 50))
    compass.quick(lattice)
    assert lattice.best == best
    assert len(lattice.seen) == 6 + (best != (50, 50))


@pytest.mark.parametrize("far", [np.inf, 1e3])
def test_a_far_point_off_the_surface_does_not_mislead(far):
    lattice = lattice_of(lambda x, y: far if x == 0 else tilted_bowl(52, 49)(x, y))
    lattice.loss((0, 50))
    compass.quick(lattice)
    assert np.abs(np.subtract(lattice.best, (52, 49))).max() <= (far < np.inf)


def test_a_search_without_any_estimate_ends():
    lattice = lattice_of(lambda x, y: np.inf)
    compass.quick(lattice)
    assert len(lattice.seen) == 6


def test_the_quick_search_turns_again_after_a_long_descent():
    lattice = lattice_of(lambda x, y: (x - 14) ** 2 + (y - x) ** 2 / 4)
    compass.quick(lattice)
    assert np.abs(np.subtract(lattice.best, 14)).max() <= 6  # one stride; a single round would stop at y = 50


@pytest.mark.parametrize(
    ("minimum", "least_gain", "looks_further"), [(55, 2.0, False), (55, 0.5, True), (55.6, 2.0, True)]
)
def test_a_descent_trusts_the_parabola_only_if_it_is_near_and_flat(minimum, least_gain, looks_further):
    lattice = lattice_of(bowl(minimum, 50), least_gain)
    assert compass._descend(lattice, (50, 50), 0, -4) == (54, 50)
    assert ((58, 50) in lattice.seen) == looks_further


def test_a_descent_turns_round_if_its_first_step_gains_too_little():
    lattice = lattice_of(lambda x, y: {46: -0.5, 54: -5}.get(x, 0), least_gain=1)
    assert compass._descend(lattice, (50, 50), 0, -4) == (54, 50)


@pytest.mark.parametrize(("least_gain", "expected"), [(0.1, (62, 26)), (20, (53, 44))])
def test_a_valley_is_followed_while_it_gains(least_gain, expected):
    lattice = lattice_of(lambda x, y: 50 * abs(2 * x + y - 150) + abs(y - 26), least_gain)
    compass.quick(lattice)
    assert lattice.best == expected
    assert ((65, 20) in lattice.seen) == (least_gain < 6)
