"""The estimates that stand beside a winner, against fits to each fold."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import sem
from sklearn.model_selection import KFold
from support import chain

import cggm
from cggm.estimation.shrinkage import shrunk
from cggm.tuning.baselines import baselines

DATA = chain(6, 90, n_clusters=2)
SPLITS = list(KFold(3).split(DATA))
SCORES = pd.DataFrame(
    [
        [False, 0.5, 0.1, 0, 4, 2.0, 1, 2, 3],
        [True, 0.5, 0.0, 0, 3, 5.0, 5, 5, 5],
        [True, 0.5, 0.0, 2, 2, 3.0, 1, 3, 5],
        [False, 0.0, 0.1, 0, 6, 2.5, 2, 2, 3.5],
    ],
    columns=["refit", "lambda_c", "lambda_s", "prune", "n_clusters", "mean", "fold_1", "fold_2", "fold_3"],
)


def winner(target="precision"):
    return cggm.CGGM(DATA, target).fit(0.5, 0.1)._estimate


def test_the_best_of_the_other_kind_has_the_error_of_the_paired_differences():
    own, other = baselines(winner(), SCORES, 0, None)
    assert (own.name, own.gap, other.name, other.gap) == ("both penalties", 0, "refit of 2 clusters, pruned", 1)
    assert other.error == pytest.approx(sem([0, 1, 2]))


def test_with_two_folds_the_error_comes_from_the_count_of_values():
    best = winner()
    other = baselines(best, SCORES.drop(columns="fold_3"), 0, None)[1]
    assert other.error == pytest.approx(2 * np.sqrt(best.df_model) / 90)


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_plain_estimates_are_scored_on_the_same_folds(target):
    found = {each.name: each for each in baselines(winner(target), SCORES, 0, SPLITS)}
    models = [(cggm.CGGM(DATA.iloc[train], target), DATA.iloc[test]) for train, test in SPLITS]

    def loss(covariance_of):
        pairs = [(covariance_of(model._sample), test.cov()) for model, test in models]
        return np.mean([np.linalg.slogdet(C)[1] + np.trace(np.linalg.solve(C, S)) for C, S in pairs])

    def lasso_loss(lambda_s):
        return np.mean([model.fit(0, lambda_s).score(test) for model, test in models])

    assert found["no penalty"].loss == pytest.approx(loss(lambda sample: sample.S))
    assert found["shrunk matrix"].loss == pytest.approx(loss(shrunk))
    lasso = found["lasso alone"]
    assert lasso.loss == pytest.approx(lasso_loss(lasso.lambda_s), abs=0.01)
    assert lasso.loss < min(lasso_loss(value) for value in np.geomspace(0.002, 0.5, 8)) + 0.02


def test_a_lasso_that_competed_is_not_searched_again_and_a_singular_fold_has_no_plain_inverse():
    splits = [(np.arange(5), np.arange(5, 90)), *SPLITS[1:]]
    names = [each.name for each in baselines(winner(), SCORES, 3, splits)]
    assert names == ["lasso alone", "refit of 2 clusters, pruned", "shrunk matrix"]
