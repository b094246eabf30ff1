"""Clusters on data whose groups are known, beside the peers. Prints Markdown tables. sets.py describes the folders."""

import argparse
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import shipped
from measure import heading, inversion_seconds, row, timed
from sets import load, loss, peers, stocks
from sklearn.metrics import adjusted_rand_score as ari
from statsmodels.stats.correlation_tools import cov_nearest

import cggm


def scores(found, groups):
    """The index with the count chosen, with the count given, and at the best of the first three levels."""
    given, *levels = (ari(groups, found.at(K).clusters) for K in [len(set(groups)), *found.levels.index[:3]])
    return [levels[0], given, max(levels)]


def clusters(options):
    """The peers ran on the first rows. Ours are there too, and as the mean over ten random subsets of that size."""
    theirs, table = peers(options.folders).filter(regex="^ari_(?!sketch)"), {}
    for name in theirs.index:
        train, _, keys = load(options.folders, name)
        found = cggm.CGGM(train).fit_clusters()
        others = [scores(cggm.CGGM(load(options.folders, name, i)[0]).fit_clusters(), keys["group"]) for i in range(10)]
        counts = [train.shape[1], keys["group"].nunique(), found.n_clusters]
        table[name] = [*counts, *np.mean(others, axis=0), ari(keys["group"], found.clusters), *theirs.loc[name]]
    ours = ["Chosen", "Given", "Best of three", "First rows"]
    heading("Adjusted Rand index", "Set", "Columns", "Groups", "Found", *ours, *theirs)
    for name, cells in table.items():
        row(name, *cells[:3], *(f"{x:.3f}" for x in cells[3:]))


def factor_model(rng, kind):
    """Two to eight correlated factors, each with four to thirteen items of unequal loadings and either sign."""
    K = rng.integers(2, 9)
    groups = np.repeat(np.arange(K), rng.integers(4, 14, K))
    loadings, between, p = (
        np.eye(K)[groups] * rng.uniform(0.35, 0.8, (len(groups), 1)),
        rng.uniform(0, 0.5),
        len(groups),
    )
    if kind == "cross-loadings":
        loadings += rng.normal(0, 0.08, (p, K)) + 0.25 * np.eye(K)[rng.integers(K, size=p)] * (rng.random((p, 1)) < 0.2)
    common, halves = loadings @ (between + (1 - between) * np.eye(K)) @ loadings.T, 2 * groups + rng.integers(2, size=p)
    common += 0.1 * (halves[:, None] == halves) * (kind == "nested groups")
    root = np.linalg.cholesky(common + np.diag(np.maximum(1 - np.diag(common), 0.15)))
    return rng.standard_normal((rng.choice([200, 400, 1000]), p)) @ root.T * rng.choice([1, 1, -1], p), groups


def simulated(options):
    heading("Adjusted Rand index over 200 draws", "Design", "Chosen", "Given", "Best of three")
    rng = np.random.default_rng(2026)
    for kind in ("unequal loadings", "cross-loadings", "nested groups"):
        draws = [
            scores(cggm.CGGM(x).fit_clusters(), groups) for x, groups in (factor_model(rng, kind) for _ in range(200))
        ]
        row(f"factors, {kind}", *(f"{x:.3f}" for x in np.mean(draws, axis=0)))
    for name in (name for name in cggm.simulate.DESIGNS if "unstructured" not in name):
        truths = [cggm.simulate.design(name, seed=rng) for _ in range(200)]
        draws = [scores(cggm.CGGM(t.sample(seed=rng), t.target).fit_clusters(), t.clusters) for t in truths]
        row(name.replace("_", " "), *(f"{x:.3f}" for x in np.mean(draws, axis=0)))
    heading("Independent noise: draws of 200 with one cluster", "p", "50 rows", "500 rows")
    for p in (10, 50, 200):
        ones = (
            [cggm.CGGM(rng.normal(size=(n, p))).fit_clusters().n_clusters == 1 for _ in range(200)] for n in (50, 500)
        )
        row(p, *(f"{np.mean(each):.1%}" for each in ones))
    heading("Time, with 20 groups and a common factor", "p", "Seconds", "Cholesky inversions")
    for p in (452, 2000):
        x = 0.6 * rng.normal(size=(3000, 20))[:, np.arange(p) % 20] + rng.normal(size=(3000, p))
        x += 0.5 * rng.normal(size=(3000, 1))
        seconds = timed(lambda x=x: cggm.CGGM(x).fit_clusters())[0]
        row(p, f"{seconds:.2f}", f"{seconds / inversion_seconds(np.corrcoef(x.T)):.0f}")


def gaps(options):
    """A pairwise matrix cannot be cross-validated, so it gets the settings that EM chose."""
    train, test, keys = load(options.folders, stock_set := stocks(options.folders, "stocks90"))
    n, p = train.shape
    columns = ["Loss: EM", "Mean imputation", "Pairwise", "ARI", "ARI, count given", "Seconds"]
    heading(f"Gaps in {stock_set}, over 20 draws", "Missing", *columns)
    masks = {
        "Nothing": lambda rng: np.zeros(train.shape, dtype=bool),
        "10% of the cells": lambda rng: rng.random(train.shape) < 0.1,
        f"The first half of {p // 3} stocks": lambda rng: np.outer(np.arange(n) < n / 2, rng.permutation(p) < p // 3),
    }
    for name, mask in masks.items():
        draws = []
        for seed in range(1 if name == "Nothing" else 20):
            data = train.mask(mask(np.random.default_rng(seed)))
            seconds, cv = timed(lambda data=data: cggm.CGGM(data, missing="em").fit_cv(), budget=0.3)
            settings = {key: value for key, value in cv.best_params.items() if key != "refit"}
            pairwise = cggm.CGGM.from_cov(cov_nearest(data.cov().to_numpy(), threshold=1e-4), len(data)).fit(**settings)
            fits = cv.best, cggm.CGGM(data.fillna(data.mean())).fit_cv().best, pairwise
            found = scores(cggm.CGGM(data, missing="em").fit_clusters(), keys["group"])[:2]
            draws.append([*(loss(fit.precision, test) for fit in fits), *found, seconds])
        row(name, *(f"{x:.2f}" for x in np.mean(draws, axis=0)))


def identities(options):
    train = load(options.folders, stock_set := stocks(options.folders, "stocks40"))[0].sort_index(axis=1).to_numpy()
    spreads = train[:, 1:11] - train[:, :1] + 0.01 * np.random.default_rng(0).normal(size=(len(train), 10))
    model = cggm.CGGM.from_cov(np.corrcoef(np.c_[train, spreads].T), len(train))
    pairs = product([0, 0.001, 0.01, 0.03, 0.1, 1, 10, 100], [0, 0.001, 0.01, 0.05, 0.177, 0.5, 1, 5, 30])
    with warnings.catch_warnings(action="ignore", category=cggm.DataWarning):
        times = pd.Series({pair: timed(partial(model.fit, *pair, tol=1e-4), budget=0.2)[0] for pair in pairs})
    heading(
        f"One fit of {stock_set} with ten near spreads, at 72 pairs of penalties", "Median", "Worst", "Its penalties"
    )
    row(f"{times.median():.3f} s", f"{times.max():.3f} s", "{:g}, {:g}".format(*times.idxmax()))


def main():
    parts = {part.__name__: part for part in (clusters, simulated, gaps, identities)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders", type=Path, nargs="*", default=[shipped.folder()], help="by default, the sets that packages ship"
    )
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", cggm.DataWarning)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
