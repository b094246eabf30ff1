"""The table of the fast search's scores, worked by hand."""

import numpy as np
from support import noise

import cggm
from cggm.estimation.refitting import RefitOptions
from cggm.estimation.weights import Weighting
from cggm.tuning.candidates import Candidate, score_table
from cggm.tuning.folds import Folds

FOLDS = Folds(cggm.CGGM(noise(40, 5))._sample, [(np.arange(10, 40), np.arange(10)), (np.arange(10), np.arange(10, 40))])


def candidate(*losses, k=3, refit_options=None):
    return Candidate(Weighting(k, 1.0), 0.5, 0.1, 2, np.array(losses), refit_options)


def test_a_candidate_without_an_estimate_in_one_fold_has_an_infinite_loss():
    assert candidate(1.0, np.nan).mean(FOLDS.first(1)) == 1
    assert candidate(1.0, np.nan).mean(FOLDS.all()) == np.inf


def test_a_candidate_dropped_early_keeps_its_distance_from_the_finalist():
    candidates = [candidate(1.5, k=None), candidate(1.0, 5.0), candidate(2.0, 2.0, refit_options=RefitOptions(2.0))]
    table = score_table(candidates, FOLDS)
    assert table[["mean", "skipped", "k", "prune"]].to_numpy().tolist() == [[4.5, 1, 4, 0], [4, 0, 3, 0], [2, 0, 3, 2]]
    assert table["refit"].tolist() == [False, False, True]
