"""fit_ic against the criteria's definitions."""

from dataclasses import replace

import numpy as np
import pytest
from support import chain, distance, noise, under_one_factor

import cggm
from cggm.clustering.build_problem import build_problem
from cggm.data.dependence.record import Dependence
from cggm.estimation.options import Options
from cggm.estimation.rough import Rough, Solution
from cggm.tuning import criteria, empty_graph

TRUTH = cggm.simulate.design("unstructured", n=600, seed=0)
DATA = TRUTH.sample(seed=0)


def test_the_winner_has_the_least_extended_bic():
    tuned = cggm.CGGM(DATA).fit_ic(refit=False)
    P, edges = tuned.best.precision.to_numpy(), tuned.best.n_edges
    deviance = 600 * (np.vdot(DATA.cov(ddof=0), P) - np.linalg.slogdet(P)[1] + 15 * np.log(2 * np.pi))
    assert tuned.best_score == pytest.approx(deviance + (15 + edges) * np.log(600) + 2 * edges * np.log(15))
    assert tuned.best_score == tuned.scores["ebic"].min()
    assert tuned.best.duality_gap < 1e-6


def test_a_published_matrix_is_enough():
    from_rows, from_matrix = cggm.CGGM(DATA).fit_ic().best, cggm.CGGM.from_cov(DATA.cov(), 600).fit_ic().best
    assert distance(from_matrix.precision, from_rows.precision) < 1e-7
    assert TRUTH.metrics(from_matrix)[["fpr", "fnr"]].max() < 0.05


def test_criteria_run_from_sparse_to_dense():
    model = cggm.CGGM(DATA[:150])
    ebic, bic, aic = (model.fit_ic(name).best.n_edges for name in ["ebic", "bic", "aic"])
    assert ebic <= bic < aic
    assert model.fit_ic(gamma=0).best.n_edges == bic


def test_true_blocks_are_found():
    assert cggm.CGGM(chain(15, 400)).fit_ic().best.clusters.tolist() == [1] * 5 + [2] * 5 + [3] * 5


def test_a_criterion_with_no_minimum_warns():
    with pytest.warns(cggm.GridWarning, match="BIC falls without end, as 4 rows are too few"):
        cggm.CGGM(DATA[:4].add([9, -9, 5, -5], axis=0)).fit_ic("bic", refit=False)


def test_an_unknown_criterion_is_named():
    with pytest.raises(ValueError, match="criterion"):
        cggm.CGGM(DATA).fit_ic("cv")


def test_the_extended_bic_charges_for_links_and_merges():
    fit = cggm.CGGM(chain(9, 400)).fit_structure([1, 1, 1, 2, 2, 2, 3, 3, 3])._estimate
    row = criteria.Row.of(fit, 0.25)
    assert row.ebic - row.bic == pytest.approx((fit.n_edges + 6) * np.log(3))


def test_lasso_fits_start_empty_and_end_six_past_the_best_with_the_plain_inverse():
    scores = cggm.CGGM(DATA).fit_ic(refit=False).scores
    penalties = scores["lambda_s"].to_numpy()
    assert scores["n_edges"].iloc[[0, -1]].tolist() == [0, 105]
    assert scores["n_edges"][1] > 0
    np.testing.assert_allclose(penalties[3:-1] / penalties[:-4], 0.5)
    assert len(scores) - 2 - scores["ebic"].idxmin() == 6


def test_a_rough_fits_likelihood_is_that_of_the_exact_fit():
    model = cggm.CGGM(5 * DATA)
    row = model.fit_ic(refit=False).scores.iloc[4]
    assert row["llf"] == pytest.approx(model.fit(0, row["lambda_s"], pilot="shrunk").llf, abs=0.5)


def test_dependent_rows_need_a_larger_t_to_keep_a_link():
    sample = replace(cggm.CGGM(chain())._sample, dependence=Dependence(design_effect=4.0))
    assert max(fit.refit_options.prune for fit in criteria._block_fits(sample)) == pytest.approx(
        2 * np.log(150 / 4) ** 0.5
    )


