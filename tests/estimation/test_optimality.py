"""The solvers against CVXPY, scikit-learn, closed forms and finite differences."""

import zlib

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.covariance import graphical_lasso
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import block_average, chain, distance, noise, objective, penalty_terms

import cggm
from cggm._kernels.solvers.newton import Newton
from cggm._kernels.solvers.state import State
from cggm.estimation.blockmatrix import BlockMatrix


def convex_optimum(S, W, Z, lambda_c, lambda_s):
    theta = cp.Variable(S.shape, symmetric=True)
    clustering = sum(weight * cp.norm(cp.hstack(gaps)) for weight, gaps in penalty_terms(theta, W, lambda_c))
    loss = -cp.log_det(theta) + cp.trace(S @ theta) + clustering + lambda_s * cp.sum(cp.multiply(Z, cp.abs(theta)))
    cp.Problem(cp.Minimize(loss)).solve(cp.CLARABEL)
    return theta.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("lambda_c", "lambda_s"), [(0.3, 0), (2, 0), (0.3, 0.1), (2, 0.05), (50, 0.05)])
@pytest.mark.parametrize(("n", "target"), [(60, "precision"), (60, "covariance"), (5, "precision")])
def test_fit_agrees_with_cvxpy(n, target, lambda_c, lambda_s):
    data = chain(6, n, n_clusters=2)
    S = data.cov().to_numpy() if target == "precision" else np.linalg.inv(data.cov())
    problem = (S, cggm.clustering_weights(S, 2).to_numpy(), cggm.sparsity_weights(S).to_numpy(), lambda_c, lambda_s)
    fit, optimum = cggm.CGGM(data, target=target).fit(lambda_c, lambda_s, k=2), convex_optimum(*problem)
    assert distance(getattr(fit, target), optimum) < 1e-3
    assert fit.objective == pytest.approx(objective(getattr(fit, target).to_numpy(), *problem), abs=1e-9)
    assert fit.objective <= objective(optimum, *problem) + 1e-8
    assert fit.duality_gap < 1e-5


@pytest.mark.parametrize("n", [200, 12])
def test_no_clustering_is_the_graphical_lasso(n):
    data = chain(15, n)
    expected = graphical_lasso(data.cov().to_numpy(), 0.2, tol=1e-9, enet_tol=1e-12, max_iter=1000)[1]
    fit = cggm.CGGM(data).fit(0, 0.2, sparsity_weights="unit")
    assert distance(fit.precision, expected) < 1e-6
    assert np.array_equal(fit.precision == 0, expected == 0)


def test_no_penalty_inverts_the_sample_covariance(model):
    assert distance(model.fit(0).precision, np.linalg.inv(chain().cov())) < 1e-12


def test_weights_follow_their_definition():
    S = chain(6).cov().to_numpy()
    pilot, pairs = np.linalg.inv(S), np.triu_indices(6, 1)
    squares = np.array([np.sum(np.square(gaps)) for _, gaps in penalty_terms(pilot, np.ones((6, 6)), 1)])
    weights = cggm.clustering_weights(S, k=None, phi=2).to_numpy()
    np.testing.assert_allclose(weights[pairs], np.exp(-2 * squares / squares.mean()))
    nearest = cggm.clustering_weights(S, k=1, phi=2, connected=False).to_numpy()
    assert {frozenset(pair) for pair in np.argwhere(nearest)} == {frozenset([j, weights[j].argmax()]) for j in range(6)}
    kept = nearest[pairs] > 0
    by_edges = cggm.clustering_weights(S, k=1, phi=2, connected=False, scale="edges").to_numpy()
    np.testing.assert_allclose(by_edges[pairs][kept], np.exp(-2 * squares[kept] / squares[kept].mean()))
    reciprocal = 1 / np.maximum(np.abs(pilot[pairs]), 0.005 / np.diag(S).mean())
    np.testing.assert_allclose(cggm.sparsity_weights(S).to_numpy()[pairs], reciprocal / reciprocal.mean())


def test_gap_bounds_the_error_of_a_fit_that_stops_early(model):
    rough = model.fit(1.5, 0.05, method="cyclic", tol=0.01)
    excess = rough.objective - model.fit(1.5, 0.05).objective
    assert 1e-4 < excess <= rough.duality_gap < excess + 1e-5


def test_fits_and_paths_warn_when_they_stop_early(model):
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        assert not model.fit(0, 0.05, method="cyclic", maxiter=1).converged
    with pytest.warns(ConvergenceWarning):
        assert not model.fit(1.5, 0.05, maxiter=1).converged
    with pytest.warns(ConvergenceWarning):
        assert not model.fit_path(lambda_s=0.05, maxiter=1, tol=1e-12).converged


def test_a_path_converges_where_many_clusters_meet_at_once():
    rng = np.random.default_rng([2026, zlib.crc32(b"approximate_random"), 15, 3, 12])
    model = cggm.CGGM(cggm.simulate.design("approximate_random", seed=rng).sample(seed=rng))
    tuning = {"lambda_s": 0.17652291106431814, "k": 5, "phi": 3.4}
    path = model.fit_path(**tuning)
    assert path.converged
    assert max(distance(fit.precision, model.fit(fit.lambda_c, **tuning).precision) for fit in path[38:48]) < 1e-4


