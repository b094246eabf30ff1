"""The ranking of a table of scores, the rules that choose from it, and the warning at a grid's ends."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cggm.tuning import selection


def ranking(means, refit, lambda_s=0.0):
    columns = {"k": 3, "phi": 1, "lambda_s": lambda_s, "refit": refit, "prune": 0, "debias": False, "mean": means}
    return list(selection._ranking(pd.DataFrame(columns).astype({"mean": float}), 10))


def fit_with(lambda_c=0.0, lambda_s=0.0, n_clusters=3, df_model=25):
    problem = SimpleNamespace(lambda_s=lambda_s)
    return SimpleNamespace(lambda_c=lambda_c, problem=problem, n_clusters=n_clusters, df_model=df_model)


def test_raw_fits_are_ranked_one_by_one_and_ties_go_to_the_first():
    assert ranking([3, 1 + 4e-5, np.nan, 1, 2], False) == [1, 3, 4, 0]
    assert ranking([1 + 6e-5, 1], False) == [1, 0]


def test_a_stretch_of_tied_refits_counts_once_by_its_middle():
    assert ranking([1, 2, 1, 1, 1, 1, 3], True) == [3, 0, 1, 6]
    assert ranking([1] * 5, True, lambda_s=[0, 0, 1, 1, 1]) == [3, 0]


@pytest.mark.parametrize(
    ("rule", "means", "agreement", "expected"),
    [
        ("min", [1.05, 1, 1.09], 0.9, 1),
        ("stable", [1.05, 1, 1.09], 0.81, 2),
        ("stable", [1.05, 1, 1.11], 0.81, 1),
        ("stable", [1.05, 1, 1.09], 0.79, 0),
        ("one_se", [1.05, 1, 1.09], 0.79, 2),
    ],
)
def test_the_favourite_stands_within_the_larger_fits_standard_error(rule, means, agreement, expected, monkeypatch):
    def leader(search, scores):
        row = scores["mean"].idxmin()
        fit = fit_with(df_model=[4, 25, 9][row])
        return selection.Choice(row, means[row], None, fit, fit)

    monkeypatch.setattr(selection, "_leader", leader)
    scores = pd.DataFrame({"mean": means, "refit": [False, True, True], "prune": [0, 0, 2], "agreement": agreement})
    search = SimpleNamespace(sample=SimpleNamespace(effective_nobs=200, independent_nobs=50), lambda_c=None)
    assert selection.select(search, scores, rule, lambda_s_given=False).row == expected


@pytest.mark.parametrize(
    ("fit", "grid", "advice"),
    [
        (fit_with(lambda_c=3), [1, 2, 3], "lambda_c=3 is the largest"),
        (fit_with(lambda_s=1), [1, 2], "lambda_s=1 is the smallest"),
        (fit_with(2, 2), [1, 2, 3], None),
        (fit_with(0, 0), [0, 1], None),
        (fit_with(1, 1), [1], None),
        (fit_with(3, 3, n_clusters=1, df_model=1), [1, 3], None),
    ],
)
def test_an_end_of_the_grid_warns_only_if_going_beyond_could_matter(fit, grid, advice, monkeypatch):
    said = []
    monkeypatch.setattr(selection, "warn", lambda message, category: said.append(message))
    selection.warn_at_edges(fit, grid, grid)
    assert [advice in message for message in said] == ([True] if advice else [])
