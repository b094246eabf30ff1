"""The penalised problem: its objective, when it has a minimum, and the ways that lead there."""

from dataclasses import replace

import numpy as np
import pytest
from dense_blocks import BLOCKS, FULL, matrix_sample, partition, points_of, problem_of, rows_from, sample_of, spy
from numpy.testing import assert_allclose
from support import block_average, distance, noise, objective

import cggm
from cggm.estimation import problem as module
from cggm.estimation.options import Options
from cggm.estimation.rough import Rough
from cggm.estimation.weights import Graph

pytestmark = pytest.mark.filterwarnings("ignore:.*collinear")
DATA = 2 * rows_from(FULL)
SAMPLE = sample_of(DATA)
SINGULAR = sample_of(DATA[:5])
CYCLIC = Options("cyclic")


def equicorrelated(p, r):
    return (1 - r) * np.eye(p) + r


def hard_problem(p=20, lambda_s=0.3, **options):
    return problem_of(sample_of(2 * rows_from(equicorrelated(p, 0.7))), lambda_s, **options)


def chain_graph(*weights):
    return Graph(np.arange(len(weights)), np.arange(len(weights)) + 1, np.array(weights, dtype=float))


@pytest.mark.parametrize("lambda_s", [0, 0.2])
def test_objective_follows_its_definition(lambda_s):
    problem = problem_of(SAMPLE, lambda_s, k=None)
    W, Z = problem.graph.matrix(6), cggm.sparsity_weights(SAMPLE.S).to_numpy()
    assert problem.objective(BLOCKS, 0.7) == pytest.approx(objective(FULL, SAMPLE.S, W, Z, 0.7, lambda_s))


@pytest.mark.parametrize(("options", "error"), [(Options(), 1e-6), (CYCLIC, 1e-3)])
def test_the_extremes_of_the_penalties_have_closed_forms(options, error):
    problem = problem_of(SAMPLE, options=options)
    assert distance(problem.solve(0)[0].full(), np.linalg.inv(SAMPLE.S)) < error
    assert distance(problem.solve(1e3)[0].full(), np.linalg.inv(block_average(SAMPLE.S, [0] * 6))) < error
    assert distance(replace(problem, lambda_s=1e3).solve(0)[0].full(), np.diag(1 / DATA.var())) < error


def test_the_largest_penalties_do_not_overflow():
    matrix, converged = problem_of(sample_of(DATA / 1e3), 1e308).solve(1e308)
    assert converged
    assert_allclose(matrix.full(), 1e6 * np.eye(6) / DATA.var().mean(), rtol=1e-6)


def test_a_graph_without_edges_has_no_clustering_penalty():
    assert distance(problem_of(SAMPLE, given=chain_graph()).solve(5)[0].full(), np.linalg.inv(SAMPLE.S)) < 1e-7


def test_the_clusters_of_a_start_stay_together():
    matrix, _ = problem_of(SAMPLE).solve(0, partition(BLOCKS.labels))
    assert distance(matrix.full(), np.linalg.inv(block_average(SAMPLE.S, BLOCKS.labels))) < 1e-7


def test_a_start_at_the_minimiser_converges_at_once():
    problem = problem_of(SAMPLE)
    hurried = replace(problem, options=Options(maxiter=2))
    assert hurried.solve(2, problem.solve(2)[0])[1]
    assert not hurried.solve(2)[1]


def test_block_descent_gets_the_papers_fusion_distance_and_the_users_limits(monkeypatch):
    calls = spy(monkeypatch, module, "Cyclic")
    sample = matrix_sample(np.diag([1, 1 / 2, 1 / 4]))  # its inverse has distances of 1, 2 and 3
    problem_of(sample, options=Options("cyclic", 1e-4, 77)).solve(0)
    assert calls[0][0][1:4] == pytest.approx((1e-4, 77, 1e-3 * 2 * sample.unit))


