"""The pilots change the weights, and nothing else about the problem."""

import numpy as np
import pytest
from support import distance, groups, objective, questionnaire

import cggm

DATA, SCALES, KEY = questionnaire(200)
MODEL = cggm.CGGM(DATA, standardize=True)


def test_the_trees_path_passes_through_its_levels_with_their_signs():
    found, path = MODEL.fit_clusters(), MODEL.fit_path(pilot="tree")
    for count in found.levels.index[:3]:
        assert groups(path.at(count).clusters) == groups(found.at(count).clusters)
    assert path.at(3).signs.tolist() == KEY.tolist()
    assert distance(path[0].covariance, DATA.corr()) < 1e-5
    assert distance(path.at(3).refit().precision, found.precision) < 1e-6


def test_a_fit_with_the_tree_solves_the_problem_of_the_reversed_data():
    fit = MODEL.fit(0.5, 0.02, pilot="tree", sparsity_weights="unit")
    aligned = cggm.CGGM(DATA * KEY, standardize=True).fit(0.5, 0.02, weights=fit.weights, sparsity_weights="unit")
    assert distance(fit.precision * np.outer(KEY, KEY), aligned.precision) < 1e-6
    assert fit.objective == pytest.approx(aligned.objective)


def test_the_shrunk_pilot_gives_an_exact_fit_with_other_weights():
    fit = MODEL.fit(0.5, 0.02, pilot="shrunk", sparsity_weights="unit")
    arrays = (frame.to_numpy() for frame in (fit.precision, DATA.corr(), fit.weights))
    assert fit.objective == pytest.approx(objective(*arrays, 1 - np.eye(12), 0.5, 0.02))
    assert fit.duality_gap < 1e-6
    assert not np.allclose(fit.weights, MODEL.fit(0.5).weights)


@pytest.mark.parametrize("pilot", ["inverse", "shrunk", "tree"])
@pytest.mark.parametrize("search", ["fast", "grid"])
def test_every_search_takes_every_pilot(pilot, search):
    best = MODEL.fit_cv(k=3, lambda_s=0.02, folds=3, refit=False, search=search, pilot=pilot).best_params
    assert best.get("pilot", "inverse") == pilot


def test_an_unknown_pilot_is_named():
    with pytest.raises(ValueError, match="pilot"):
        MODEL.fit(1, pilot="oracle")
