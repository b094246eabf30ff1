"""The fast search and its rough solver, against exact fits."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from series import factors
from sklearn.model_selection import KFold
from support import SHARED, chain, distance, is_positive_definite, needs_shared, noise, questionnaire, real_set

import cggm
from cggm.data.dependence.record import Dependence
from cggm.estimation.weights import Weighting
from cggm.tuning import fast_search
from cggm.tuning.folds import Folds
from cggm.tuning.request import CVRequest

DATA = questionnaire(150, (8, 9, 7))[0]


@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize(("lambda_c", "lambda_s"), [(0, 0.1), (0.5, 0), (0.5, 0.05), (8, 0.02)])
def test_the_rough_solver_reaches_the_exact_fit(lambda_c, lambda_s, double, monkeypatch):
    monkeypatch.setattr("cggm.estimation.problem.ROUGH_FROM", np.inf)  # so that the exact fit owes nothing to it
    exact = cggm.CGGM(DATA, standardize=True).fit(lambda_c, lambda_s, k=3, pilot="shrunk")
    rough = exact._problem.rough(double=double).solve(lambda_c, lambda_s, tol=1e-5, maxiter=2000)
    assert distance(rough.matrix, exact.precision) < 1e-3
    if double:
        assert -1e-9 < exact.objective - rough.lower_bound(DATA.corr().to_numpy()) < 1e-3


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_rough_scores_are_those_of_exact_fits(target):
    folds = list(KFold(3).split(DATA))
    scores = cggm.CGGM(DATA, target, True).fit_cv(folds=folds).scores.query("not refit")
    for _, row in scores.iterrows():
        model = cggm.CGGM(DATA.iloc[folds[0][0]], target, True)
        fit = model.fit(row["lambda_c"], row["lambda_s"], row["k"], row["phi"], pilot="shrunk")
        assert row["fold_1"] == pytest.approx(fit.score(DATA.iloc[folds[0][1]]), abs=0.002 * 24)
    assert len(scores) >= 5


def test_the_winner_is_exact_and_its_settings_repeat_it():
    model = cggm.CGGM(DATA, standardize=True)
    cv = model.fit_cv(search="fast", refit=False)
    settings = {name: value for name, value in cv.best_params.items() if name != "refit"}
    assert cv.best.duality_gap < 1e-6
    assert distance(model.fit(**settings).precision, cv.best.precision) < 1e-7
    assert cv.path[-1].n_clusters == 1
    assert cv.best.lambda_c in cv.path.lambdas.tolist()


def test_true_blocks_and_zeros_are_found():
    truth = cggm.simulate.design("chain", n=400)
    best = cggm.CGGM(truth.sample(seed=0)).fit_cv().best
    assert truth.metrics(best)[["ari", "fpr", "fnr"]].tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    "named",
    [{"k": (1, 3, 5)}, {"phi": None}, {"lambda_c": None}, {"weights": None}, {"refit": "best"}, {"rule": "stable"}],
)
def test_naming_a_setting_asks_for_the_grid(named):
    model = cggm.CGGM(chain(4, 40, n_clusters=2))
    assert model.fit_cv(folds=2, **named).scores.equals(model.fit_cv(folds=2, search="grid").scores)
    assert len(model.fit_cv(folds=2, search="fast", **named).scores) < 200


@pytest.mark.parametrize("factor", [1e-4, 100])
def test_a_common_unit_changes_nothing(factor):
    plain, scaled = (cggm.CGGM(data).fit_cv().best for data in (DATA, DATA * factor))
    assert distance(scaled.precision * factor**2, plain.precision) < 1e-5


def test_fewer_rows_than_columns():
    assert is_positive_definite(cggm.CGGM(DATA[:15], standardize=True).fit_cv().best.precision)


@pytest.mark.parametrize("lambda_c", [0, 0.01, 1])
def test_near_identities_converge_in_few_steps(lambda_c):
    spreads = DATA.iloc[:, 1:7].sub(DATA["q0"], axis=0).to_numpy() + 0.01 * noise(150, 6, 3)
    fit = cggm.CGGM.from_cov(pd.concat([DATA, spreads], axis=1).corr(), 150).fit(lambda_c, 0.177, tol=1e-4, maxiter=60)
    assert fit.converged
    assert fit.duality_gap < 1e-2


@needs_shared
@pytest.mark.parametrize("name", ["adjectives", "stocks40", "stocks90"])
def test_real_data_are_predicted_better_than_by_the_peers(name):
    train, test, _ = real_set(name)
    peers = pd.read_csv(SHARED / "data" / "groups" / "peers.csv", index_col=0).filter(like="loss_")
    assert cggm.CGGM(train).fit_cv().best.score(test) < peers.loc[name].min()


def test_folds_are_skipped_only_if_none_were_named():
    rng = np.random.default_rng(0)
    data, new = np.split(factors(rng, 4000, (15,) * 3, rng.uniform(0.3, 0.9, 45))[0], [1000])
    quick, named = (cggm.CGGM(data).fit_cv(**options) for options in ({}, {"folds": 5}))
    assert quick.scores.columns.equals(named.scores.columns)
    assert (quick.scores.filter(like="fold_").isna().sum(axis=1) == quick.scores["skipped"]).all()
    assert quick.scores["skipped"].min() > 0 == named.scores["skipped"].max()
    assert quick.best.score(new) < named.best.score(new) + 0.05
    assert quick.best.duality_gap < 1e-6


def test_a_tuned_fit_that_skips_newtons_method_is_exact(monkeypatch):
    rng = np.random.default_rng(0)
    model = cggm.CGGM(factors(rng, 300, (20, 20), rng.uniform(0.5, 0.9, 40), 0.6)[0], standardize=True)
    with monkeypatch.context() as patch:
        patch.delattr("cggm.estimation.problem.Newton")
        cv = model.fit_cv(search="fast", refit=False)
    settings = {name: value for name, value in cv.best_params.items() if name != "refit"}
    assert distance(cv.best.precision, model.fit(**settings).precision) < 1e-6
    assert cv.best.duality_gap < 1e-6


@pytest.mark.parametrize(("name", "seed"), [("diagonal_unbalanced", 19), ("blockdiagonal_unbalanced", 19)])
def test_the_quick_search_trades_the_lasso_for_clustering(name, seed):
    """In these draws neither penalty gains by moving alone."""
    truth = cggm.simulate.design(name, seed=seed)
    model = cggm.CGGM(truth.sample(120, seed=seed + 1000))
    quick, thorough = (
        np.linalg.norm(model.fit_cv(folds=folds).best.precision - truth.precision) for folds in (None, 5)
    )
    assert quick < 1.2 * thorough


@pytest.mark.parametrize(
    ("n", "design_effect", "r", "named", "given", "expected"),
    [
        (2900, 1.0, 0.5, False, {}, 1),
        (2850, 1.0, 0.5, False, {}, 2),
        (2900, 3.0, 0.5, False, {}, 3),
        (100, 1.0, 0.5, False, {}, 5),
        (2900, 1.0, 0.0, False, {}, 5),
        (2900, 1.0, 0.5, True, {}, 5),
        (2900, 1.0, 0.5, False, {"lambda_c": np.ones(1)}, 5),
        (2900, 1.0, 0.5, False, {"lambda_s": np.ones(1)}, 5),
    ],
)
def test_a_quick_search_of_four_variables_scores_folds_up_to_575_rows(n, design_effect, r, named, given, expected):
    sample = cggm.CGGM.from_cov((1 - r) * np.eye(4) + r, n)._sample
    folds = Folds(replace(sample, dependence=Dependence(design_effect=design_effect)), [None] * 5, named=named)
    assert fast_search._leading_count(folds, replace(CVRequest.automatic(sample), **given)) == expected


@pytest.mark.parametrize(
    ("rule", "pruned_loss", "agreement", "n_clusters", "expected"),
    [
        ("min", 1.09, 0.9, 3, 1),
        ("stable", 1.09, 0.81, 3, 2),
        ("stable", 1.11, 0.81, 3, 1),
        ("stable", 1.09, 0.79, 3, 0),
        ("stable", 1.09, 1.0, 1, 0),
        ("one_se", 1.09, 0.79, 3, 2),
    ],
)
def test_a_pruned_refit_wins_if_it_is_close_and_stable(rule, pruned_loss, agreement, n_clusters, expected):
    fits = [SimpleNamespace(df_model=df, n_clusters=n_clusters) for df in (4, 25, 9)]
    search = fast_search._FastSearch(
        SimpleNamespace(sampling=SimpleNamespace(nobs=200, independent_nobs=50)), None, SimpleNamespace(rule=rule), None
    )
    search.exact = {row: (fit, fit) for row, fit in enumerate(fits)} | {3: None}
    scores = pd.DataFrame(
        {"mean": [1.05, 1, pruned_loss, 0], "refit": [False, True, True, True], "prune": [0, 0, 2, 0]}
    )
    assert search.choose(scores.assign(agreement=agreement)).row == expected


@pytest.mark.parametrize(
    ("folds", "far_behind", "could_win", "refits"),
    [(None, True, True, False), (None, False, True, True), (None, False, False, False), (3, True, True, True)],
)
def test_refits_must_pass_both_screens_unless_folds_are_named(folds, far_behind, could_win, refits, monkeypatch):
    monkeypatch.setattr("cggm.tuning.tree_refits.far_behind", lambda *given: far_behind)
    monkeypatch.setattr("cggm.tuning.tree_refits.could_win", lambda *given: could_win)
    assert cggm.CGGM(chain(6)).fit_cv(folds=folds).scores["refit"].any() == refits


def test_only_the_best_penalised_fit_meets_the_refits_on_all_folds():
    scores = cggm.CGGM(chain(9, 2500)).fit_cv().scores
    raw = scores[~scores["refit"]]
    assert raw.index[raw["skipped"] == 0].tolist() == [raw["fold_1"].idxmin()]
    assert scores["skipped"][scores["refit"]].tolist() == [0] * 6


def test_the_edges_for_the_memory_check_are_at_most_half_the_matrix():
    assert [fast_search._edge_count(Weighting(k, 1.0), 10) for k in (3, 9, None)] == [30, 50, 50]


@pytest.mark.parametrize("folds", [None, 3])
def test_the_least_gain_grows_with_the_variables(folds, monkeypatch):
    gains, lattice = [], fast_search.compass.Lattice
    monkeypatch.setattr(
        fast_search.compass, "Lattice", lambda loss, axes, gain: gains.append(gain) or lattice(loss, axes, gain)
    )
    cggm.CGGM(chain(6)).fit_cv(folds=folds, search="fast", refit=False)
    assert gains == pytest.approx([6e-4])