def test_a_singular_sample_needs_one_of_the_penalties():
    problem_of(SINGULAR).check_exists(0.1)
    problem_of(SINGULAR, lambda_s=0.1).check_exists(0)
    with pytest.raises(cggm.NoEstimateError, match="without a penalty"):
        problem_of(SINGULAR).solve(0)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_clustering_cannot_mend_a_singular_block_average(unit):
    problem_of(matrix_sample(unit * SINGULAR.S, 5)).check_exists(1)
    with pytest.raises(cggm.NoEstimateError, match="Each row sums to the same number"):
        problem_of(matrix_sample(unit * equicorrelated(3, -0.5))).check_exists(1)
    with pytest.raises(cggm.NoEstimateError, match="mend that. Make"):
        problem_of(matrix_sample(unit * equicorrelated(3, 1))).check_exists(1)
    copies_apart = unit * np.array([[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
    with pytest.raises(cggm.NoEstimateError, match="mend that. Make"):
        problem_of(matrix_sample(copies_apart), given=Graph.from_matrix(np.kron(np.eye(2), np.ones((2, 2))))).solve(1)


def test_a_singular_path_starts_before_the_first_merge(monkeypatch):
    problem = problem_of(SINGULAR)
    monkeypatch.setattr(module, "FIRST_GAMMA", 5.0)
    lambda_c, _, converged = problem.first_point()
    assert converged
    assert len(problem.solve(lambda_c)[0].sizes) == 6 > len(problem.solve(4 * lambda_c)[0].sizes)
    assert problem_of(SAMPLE).first_point()[0] == 0


def test_copies_of_a_column_do_not_push_the_start_ever_lower(monkeypatch):
    calls = spy(monkeypatch, module, "Newton")
    _, solver, _ = problem_of(sample_of(DATA.assign(copy=DATA["x0"]))).first_point()
    assert solver.state.blocks.K == 6
    assert len(calls) == 2


@pytest.mark.parametrize("sample", [SAMPLE, SINGULAR], ids=["regular", "singular"])
def test_an_automatic_path_has_minimisers_one_per_cent_apart(sample):
    problem = problem_of(sample)
    points = problem.walk()
    matrices = [points.matrix(i).full() for i in range(len(points.lambdas))]
    assert points.n_clusters[[0, -1]].tolist() == [6, 1]
    assert max(map(distance, matrices[1:], matrices)) <= 0.01
    for i in (0, 5):
        assert distance(matrices[i], problem.solve(points.lambdas[i])[0].full()) < 1e-3


@pytest.mark.parametrize("options", [Options(), CYCLIC])
@pytest.mark.parametrize("sample", [SAMPLE, SINGULAR], ids=["regular", "singular"])
def test_a_path_on_a_grid_has_the_minimisers(sample, options):
    points = problem_of(sample, options=options).walk(np.array([1.0, 3.0]))
    for i, lambda_c in enumerate([1, 3]):
        assert distance(points.matrix(i).full(), problem_of(sample).solve(lambda_c)[0].full()) < 0.02


def test_tiny_weights_are_squeezed_in_their_order():
    problem = replace(problem_of(SAMPLE), graph=chain_graph(2, 2e-30, 2e-60, 2e-160, 2e-260))
    assert_allclose(problem.bounded().graph.weight, [2, 2e-30, 2e-60, 2e-70, 2e-80])
    mild = replace(problem, graph=chain_graph(1, 1e-79))
    given = problem_of(SAMPLE, given=problem.graph)
    assert mild.bounded() is mild
    assert given.bounded() is given


def test_a_point_is_added_only_if_it_is_new_and_keeps_the_path_nested():
    problem = problem_of(SAMPLE)
    points = problem.walk(np.array([0.5, 2.0]))
    for i, lambda_c in [(1, 1.0), (2, 500.0)]:
        assert distance(problem.with_point(points, lambda_c).matrix(i).full(), problem.solve(lambda_c)[0].full()) < 1e-4
    assert problem.with_point(points, 0.1) is points
    assert problem.with_point(points, 2.0) is points
    never_merged = points_of([points.matrix(0)] * 2, [0.5, 1000])
    assert problem.with_point(never_merged, 500) is never_merged


@pytest.mark.parametrize(
    ("p", "r", "target", "hard"),
    [
        (21, 0.44, "precision", False),  # the largest eigenvalue is 1 + 20 r
        (21, 0.46, "precision", True),
        (21, 0.89, "covariance", False),  # that of the inverse is 1 / (1 - r)
        (21, 0.902, "covariance", True),
        (2, 0.94, "precision", False),  # the variance inflation is 1 / (1 - r^2)
        (2, 0.95, "precision", True),
    ],
)
def test_a_strong_factor_or_near_collinearity_makes_a_problem_hard(p, r, target, hard):
    assert problem_of(matrix_sample(equicorrelated(p, r), target=target))._is_hard == hard


def test_only_large_hard_lasso_problems_start_from_admm(monkeypatch):
    calls = spy(monkeypatch, Rough, "refined")
    hard_problem(p=19).solve(1)
    hard_problem(lambda_s=0).solve(1)
    hard_problem(lambda_s=1e7).solve(1)
    hard_problem().solve(1e15)
    problem_of(sample_of(noise(80, 20)), 0.3).solve(1)
    assert not calls
    hard_problem(lambda_s=1e6).solve(1)
    hard_problem(options=Options(tol=1e-6, maxiter=300)).solve(1)
    assert_allclose([(call["tol"], call["maxiter"]) for _, call in calls], [(1e-9, 1200), (1e-7, 300)])


def test_a_start_from_admm_is_finished_to_the_same_minimiser(monkeypatch):
    problem = hard_problem()
    calls = spy(monkeypatch, module, "Newton")
    matrix, converged = problem.solve(1)
    assert converged
    assert len(calls) == 1
    assert problem._rough_start(1, tol=1e-6).residual < 1e-6
    monkeypatch.setattr(module, "ROUGH_FROM", np.inf)
    assert distance(matrix.full(), problem.solve(1)[0].full()) < 1e-6


@pytest.mark.parametrize(
    ("tuned", "lambda_c", "tol", "stands"),
    [
        (True, 1, 1e-10, True),
        (False, 1, 1e-10, False),
        (True, 1, 1e-3, False),  # the duality gap is too wide
        (True, 30, 1e-10, False),  # variables merge
    ],
)
def test_a_certified_rough_solution_stands_without_newton(monkeypatch, tuned, lambda_c, tol, stands):
    problem = hard_problem()
    exact, _ = problem.solve(lambda_c)
    calls = spy(monkeypatch, module, "Newton")
    matrix, _ = problem.solve(lambda_c, tol=tol, rough_state=problem.rough().first if tuned else None)
    assert (not calls) == stands
    assert distance(matrix.full(), exact.full()) < max(10 * tol, 1e-6)


def test_a_gap_that_is_just_too_wide_is_closed_by_one_more_digit():
    problem, enough = hard_problem(), module.CERTIFIED_GAP * hard_problem().sample.p
    solutions = (
        problem.rough(double=True).refined(1, problem.lambda_s, None, 2.0**-k, 500, None) for k in range(8, 30)
    )
    near = [each for each in solutions if problem.within_gap(each, 1, enough) is None][-1]
    found = problem._certified(near, 1, None).scaled(1 / problem.sample.unit)
    assert problem.objective(found, 1) - problem.objective(problem.solve(1)[0], 1) < enough


@pytest.mark.parametrize(("hard", "slack", "n_newton"), [(False, 1, 1), (True, 1, 0), (True, -1, 1)])
def test_the_lower_bound_is_tight_and_improved_only_if_need_be(monkeypatch, hard, slack, n_newton):
    problem = hard_problem() if hard else problem_of(SAMPLE, 0.3)
    least = problem.objective(problem.solve(2)[0], 2)
    calls = spy(monkeypatch, module, "Newton")
    assert -1e-10 < least - problem.lower_bound(2, least - slack) < 1e-6
    assert len(calls) == n_newton


def test_only_a_large_path_is_limited_by_the_available_memory(monkeypatch):
    calls = spy(monkeypatch, module, "Walk")
    monkeypatch.setattr(module.memory, "available", lambda: 10**9)
    for small in (5, 6):
        monkeypatch.setattr(module, "SMALL_PATH", small)
        problem_of(SAMPLE).walk(np.array([1.0]))
    assert [args[-1] for args, _ in calls] == [9 * 10**8, 2**31]
