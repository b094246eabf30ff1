"""Rough held-out losses against exact fits, and the starting penalties in closed form."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import questionnaire, under_one_factor

import cggm
from cggm._runtime.parallel import workers
from cggm.data.scoring import HeldOut
from cggm.estimation.options import Options
from cggm.estimation.weights import Weighting
from cggm.tuning import cv_loss
from cggm.tuning.folds import Folds

DATA = 3 * questionnaire(120, (3, 3))[0]


@pytest.fixture
def pool():
    with workers(1, False, None, "") as pool:
        yield pool


def loss_of(pool, n_train=80, target="precision", pilot="shrunk", boost=1.0):
    folds = Folds(cggm.CGGM(DATA, target)._sample, [(np.arange(n_train), np.arange(80, 120))]).all()
    return cv_loss.CVLoss(folds, Weighting(3, 1.0, pilot=pilot), Options(), pool, boost=boost)


@pytest.mark.parametrize(("target", "pilot", "unit"), [("precision", "tree", 1), ("covariance", "shrunk", 0.01)])
def test_a_loss_is_the_score_of_the_exact_fit_at_the_boosted_penalties(pool, target, pilot, unit):
    exact = cggm.CGGM(DATA[:80], target).fit(4 * unit, unit, k=3, phi=1, pilot=pilot)
    found = loss_of(pool, target=target, pilot=pilot, boost=2.0).loss(2 * unit, unit / 2)
    assert found == pytest.approx(exact.score(DATA[80:]), abs=0.01)


def test_solves_start_from_the_best_pair_so_far(pool):
    loss = loss_of(pool)
    good, states = loss.loss(0.5, 0.3), loss.states
    assert loss.loss(0.5, 1000) > good == loss.least
    assert loss.states is states


def test_too_few_rows_have_a_loss_only_under_a_penalty(pool):
    assert loss_of(pool, 5).loss(0, 0) == np.inf
    assert np.isfinite([loss_of(pool, 5).loss(0, 3), loss_of(pool).loss(0, 0)]).all()


@pytest.mark.parametrize(
    ("residuals", "loss"), [([0.019], 2.0), ([0.021, 0.019], 2.0), ([np.nan, 0.019], 2.0), ([0.021, 0.021], np.nan)]
)
def test_a_poor_solve_is_retried_once_and_then_dropped(residuals, loss):
    left = list(residuals)
    rough = SimpleNamespace(
        solve=lambda *given, **named: SimpleNamespace(residual=left.pop(0), matrix=np.eye(2), state=None),
        n_clusters=lambda *given: 2,
    )
    scorer = cv_loss.Scorer(rough, HeldOut(np.eye(2)), None, 1.0)
    np.testing.assert_equal(cv_loss._score((scorer, None, 1, 1), None)[0], loss)
    assert not left
    assert np.isnan(replace(scorer, unit=-1.0).loss(np.eye(2)))


def test_the_scales_follow_the_standard_error_of_a_covariance():
    sample = cggm.CGGM.from_cov(np.diag([1.0, 4, 16]), 101)._sample
    assert cv_loss.penalty_scales(sample) == pytest.approx((0.3 * 3 * 0.4, 0.4))


@pytest.mark.parametrize(("r", "inflation"), [(0.8, 1 / 0.36), (0.9999, 200)])
def test_the_first_clustering_penalty_falls_with_the_variance_inflation(r, inflation):
    sample = cggm.CGGM.from_cov(5 * np.array([[1, r], [r, 1]]), 10**6)._sample
    shares = np.divide(cv_loss.likely_penalties(sample), cv_loss.penalty_scales(sample))
    np.testing.assert_allclose(shares, [0.55 / inflation, 0.75], rtol=1e-3)


def test_only_a_scored_inverse_is_sensitive_and_by_its_variance_inflation():
    S = np.array([[1, 0.8], [0.8, 1]])
    options = [{}, {"target": "covariance", "likelihood": "inverse"}, {"target": "covariance"}]
    found = [cv_loss.sensitivity(cggm.CGGM.from_cov(S, 10**6, **each)._sample) for each in options]
    assert found == pytest.approx([1, 1, 5 / 0.36], rel=1e-3)


@pytest.mark.parametrize("steps", [1, cv_loss.INVERSE_STEPS])
def test_a_nearly_singular_covariance_matrix_has_the_scores_of_exact_fits(steps, monkeypatch):
    monkeypatch.setattr(cv_loss, "INVERSE_STEPS", steps)
    data, folds = under_one_factor(20, n=200), [(np.arange(150), np.arange(150, 200))]
    scores = cggm.CGGM(data, "covariance").fit_cv(folds=folds).scores.query("not refit").tail(12)
    train = cggm.CGGM(data[:150], "covariance")
    exact = [train.fit(row.lambda_c, row.lambda_s, k=3, phi=row.phi, pilot="shrunk") for row in scores.itertuples()]
    np.testing.assert_allclose(scores["mean"], [fit.score(data[150:]) for fit in exact], atol=0.002 * 12)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize(("target", "strength"), [("covariance", 50), ("precision", 1000)])
def test_under_a_very_strong_factor_the_search_goes_as_low_as_it_must(target, strength):
    data = under_one_factor(strength, n=200)
    model = cggm.CGGM(data[:100], target)
    assert model.fit_cv().best.score(data[100:]) < model.fit(0, 0).score(data[100:]) + 0.1


def test_one_singular_fold_leaves_no_loss_without_a_penalty(pool):
    splits = [(np.arange(n_train), np.arange(80, 120)) for n_train in (80, 5)]
    loss = cv_loss.CVLoss(
        Folds(cggm.CGGM(DATA)._sample, splits).all(), Weighting(3, 1.0, pilot="shrunk"), Options(), pool
    )
    assert loss.loss(0, 0) == np.inf
    assert not loss.candidates
