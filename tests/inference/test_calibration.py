"""A quick version of the calibration study. With 300 draws, a share near 5% has a standard error of 1.3 points."""

import numpy as np
import pytest
from benchmarks.calibration import (
    autocorrelated,
    chosen_clusters,
    gaussian,
    given_clusters,
    heavy_tails,
    regressors,
    weighted,
)
from support import with_gaps

import cggm


@pytest.mark.parametrize("target", ["precision", "covariance"])
@pytest.mark.parametrize(("kind", "cov_type"), [(gaussian, "nonrobust"), (heavy_tails, "robust")])
def test_standardised_inference_holds_its_level(target, kind, cov_type):
    *coverage, size = given_clusters(target, True, kind, cov_type, 400, 300)
    assert coverage == pytest.approx([0.95, 0.95], abs=0.02)
    assert 0.02 < size < 0.09


@pytest.mark.parametrize("kind", [weighted, regressors])
def test_weights_and_regressors_keep_the_level(kind):
    *coverage, size = given_clusters("precision", False, kind, "nonrobust", 400, 300)
    assert coverage == pytest.approx([0.95, 0.95], abs=0.02)
    assert 0.02 < size < 0.09


def test_serial_dependence_keeps_the_size_of_the_test():
    *coverage, size = given_clusters("precision", True, autocorrelated, "HAC", 400, 300)
    assert coverage == pytest.approx([0.93, 0.93], abs=0.02)
    assert 0.02 < size < 0.09


@pytest.mark.parametrize(
    ("kind", "n", "cov_type", "cause"),
    [(heavy_tails, 1000, "nonrobust", "heavy tails"), (gaussian, 100, "HAC", "only 100 rows for 4 lags")],
)
def test_poor_inference_is_flagged(kind, n, cov_type, cause):
    truth, rng = cggm.simulate.design("chain", p=9), np.random.default_rng(0)
    model = cggm.CGGM(kind(truth.sample(n, rng), rng)[0])
    poor, sound = (model.fit_structure(truth.clusters, cov_type=each) for each in (cov_type, "robust"))
    assert cause in " ".join(str(poor.summary()).split())
    assert "too short" not in " ".join(str(sound.summary()).split())
    with pytest.warns(cggm.DataWarning, match=cause):
        poor.lr_test()


def test_the_likelihood_ratio_test_warns_of_many_gaps_and_not_of_a_few():
    truth = cggm.simulate.design("chain", p=9)
    few, many = (cggm.CGGM(with_gaps(truth.sample(400, 0), share), missing="em") for share in (0.05, 0.2))
    few.fit_structure(truth.clusters).lr_test()
    with pytest.warns(cggm.DataWarning, match="of the cells missing, this test rejects too often"):
        many.fit_structure(truth.clusters).lr_test()


def test_a_holdout_mends_the_coverage_of_chosen_clusters():
    assert chosen_clusters("precision", True, None, 400, 100)[1] < 0.9
    assert chosen_clusters("precision", True, 0.5, 400, 200)[:2] == pytest.approx([0.95, 0.95], abs=0.02)


def test_a_diagonal_that_is_fixed_has_no_standard_error():
    truth = cggm.simulate.design("covariance_chain", p=9)
    fit = cggm.CGGM(truth.sample(seed=0), "covariance", True).fit_structure(truth.clusters)
    assert (fit.bse.filter(like="diagonal") == 0).all()
    assert str(fit.summary()).count("fixed") == 3
