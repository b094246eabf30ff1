"""Clusters among the volatility shocks of the S&P 100, and how well they predict other days.

The prices (Yahoo Finance, 2023) and sectors are in the paper's repository, https://github.com/djwtouw/CGGM-paper.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.covariance import GraphicalLassoCV, LedoitWolf
from sklearn.model_selection import KFold

import cggm

PAPER_GRID = {"k": (3, 6, 9, 12, 15), "phi": (5, 15, 25)}


def volatility_shocks(file):
    """What is left of each day's variance after a regression on the last day, week and month, standardised."""
    prices = pd.read_csv(file, header=[0, 1], index_col=0, parse_dates=True)
    parkinson = np.log(prices["High"] / prices["Low"]) ** 2 / (4 * np.log(2))
    residuals = cggm.CGGM(parkinson, standardize=True, lags="har").fit_clusters().resid
    return residuals / residuals.std()


def tune(shocks, full):
    """The paper's procedure, with random folds. Unless ``full``, lambda_s is tuned only at the best k and phi."""
    model, options = cggm.CGGM(shocks, dependence="none"), {"folds": 5, "refit": True, "n_jobs": -1}
    if full:
        return model.fit_cv(**PAPER_GRID, **options)
    without_lasso = model.fit_cv(**PAPER_GRID, lambda_s=0, **options)
    print(without_lasso.summary())
    return model.fit_cv(without_lasso.best_params["k"], without_lasso.best_params["phi"], **options)


def held_out_scores(shocks, sectors):
    paper = {ticker: {"BAC": 1, "GOOG": 2, "GOOGL": 2}.get(ticker, 3) for ticker in shocks}
    for train_rows, test_rows in KFold(10, shuffle=True, random_state=0).split(shocks):
        train, S = shocks.iloc[train_rows], shocks.iloc[test_rows].cov().to_numpy()
        model = cggm.CGGM(train, dependence="none")
        inner = {"k": (3, 6), "phi": 5, "lambda_s": 0, "folds": 3, "n_jobs": -1}
        precisions = {
            "CGGM, default rule": model.fit_cv(**inner).best.precision,
            "CGGM, the paper's refit": model.fit_cv(**inner, refit=True).best.precision,
            "The paper's three clusters, given": model.fit_structure(paper).precision,
            "Sectors, given": model.fit_structure(sectors).precision,
            "One cluster": model.fit_structure([1] * train.shape[1]).precision,
            "Graphical lasso": GraphicalLassoCV(cv=3, n_refinements=2).fit(train).precision_,
            "Ledoit-Wolf": LedoitWolf().fit(train).precision_,
        }
        yield {name: np.vdot(S, P) - np.linalg.slogdet(P)[1] for name, P in precisions.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", help="a CSV file as yfinance writes it, with High and Low")
    parser.add_argument("sectors", help="a CSV file with the columns Symbol and Sector")
    parser.add_argument("--full", action="store_true", help="cross all ten lambda_s with the grid")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the picture")
    options = parser.parse_args()
    shocks, sectors = volatility_shocks(options.prices), pd.read_csv(options.sectors, index_col="Symbol")["Sector"]
    sectors.index = sectors.index.str.replace("-", ".")  # BRK-B is BRK.B among the prices

    cv = tune(shocks, options.full)
    print(cv.summary())
    print(cggm.compare(cggm=cv, sectors=cggm.CGGM(shocks).fit_structure(sectors)))
    print(cv.path.summary().tables[1])
    cv.path.plot_dendrogram(cv.best.n_clusters).figure.savefig(options.out / "stocks.png", dpi=110)

    scores = pd.DataFrame(held_out_scores(shocks, sectors))
    gaps = scores.sub(scores.iloc[:, 0], axis=0)
    print(pd.DataFrame({"score": scores.mean(), "minus the first": gaps.mean(), "std err": gaps.sem()}).round(2))
