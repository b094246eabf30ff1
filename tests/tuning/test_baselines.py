"""The estimates that stand beside a winner, against fits to each fold."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, sem
from sklearn.model_selection import KFold
from statsmodels.regression.linear_model import OLS
from support import chain, with_gaps

import cggm
from cggm.estimation.shrinkage import shrunk
from cggm.tuning.baselines import baselines
from cggm.tuning.loss_gaps import gap_error, gaps_by_row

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
).assign(k=5, phi=1.0, debias=False)


def winner(target="precision"):
    return cggm.CGGM(DATA, target).fit(0.5, 0.1)._estimate


def test_without_the_folds_rows_a_gap_has_no_error():
    own, other = baselines(winner(), SCORES, 0, None)
    assert (own.name, own.gap, other.name, other.gap) == ("both penalties", 0, "refit of 2 clusters, pruned", 1)
    assert np.isnan(other.error)


def deviances(fit, test):
    """Of each row's observed cells, around the rows' own mean."""
    rows, C = (test - test.mean()).to_numpy(), fit.covariance.to_numpy()
    seen = ~np.isnan(rows)
    return -2 * np.array([multivariate_normal(cov=C[o][:, o]).logpdf(x[o]) for x, o in zip(rows, seen, strict=True)])


@pytest.mark.parametrize("data", [DATA, with_gaps(DATA)], ids=["complete", "gaps"])
@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_the_error_of_a_gap_is_that_of_the_held_out_rows_own_gaps(data, target):
    def fitted(rows):
        return cggm.CGGM(rows, target, missing="em")

    plain, refitted = [], []
    for train, test in SPLITS:
        own = deviances(chosen := fitted(data.iloc[train]).fit(0.5, 0.1), data.iloc[test])
        plain.append(deviances(fitted(data.iloc[train]).fit(0), data.iloc[test]) - own)
        refitted.append(deviances(chosen.refit(), data.iloc[test]) - own)
    scores = SCORES[:2].assign(lambda_s=0.1)
    found = baselines(fitted(data).fit(0.5, 0.1)._estimate, scores, 0, SPLITS)
    assert [found[1].error, found[-1].error] == pytest.approx(
        [sem(np.hstack(refitted)), sem(np.hstack(plain))], rel=0.06
    )


@pytest.mark.parametrize(
    "options", [{"correlation": "spearman"}, {"target": "covariance", "likelihood": "inverse"}], ids=str
)
def test_a_rows_term_is_its_jackknife_value_where_the_loss_is_no_mean(options):
    data = chain(4, 500, n_clusters=2)
    fits = [cggm.CGGM(data[:100], **options).fit(0, penalty) for penalty in (0, 0.3)]
    sample, test = fits[0]._sample, data[100:]
    matrices = [getattr(fit, fit.target).to_numpy() for fit in fits]
    terms = gaps_by_row(sample, cggm.CGGM(test, **options)._sample.rows, *matrices)
    gap = fits[0].score(test) - fits[1].score(test)
    left_out = [fits[0].score(rest := test.drop(label)) - fits[1].score(rest) for label in test.index[:12]]
    assert terms.mean() == pytest.approx(gap)
    np.testing.assert_allclose(terms[:12], gap + 399 * (gap - np.array(left_out)), atol=0.1 * terms.std())


def test_gaps_that_repeat_in_an_entity_count_once():
    values = np.random.default_rng(0).normal(size=30)
    for dependence, expected in [("auto", sem(values)), ("none", sem(values.repeat(10)))]:
        sample = cggm.CGGM(chain(6, 300, n_clusters=2), dependence=dependence, entity=np.arange(300) // 10)._sample
        assert gap_error(sample, [np.arange(300)], [values.repeat(10)]) == pytest.approx(expected, rel=0.005)


def test_gaps_in_time_have_statsmodels_hac_error():
    gaps = np.random.default_rng(0).normal(size=10).repeat(10)
    sample = cggm.CGGM(chain(6, 100, n_clusters=2), time=pd.date_range("2000", periods=100))._sample
    expected = OLS(gaps, np.ones(100)).fit(cov_type="HAC", cov_kwds={"maxlags": 9, "use_correction": True}).bse[0]
    assert gap_error(sample, [np.arange(100)], [gaps]) == pytest.approx(expected, rel=0.01)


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