def test_refits_compete_only_if_their_aic_is_no_worse():
    assert not cggm.CGGM(DATA).fit_ic().scores["refit"].any()
    assert cggm.CGGM(DATA).fit_ic(refit=True).scores["refit"].all()


def test_noise_gets_no_links_without_a_search_unless_by_the_aic_or_a_refit():
    model = cggm.CGGM(noise(100, 6))
    assert model.fit_ic().scores["n_edges"].tolist() == [0]
    assert len(model.fit_ic("aic").scores) > 1
    assert model.fit_ic(refit=True).scores["refit"].all()


@pytest.mark.parametrize("with_structure", ["as given", "winsorised"])
def test_structure_in_either_form_of_the_rows_is_searched(with_structure, monkeypatch):
    samples = [cggm.CGGM(data)._sample for data in (DATA, noise(100, 6))]
    given, winsorised = samples if with_structure == "as given" else samples[::-1]
    monkeypatch.setattr(criteria, "winsorized", lambda sample: winsorised)
    assert not criteria._only_noise(given, "bic")


def test_a_criterion_with_no_minimum_suggests_the_extended_bic():
    with pytest.warns(cggm.GridWarning, match="Use criterion='ebic'"):
        cggm.CGGM(DATA[:4].add([9, -9, 5, -5], axis=0)).fit_ic("bic", refit=False)


def test_scattered_links_in_few_rows_are_not_taken_for_blocks():
    rng = np.random.default_rng(0)
    links = np.triu(rng.random((60, 60)) < 0.05, 1) * rng.uniform(0.2, 0.4, (60, 60))
    precision = (0.2 + np.linalg.eigvalsh(links + links.T)[-1]) * np.eye(60) - links - links.T
    model = cggm.CGGM(rng.multivariate_normal(np.zeros(60), np.linalg.inv(precision), 90), standardize=True)
    assert model.fit_ic(refit=True).scores["ebic"].min() < model.fit_ic(refit=False).scores["ebic"].min()
    assert model.fit_ic().best.n_clusters == 60


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize("noise", [0.003, 0.0])
@pytest.mark.parametrize("standardize", [False, True])
def test_scores_beside_a_near_copy_are_those_of_exact_fits(noise, standardize):
    data = 3 * cggm.simulate.design("chain", p=21, n=600).sample(seed=0)
    data["copy"] = data.iloc[:, 0] + noise * np.random.default_rng(0).normal(size=600)
    model = cggm.CGGM(data, standardize=standardize)
    result = model.fit_ic(refit=False)
    exact = [model.fit(0, lambda_s, pilot="shrunk").llf for lambda_s in result.scores["lambda_s"]]
    np.testing.assert_allclose(result.scores["llf"], exact, rtol=0, atol=1e-3 * 22 * 600 / 2)
    assert len(exact) > 20


def test_a_rough_solve_that_diverges_is_replaced(monkeypatch):
    model = cggm.CGGM(cggm.simulate.design("chain", p=9, n=300).sample(seed=0))
    expected = model.fit_ic(refit=False)
    assert sum(model.fit(0, s, pilot="shrunk").llf != llf for s, llf in expected.scores[["lambda_s", "llf"]].values) > 5
    diverged = Solution(np.full((9, 9), np.nan), np.full((40, 16), np.nan), np.inf, 1)
    monkeypatch.setattr(Rough, "solve", lambda *_, **__: diverged)
    found = model.fit_ic(refit=False)
    assert found.best_params == expected.best_params
    np.testing.assert_allclose(found.scores["llf"], expected.scores["llf"], atol=1)


@pytest.mark.parametrize("share_missing", [0, 0.2])
def test_the_summary_says_when_the_criterion_counts_fewer_rows(share_missing):
    data = cggm.simulate.design("chain", p=9, n=300).sample(seed=0)
    data = data.mask(np.random.default_rng(0).random(data.shape) < share_missing)
    text = " ".join(str(cggm.CGGM(data, missing="em").fit_ic().summary()).split())
    assert ("It uses the effective sample size" in text) == (share_missing > 0)


