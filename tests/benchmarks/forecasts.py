"""Forecasts of the next 21 days from the last 750, beside DCC-NL and nonlinear shrinkage.

Takes CSV files of daily returns with a column of dates, each followed by the days between two forecasts.
DCC-NL (Engle, Ledoit and Wolf 2019) is written here: Gaussian GARCH(1,1) with variance targeting, a nonlinearly shrunk
target, and rates that maximise the composite likelihood of neighbouring pairs.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import expit, logit

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.estimation.shrinkage import shrink_values

WINDOW, HORIZON = 750, 21


def shrunk_correlation(rows):
    values, vectors = np.linalg.eigh(np.corrcoef(rows.T))
    return to_correlation((vectors * shrink_values(values, len(rows) - 1)) @ vectors.T)


def dcc_rates(shocks, target):
    terms = np.hstack([shocks**2, shocks[:, 1:] * shocks[:, :-1]])
    means, p = np.r_[np.ones(len(target)), np.diag(target, 1)], len(target)

    def loss(point):
        a, b = np.exp(point[0]), 1 - np.exp(point[0]) - np.exp(point[1])
        q = means + lfilter([0, a], [1, -b], terms - means, axis=0)
        r = (q[:, p:] / np.sqrt(q[:, 1:p] * q[:, : p - 1])).clip(-0.9999, 0.9999)
        return np.mean(np.log1p(-r * r) + (terms[:, 1:p] + terms[:, : p - 1] - 2 * r * terms[:, p:]) / (1 - r * r))

    point = minimize(loss, np.log([0.01, 0.02]), bounds=[(-8, -2.5), (-6.5, -1.5)], tol=1e-7).x
    return np.exp(point[0]), 1 - np.exp(point).sum()


def garch(errors):
    """A standardised series' shocks, and its mean variance over the horizon. Its long-run variance is held at one.

    With a free one, a single series whose fit goes astray can decide the mean loss of a whole panel.
    """
    squares = errors**2

    def variances(point):
        persistence, share = expit(point)
        return 1 + lfilter([0, persistence * share], [1, -persistence * (1 - share)], np.r_[squares, 0] - 1)

    def loss(point):
        path = variances(point)[:-1]
        return np.mean(np.log(path) + squares / path)

    starts = [logit([persistence, share]) for persistence in (0.8, 0.95, 0.99) for share in (0.03, 0.1)]
    point = minimize(loss, min(starts, key=loss), bounds=[(0, 6), (-5, 0)]).x
    path = variances(point)
    return errors / np.sqrt(path[:-1]), 1 + np.mean(expit(point[0]) ** np.arange(HORIZON)) * (path[-1] - 1)


def dcc_nl(past):
    scale = past.std().to_numpy()
    shocks, ahead = zip(*map(garch, ((past - past.mean()) / scale).T.to_numpy()), strict=True)
    shocks = np.column_stack(shocks)
    shocks /= shocks.std(axis=0)
    deviations = scale * np.sqrt(ahead)
    a, b = dcc_rates(shocks, target := shrunk_correlation(shocks))
    weights = a * b ** np.arange(len(shocks))[::-1]
    now = to_correlation((1 - weights.sum()) * target + (shocks.T * weights) @ shocks)
    return (target + np.mean((a + b) ** np.arange(HORIZON)) * (now - target)) * np.outer(deviations, deviations)


def ours(past, volatility):
    return cggm.CGGM(past, standardize=True, volatility=volatility).fit_cv().best.forecast(HORIZON).to_numpy()


METHODS = {
    "DCC-NL": dcc_nl,
    "nonlinear shrinkage": lambda past: shrunk_correlation(past.to_numpy()) * np.outer(past.std(), past.std()),
    "cggm": lambda past: ours(past, None),
    "cggm, garch": lambda past: ours(past, "garch"),
}


def judged(returns, start):
    warnings.simplefilter("ignore")
    future, found = returns.iloc[start : start + HORIZON].to_numpy(), {}
    for name, method in METHODS.items():
        began = time.perf_counter()
        precision = np.linalg.inv(method(returns.iloc[start - WINDOW : start]))
        found["seconds", name] = time.perf_counter() - began
        found["loss", name] = (np.vdot(future @ precision, future) / HORIZON - np.linalg.slogdet(precision)[1]) / len(
            precision
        )
        found["volatility", name] = 100 * np.log((future @ precision.sum(axis=1) / precision.sum()).std())
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", nargs="+", metavar="FILE STEP")
    parser.add_argument("--n-jobs", type=int, default=1)
    options = parser.parse_args()
    for file, step in zip(options.pairs[::2], options.pairs[1::2], strict=True):
        returns = pd.read_csv(file, index_col=0, parse_dates=True)
        starts = range(WINDOW, len(returns) - HORIZON, int(step))
        table = pd.DataFrame(Parallel(options.n_jobs)(delayed(judged)(returns, start) for start in starts))
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        report = {"seconds": table["seconds"].mean()}
        for measure in ("loss", "volatility"):
            gaps = table[measure].sub(table[measure]["DCC-NL"], axis=0)
            report |= {measure: gaps.mean(), f"{measure} se": gaps.sem()}
        print(Path(file).name, len(starts), "forecasts\n", pd.DataFrame(report).round(3).to_string(), flush=True)
