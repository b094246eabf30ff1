"""Borrowing rows from other groups."""

import numpy as np
import pandas as pd
import pytest
from series import factors

from cggm.data.intake import Dataset
from cggm.data.settings import Settings
from cggm.procedures import partial_pooling
from cggm.procedures.partial_pooling import Lender, tune_group


def rows(n, seed, loading=0.6):
    return factors(np.random.default_rng(seed), n, (2, 2), loading)[0] * [1, 2, 3, 4]


def sample(values, **keywords):
    return Dataset.read(values, Settings(dependence="none"), **keywords).sample()


def standardized(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def test_lending_is_a_weighted_correlation_of_all_standardised_rows_with_kishs_size():
    own, others = rows(20, 0), [rows(30, 1, 0.9), rows(50, 2, 0.2)]
    lent = Lender.of([sample(values) for values in others]).lend(sample(own), 0.25)
    weights = np.r_[np.ones(20), np.full(80, 0.25)]
    R = np.cov(np.vstack([standardized(values) for values in [own, *others]]).T, aweights=weights, ddof=0)
    deviations = own.std(axis=0, ddof=1)
    np.testing.assert_allclose(lent.covariance, R * np.outer(deviations, deviations))
    assert lent.sampling.nobs == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    assert lent.nobs == 64


def test_a_weight_of_zero_lends_nothing():
    own = sample(rows(20, 0))
    assert Lender.of([sample(rows(30, 1))]).lend(own, 0) is own


def test_the_entities_that_are_tested_lend_none_of_their_rows():
    values = rows(40, 1)
    other = sample(values, entity=np.arange(40) // 4)
    lender = Lender.of([other], without=np.array([0, 1]))
    assert lender.n == 32
    np.testing.assert_allclose(lender.R, np.corrcoef(values[8:].T))
    assert Lender.of([other], without=np.arange(10)).n == 40  # nothing would be left


def test_each_fold_is_lent_to_without_its_own_test_entities(monkeypatch):
    entity, left_out, original = np.arange(40) // 4, [], Lender.of

    def recording(others, without=None):
        left_out.append(None if without is None else set(without))
        return original(others, without)

    monkeypatch.setattr(partial_pooling.Lender, "of", recording)
    folds = [(np.arange(8, 40), np.arange(8)), (np.arange(32), np.arange(32, 40))]
    tune_group([sample(rows(40, seed), entity=entity) for seed in range(2)], 0, folds, 0, lambda _: None)
    assert left_out == [None, {0, 1}, {8, 9}]


def test_a_fit_that_borrows_reports_its_own_rows_and_is_no_refit():
    own = sample(rows(15, 0, 0.8))
    choice, scores, weight = tune_group([own, sample(rows(400, 1, 0.8))], 0, 3, 0, lambda _: None)
    assert weight > 0
    assert choice.fit.sample.rows is own.rows
    assert choice.fit.sample.covariance is own.covariance
    assert not scores["refit"].any()
    assert pd.notna(scores.loc[choice.row, ["fold_1", "fold_2", "fold_3"]]).all()
