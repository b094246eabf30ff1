"""The simulation study scores what a user gets."""

import importlib

import pytest
from support import ROOT, distance

import cggm


@pytest.mark.parametrize(("name", "phis"), [("diagonal_balanced", [1]), ("covariance_approximate_chain", [1, 2])])
def test_the_studys_fits_are_those_of_fit_cv(name, phis, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "benchmarks")
    truth = cggm.simulate.design(name, p=7, seed=0)
    model = cggm.CGGM(truth.sample(seed=0), target=truth.target)
    fits = importlib.import_module("study").tuned_fits(model, phis, seed=5)
    modes = {"grid": "best"} | ({"raw": False, "refit": True} if phis == [1] else {})
    for method, refit in modes.items():
        assert distance(fits[method].precision, model.fit_cv(folds=3, seed=5, refit=refit).best.precision) < 1e-9
