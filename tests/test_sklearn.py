"""The estimators keep scikit-learn's contracts."""

import numpy as np
import pytest
from sklearn.cluster import FeatureAgglomeration
from sklearn.covariance import EmpiricalCovariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import distance, questionnaire

import cggm
from cggm.sklearn import ClusterpathAgglomeration, ClusterpathCovariance

DATA, SCALES, KEY = questionnaire(200)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")  # the checks' data are often sorted or collinear
@parametrize_with_checks([ClusterpathCovariance(), ClusterpathCovariance(0.5, 0.1), ClusterpathAgglomeration()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_no_penalty_gives_the_empirical_covariance():
    data = DATA * np.arange(1, 13) + 5
    ours, theirs = ClusterpathCovariance(0, 0).fit(data), EmpiricalCovariance().fit(data)
    assert distance(ours.covariance_ * 199 / 200, theirs.covariance_) < 1e-6
    np.testing.assert_allclose(ours.mahalanobis(data) * 200 / 199, theirs.mahalanobis(data), rtol=1e-5)
    assert ours.score(data) == pytest.approx(theirs.score(data), abs=1e-3)
    assert ours.error_norm(data.cov().to_numpy()) < 1e-8


def test_it_tunes_itself_as_fit_cv_does():
    ours = ClusterpathCovariance().fit(DATA)
    assert ours.result_.scores.equals(cggm.CGGM(DATA, standardize=True).fit_cv().scores)
    np.testing.assert_allclose(ours.covariance_ @ ours.precision_, np.eye(12), atol=1e-9)
    half = ClusterpathCovariance(lambda_s=0.05).fit(DATA)
    again = ClusterpathCovariance(half.lambda_c_, 0.05, phi=half.phi_).fit(DATA)
    assert distance(again.precision_, half.precision_) < 1e-7


def test_grid_search_prefers_a_mild_penalty():
    search = GridSearchCV(
        make_pipeline(StandardScaler(), ClusterpathCovariance(0.1)), {"clusterpathcovariance__lambda_s": [0.02, 9]}
    )
    assert list(search.fit(DATA).best_params_.values()) == [0.02]


def test_discriminant_analysis_with_few_rows():
    classes = np.arange(200) % 2
    data = DATA.to_numpy() + np.outer(classes, np.tile([0.8, -0.8], 6))
    plain, ours = (
        LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=estimator).fit(data[:24], classes[:24])
        for estimator in (None, ClusterpathCovariance())
    )
    assert ours.score(data[24:], classes[24:]) > plain.score(data[24:], classes[24:])


def test_agglomeration_gives_signed_means():
    ours = ClusterpathAgglomeration().set_output(transform="pandas").fit(DATA)
    means = ours.transform(DATA)
    np.testing.assert_allclose(means, (DATA * KEY).T.groupby(SCALES).mean().T)
    np.testing.assert_allclose(ours.inverse_transform(means), means.to_numpy()[:, SCALES - 1] * KEY.to_numpy())
    assert list(means) == [f"clusterpathagglomeration{k}" for k in range(3)]
    assert ours.labels_.tolist() == (SCALES - 1).tolist()


def test_agglomeration_predicts_better_than_one_without_signs():
    target = (DATA * KEY).loc[:, SCALES == 1].mean(axis=1)
    ours, theirs = (
        GridSearchCV(make_pipeline(step, Ridge()), {f"{type(step).__name__.lower()}__n_clusters": [1, 3]}).fit(
            DATA, target
        )
        for step in (ClusterpathAgglomeration(), FeatureAgglomeration())
    )
    assert ours.best_score_ > 0.99 > theirs.best_score_


@pytest.mark.parametrize("n", [60, 400])
def test_the_settings_passed_back_give_the_same_matrix(n):
    data = cggm.simulate.design("chain").sample(n, seed=0) * 1.0
    if n < 100:  # unequal loadings on a common factor leave no blocks
        data += np.outer(np.random.default_rng(0).normal(size=n), np.linspace(-2, 3, 15))
    first = ClusterpathCovariance().fit(data)
    again = ClusterpathCovariance(first.lambda_c_, first.lambda_s_, phi=first.phi_).fit(data)
    assert first.refit_ == np.isnan(first.lambda_c_) == (n == 400)
    np.testing.assert_allclose(again.precision_, first.precision_, atol=1e-6)


def test_a_mean_that_is_known_to_be_zero():
    data = np.asarray(DATA) + 1
    ours = ClusterpathCovariance(0, 0, assume_centered=True).fit(data)
    np.testing.assert_allclose(ours.covariance_, data.T @ data / len(data), atol=1e-7)
