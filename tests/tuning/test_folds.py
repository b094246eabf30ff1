"""Folds and their weighted scores, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.stats import sem
from support import noise

import cggm
from cggm.exceptions import NoEstimateError
from cggm.tuning.folds import Fold, Folds, score_columns

DATA = noise(40, 3)
SPLITS = [(np.arange(30), np.arange(30, 40)), (np.arange(20, 40), np.arange(20))]


def test_folds_hold_the_covariances_of_their_rows_and_are_made_once():
    folds = Folds(cggm.CGGM(DATA)._sample, SPLITS)
    (first,) = folds.first(1)
    assert folds.all()[0] is first
    assert folds.rows_per_training_row == 40 / 25
    for fold, (train, test) in zip(folds.all(), SPLITS, strict=True):
        np.testing.assert_allclose(fold.train.S, DATA.iloc[train].cov())
        np.testing.assert_allclose(fold.held_out.rows, DATA.iloc[test].cov())
        assert fold.size == len(test)


def test_an_error_names_its_fold():
    folds = Folds(cggm.CGGM(DATA, "covariance")._sample, [SPLITS[0], (np.arange(3), np.arange(3, 40))])
    with pytest.raises(NoEstimateError, match="In fold 2 of 2"):
        folds.all()


def test_the_memory_asked_for_is_seven_matrices_a_new_fold(monkeypatch):
    folds, asked = Folds(cggm.CGGM(DATA)._sample, SPLITS), []
    monkeypatch.setattr("cggm.tuning.folds.memory.require", lambda needed, *words: asked.append(needed))
    folds.all()
    assert max(asked) == 2 * 7 * np.eye(3).nbytes


def test_scores_are_averaged_by_the_folds_sizes():
    losses = np.array([[1.0, 2, 6]])
    assert score_columns(losses, [Fold(None, None, 5)] * 3)["se"] == pytest.approx(sem(losses[0]))
    uneven = score_columns(losses, [Fold(None, None, size) for size in (2, 1, 1)])
    assert uneven["mean"] == pytest.approx(2.5)
    assert uneven["se"] == pytest.approx(np.std([1, 1, 2, 6]) / np.sqrt(2))
    assert np.isnan(score_columns(losses[:, :1], [Fold(None, None, 5)])["se"])
