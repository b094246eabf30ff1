"""Forecasts beside DCC-NL and an exponentially weighted matrix. Takes CSV files of returns with a column of dates.

DCC-NL (Engle, Ledoit and Wolf 2019) is written here: Gaussian GARCH(1,1) with variance targeting, a nonlinearly shrunk
target, and rates that maximise the composite likelihood of neighbouring pairs.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import shipped
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import expit, logit

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.estimation.shrinkage import shrink_values

# By the days between rows: the rows that are fitted, those that are forecast, and those in a sum.
SETTINGS = {1: (750, 21, 10), 7: (156, 4, 4), 30: (120, 3, 3)}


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


def garch(errors, horizon):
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
    return errors / np.sqrt(path[:-1]), 1 + np.mean(expit(point[0]) ** np.arange(horizon)) * (path[-1] - 1)


def dcc_nl(past, horizon):
    scale = past.std().to_numpy()
    fits = [garch(errors, horizon) for errors in ((past - past.mean()) / scale).T.to_numpy()]
    shocks, ahead = zip(*fits, strict=True)
    shocks = np.column_stack(shocks)
    shocks /= shocks.std(axis=0)
    deviations = scale * np.sqrt(ahead)
    a, b = dcc_rates(shocks, target := shrunk_correlation(shocks))
    weights = a * b ** np.arange(len(shocks))[::-1]
    now = to_correlation((1 - weights.sum()) * target + (shocks.T * weights) @ shocks)
    return (target + np.mean((a + b) ** np.arange(horizon)) * (now - target)) * np.outer(deviations, deviations)


def exponentially_weighted(past):
    """With a half-life of a sixth of the rows, and the correlations shrunk for the effective number of them."""
    weights = 0.5 ** (6 * np.arange(len(past))[::-1] / len(past))
    weights /= weights.sum()
    centred = (past - past.mean()).to_numpy()
    moments = (centred.T * weights) @ centred
    values, vectors = np.linalg.eigh(to_correlation(moments))
    shrunk = to_correlation((vectors * shrink_values(values, 1 / (weights @ weights))) @ vectors.T)
    return shrunk * np.sqrt(np.outer(np.diag(moments), np.diag(moments)))


def tuned(past, volatility="garch"):
    return cggm.CGGM(past, standardize=True, volatility=volatility).fit_cv().best


def loss(covariance, rows):
    """The Gaussian loss, for each variable."""
    mean_square = np.vdot(np.linalg.solve(covariance, rows.T), rows.T) / len(rows)
    return (mean_square + np.linalg.slogdet(covariance)[1]) / len(covariance)


def judged(past, future, sum_of):
    warnings.simplefilter("ignore")
    fit, horizon, found = tuned(past), len(future), {}
    future = future - past.mean().to_numpy()
    forecasts = {
        "cggm": fit.forecast(horizon).to_numpy(),
        "DCC-NL": dcc_nl(past, horizon),
        "weighted": exponentially_weighted(past),
        "no volatility": tuned(past, None).forecast(horizon).to_numpy(),
    }
    for name, covariance in forecasts.items():
        weights = np.linalg.solve(covariance, np.ones(len(covariance)))
        weights /= weights.sum()
        found["loss", name] = loss(covariance, future)
        found["volatility", name] = 50 * np.log(realised := np.mean((future @ weights) ** 2))
        found["ratio", name] = realised / (weights @ covariance @ weights)
    found["market", "cggm"] = np.mean(future.mean(axis=1) ** 2) / forecasts["cggm"].mean()
    sums = future[: horizon // sum_of * sum_of].reshape(-1, sum_of, past.shape[1]).sum(axis=1)
    summed, multiplied = fit.forecast(sum_of, cumulative=True), sum_of * fit.forecast(sum_of)
    found["sum", "cggm"] = loss(summed.to_numpy(), sums) - loss(multiplied.to_numpy(), sums)
    return found


def cell(gaps, digits):
    return f"{gaps.mean():.{digits}f} ({gaps.sem():.{digits}f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=[shipped.folder() / "returns.csv.gz"])
    parser.add_argument("--n-jobs", type=int, default=1)
    options, rivals = parser.parse_args(), ["DCC-NL", "weighted", "no volatility"]
    print(f"Panel | forecasts | loss against {rivals} | volatility | ratio: ours, DCC-NL, weighted, market | sums")
    for file in options.files:
        returns = pd.read_csv(file, index_col=0, parse_dates=True).select_dtypes("number")
        days = returns.index.to_series().diff().median().days
        window, horizon, sum_of = SETTINGS[min(SETTINGS, key=lambda each: abs(each - days))]
        tasks = (
            delayed(judged)(returns[end - window : end], returns[end : end + horizon].to_numpy(), sum_of)
            for end in range(window, len(returns) - horizon, horizon)
        )
        table = pd.DataFrame(Parallel(options.n_jobs)(tasks))
        cells = [Path(file).name.split(".")[0], str(len(table))]
        for measure, digits in (("loss", 3), ("volatility", 1)):
            cells += [cell(table[measure, "cggm"] - table[measure, rival], digits) for rival in rivals]
        ratios = [("ratio", "cggm"), ("ratio", "DCC-NL"), ("ratio", "weighted"), ("market", "cggm")]
        cells += [f"{np.sqrt(table[key].mean()):.2f}" for key in ratios]
        print(" | ".join([*cells, cell(table["sum", "cggm"], 3)]), flush=True)


if __name__ == "__main__":
    main()
