"""The reference optima, and the paper's findings on real data."""

import runpy

import numpy as np
import pandas as pd
import pytest
from support import ROOT, SHARED, distance, groups, needs_shared

import cggm

pytestmark = needs_shared
CASES = sorted(file.stem for file in SHARED.glob("cases/*.npz"))


def load(name):
    case = dict(np.load(SHARED / "cases" / f"{name}.npz"))
    settings = {"lambda_s": float(case["lambda_s"]), "k": int(case["k"]), "phi": float(case["phi"])}
    return case, cggm.CGGM.from_cov(case["S"], int(case["nobs"])), settings


def example(name):
    return runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py"))


@pytest.mark.parametrize("name", CASES)
def test_fit_is_the_reference_optimum(name):
    case, model, settings = load(name)
    np.testing.assert_allclose(cggm.clustering_weights(case["S"], settings["k"], settings["phi"]), case["W"], rtol=1e-6)
    np.testing.assert_allclose(cggm.sparsity_weights(case["S"]), case["Z"], rtol=1e-6)
    for i, lambda_c in enumerate(case["lambda_c"]):
        fit = model.fit(lambda_c, **settings)
        assert distance(fit.precision, case["theta"][i]) < 1e-4
        assert groups(fit.clusters) == groups(pd.Series(case["labels"][i]))
        # The references round a few entries of about 1e-6 to zero. Where we keep one, our objective must be lower.
        differing = fit.precision.to_numpy()[(fit.precision == 0) != (case["theta"][i] == 0)]
        assert len(differing) <= 4
        assert all(0 < abs(value) < 1e-5 and fit.objective < case["objective"][i] for value in differing)
        assert case["lower_bound"][i] - 1e-9 <= fit.objective <= case["objective"][i] + 1e-6
    assert fit.objective - case["objective"][i] - 1e-9 <= fit.duality_gap < 1e-5


@pytest.mark.parametrize("name", CASES)
def test_path_reaches_one_cluster_in_small_steps(name):
    _, model, settings = load(name)
    path = model.fit_path(**settings)
    assert path.converged
    assert path[-1].n_clusters == 1
    assert max(distance(path[i + 1].precision, path[i].precision) for i in range(len(path) - 1)) <= 0.01


def test_stock_path_ends_at_a_bounded_penalty():
    path = load("sp100")[1].fit_path(k=6, phi=25)
    assert path.converged
    assert path[-1].n_clusters == 1
    assert 1e40 < path.lambdas.iloc[-1] < 1e90  # the weights themselves span 280 decades


def test_stock_example_prepares_the_reference_matrix():
    residuals = example("stocks")["volatility_shocks"](SHARED / "data" / "sp100_prices.csv")
    np.testing.assert_allclose(residuals.corr(), load("sp100")[0]["S"], atol=1e-8)


def test_humour_styles_are_the_papers():
    answers = example("humour")["answers"](SHARED / "data" / "hsq.csv")
    expected = groups(pd.Series({f"Q{i}": {6: 1, 30: 1, 28: 2}.get(i, i % 4) for i in range(1, 33)}))
    model = cggm.CGGM(answers, target="covariance", likelihood="inverse")
    assert len(answers) == 182
    assert groups(model.fit_path(k=1, phi=3).at(n_clusters=4).clusters) == expected
    assert groups(model.fit_cv(k=1, phi=3, lambda_s=0, folds=5, refit=True).best.clusters) == expected