@pytest.mark.parametrize("labels", [[0, 1, 2, 3, 4, 5], [0, 0, 1, 2, 2, 2]])
def test_derivatives_match_finite_differences(labels):
    labels, S = np.array(labels, dtype=np.intc), chain(6).cov().to_numpy().copy()
    W, (head, tail) = cggm.clustering_weights(S, None).to_numpy(), np.triu_indices(6, 1)
    point, along = (BlockMatrix.average(m, labels) for m in (np.linalg.inv(S), noise(9, 6).cov().to_numpy()))
    state = State(S, np.zeros((6, 6)), head, tail, W[head, tail])
    state.load(labels, point.values)
    _, slope, curvature = Newton(state, 1e-8, 1).derivatives(6 / np.sqrt(5) / W[head, tail].sum(), 1e-9, along.values)
    h = 1e-4
    low, middle, high = (objective(point.full() + t * along.full(), S, W, 0, 1, 0) for t in (-h, 0, h))
    assert slope == pytest.approx((high - low) / (2 * h), rel=1e-5)
    assert curvature == pytest.approx((high - 2 * middle + low) / h**2, rel=1e-5)


def test_refits_without_zeros_have_closed_forms():
    data, clusters = chain(), [1, 1, 2, 1, 2, 3, 3, 3, 4]
    S = data.cov().to_numpy()
    for settings, expected in [
        ({}, block_average(S, clusters)),
        ({"target": "covariance"}, block_average(S, clusters)),
        ({"target": "covariance", "likelihood": "inverse"}, np.linalg.inv(block_average(np.linalg.inv(S), clusters))),
    ]:
        assert distance(cggm.CGGM(data, **settings).fit_structure(clusters).covariance, expected) < 1e-12


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_refit_with_zeros_maximises_the_likelihood(target):
    data, clusters = chain(6), np.repeat([1, 2, 3], 2)
    fit = cggm.CGGM(data, target=target).fit_structure(clusters, zeros=[(1, 3), (2, 2)])
    estimate, S = getattr(fit, target).to_numpy(), data.cov().to_numpy()
    basis = np.array([estimate == value for value in fit.params])

    def loss(values):
        matrix = np.tensordot(values, basis, 1)
        precision = matrix if target == "precision" else np.linalg.inv(matrix)
        return (S * precision).sum() - np.linalg.slogdet(precision)[1] if np.linalg.eigvalsh(matrix)[0] > 0 else 1e9

    best = minimize(loss, np.r_[1.0, 1, 1, 0, 0, 0, 0], method="SLSQP", tol=1e-13)
    assert estimate[0, 5] == estimate[2, 3] == 0
    np.testing.assert_allclose(fit.params, best.x, atol=1e-4)


def test_refit_keeps_the_clusters_and_zeros(model):
    fit = model.fit(3, 0.1, k=3)
    refit = fit.refit()
    assert (fit.precision == 0).any(axis=None)
    assert refit.clusters.equals(fit.clusters)
    assert (refit.precision == 0).equals(fit.precision == 0)
    assert refit.llf > fit.llf


@pytest.mark.parametrize("lambda_s", [0, 0.05])
@pytest.mark.parametrize("lambda_c", [0.5, 2, 4, 200])
def test_cyclic_is_near_newton(model, lambda_c, lambda_s):
    exact, cyclic = (model.fit(lambda_c, lambda_s, k=3, method=method) for method in ("newton", "cyclic"))
    assert distance(cyclic.precision, exact.precision) < 0.02
    # Its fusions are approximate, so near a merge it has the clusters of a slightly different penalty.
    more, fewer = (model.fit(lambda_c * factor, lambda_s, k=3).n_clusters for factor in (0.9, 1.1))
    assert more >= cyclic.n_clusters >= fewer


@pytest.mark.filterwarnings("ignore:The columns .* are collinear")
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_cyclic_does_not_pass_off_a_stall_as_a_fit():
    refusals = []
    for seed in range(12):
        model = cggm.CGGM(noise(5, 1, seed).to_numpy() * [1, 3] + 1e-3 * noise(5, 2, 100 + seed))
        try:
            fit = model.fit(5, method="cyclic", maxiter=200)
        except cggm.NoEstimateError as error:
            refusals.append(str(error))
            continue
        assert np.linalg.cond(fit.precision) < 1e13
        assert not fit.converged or fit.objective == pytest.approx(model.fit(5).objective, rel=0.01)
    assert refusals
    assert all("stalled at a singular matrix" in refusal for refusal in refusals)


def test_cyclic_path_is_near_newton(model):
    path = model.fit_path(k=3, method="cyclic")
    assert path[-1].n_clusters == 1
    assert max(distance(fit.precision, model.fit(fit.lambda_c, k=3).precision) for fit in path[::5]) < 0.02
