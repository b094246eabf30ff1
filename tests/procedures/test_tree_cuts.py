"""The held-out cost of a cut of the tree, against a cross-validation written with the public calls."""

import numpy as np
import pandas as pd
import pytest
from series import factors

import cggm
from cggm.estimation.shrinkage import shrunk
from cggm.procedures.tree_cuts import held_out_losses
from cggm.results.fit import estimate_of
from cggm.tuning.splits import make_splits


def test_cost_and_gain_are_differences_of_held_out_losses():
    data = pd.DataFrame(factors(np.random.default_rng(0), 200, (3, 3), 0.8)[0])
    groups = cggm.CGGM(data).fit_clusters()
    sample, losses = estimate_of(groups).sample, []
    for train, test in make_splits(None, sample, 0):
        fit = cggm.CGGM(data.iloc[train]).fit_clusters(2)
        matrices = [fit.covariance, shrunk(estimate_of(fit).sample), np.diag(data.iloc[train].var())]
        S = data.iloc[test].cov().to_numpy()
        losses.append([np.linalg.slogdet(each)[1] + np.trace(np.linalg.solve(each, S)) for each in matrices])
    of_clusters, of_shrunk, of_unrelated = np.mean(losses, axis=0)
    assert groups.held_out_cost == pytest.approx(of_clusters - of_shrunk)
    assert held_out_losses(sample, 2, groups._tree).gain == pytest.approx(of_unrelated - of_shrunk)


def test_fewer_than_ten_rows_have_no_held_out_cost():
    assert cggm.CGGM(np.random.default_rng(0).normal(size=(9, 2))).fit_clusters().held_out_cost is None
