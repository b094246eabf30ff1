"""The rough solver, against Newton's method and weak duality."""

import numpy as np
import pytest
from dense_blocks import FULL, problem_of, rows_from, sample_of, spy
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import graphical_lasso
from support import chain, distance

from cggm.estimation.blockmatrix import BlockMatrix
from cggm.estimation.rough import Rough, Solution

SAMPLE = sample_of(2 * rows_from(FULL))
PROBLEM = problem_of(SAMPLE, lambda_s=0.3)


def solution_of(matrix, dual=None):
    matrix = np.array(matrix, dtype=float)
    return Solution(matrix, np.vstack([np.triu(matrix), matrix if dual is None else dual]), 0.0, 0)


@pytest.mark.parametrize("lambda_c", [0, 1, 8, 20, 200, 1e5])
def test_a_refined_solution_is_the_minimiser_with_its_clusters(lambda_c):
    exact, _ = PROBLEM.solve(lambda_c)
    rough = PROBLEM.rough(double=True)
    found = rough.refined(lambda_c, 0.3, None, 1e-9, 3000, None)
    assert distance(found.matrix / SAMPLE.unit, exact.full()) < 1e-5
    assert distance(found.sparse, found.matrix) < 1e-6
    assert rough.n_clusters(found, lambda_c) == len(exact.sizes)
    bound = found.lower_bound(SAMPLE.S / SAMPLE.unit) + 6 * np.log(SAMPLE.unit)
    assert 0 <= PROBLEM.objective(exact, lambda_c) - bound < 1e-5


def test_without_penalties_the_exact_inverse_is_a_fixed_point():
    none = np.zeros(0)
    inverse = np.linalg.inv(FULL)
    rough = Rough.build(FULL, np.ones((6, 6)), none, none, none, 1.0, inverse, double=True)
    assert_allclose(rough.solve(0, 0, maxiter=1).matrix, inverse, atol=1e-10)


def lasso_alone(S, **options):
    none = np.zeros(0)
    return Rough.build(S, 1 - np.eye(len(S)), none, none, none, 1.0, np.eye(len(S)), **options)


@pytest.mark.parametrize("double", [False, True])
def test_a_step_solves_the_likelihoods_equation(double):
    """From the identity and its dual, that is rho X - inv(X) = (rho - 1) I, whatever S is."""
    rough = lasso_alone(FULL, double=double)
    first = rough.solve(0, 0.1, maxiter=1, rho=2.0)
    assert_allclose(first.matrix, np.eye(6), atol=1e-6)
    X, dual = first.state[:6, :6], first.state[6:12, :6]
    second = rough.solve(0, 0.1, first.state, tol=1e-9, maxiter=1, rho=2.0).matrix
    assert_allclose(2 * second - np.linalg.inv(second), 2 * X - dual - FULL, atol=1e-12 if double else 1e-5)


@pytest.mark.parametrize("p", [15, 32, 33, 201])
def test_rows_of_any_length_give_scikit_learns_lasso(p):
    """Rows are padded to sixteen numbers, and from 192 a symmetric product is computed in strips."""
    S = chain(p + -p % 3, 4 * p).corr().to_numpy()[:p, :p].copy()
    expected = graphical_lasso(S, 0.1, tol=1e-10, enet_tol=1e-12)[1]
    assert distance(lasso_alone(S).solve(0, 0.1, tol=1e-5, maxiter=300).sparse, expected) < 1e-4
    assert distance(lasso_alone(S, double=True).refined(0, 0.1, None, 1e-11, 600, None).sparse, expected) < 1e-8


def test_double_precision_keeps_its_digits_through_products_in_single():
    rough = PROBLEM.rough(double=True)
    found = rough.refined(1, 0.3, None, 1e-13, 500, None)
    assert found.residual <= 1e-13
    dual = found.state[6:12, :6]
    assert_allclose(np.linalg.inv(found.matrix), SAMPLE.S / SAMPLE.unit + dual, atol=1e-11)


def test_a_path_is_followed_in_fewer_steps_from_its_last_two_points():
    rough = lasso_alone(chain(30, 200).corr().to_numpy())
    first, second = (rough.solve(0, penalty, tol=1e-5, maxiter=300) for penalty in (0.1, 0.09))
    state = second.ahead_of(first)
    assert_allclose(state[:60], 1.8 * second.state[:60] - 0.8 * first.state[:60], atol=1e-6)
    assert_array_equal(state[60:], second.state[60:])
    assert rough.solve(0, 0.08, state, tol=1e-4).steps < rough.solve(0, 0.08, second.state, tol=1e-4).steps


