"""How many of the links of test_links are false, and how many true ones it finds, beside R's SILGGM.

Prints Markdown tables. sets.py describes the folders. Times are processor seconds on one thread.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import shipped
from measure import heading, in_own_process, peak_megabytes, row, timed
from sets import load, peers, stocks

sys.path.insert(0, str(Path(__file__).parent.parent))
from series import UNRELATED, autoregression, factors

import cggm

SIZES = [("bfi", 250), ("banks54", 120), ("stocks90", 500), ("adjectives", 300), ("adjectives", 80), ("fredqd", 200)]
DESIGNS = [(*size, "Gaussian") for size in SIZES] + [("stocks90", 500, "t(5)"), ("stocks90", 500, "AR(0.6)")]
DESIGNS += [("stocks20", 500, law) for law in ("Gaussian", "t(5)", "AR(0.6)")]
STRONG = 0.15


def designs(options):
    return [design for design in DESIGNS if design[0] in peers(options.folders).index]


def all_rows(folders, name):
    return pd.concat(load(folders, name)[:2])


def upper(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


@cache
def sparse_truth(folders, name):
    """The likelihood fit of a real set with only its 3p strongest links, as a slightly ridged inverse ranks them."""
    R = all_rows(folders, name).corr()
    p = len(R)
    strengths = cggm.CGGM.from_cov(0.9 * R + 0.1 * np.eye(p), 10**6).fit(0).partial_correlation.abs()
    absent = strengths < np.sort(upper(strengths))[-3 * p]
    return cggm.CGGM.from_cov(R, 10**6).fit_structure(list(R), zeros=absent)


@cache
def dense_truth(folders, name):
    return cggm.CGGM(all_rows(folders, name), standardize=True).fit_cv().best


def draw(truth, n, law, rng):
    rows = rng.multivariate_normal(np.zeros(len(truth.covariance)), truth.covariance, n + 100, method="cholesky")
    if law == "t(5)":
        rows /= np.sqrt(rng.chisquare(5, (len(rows), 1)) / 3)
    return pd.DataFrame(autoregression(rows, 0.6 if law == "AR(0.6)" else 0)[100:])


def complete(truth, n, law, rng):
    return cggm.CGGM(draw(truth, n, law, rng), standardize=True)


def with_gaps(truth, n, law, rng):
    rows = draw(truth, n, law, rng)
    return cggm.CGGM(rows.mask(rng.random(rows.shape) < 0.15), standardize=True, missing="em")


def as_ratings(truth, n, law, rng):
    return cggm.CGGM(np.digitize(draw(truth, n, law, rng), [-0.8, 0.1, 0.9]), correlation="polychoric")


def as_panel(truth, n, law, rng):
    """Half of the variance lies between 50 entities."""
    entity = np.arange(n) * 50 // n
    return cggm.CGGM(draw(truth, n, law, rng) + draw(truth, 50, "Gaussian", rng).to_numpy()[entity], entity=entity)


def silggm(tables):
    """The sign of each pair's link in each table, which is zero unless it is significant; and the last one's time."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{i:04}.csv") for i in range(len(tables))]
        for table, file in zip(tables, files, strict=True):
            table.to_csv(file, index=False)
        seconds = subprocess.check_output(["Rscript", Path(__file__).with_name("silggm.R"), folder])
        return np.array([upper(np.loadtxt(f"{file}.signs")) for file in files]), float(seconds)


def rates(found, truth):
    """The mean share of the found links that are false, and that of the true ones that are found."""
    found, linked = np.asarray(found) != 0, upper(truth.precision) != 0
    return np.mean(found[:, ~linked].sum(axis=1) / found.sum(axis=1).clip(1)), found[:, linked].mean()


def percents(*shares):
    return " / ".join(f"{100 * share:.1f}" for share in shares)


def tables_of(kind, truth, n, law, options):
    generators = map(np.random.default_rng, range(options.seed, options.seed + options.draws))
    return [kind(truth, n, law, rng).test_links().table for rng in generators]


def coverage(tables, truth):
    """Of all pairs, and of the strong links."""
    values = upper(truth.partial_correlation)
    covered = np.mean([(table["lower"] <= values) & (values <= table["upper"]) for table in tables], axis=0)
    return covered.mean(), covered[np.abs(values) > STRONG].mean()


