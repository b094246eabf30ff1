"""The grid says once how long it will take."""

from itertools import chain as chained
from itertools import repeat
from types import SimpleNamespace

import numpy as np
import pytest
from support import chain

import cggm
from cggm.tuning import waiting

pytestmark = pytest.mark.filterwarnings("ignore::cggm.GridWarning")


def message(wait):
    return f"The grid will take roughly {wait}. search='fast' is far quicker.\n" if wait else ""


@pytest.fixture
def product_takes(monkeypatch):
    """Sets the seconds that a product of 128 columns takes at best."""
    return lambda seconds: monkeypatch.setattr(waiting.timeit, "repeat", lambda *_, **__: [3 * seconds, seconds])


@pytest.mark.parametrize(
    ("p", "n_settings", "n_folds", "n_jobs", "wait"),
    [
        (128, 10, 5, 1, "60 s"),
        (128, 10, 2, 2, "15 s"),
        (64, 10, 5, 1, "8 s"),
        (64, 6, 5, 1, ""),
        (256, 30, 5, 1, "24 min"),
    ],
)
def test_a_large_grid_says_so_before_it_starts(product_takes, capsys, p, n_settings, n_folds, n_jobs, wait):
    product_takes(1.01e-4 if p == 64 else 1e-4)
    waiting.Notice(p, n_settings, n_folds, n_jobs, silent=False)
    assert capsys.readouterr() == ("", message(wait))


@pytest.mark.parametrize(
    ("seconds", "wait"), [([0.4] * 10, ""), ([0.6] * 10, "6 s"), ([0.9, *[0.01] * 9], ""), ([1.1, *[0.01] * 9], "11 s")]
)
def test_a_small_grid_says_so_once_it_proves_slow(monkeypatch, capsys, seconds, wait):
    ticks = iter(100 + np.cumsum([0, *seconds]))
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    passed = list(waiting.Notice(2, 10, 5, 1, silent=False).counting(range(10)))
    assert (passed, capsys.readouterr().err) == ([*range(10)], message(wait))


@pytest.mark.parametrize(
    ("options", "wait"), [({}, "40 s"), ({"n_jobs": 2}, "20 s"), ({"progress": False}, ""), ({"lambda_c": [0, 1]}, "")]
)
def test_only_an_automatic_grid_speaks_and_only_if_progress_may_be_shown(product_takes, capsys, options, wait):
    product_takes(5e-4 * (128 / 9) ** 3)
    cggm.CGGM(chain()).fit_cv(2, lambda_s=[0, 0.1], folds=3, **options)
    assert capsys.readouterr().err == message(wait)


@pytest.mark.parametrize(("folds", "seconds", "wait"), [(5, 2, "9 s"), (20, 2, "27 s"), (2, 1.8, "")])
def test_a_race_allows_for_the_folds_that_are_still_to_come(monkeypatch, capsys, folds, seconds, wait):
    """The first of two paths takes ``seconds`` on all rows and in one fold, and 60% of each other fold is expected."""
    ticks = chained([0], repeat(seconds))
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    monkeypatch.setattr("cggm.tuning.cross_validation.RACE_FROM", 9)
    cggm.CGGM(chain()).fit_cv(2, lambda_s=[0, 0.1], folds=folds)
    assert capsys.readouterr().err == message(wait)


def test_a_race_whose_last_round_proves_slow_still_says_so(monkeypatch, capsys):
    ticks = chained([0, 0.1, 0.2], repeat(8.0))
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    monkeypatch.setattr("cggm.tuning.cross_validation.RACE_FROM", 9)
    cggm.CGGM(chain()).fit_cv(2, lambda_s=[0, 0.1])
    assert capsys.readouterr().err == message("11 s")  # 8 s for all but half of the 2.4 parts in 4.4
