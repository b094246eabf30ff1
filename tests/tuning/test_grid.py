import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import KFold, TimeSeriesSplit
from support import QUICK_CV, chain, distance, noise

import cggm
from cggm.estimation.weights import Weighting
from cggm.tuning import grid, selection


def test_defaults_find_the_clusters_and_zeros():
    truth = cggm.simulate.design("chain", p=9, n=600)
    best = cggm.CGGM(truth.sample(seed=1)).fit_cv().best
    assert truth.metrics(best)[["ari", "fpr", "fnr"]].tolist() == [1, 0, 0]


@pytest.mark.filterwarnings("ignore::cggm.GridWarning")
@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"target": "covariance"}, {"target": "covariance", "likelihood": "inverse"}]
)
def test_scores_are_those_of_a_loop_by_hand(options, refit):
    data, tuning = chain(), {"lambda_c": [0.2, 3.0], "lambda_s": 0.05, "k": 2}
    folds = [(np.arange(100), np.arange(100, 150)), (np.arange(30, 150), np.arange(30))]
    scores = cggm.CGGM(data, **options).fit_cv(folds=folds, refit=refit, **tuning).scores
    for number, (train, test) in enumerate(folds, 1):
        path = cggm.CGGM(data.iloc[train], **options).fit_path(**tuning)
        expected = [(fit.refit() if refit else fit).score(data.iloc[test]) for fit in path]
        np.testing.assert_allclose(scores[f"fold_{number}"], expected, atol=1e-4)
    np.testing.assert_allclose(scores["mean"], (50 * scores["fold_1"] + 30 * scores["fold_2"]) / 80)


def test_best_is_the_candidate_in_its_row(model, cv):
    row, tuning = cv.scores.loc[cv.best_index], dict(cv.best_params)
    assert tuning.pop("refit") == row["refit"]
    assert tuning == pytest.approx(row[list(tuning)].to_dict())
    assert model.fit(**tuning).clusters.equals(cv.best.clusters)
    assert set(cv.scores["refit"]) == {False, True}