def test_the_second_of_two_dips_is_found():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(300, 40)) + rng.uniform(0.6, 1, 40) * rng.normal(size=(300, 1))
    data += 0.7 * rng.normal(size=(300, 8))[:, np.arange(40) % 8]
    scores = cggm.CGGM(data, standardize=True).fit_ic(refit=False).scores["ebic"]
    records = scores.index[scores == scores.cummin()]
    assert np.diff(records).max() > criteria.PATIENCE


def test_the_endless_fall_of_a_singular_sample_is_not_followed():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(8, 60)) + rng.normal(size=(8, 1))
    sample = cggm.CGGM(data, standardize=True)._sample
    candidates = criteria._Candidates("bic", 0.5)
    criteria._add_lasso_fits(candidates, build_problem(sample, empty_graph.WEIGHTS, 0.0, Options()))
    assert candidates.scores[-1] < candidates.scores[-2]
    assert len(candidates.rows) - 1 - candidates.best == criteria.PATIENCE


def candidates_with(aic, ebic, lambda_s):
    candidates = criteria._Candidates("ebic", 0.5)
    candidates.rows = [
        criteria.Row(s, False, 0, 15, 0, 15, 0, a, 0, e) for s, a, e in zip(lambda_s, aic, ebic, strict=True)
    ]
    return candidates


@pytest.mark.parametrize(
    ("low", "last_penalty", "barred"), [(0, 1, True), (7, 1, True), (8, 1, False), (9, 1, False), (9, 0, True)]
)
def test_the_bar_is_the_least_aic_up_to_six_past_the_best_or_without_a_penalty(low, last_penalty, barred):
    aic = np.where(np.arange(10) == low, -1e9, 1e9)
    candidates = candidates_with(aic, np.abs(np.arange(10) - 1), [1] * 9 + [last_penalty])
    criteria._add_refits(candidates, cggm.CGGM(chain(15, 400))._sample)
    assert (len(candidates.rows) == 10) == barred


def test_the_leader_is_finished_from_its_own_rough_solution():
    base = build_problem(cggm.CGGM(DATA)._sample, empty_graph.WEIGHTS, 0.0, Options())
    candidates = criteria._Candidates("ebic", 0.5)
    criteria._add_lasso_fits(candidates, base)
    assert base.rough().solve(0.0, candidates.rows[candidates.best].lambda_s, candidates.state).steps == 1


def test_the_least_criterion_is_found_many_decades_down():
    scores = cggm.CGGM(under_one_factor(100), standardize=True).fit_ic(refit=False).scores
    assert criteria.MOST_IF_SINGULAR < scores["ebic"].idxmin() < len(scores) - 2


def test_the_search_ends_once_every_pair_is_linked():
    counts = cggm.CGGM(under_one_factor(1, p=4)).fit_ic("aic", refit=False).scores["n_edges"].tolist()
    assert counts[-2:] == [6, 6]
    assert max(counts[:-2]) < 6


def test_a_nearly_singular_covariance_matrix_has_the_likelihoods_of_exact_fits():
    model = cggm.CGGM(under_one_factor(10), "covariance")
    scores = model.fit_ic(refit=False).scores
    exact = [model.fit(0, lambda_s, pilot="shrunk").llf for lambda_s in scores["lambda_s"]]
    np.testing.assert_allclose(scores["llf"], exact, rtol=1e-3)


@pytest.mark.parametrize(("tols", "found"), [((0.05,), False), ((0.05, 1e-4), True)])
def test_a_wide_gap_is_closed_at_the_next_tolerance(tols, found, monkeypatch):
    monkeypatch.setattr(criteria, "ROUGH_TOLS", tols)
    problem = build_problem(cggm.CGGM(under_one_factor(1))._sample, empty_graph.WEIGHTS, 0.1, Options())
    assert (criteria._rough_fit(problem, problem.rough(), None)[0] is not None) == found
