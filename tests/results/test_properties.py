"""What must hold for any data."""

import warnings
import zlib
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage
from scipy.stats import multivariate_normal
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import QUICK_CV, block_average, chain, distance, groups, is_positive_definite

import cggm

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)


@st.composite
def tables(draw):
    """Any shape, rank, scale and rounding."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, p = draw(st.integers(3, 40)), draw(st.integers(2, 10))
    rank, residual = draw(st.integers(1, p)), draw(st.sampled_from([1, 1, 0.1, 1e-4, 1e-8, 0]))
    rows = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, p)) + residual * rng.standard_normal((n, p))
    if draw(st.booleans()):
        rows = rows.round()
    return pd.DataFrame(
        rows * 10.0 ** (draw(st.integers(-8, 8)) + draw(st.sampled_from([0, 0, 1, 3])) * rng.normal(size=p))
    )


@seeded
@given(
    tables(),
    st.sampled_from(["fit", "cyclic", "path", "cv", "refit"]),
    st.sampled_from([{}, {"standardize": True}, {"target": "covariance"}]),
    st.sampled_from([0, 1e-3, 0.1, 10]),
    st.sampled_from([0, 0.5, 20]),
)
def test_any_table_gives_a_valid_fit_or_a_clear_error(data, call, options, lambda_s, phi):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = cggm.CGGM(data, **options)
            unit = np.diag(model.sample_covariance).mean() ** (-1 if "target" in options else 1)
            tuning = {"lambda_s": lambda_s * unit, "k": 2, "phi": phi}
            fits = {
                "fit": lambda: [model.fit(unit, **tuning)],
                "cyclic": lambda: [model.fit(unit, method="cyclic", maxiter=200, **tuning)],
                "refit": lambda: [model.fit(unit, **tuning).refit()],
                "path": lambda: model.fit_path(**tuning)[::20],
                "cv": lambda: [model.fit_cv(folds=2, **tuning).best],
            }[call]()
        except ValueError as error:
            refusal, fits = error, []
    assert {type(warning.message) for warning in caught} <= {cggm.DataWarning, ConvergenceWarning}
    assert (
        fits
        or isinstance(refusal, cggm.NoEstimateError)
        or any(w in str(refusal) for w in ["constant", "folds", "symm"])
    )
    for fit in fits:
        assert is_positive_definite(getattr(fit, fit.target))
        assert fit.converged or any(warning.category is ConvergenceWarning for warning in caught)


@pytest.mark.parametrize("seed", range(6))
def test_column_order_changes_nothing(seed):
    data = chain(seed=seed)
    shuffled = data.sample(frac=1, axis=1, random_state=seed)
    first, second = (cggm.CGGM(table).fit(2, 0.03, k=2) for table in (data, shuffled))
    assert groups(first.clusters) == groups(second.clusters)
    assert distance(second.precision.loc[data.columns, data.columns], first.precision) < 1e-7


def test_blocks_are_exact_in_the_inverse_too(path):
    for fit in path[::7]:
        assert is_positive_definite(fit.precision)
        np.testing.assert_allclose(fit.precision @ fit.covariance, np.eye(9), atol=1e-12)
        for matrix in (fit.precision, fit.covariance):
            np.testing.assert_allclose(matrix, block_average(matrix, fit.clusters), atol=1e-14)
            assert len(np.unique(matrix)) <= fit.n_clusters * (fit.n_clusters + 3) // 2


def test_path_is_nested_and_moves_in_small_steps(path):
    assert (path[0].n_clusters, path[0].lambda_c, path[-1].n_clusters) == (9, 0, 1)
    assert path.lambdas.is_monotonic_increasing
    for before, after in pairwise(path):
        assert distance(after.precision, before.precision) <= 0.01
        assert (after.clusters.groupby(before.clusters).nunique() == 1).all()


def test_path_points_are_the_minimisers(model, path):
    for fit in path[::9]:
        assert distance(fit.precision, model.fit(fit.lambda_c, 0.02, k=3).precision) < 1e-4
    given_grid = model.fit_path([5, 0.1, 1], 0.02, k=3)
    assert given_grid.lambdas.tolist() == [0.1, 1, 5]
    assert distance(given_grid[1].precision, model.fit(1, 0.02, k=3).precision) < 1e-4


def test_linkage_heights_are_the_merge_points(model, path):
    linkage = path.linkage()
    assert is_valid_linkage(linkage)
    assert is_monotonic(linkage)
    for height in np.unique(linkage[:, 2]):
        below, above = (model.fit(height * factor, 0.02, k=3).n_clusters for factor in (0.99, 1.01))
        assert below > 9 - (linkage[:, 2] <= height).sum() >= above
    assert groups(pd.Series(fcluster(linkage, 3, "maxclust"), chain().columns)) == groups(path.at(3).clusters)


@pytest.mark.parametrize("factor", [1e-4, 0.01, 1e4])
def test_units_change_nothing(cv, factor):
    scaled = cggm.CGGM(chain() * factor).fit_cv(**QUICK_CV)
    assert scaled.best.clusters.equals(cv.best.clusters)
    assert (scaled.best.precision == 0).equals(cv.best.precision == 0)
    assert distance(scaled.best.precision * factor**2, cv.best.precision) < 1e-4


def test_likelihood_and_score_follow_their_definitions(path):
    fit, data, other = path.at(3), chain(), chain(seed=2)
    assert fit.llf == pytest.approx(multivariate_normal(data.mean(), fit.covariance).logpdf(data).sum())
    assert fit.df_model == len(fit.params) == len(set(fit.precision.to_numpy().ravel()) - {0})
    assert fit.bic - fit.aic == pytest.approx((np.log(150) - 2) * fit.df_model)
    assert fit.score(other) == pytest.approx(
        np.trace(other.cov() @ fit.precision) - np.linalg.slogdet(fit.precision)[1]
    )
    np.testing.assert_allclose(fit.cluster_means(other), other.T.groupby(fit.clusters).mean().T)


def test_unpenalised_partial_correlation_is_that_of_residuals(model):
    rows = (chain() - chain().mean()).to_numpy()
    residuals = rows[:, :2] - rows[:, 2:] @ np.linalg.lstsq(rows[:, 2:], rows[:, :2])[0]
    assert model.fit(0).partial_correlation.iloc[0, 1] == pytest.approx(np.corrcoef(residuals.T)[0, 1])


def test_results_are_immutable(path):
    fit = path.at(3)
    precision, original = fit.precision, fit.precision.copy()
    precision.iloc[0, 0] = 99
    assert fit.precision.equals(original)
    with pytest.raises(AttributeError):
        fit.converged = False


def test_a_negligible_uphill_step_does_not_stall_a_path():
    """At one point of this path, pinning an entry at zero costs less than the tolerance but fails the line search."""
    rng = np.random.default_rng([2026, zlib.crc32(b"approximate_chain"), 15, 3, 6])
    model = cggm.CGGM(cggm.simulate.design("approximate_chain", seed=rng).sample(seed=rng))
    assert model.fit_path(lambda_s=5.916806333213832, k=1).converged