def against_silggm(options):
    heading(
        "False / found", "Design", "Rows × columns", "test_links", "SILGGM", "fit_cv", "fit_ic", "Coverage", "Dense"
    )
    ratios = []
    for name, n, law in designs(options):
        truth, dense = sparse_truth(options.folders, name), dense_truth(options.folders, name)
        draws = [draw(truth, n, law, np.random.default_rng(options.seed + i)) for i in range(options.draws)]
        tables, few = tables_of(complete, truth, n, law, options), [cggm.CGGM(rows) for rows in draws[:5]]
        found = [[table["significant"] for table in tables], silggm(draws)[0]]
        found += [[upper(model.fit_cv().best.precision) for model in few]]
        found += [[upper(model.fit_ic().best.precision) for model in few]]
        results = [rates(each, truth) for each in found]
        if law == "Gaussian":
            ratios.append(results[0][1] / results[1][1])
        results += [coverage(tables, truth), coverage(tables_of(complete, dense, n, law, options), dense)]
        row(f"{name}, {law}", f"{n} × {len(truth.precision)}", *(percents(*each) for each in results))
    print(f"\nTrue links found over SILGGM's: {np.exp(np.log(ratios).mean()):.3f}, and at least {min(ratios):.3f}")


def imperfect_rows(options):
    heading("False / found / covered / strong covered", "Design", "15% gaps", "Four-point ratings", "50 entities")
    for name, n, law in designs(options):
        truth, cells = sparse_truth(options.folders, name), []
        for kind in (with_gaps, as_ratings, as_panel):
            tables = tables_of(kind, truth, n, law, options)
            cells.append(percents(*rates([table["significant"] for table in tables], truth), *coverage(tables, truth)))
        row(f"{name}, {n}, {law}", *cells)


def in_noise(options):
    heading("Draws with any link", "Rows", "Per cent")
    nulls = UNRELATED | {
        "log-normal": lambda rng: rng.lognormal(size=(300, 30)),
        "binary, one in twenty": lambda rng: rng.random((300, 30)) < 0.05,
        "40 rows of 100 columns": lambda rng: rng.normal(size=(40, 100)),
    }
    for name, make in nulls.items():
        seeds = range(options.seed, options.seed + 10 * options.draws)
        found = [cggm.CGGM(make(np.random.default_rng(seed))).test_links().n_links > 0 for seed in seeds]
        row(name, percents(np.mean(found)))


def replication(options):
    """The sign in the other half is that of its own estimate by test_links, whether or not it is significant."""
    heading("Links in one half / per cent with that sign in the other", "Set", "test_links", "SILGGM", "fit_cv")
    results = []
    for name in peers(options.folders).index:
        data = all_rows(options.folders, name)
        halves = [data[: len(data) // 2], data[len(data) // 2 :]]
        try:
            models = [cggm.CGGM(half, standardize=True) for half in halves]
            tested = [model.test_links() for model in models]
        except ValueError as error:
            print(f"{name} is left out. {error}")
            continue
        other_signs = np.sign([each.table["partial_correlation"] for each in reversed(tested)])
        fits = [model.fit_cv().best for model in models]
        found = [np.sign([upper(each.partial_correlation) for each in both]) for both in (tested, fits)]
        found.insert(1, silggm(halves)[0])
        results.append([[np.count_nonzero(each) / 2, np.mean((each == other_signs)[each != 0])] for each in found])
        row(name, *(f"{count:.0f} / {percents(share)}" for count, share in results[-1]))
    complete_sets = [each for each in results if not np.isnan(each).any()]  # SILGGM has no estimates for some
    row("Median", *(f"{count:.0f} / {percents(share)}" for count, share in np.median(complete_sets, axis=0)))


def _large():
    """A market, and 60 industries of 50 stocks."""
    rows = factors(np.random.default_rng(0), 750, (50,) * 60, between=0.5)[0]
    return timed(lambda: cggm.CGGM(rows, standardize=True).test_links().links)[0], peak_megabytes()


def speed(options):
    train = load(options.folders, stocks(options.folders, "stocks452"))[0]
    heading("Seconds, with building the model", "Rows × columns", "test_links", "fit_cv", "SILGGM")
    ours = timed(lambda: cggm.CGGM(train, standardize=True).test_links().links)[0]
    tuned = timed(lambda: cggm.CGGM(train, standardize=True).fit_cv())[0]
    row("{} × {}".format(*train.shape), *(f"{seconds:.2f}" for seconds in (ours, tuned, silggm([train])[1])))
    row("750 × 3,000", "{:.0f} s, {:,.0f} MB".format(*in_own_process(_large)), "", "")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (against_silggm, imperfect_rows, in_noise, replication, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders", nargs="*", type=Path, default=[shipped.folder()], help="by default, the sets that packages ship"
    )
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--draws", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1000, help="of the first draw")
    options = parser.parse_args()
    options.folders = tuple(options.folders)
    warnings.simplefilter("ignore")
    for name, part in parts.items():
        if options.only in (None, name):
            part(options)
