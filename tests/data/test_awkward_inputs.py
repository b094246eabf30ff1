"""Data and arguments as users really bring them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, is_valid_linkage
from support import QUICK_CV, chain, distance, groups, is_positive_definite, noise

import cggm


def one_warning(category, match, work):
    with pytest.warns(category, match=match) as caught:
        result = work()
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return result


def test_one_huge_column_fits_with_one_warning():
    data = chain().assign(V4=lambda d: d.V4 * 1e6)
    cv = one_warning(cggm.DataWarning, "'V4'.*standardize=True", lambda: cggm.CGGM(data).fit_cv(**QUICK_CV))
    assert is_positive_definite(cv.best.precision)
    assert distance(*(cggm.CGGM(d, standardize=True).fit(1, 0.02).precision for d in (data, chain()))) < 1e-7


def test_tied_distances_do_not_depend_on_column_order():
    names = list("abcdefgh")
    ring = pd.DataFrame(
        np.linalg.inv(np.eye(8) + 0.3 * (np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0))), names, names
    )
    order = list("dhafcbge")
    first, second = (cggm.clustering_weights(S, k=1) for S in (ring, ring.loc[order, order]))
    np.testing.assert_allclose(second.loc[names, names], first, atol=1e-12)


def test_shuffled_columns_and_a_seed_repeat_the_result(model, cv):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert model.fit_cv(**QUICK_CV).scores.equals(cv.scores)
    assert not model.fit_cv(seed=1, **QUICK_CV).scores.equals(cv.scores)
    assert groups(cggm.CGGM(chain().iloc[:, ::-1]).fit_cv(**QUICK_CV).best.clusters) == groups(cv.best.clusters)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_more_columns_than_rows():
    model = cggm.CGGM(chain(100, 31, n_clusters=4))
    path = model.fit_path(k=3)
    assert (path[0].n_clusters, path[-1].n_clusters) == (100, 1)
    assert all(is_positive_definite(fit.precision) for fit in path[::10])
    assert is_positive_definite(model.fit_cv(3, lambda_s=0, folds=2).best.precision)
    with pytest.raises(cggm.NoEstimateError, match="31 rows are too few for 100 columns"):
        model.fit(0, 0)
    with pytest.raises(cggm.NoEstimateError, match="covariance target"):
        cggm.CGGM(chain(100, 31), target="covariance")


def test_singular_only_in_training():
    cv = cggm.CGGM(chain(37, 43)).fit_cv(3, lambda_s=0, folds=5)
    incomplete = cv.scores.filter(like="fold_").isna().any(axis=1)
    assert incomplete.any()
    assert cv.scores["mean"].isna().equals(incomplete)
    assert is_positive_definite(cv.best.precision)


@pytest.mark.filterwarnings("ignore:The columns .* are collinear")
@pytest.mark.parametrize("seed", range(6))
def test_merged_copies_converge_however_large_their_precision(seed):
    data = chain(6).assign(extra=lambda d: d.V2 + 1e-8 * noise(150, 1, seed).x0)
    fit = cggm.CGGM(data).fit(1.4e-5, 0.02, k=3, phi=1.7, pilot="shrunk")
    assert fit.precision.loc["V2", "V2"] > 1e6
    assert fit.converged
    assert fit.duality_gap < 1e-4


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        (lambda d: d.V2, "'V2', 'extra'"),
        (lambda d: d.V2 + 1e-8 * noise(150, 1).x0, "'V2', 'extra'"),
        (lambda d: d.V1 + d.V2 + d.V3, "'V1', 'V2', 'V3', 'extra'"),
    ],
)
def test_collinear_columns(extra, named):
    model = cggm.CGGM(chain(6).assign(extra=extra))
    with pytest.raises(cggm.NoEstimateError, match=f"columns {named} are collinear"):
        model.fit(0)
    one_warning(cggm.DataWarning, f"columns {named} are collinear", lambda: model.fit_path(k=1))
    for work in (
        lambda: model.fit(0, 0.05),
        lambda: model.fit(1),
        lambda: model.fit_cv(**QUICK_CV).best,
        lambda: model.fit_cv().best,
        lambda: model.fit_ic().best,
        lambda: model.fit_clusters(),
        lambda: model.fit_structure([1] * 7),
    ):
        fit = one_warning(cggm.DataWarning, f"columns {named} are collinear", work)
        assert fit.converged
        assert is_positive_definite(fit.precision)


@pytest.mark.filterwarnings("ignore:The columns .* are collinear")
def test_shares_need_the_lasso():
    shares = np.exp(chain(5) / 3).pipe(lambda d: d.div(d.sum(axis=1), axis=0))
    with pytest.raises(cggm.NoEstimateError, match="'V5' are collinear.*sums to the same.*lambda_s"):
        cggm.CGGM(shares).fit_path()
    assert is_positive_definite(cggm.CGGM(shares).fit_cv(**QUICK_CV).best.precision)


def test_constant_columns_are_named():
    with pytest.raises(ValueError, match="constant columns: 'V3'"):
        cggm.CGGM(chain().assign(V3=0.1))
    with pytest.raises(ValueError, match=r"fold \d of 5.*'V3'"):
        cggm.CGGM(chain().assign(V3=np.arange(150) == 7)).fit_cv()


def test_price_levels_warn_once():
    prices = 100 * np.exp(0.01 * chain().cumsum())
    assert one_warning(cggm.DataWarning, "trending", lambda: cggm.CGGM(prices).fit(1, 0.1)).converged


@pytest.mark.parametrize(
    "labels",
    [pd.MultiIndex.from_product([["a", "b"], [1, 2]]), pd.Index([7, 3, 5, 1]), pd.Index(["株", "Δ", "ع", "é"])],
)
def test_labels_are_kept(labels):
    data = chain(4, n_clusters=2).set_axis(labels, axis=1)
    cv = cggm.CGGM(data).fit_cv(lambda_s=0, **QUICK_CV)
    for index in (cv.best.clusters.index, cv.best.precision.columns, cv.path.memberships.columns):
        pd.testing.assert_index_equal(index, labels)
    assert cv.best.score(data.iloc[:, ::-1]) == cv.best.score(data)


def test_any_memory_layout(model, tmp_path):
    rows = chain().to_numpy(copy=True)
    np.save(tmp_path / "rows.npy", rows)
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    for array in (mapped, np.asfortranarray(rows), np.repeat(rows, 2, axis=1)[:, ::2], rows.astype(">f8")):
        assert np.array_equal(cggm.CGGM(array).fit(1).precision, model.fit(1).precision)
        assert np.array_equal(array, chain())
    assert model.fit_structure(np.repeat([5, 2, 9], 3).astype(np.int32)).clusters.tolist() == [
        1,
        1,
        1,
        2,
        2,
        2,
        3,
        3,
        3,
    ]


@pytest.mark.parametrize("S", [np.eye(6), 0.5 + 0.5 * np.eye(6), np.eye(2), [[1, 0.3], [0.3, 2]]])
def test_ties_and_two_variables_give_a_valid_linkage(S):
    linkage = cggm.CGGM.from_cov(S, 50).fit_path(weights=np.ones_like(S)).linkage()
    assert is_valid_linkage(linkage)
    assert np.isfinite(linkage).all()


def test_counts_that_do_not_occur(model):
    path = model.fit_path(weights=np.kron(np.eye(3), np.ones((3, 3))))
    with pytest.raises(ValueError, match="counts that occur are 3, .*9"):
        path.at(n_clusters=1)
    with pytest.raises(ValueError, match="ends in 3"):
        path.linkage()


@pytest.mark.parametrize("grid", [None, [0, 1000]])
def test_at_finds_every_count_of_the_linkage(model, grid):
    path = model.fit_path(grid, k=2)
    for height in np.unique(path.linkage()[:, 2]):
        labels = fcluster(path.linkage(), height, "distance")
        assert groups(path.at(labels.max()).clusters) == groups(pd.Series(labels, path[0].clusters.index))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("weights", value) for value in [-np.ones((9, 9)), np.full((9, 9), np.nan), np.eye(9, k=1), np.ones((3, 3))]),
        *[("lambda_c", -1), ("lambda_c", np.inf), ("lambda_s", -0.1), ("lambda_s", "big"), ("k", 0), ("k", 2.5)],
        *[("phi", np.nan), ("sparsity_weights", "none"), ("tol", 0), ("maxiter", 0), ("refit", "yes"), ("seed", -1)],
        *[
            ("folds", 76),
            ("folds", 1),
            ("folds", [([0, 1, 2], [2, 3])]),
            ("folds", [([0, 1], [2, 150])]),
            ("n_jobs", 0),
        ],
    ],
)
def test_invalid_arguments_are_named(model, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        model.fit_cv(**{name: value})


def test_best_at_the_edge_of_a_grid(model):
    for grid, way in [([0.01, 0.02], "upwards"), ([3, 4], "downwards")]:
        one_warning(cggm.GridWarning, f"lambda_c.*{way}", lambda g=grid: model.fit_cv(3, 1, g, 0, refit=False))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.fit_cv(3, 1, [0, 1000], 0, refit=False).best.lambda_c == 0
        assert cggm.CGGM(noise(100, 5)).fit_cv(3, 1, [0, 1000], 0, refit=False).best.n_clusters == 1
