"""fit_ic against the criteria's definitions."""

import numpy as np
import pytest
from support import chain, distance

import cggm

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
