"""The screens and the scores of the tree's refits, against fits to each fold."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import KFold
from support import questionnaire

import cggm
from cggm._runtime.parallel import workers
from cggm.clustering.likelihood_tree import greedy_partition
from cggm.estimation.options import Options
from cggm.estimation.refitting import RefitOptions
from cggm.estimation.shrinkage import shrunk
from cggm.tuning import tree_refits
from cggm.tuning.folds import Folds

DATA = questionnaire(240, (4, 4))[0]
SPLITS = list(KFold(2).split(DATA))
SAMPLE = cggm.CGGM(DATA)._sample
FOLDS = Folds(SAMPLE, SPLITS).all()
ERROR = 2 * np.sqrt(36) / 240  # a symmetric matrix of order 8 has 36 values


def loss_of(clusters, signs):
    fits = [cggm.CGGM(DATA.iloc[train]).fit_structure(clusters, signs=signs) for train, _ in SPLITS]
    return np.mean([fit.score(DATA.iloc[test]) for fit, (_, test) in zip(fits, SPLITS, strict=True)])


@pytest.mark.parametrize("errors", [2.45, 2.55])
def test_blocks_are_far_behind_from_two_and_a_half_standard_errors(errors):
    labels, signs = greedy_partition(shrunk(SAMPLE), shrunk(SAMPLE, -1), 240)
    assert tree_refits.far_behind(SAMPLE, FOLDS, loss_of(labels, signs) - errors * ERROR) == (errors > 2.5)


@pytest.mark.parametrize(("likelihood", "expected"), [("gaussian", True), ("inverse", False)])
def test_the_quick_screen_needs_the_gaussian_likelihood(likelihood, expected):
    sample = cggm.CGGM(DATA, "covariance", likelihood=likelihood)._sample
    assert tree_refits.far_behind(sample, Folds(sample, SPLITS).all(), -np.inf) == expected


def test_singular_blocks_are_not_screened_out():
    folds = Folds(SAMPLE, [(np.arange(2), np.arange(2, 240))]).all()
    assert not tree_refits.far_behind(SAMPLE, folds, -np.inf)


@pytest.mark.parametrize("errors", [0.95, 1.05])
def test_refits_could_win_within_one_standard_error(errors):
    found = cggm.CGGM(DATA).fit_clusters(search="plain")
    least = min(loss_of(found.at(count).clusters, found.at(count).signs) for count in found.levels.index[:3])
    assert tree_refits.could_win(SAMPLE, FOLDS, RefitOptions(), least - errors * ERROR) == (errors < 1)


def test_each_fold_scores_the_cuts_of_its_own_tree():
    with workers(1, False, None, "") as pool:
        candidates = tree_refits.candidates(SAMPLE, FOLDS, [RefitOptions()], Options(), pool)
    whole, *parts = (
        cggm.CGGM(rows).fit_clusters(search="plain") for rows in (DATA, *(DATA.iloc[train] for train, _ in SPLITS))
    )
    assert [each.n_clusters for each in candidates] == whole.levels.index[:3].tolist()
    for each in candidates:
        fits = [part.at(each.n_clusters) for part in parts]
        losses = [fit.score(DATA.iloc[test]) for fit, (_, test) in zip(fits, SPLITS, strict=True)]
        indices = [adjusted_rand_score(whole.at(each.n_clusters).clusters, fit.clusters) for fit in fits]
        assert [*each.losses, each.agreement] == pytest.approx([*losses, np.mean(indices)])
        assert each.lambda_c == each.source.lambda_c > 0
