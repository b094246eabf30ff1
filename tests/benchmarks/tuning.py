"""The time and the held-out loss of fit_cv, beside R's glassoFast. Prints Markdown tables.

sets.py describes the folders. Times are processor seconds on one thread, and include building the model.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shipped
from measure import heading, in_own_process, inversion_seconds, peak_megabytes, row, timed
from sets import load, loss, peers, stocks

import cggm


def glasso_fast(train):
    with tempfile.TemporaryDirectory() as folder:
        rows, result = Path(folder, "rows.csv"), Path(folder, "precision.csv")
        train.to_csv(rows, index=False)
        seconds = subprocess.check_output(["Rscript", Path(__file__).with_name("glasso.R"), rows, result])
        return float(seconds), pd.read_csv(result).to_numpy()


def tuned(train, **options):
    return cggm.CGGM(train, standardize=True).fit_cv(progress=False, **options).best.precision.to_numpy()


def real(options):
    tuned(load(options.folders, peers(options.folders).index[0])[0])  # imports are no part of the time
    times = ["Seconds: fit_cv", "glassoFast", "Ratio"]
    heading("Tuning", "Set", "Rows × columns", *times, "Loss: fit_cv", "glassoFast", "folds=5", "lambda_c=0")
    ratios, losses = [], []
    for name in peers(options.folders).index:
        train, test, _ = load(options.folders, name)
        (ours, precision), (theirs, rival) = timed(partial(tuned, train)), glasso_fast(train)
        others = tuned(train, folds=5), tuned(train, search="fast", lambda_c=0, refit=False)
        losses.append([loss(each, test) for each in (precision, rival, *others)])
        if 50 <= train.shape[1] <= 200:
            ratios.append(theirs / ours)
        cells = [f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}", *(f"{x:.2f}" for x in losses[-1])]
        row(name, "{} × {}".format(*train.shape), *cells)
    if ratios:
        row("Geometric mean, 50 to 200 columns", "", "", "", f"{np.exp(np.log(ratios).mean()):.1f}", *[""] * 4)
    gaps = np.array(losses) - np.array(losses)[:, :1]
    for name, summary in [("Mean", np.mean), ("Median", np.median), ("Least", np.min)]:
        row(f"{name} loss above fit_cv", *[""] * 5, *(f"{x:.2f}" for x in summary(gaps, axis=0)[1:]))


def later_calls(options):
    heading("Time over that of fit_cv", "Call", "Set", "Ratio")
    for size in ("stocks90", "stocks452"):
        train = load(options.folders, name := stocks(options.folders, size))[0]
        late = train.copy()
        late.iloc[: len(late) // 2, ::5] = np.nan
        base, cv = timed(lambda train=train: cggm.CGGM(train, standardize=True).fit_cv(), budget=6)
        calls = {
            "A bootstrap draw": (lambda cv=cv: cv.best.stability(4), 4),
            "fit_ic": (lambda train=train: cggm.CGGM(train, standardize=True).fit_ic(), 1),
            "A fifth listed late": (lambda late=late: cggm.CGGM(late, standardize=True, missing="em").fit_cv(), 1),
        }
        for call, (work, count) in calls.items():
            row(call, name, f"{timed(work, budget=6)[0] / count / base:.2f}")
        # A result keeps what its summary computes, so each run gets a new one.
        fresh = [cggm.CGGM(train, standardize=True).fit_clusters() for _ in range(3)]
        seconds = min(timed(lambda fit=fit: str(fit.summary()), budget=1e-9)[0] for fit in fresh)
        row("The summary of fit_clusters", name, f"{seconds / base:.2f}")


def grid(options):
    train = load(options.folders, name := stocks(options.folders, "stocks90"))[0]
    heading("The grid", "Set", "Seconds", "Choice")
    seconds, cv = timed(lambda: cggm.CGGM(train, standardize=True).fit_cv(k=5, progress=False))
    row(name, f"{seconds:.1f}", cv.best_params)


def _command_seconds(*arguments):
    def run():
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)

    return timed(run, lambda: os.times().children_user + os.times().children_system, budget=6)[0]


def demo(options):
    heading("From start to end, in seconds", "cggm demo", "import pandas, scipy.linalg", "Ratio")
    ours, imports = _command_seconds("-m", "cggm", "demo"), _command_seconds("-c", "import pandas, scipy.linalg")
    row(f"{ours:.2f}", f"{imports:.2f}", f"{ours / imports:.2f}")


def second_core(options):
    data = pd.concat(load(options.folders, stocks(options.folders, "stocks90"))[:2], ignore_index=True)
    model, windows = cggm.CGGM(data, standardize=True), cggm.RollingCGGM(data, 300, 5, standardize=True)
    groups = cggm.GroupedCGGM(data, np.arange(len(data)) % 4, standardize=True)
    many_groups = cggm.GroupedCGGM(data, np.arange(len(data)) % 20, standardize=True)
    calls = {
        "Rolling fit_clusters": windows.fit_clusters,
        "Rolling fit_cv": windows.fit_cv,
        "fit_cv of 4 groups": groups.fit_cv,
        "fit_cv of 20 groups": many_groups.fit_cv,
        "The test of groups": groups.test,
        "The bootstrap of a tuned fit": partial(model.fit_cv().best.stability, 200),
        "The bootstrap of clusters": partial(model.fit_clusters().stability, 100),
    }
    heading("Elapsed time", "Call", "Seconds with one job", "Gain from two")
    first, later = (timed(partial(groups.fit_cv, n_jobs=2), time.perf_counter, budget=1e-9)[0] for _ in range(2))
    row("Starting the processes", f"{first - later:.1f}", "")
    for name, call in calls.items():
        one, two = (timed(partial(call, n_jobs=n_jobs), time.perf_counter, budget=10)[0] for n_jobs in (1, 2))
        row(name, f"{one:.1f}", f"{one / two:.2f}")


def _market(p, uneven):
    """Returns on 750 days from a market, 11 sectors, and 60 industries for each 1,000 stocks."""
    rng, count = np.random.default_rng(0), 60 * p // 1000
    industry = rng.choice(count, p, p=rng.dirichlet(np.ones(count))) if uneven else np.arange(p) % count
    returns = rng.uniform(0.4, 0.8, p) * rng.normal(size=(1500, 1))
    returns += rng.uniform(0.2, 0.5, p) * rng.normal(size=(1500, 11))[:, industry % 11]
    returns += rng.uniform(0.2, 0.5, p) * rng.normal(size=(1500, count))[:, industry]
    returns += 0.7 * rng.normal(size=(1500, p))
    train, test = np.split((returns - returns[:750].mean(axis=0)) / returns[:750].std(axis=0, ddof=1), 2)
    seconds, precision = timed(lambda: tuned(train))
    return seconds, seconds / inversion_seconds(np.eye(p) + 0.1), peak_megabytes(), loss(precision, test)


def market(options):
    heading("A simulated market", "Stocks", "Industries", "Seconds", "Cholesky inversions", "Peak MB", "Loss")
    for p, uneven in [(options.stocks[0], True), *((p, False) for p in options.stocks)]:
        row(p, "uneven" if uneven else "even", *(f"{x:,.1f}" for x in in_own_process(_market, p, uneven)))


def _expanding_windows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(6000, 64)))
    data.iloc[:1000, 0] = np.nan
    seconds, result = timed(cggm.RollingCGGM(data, 500, expanding=True).fit_cv)
    return len(result.table), seconds, peak_megabytes()


def expanding(options):
    heading("Rolling fit_cv of 64 columns, one of them listed late", "Expanding windows", "Seconds", "Peak MB")
    row(*(f"{x:,.0f}" for x in in_own_process(_expanding_windows)))


def main():
    parts = {part.__name__: part for part in (real, later_calls, grid, demo, second_core, market, expanding)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders", type=Path, nargs="*", default=[shipped.folder()], help="by default, the sets that packages ship"
    )
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--stocks", type=int, nargs="+", default=[1000, 3000])
    options = parser.parse_args()
    warnings.simplefilter("ignore", cggm.DataWarning)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
