"""The scaled lasso against CVXPY, and each pair's controls against regressions done one by one."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from series import factors

from cggm._kernels.search.nodewise import given_neighbours, scaled_lasso
from cggm.procedures.links.selection import given_all, given_nothing, given_selected, is_sparse


def standardized(n, sizes, seed=0):
    rng = np.random.default_rng(seed)
    rows = factors(rng, n, sizes, 0.75, 0.4)[0] * rng.choice([-1, 1], sum(sizes))
    z = (rows - rows.mean(axis=0)) / rows.std(axis=0) / np.sqrt(n)
    return z, z.T @ z


def residuals(z, j, controls):
    return z[:, j] - z[:, controls] @ np.linalg.lstsq(z[:, controls], z[:, j])[0]


@pytest.mark.parametrize(("n", "sizes", "penalty"), [(60, (4, 4), 0.2), (15, (10, 10), 0.5), (200, (20, 20), 0.05)])
def test_the_slopes_minimise_the_square_root_lassos_objective(n, sizes, penalty):
    z, R = standardized(n, sizes)
    slopes = scaled_lasso(R, penalty)
    for j in (0, len(R) - 1):
        others, best = np.delete(z, j, axis=1), cp.Variable(len(R) - 1)
        cp.Problem(cp.Minimize(cp.norm(z[:, j] - others @ best) + penalty * cp.norm1(best))).solve(solver="CLARABEL")
        np.testing.assert_allclose(np.delete(slopes[j], j), best.value, atol=2e-4)
    assert not np.diag(slopes).any()


def test_copies_among_the_variables_leave_the_lasso_at_its_optimum():
    z, R = standardized(40, (3, 3))
    again = [*range(6), 1, 1]
    slopes = scaled_lasso(np.ascontiguousarray(R[np.ix_(again, again)]), 0.2)
    np.testing.assert_allclose(z[:, again] @ slopes[0], z @ scaled_lasso(R, 0.2)[0], atol=1e-7)


@pytest.mark.parametrize(("n", "sizes"), [(50, (4, 4, 3)), (900, (22,)), (12, (7, 7))])
def test_a_pairs_controls_are_what_either_lasso_selects_without_the_other(n, sizes):
    z, R = standardized(n, sizes)
    p, penalty = len(R), np.sqrt(2 * np.log(len(R)) / (n - 1))
    found = given_selected(R, n - 1, lambda _: None)
    without = []
    for m in range(p):
        kept, selected = np.delete(np.arange(p), m), np.zeros((p, p), dtype=bool)
        selected[np.ix_(kept, kept)] = scaled_lasso(np.ascontiguousarray(R[np.ix_(kept, kept)]), penalty) != 0
        without.append(selected)
    for j, m in combinations(range(p), 2):
        controls = np.flatnonzero(without[m][j] | without[j][m])
        first, second = residuals(z, j, controls), residuals(z, m, controls)
        assert found.n_controls[j, m] == len(controls)
        assert found.correlations(R)[j, m] == pytest.approx(np.corrcoef(first, second)[0, 1])
        assert (found.left[j, m], found.left[m, j]) == pytest.approx((first @ first, second @ second))


def test_the_makers_give_unit_residuals_of_least_squares_on_the_neighbours():
    z, R = standardized(50, (4, 4))
    slopes, makers = scaled_lasso(R, np.sqrt(2 * np.log(8) / 49)), given_selected(R, 49, lambda _: None).residual_makers
    for j in range(8):
        expected = residuals(z, j, np.flatnonzero(slopes[j]))
        np.testing.assert_allclose(z @ makers[:, j], expected / np.linalg.norm(expected), atol=1e-9)


def test_given_all_is_least_squares_on_all_other_variables():
    z, R = standardized(50, (3, 2))
    found, first, second = given_all(R), residuals(z, 0, [1, 2, 4]), residuals(z, 3, [1, 2, 4])
    assert (found.left[0, 3], found.left[3, 0]) == pytest.approx((first @ first, second @ second))
    assert found.indirect[0, 3] == pytest.approx((z[:, 0] - first) @ (z[:, 3] - second))
    assert found.n_controls[0, 3] == 3
    own = residuals(z, 0, [1, 2, 3, 4])
    np.testing.assert_allclose(z @ found.residual_makers[:, 0], own / np.linalg.norm(own))


def test_given_nothing_leaves_the_correlations():
    R = standardized(50, (3, 2))[1]
    np.testing.assert_array_equal(given_nothing(5).correlations(R), R)


def test_a_callback_that_raises_stops_the_work():
    def stop(done):
        raise KeyboardInterrupt

    R = standardized(400, (50,) * 16)[1]
    slopes = scaled_lasso(R, 0.15)
    with pytest.raises(KeyboardInterrupt):
        given_neighbours(R, slopes, 0.15, stop)


@pytest.mark.parametrize(("explained", "sparse"), [(0.1, True), (0.5, False)])
def test_neighbours_that_overlook_much_of_a_variable_are_not_enough(explained, sparse):
    R = np.eye(21)
    R[0, 1:] = R[1:, 0] = np.sqrt(explained / 20)
    assert is_sparse(R, np.eye(21), 5000) is sparse
