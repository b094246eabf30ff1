"""Searches for a covariance matrix, on noise."""

import numpy as np
import pytest

import cggm

NOISE = np.random.default_rng(0).normal(size=(60, 20)) * np.linspace(1, 2, 20)
MODEL = cggm.CGGM(NOISE, "covariance")


@pytest.mark.parametrize("method", ["fit_cv", "fit_ic"])
def test_noise_has_the_samples_variances_and_no_links(method):
    result = getattr(MODEL, method)()
    np.testing.assert_allclose(result.best.covariance, np.diag(NOISE.var(axis=0, ddof=1)), rtol=1e-6)
    assert result.best_params["refit"]
    again = MODEL.fit(0, result.best_params["lambda_s"], pilot="shrunk")
    np.testing.assert_allclose(again.refit().covariance, result.best.covariance)
    assert again.n_links == 0


def test_the_empty_graph_is_scored_with_each_folds_own_variances():
    train, test = np.arange(40), np.arange(40, 60)
    scores = MODEL.fit_cv(folds=[(train, test)]).scores.query("refit")
    variances = NOISE[train].var(axis=0, ddof=1)
    expected = np.log(variances).sum() + (NOISE[test].var(axis=0, ddof=1) / variances).sum()
    assert scores["mean"].tolist() == pytest.approx([expected])


@pytest.mark.filterwarnings("ignore::cggm.DataWarning", "ignore::cggm.GridWarning")
@pytest.mark.parametrize("options", [{"refit": True}, {"lambda_c": [0, 1]}, {"lambda_s": [0.1, 1]}])
def test_given_settings_keep_the_refits_of_the_tree(options):
    assert set(MODEL.fit_cv(search="fast", **options).scores.query("refit")["pilot"]) == {"tree"}
