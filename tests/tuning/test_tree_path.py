"""Points on the tree's path, against the clusters of exact fits."""

import numpy as np
import pytest
from support import questionnaire

import cggm
from cggm.estimation.options import Options
from cggm.estimation.refitting import RefitOptions
from cggm.tuning import tree_path

DATA = questionnaire(200, (3, 3, 3))[0]


@pytest.mark.parametrize("unit", [0.1, 30])
@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_a_point_has_its_count_and_lies_shortly_before_the_next_merge(count, unit):
    model = cggm.CGGM(DATA * unit)
    point = tree_path.on_tree_path(model._sample, count, Options())
    assert point.n_clusters == count
    if count > 1:
        early, late = (model.fit(factor * point.lambda_c, k=3, pilot="tree").n_clusters for factor in (1.2, 1.9))
        assert early >= count > late


@pytest.mark.parametrize(("target", "debias"), [("precision", True), ("covariance", False)])
def test_the_variants_are_the_raw_fit_the_refit_and_the_refit_pruned_as_by_the_bic(target, debias):
    sample = cggm.CGGM(DATA, target)._sample
    raw, whole, pruned = tree_path.refit_variants_for(sample, "best")
    assert (raw, whole, pruned.debias) == (None, RefitOptions(debias=debias), debias)
    assert np.exp(pruned.prune**2) == pytest.approx(200)
    assert [tree_path.refit_variants_for(sample, refit) for refit in (False, True)] == [[None], [RefitOptions()]]