@pytest.mark.parametrize(("head", "tail"), [([0], [6]), ([-1], [2]), ([3], [2]), ([0, 1], [2])])
def test_edges_outside_the_problem_are_refused(head, tail):
    rough = Rough.build(FULL, np.ones((6, 6)), np.array(head), np.array(tail), np.ones(1), 1.0, np.eye(6))
    with pytest.raises(ValueError, match="edges do not match"):
        rough.solve(1, 0.1)


def test_a_start_from_another_graph_saves_steps():
    rough = PROBLEM.rough()
    other = problem_of(SAMPLE, k=4).rough().solve(0, 0.3, tol=1e-5, maxiter=500)
    start = rough.start_near(other.state)
    assert_array_equal(start[:19], other.state[:19])
    assert not start[19:].any()
    assert rough.solve(0, 0.3, start, tol=1e-4).steps < rough.solve(0, 0.3, tol=1e-4).steps / 2


@pytest.mark.parametrize(
    ("variances", "inflation", "double", "dtype"),
    [([2, 1998], 999, False, "f4"), ([2, 2002], 1, False, "f8"), ([2, 2], 1001, False, "f8"), ([2, 2], 1, True, "f8")],
)
def test_single_precision_serves_within_a_range_of_a_thousand(variances, inflation, double, dtype):
    none, guess = np.zeros(0), np.diag(np.divide([inflation, 1], variances))
    rough = Rough.build(np.diag(variances), np.ones((2, 2)), none, none, none, 1.0, guess, double=double)
    assert rough.problem.dtype == dtype
    assert rough.first.shape == (7, 16)


@pytest.mark.parametrize(("tol", "dtypes"), [(1e-4, ["f8"]), (1e-8, ["f4", "f8"])])
def test_single_precision_finds_the_first_digits_of_a_tight_solve(monkeypatch, tol, dtypes):
    calls = spy(monkeypatch, Rough, "solve")
    PROBLEM.rough(double=True).refined(1, 0.3, None, tol, 500, None)
    assert [args[0].problem.dtype for args, _ in calls] == dtypes
    assert (calls[-1][0][3] is None) == (len(dtypes) == 1)


@pytest.mark.parametrize(("entry", "diagonal"), [(1.9, 2), (2.001, 2.004), (3, 6)])
def test_the_diagonal_is_raised_only_as_far_as_definiteness_needs(entry, diagonal):
    values = solution_of([[2, entry], [entry, 2]]).positive_definite().values
    assert_allclose(BlockMatrix(np.arange(2), values).full(), [[diagonal, entry], [entry, diagonal]])


def test_the_lower_bound_is_the_dual_objective_less_rounding_error():
    bound = solution_of(np.eye(2), [[0, 0.4], [0.6, 0]]).lower_bound(2 * np.eye(2))
    assert 0 < 2 + np.log(3.75) - bound < 1e-13
    assert solution_of(np.eye(2), [[0, 3], [3, 0]]).lower_bound(2 * np.eye(2)) == -np.inf


def test_a_strong_factor_may_turn_between_eigendecompositions():
    """To first order alone, the least eigenvalue would be off by more than a tenth."""
    p, rng = 64, np.random.default_rng(0)
    loadings = rng.uniform(1, 2, p)
    turned = loadings + 0.05 * rng.normal(size=p)
    before, after = (np.outer(each, each) + np.eye(p) for each in (loadings, turned))
    state = lasso_alone(before).solve(0, 0, tol=1e-5).state
    X, dual, root = state[:p].astype(float), state[p : 2 * p].astype(float), state[3 * p].astype(float)
    scale = np.outer(root, root)
    values = np.linalg.eigvalsh(X / scale - (dual + after) * scale)
    found = lasso_alone(after).solve(0, 0, state, tol=0.01, maxiter=1, rho=1.0).matrix / scale
    assert_allclose(np.linalg.eigvalsh(found)[0], (values[0] + np.sqrt(values[0] ** 2 + 4)) / 2, rtol=0.02)


def test_the_start_without_links_solves_the_empty_graph():
    rough = lasso_alone(FULL)
    found = rough.solve(0, np.abs(FULL).max(), rough.start_without_links(), tol=1e-5)
    assert found.steps == 1
    assert_allclose(found.matrix, np.diag(1 / np.diag(FULL)), atol=1e-6)


def test_a_problem_may_be_read_only():
    rough = lasso_alone(FULL)
    expected = rough.solve(0, 0.1).matrix
    rough.problem.flags.writeable = False
    assert_array_equal(rough.solve(0, 0.1).matrix, expected)
