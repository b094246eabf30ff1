"""The grid gives up the hopeless ends of its paths, and says when it will take long."""

import numpy as np
import pandas as pd
import pytest

import cggm
from cggm.tuning import cross_validation, grid

MODEL = cggm.CGGM(cggm.simulate.design("chain", p=9, n=2000).sample(seed=0))


def test_a_race_keeps_the_choice_and_the_scores_that_it_finishes(monkeypatch):
    whole = MODEL.fit_cv(k=2)
    monkeypatch.setattr(cross_validation, "RACE_FROM", 9)
    raced = MODEL.fit_cv(k=2, n_jobs=2)
    assert raced.best_params == whole.best_params
    finished, first = raced.scores["skipped"] == 0, raced.scores["fold_1"]
    assert 0.05 < finished.mean() < 0.8
    pd.testing.assert_frame_equal(raced.scores[finished].drop(columns="skipped"), whole.scores[finished])
    pd.testing.assert_series_equal(first, whole.scores["fold_1"])
    bar = first.min() + 4 * np.sqrt(5) * 2 * np.sqrt(40) / 2000
    assert first[~finished].min() > bar > first[finished].groupby(raced.scores["lambda_s"]).min().max()
    assert "no estimate" not in str(raced.summary())
    assert "skipped" not in MODEL.fit_cv(k=2, lambda_c=[0, 1, 1e4], lambda_s=0, refit=False).scores


@pytest.mark.parametrize(
    ("seconds", "said"), [(0.4, ""), (0.6, "The grid will take roughly 6 s. search='fast' is far quicker.\n")]
)
def test_a_long_grid_says_once_how_long_it_will_take(monkeypatch, capsys, seconds, said):
    ticks = iter(seconds * np.arange(11))
    with monkeypatch.context() as patch:
        patch.setattr(grid.time, "monotonic", lambda: next(ticks))
        passed = list(grid._announced(range(10), 10))
    assert (passed, capsys.readouterr().err) == ([*range(10)], said)
