"""Held-out losses and log-likelihoods, against pandas and SciPy's Gaussian density."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from support import noise, questionnaire, with_gaps

import cggm
from cggm import NoEstimateError
from cggm.data.intake import Dataset, matrix_sample
from cggm.data.rows import Rows
from cggm.data.scoring import held_out, log_likelihood
from cggm.data.settings import Settings

TRAIN, TEST = (questionnaire(30, (3,), seed)[0] * [1, 2, 5] + 3 for seed in (0, 1))
SIGMA = np.array([[2, 0.5, -0.3], [0.5, 3, 0.2], [-0.3, 0.2, 9]])
PRECISION, LOGDET = np.linalg.inv(SIGMA), -np.linalg.slogdet(SIGMA)[1]
INVERSE = {"target": "covariance", "likelihood": "inverse"}
DATA, SCALES, KEY = questionnaire(300)


def sample(data=TRAIN, exog=None, **options):
    return Dataset.read(data, Settings(**options), exog=exog).sample()


def log_densities(residuals):
    pairs = zip(residuals, ~np.isnan(residuals), strict=True)
    return np.array([multivariate_normal.logpdf(row[seen], cov=SIGMA[np.ix_(seen, seen)]) for row, seen in pairs])


@pytest.mark.parametrize(
    ("options", "matrix"),
    [
        ({}, TEST.cov()),
        ({"target": "covariance"}, TEST.cov()),
        ({"standardize": True}, (TEST / TRAIN.std()).cov()),
        ({"correlation": "kendall"}, np.sin(np.pi / 2 * TEST.corr("kendall"))),
        (INVERSE, np.linalg.inv(TEST.cov())),
    ],
)
def test_complete_rows_are_scored_by_their_matrix_in_the_training_units(options, matrix):
    loss = held_out(sample(**options), Rows(np.vstack([TEST, [np.nan] * 3]))).loss(PRECISION, LOGDET)
    assert loss == pytest.approx(np.trace(matrix @ PRECISION) - LOGDET)


def test_held_out_ranks_are_those_of_the_residuals_from_the_training_regression():
    x = noise(30, 1, 5).to_numpy()
    train = TRAIN + 4 * x
    fit = cggm.CGGM(train, exog=x, correlation="kendall").fit(0)
    explained = x * fit.exog_params.iloc[1].to_numpy()
    residuals = (fit.resid + explained)[::-1] - explained
    found = held_out(sample(train, x, correlation="kendall"), Rows(train[::-1].to_numpy(), exog=x))
    np.testing.assert_allclose(found.rows, np.sin(np.pi / 2 * residuals.corr("kendall")))


@pytest.mark.parametrize(("n", "prior"), [(30, 0), (3, np.sqrt(3))])
def test_rows_with_gaps_are_centred_by_least_squares_with_a_ridge_if_the_sample_is_singular(n, prior):
    S, values = TRAIN[:n].cov().to_numpy(), with_gaps(TEST, 0.15).to_numpy()
    S = (n * S + prior * np.diag(np.diag(S))) / (n + prior)
    weights = [np.linalg.pinv(S * np.outer(seen, seen)) for seen in ~np.isnan(values)]
    mean = np.linalg.solve(sum(weights), np.einsum("ijk,ik->j", weights, np.nan_to_num(values)))
    losses = -2 * log_densities((values - mean) * np.sqrt(30 / 29)) - np.isfinite(values).sum(1) * np.log(2 * np.pi)
    assert held_out(sample(TRAIN[:n]), Rows(values)).loss(PRECISION, LOGDET) == pytest.approx(losses.mean())


def test_the_inverse_likelihood_inverts_ems_matrix_of_rows_with_gaps():
    gapped = with_gaps(TEST)
    found = held_out(sample(**INVERSE), Rows(gapped.to_numpy()))
    np.testing.assert_allclose(found.rows @ sample(gapped, missing="em").S, np.eye(3), atol=1e-6)


def test_rows_that_cannot_be_scored_are_refused():
    held_out(sample(), Rows(TEST.to_numpy()[:2]))
    with pytest.raises(NoEstimateError, match="at least 2 rows"):
        held_out(sample(), Rows(TEST.to_numpy()[:2], np.array([1.0, 0])))
    for singular in (TEST[:3], TEST.assign(q0=0.1)):
        with pytest.raises(NoEstimateError, match="is singular"):
            held_out(sample(**INVERSE), Rows(singular.to_numpy()))


def test_the_log_likelihood_is_the_sum_of_the_rows_log_densities():
    expected = log_densities((TRAIN - TRAIN.mean()).to_numpy()).sum()
    for fitted in (sample(), sample().with_signs(np.array([1, -1, 1])), matrix_sample(TRAIN.cov(), 30, Settings())):
        assert log_likelihood(fitted, PRECISION, LOGDET) == pytest.approx(expected)
    gapped = sample(with_gaps(TRAIN), missing="em")
    expected = log_densities(gapped.rows.values - gapped.details.coefficients).sum()
    assert log_likelihood(gapped, PRECISION, LOGDET) == pytest.approx(expected)


def test_the_log_likelihood_of_ranks_is_that_of_their_matrix_even_with_gaps():
    ranked = sample(with_gaps(TRAIN), missing="em", correlation="kendall")
    expected = log_likelihood(matrix_sample(ranked.S, 30, Settings()), PRECISION, LOGDET)
    assert log_likelihood(ranked, PRECISION, LOGDET) == pytest.approx(expected)


def test_rows_with_gaps_are_scored_by_their_observed_cells():
    fit, test = cggm.CGGM(DATA).fit_clusters(), with_gaps(DATA[:20], 0.3)

    def loss(mean):
        losses = []
        for _, row in ((test - mean) * np.sqrt(20 / 19)).iterrows():
            seen = row.dropna().index
            density = multivariate_normal(cov=fit.covariance.loc[seen, seen]).logpdf(row[seen])
            losses.append(-2 * density - len(seen) * np.log(2 * np.pi))
        return np.mean(losses)

    # The rows' own mean, by generalised least squares under the sample covariance matrix.
    pieces = [DATA.cov().loc[seen, seen] for seen in test.notna().to_numpy()]
    weights = [pd.DataFrame(np.linalg.inv(S), S.index, S.index).reindex_like(DATA.cov()).fillna(0) for S in pieces]
    mean = np.linalg.solve(
        sum(weights), sum(W @ row for W, row in zip(weights, test.fillna(0).to_numpy(), strict=True))
    )
    assert fit.score(test) == pytest.approx(loss(mean))
    np.testing.assert_allclose(fit.cluster_means(test)[2], (test * KEY).loc[:, SCALES == 2].mean(axis=1))


def test_one_gap_hardly_moves_a_score():
    fit, shifted = cggm.CGGM(DATA, standardize=True).fit_clusters(), questionnaire(300, seed=1)[0] + 2
    gapped = shifted.copy()
    gapped.iloc[0, 0] = np.nan
    assert fit.score(gapped) == pytest.approx(fit.score(shifted), abs=0.02)
