"""The ranking of a table of scores, the rules that choose from it, and the warning at a grid's ends."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import cggm
from cggm.estimation.blockmatrix import BlockMatrix
from cggm.estimation.estimate import Estimate
from cggm.estimation.refitting import RefitOptions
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
    def leader(search, scores, path_of):
        row = scores["mean"].idxmin()
        fit = fit_with(df_model=[4, 25, 9][row])
        return selection.Choice(row, means[row], None, fit, fit)

    monkeypatch.setattr(selection, "_leader", leader)
    scores = pd.DataFrame({"mean": means, "refit": [False, True, True], "prune": [0, 0, 2], "agreement": agreement})
    search = SimpleNamespace(
        sample=SimpleNamespace(sampling=SimpleNamespace(nobs=200, independent_nobs=50)), lambda_c=None
    )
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


@pytest.mark.parametrize(
    ("share", "options", "refit_options", "warns"),
    [
        (0.79, {"target": "covariance"}, None, True),
        (0.81, {"target": "covariance"}, None, False),
        (0.5, {"target": "covariance"}, RefitOptions(), False),
        (0.5, {"target": "covariance", "likelihood": "inverse"}, None, False),
    ],
)
def test_a_penalised_covariance_matrix_warns_if_it_lost_a_fifth_of_the_variances(share, options, refit_options, warns):
    sample = cggm.CGGM.from_cov(np.diag([2.0, 5, 9]), 50, **options)._sample
    fit = Estimate(sample, BlockMatrix.average(share * sample.S, np.arange(3)), True, refit_options=refit_options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selection.warn_if_variances_shrunk(fit)
    assert ["only 79% of the sample's variances" in str(each.message) for each in caught] == [True] * warns


@pytest.mark.parametrize("method", ["fit_cv", "fit_ic"])
def test_both_searches_warn_of_shrunk_variances(method):
    model = cggm.CGGM(np.random.default_rng(0).normal(size=(40, 16)), "covariance")
    with pytest.warns(cggm.DataWarning, match="best.refit"):
        getattr(model, method)(refit=False, **({"search": "fast"} if method == "fit_cv" else {}))