def test_the_papers_refit_is_taken_from_the_middle_of_its_stretch(model):
    cv = model.fit_cv(lambda_s=0, refit=True, **QUICK_CV)
    stretch = np.flatnonzero(np.isclose(cv.scores["mean"], cv.scores["mean"].min(), rtol=0, atol=1e-9))
    assert cv.best_index == stretch[(len(stretch) - 1) // 2]
    assert distance(cv.best.precision, model.fit_structure(cv.best.clusters).precision) < 1e-10


def test_automatic_sparsity_grid_ends_where_no_link_is_left(model, cv):
    grid = np.unique(cv.scores["lambda_s"])
    assert (len(grid), grid[0]) == (10, 0)
    assert model.fit(0, grid[-1] * 1.001).n_edges == 0 < model.fit(0, grid[-1] * 0.99).n_edges


@pytest.mark.parametrize("splitter", [TimeSeriesSplit(3), KFold(3, shuffle=True, random_state=0)])
def test_any_splitter_serves_as_folds(model, splitter):
    first, second = (model.fit_cv(3, lambda_s=0, folds=folds) for folds in (splitter, list(splitter.split(chain()))))
    assert first.n_folds == 3
    assert first.scores.equals(second.scores)


def test_given_weights_replace_k_and_phi(model):
    cv = model.fit_cv(lambda_s=0, weights=1 - np.eye(9), folds=3)
    assert cv.best_params["k"] is None
    np.testing.assert_allclose(cv.scores["mean"], model.fit_cv(None, 0, lambda_s=0, folds=3).scores["mean"])


@pytest.mark.filterwarnings("ignore::cggm.GridWarning")
def test_a_pruned_refit_is_preferred_only_while_it_is_close():
    gaps = []
    for name, n, seed in [("unstructured", 1000, 0), *(("approximate_chain", 120, seed) for seed in range(4))]:
        model = cggm.CGGM(cggm.simulate.design(name, seed=seed).sample(n, seed=seed))
        default, least = (model.fit_cv(lambda_s=[0, 0.02], rule=rule, **QUICK_CV) for rule in ("one_se", "min"))
        assert least.best_score == pytest.approx(least.scores["mean"].min(), abs=1e-4)
        gaps.append((default.best_score - least.best_score) * n / (2 * np.sqrt(least.best.df_model)))
        assert default.best_params["refit"] or not gaps[-1]
    assert gaps[0] == 0 < max(gaps) <= 1


def test_a_refit_that_fails_on_all_rows_is_passed_over(model, monkeypatch):
    first, refit = model.fit_cv(lambda_s=0, refit=True, **QUICK_CV).best, selection.refit

    def failing(sample, matrix, refit_options):
        return refit(sample, matrix, refit_options)[0], len(matrix.sizes) != first.n_clusters

    monkeypatch.setattr(selection, "refit", failing)
    second = model.fit_cv(lambda_s=0, refit=True, **QUICK_CV).best
    assert second.converged
    assert second.n_clusters != first.n_clusters


def test_a_nearly_identical_pair_leaves_the_sparsity_grid_useful():
    model = cggm.CGGM(chain().assign(twin=lambda d: d.V1 + 0.05 * noise(150, 1).x0))
    grid = np.unique(model.fit_cv(1, lambda_c=0, folds=2).scores["lambda_s"])
    assert model.fit(0, grid[1]).n_edges > 20
    assert model.fit(0, grid[-1]).n_edges == 1


def test_automatic_phi_gives_the_papers_printed_weights_at_one(model):
    for k, phi in model.fit_cv((3, 5), lambda_s=0, folds=2).scores[["k", "phi"]].drop_duplicates().itertuples(False):
        printed = cggm.clustering_weights(chain().cov(), k, 1.0, scale="edges")
        np.testing.assert_allclose(cggm.clustering_weights(chain().cov(), k, phi), printed, atol=0.01)
    assert model.fit_cv(3, lambda_s=0, folds=2, scale="edges").best_params["phi"] == 1


def test_automatic_phi_is_capped_where_clusters_lie_far_apart():
    assert cggm.CGGM(chain(9, 20_000)).fit_cv(1, lambda_s=0, folds=2, connected=False).best_params["phi"] == 10


def test_agreement_is_the_mean_rand_index_of_the_folds_clusters(model):
    folds = list(KFold(3).split(chain()))
    tuning = {"k": 3, "phi": 1, "lambda_c": [0, 0.5, 1, 2, 4, 100], "lambda_s": 0}
    whole, parts = model.fit_path(**tuning), [cggm.CGGM(chain().iloc[rows]).fit_path(**tuning) for rows, _ in folds]
    expected = [
        np.mean([adjusted_rand_score(fit.clusters, part[i].clusters) for part in parts]) for i, fit in enumerate(whole)
    ]
    np.testing.assert_allclose(model.fit_cv(folds=folds, refit=False, **tuning).scores["agreement"], expected)
    assert min(expected) < 0.8


def test_a_raw_fit_is_preferred_only_where_the_folds_disagree():
    changed = []
    for seed in range(6):
        model = cggm.CGGM(cggm.simulate.design("diagonal_balanced").sample(seed=seed))
        default, other = (model.fit_cv(lambda_s=0, rule=rule, **QUICK_CV) for rule in ("stable", "one_se"))
        changed.append(default.best_index != other.best_index)
        if changed[-1]:
            assert other.scores["agreement"][other.best_index] < 0.8
            assert default.best_score <= other.best_score + 2 * np.sqrt(default.best.df_model) / 120
            assert isinstance(default.best, cggm.PenalizedResults)
            assert ("folds disagree" in str(default.summary())) == (default.best_score > other.best_score + 1e-3)
    assert 0 < sum(changed) < len(changed)


@pytest.mark.parametrize(("weight", "top"), [(0.5, 1.2), (1e-6, 40 * 0.6 / (4 / 3))])
def test_the_sparsity_grid_doubles_its_steps_up_to_a_capped_top(weight, top):
    S, Z = np.array([[1, 0.6, 0.1], [0.6, 1, 0.1], [0.1, 0.1, 1]]), 2 - 2 * np.eye(3)
    Z[0, 1] = Z[1, 0] = weight
    values = grid.automatic_lambda_s(cggm.CGGM.from_cov(S, 50)._sample, Weighting(1, 1.0, sparsity=Z))
    assert values[-1] == pytest.approx(top, rel=1e-5)
    np.testing.assert_allclose(np.diff(values)[1:] / np.diff(values)[:-1], 2)


def test_pruned_refits_are_scored_only_at_the_first_lasso_penalty(cv):
    assert cv.scores["lambda_s"][cv.scores["prune"] > 0].unique().tolist() == [0]
    assert cv.scores["debias"].equals(cv.scores["refit"])
    assert len(cv.scores[cv.scores["refit"]].groupby("lambda_s")) == 10


@pytest.mark.filterwarnings("ignore::cggm.GridWarning")
@pytest.mark.parametrize(("n", "expected"), [(8, [False, False]), (12, [True, False, False]), (40, [False] * 3)])
def test_no_penalty_is_dropped_or_left_unscored_where_it_has_no_estimate(n, expected):
    scores = cggm.CGGM(chain(9, n)).fit_cv(None, lambda_c=[0, 1, 2], lambda_s=0, folds=2, refit=False).scores
    assert scores["mean"].isna().tolist() == expected
    assert (scores["k"] == 8).all()


@pytest.mark.filterwarnings("ignore::cggm.GridWarning")
def test_memory_is_required_for_the_densest_graph_and_two_paths_a_job(model, monkeypatch):
    calls = []
    monkeypatch.setattr(grid.memory, "require_solver", lambda *given: calls.append(given))
    model.fit_cv((1, 8), lambda_c=[0, 1, 2], lambda_s=0, folds=2, refit=False, n_jobs=2)
    assert calls[0] == (9, 36, 6, 2)
