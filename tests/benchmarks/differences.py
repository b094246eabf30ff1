"""Tests of groups, and borrowing between them, beside NetworkComparisonTest and GGLasso. Prints Markdown tables.

The folder holds ipip50_country.csv.gz, iri_gender.csv.gz and industries49_period.csv.gz. Files of daily returns, with
dates, are split into random years.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import shipped
from measure import allocated_megabytes, heading, row, timed
from sklearn.datasets import load_breast_cancer

import cggm

sys.path.insert(0, str(Path(__file__).parent.parent))
from series import autoregression, factors, panel_of

SCALES = np.repeat(np.arange(5), 5)
KINDS = ("correlation", "partial_correlation")
NCT = """x <- read.csv(commandArgs(TRUE)[1]); parts <- split(x[-1], x[1]); count <- as.integer(commandArgs(TRUE)[2])
time <- system.time(found <- NetworkComparisonTest::NCT(parts[[1]], parts[[2]], it = count, progressbar = FALSE))
cat("", found$nwinv.pval, found$glstrinv.pval, time[["user.self"]] + time[["sys.self"]])"""


def items(rng, n, *, loading=0.6, between=0.2, extra=0.0, link=0.0, df=None):
    """Five scales of five items. The keywords change the first scale, the first two factors, or one pair of items."""
    factors = np.full((5, 5), 0.2) + 0.8 * np.eye(5)
    factors[0, 1] = factors[1, 0] = between
    loadings = np.where(SCALES == 0, loading, 0.6)
    R = factors[np.ix_(SCALES, SCALES)] * np.outer(loadings, loadings)
    np.fill_diagonal(R, 1)
    R[0, 5] = R[5, 0] = R[0, 5] + extra
    precision = np.linalg.inv(R)
    precision[0, 5] = precision[5, 0] = precision[0, 5] - link * np.sqrt(precision[0, 0] * precision[5, 5])
    R = np.linalg.inv(precision) if link else R
    rows = rng.normal(size=(n, 25)) @ np.linalg.cholesky(R).T
    return rows if df is None else rows / np.sqrt(rng.chisquare(df, (n, 1)) / df)


def two(first, second, **options):
    return cggm.GroupedCGGM(np.vstack([first, second]), [0] * len(first) + [1] * len(second), **options)


def periods(rng):
    rows = autoregression(items(rng, 900), 0.6)[100:]
    return two(rows[:500], rows[500:])


def paired(rng):
    first = items(rng, 200)
    return two(first, 0.7 * first + np.sqrt(0.51) * items(rng, 200), entity=np.tile(np.arange(200), 2))


def weighted(rng):
    return two(items(rng, 250), items(rng, 250), obs_weights=rng.lognormal(0, 0.5, 500))


def with_gaps(rng):
    first, second = (
        np.where(rng.random((n, 25)) < share, np.nan, items(rng, n)) for n, share in ((250, 0.1), (150, 0.25))
    )
    return two(first, second, missing="em")


def ratings(rng, correlation="polychoric", shift=0.8):
    first, second = (np.digitize(items(rng, n)[:, :15] + by, [-0.8, 0, 0.8]) for n, by in ((250, 0), (150, shift)))
    return two(first, second, correlation=correlation)


def period_shocks(rng):
    rows = panel_of(items(rng, 800).reshape(40, 20, 25) + 0.5 * rng.normal(size=(20, 25)))
    return cggm.GroupedCGGM(rows, rows.index.get_level_values("year") >= 2010)


DESIGNS = {
    "No difference, 250 rows each": lambda rng: two(items(rng, 250), items(rng, 250)),
    "No difference, t(6) tails in a group of 100": lambda rng: two(items(rng, 250), items(rng, 100, df=6)),
    "No difference, two periods of AR(0.6)": periods,
    "No difference, 200 people seen twice": paired,
    "No difference, survey weights": weighted,
    "No difference, 10% and 25% gaps": with_gaps,
    "No difference, four-point ratings with other means, polychoric": ratings,
    "No difference, four-point ratings, Spearman": lambda rng: ratings(rng, "spearman", 0),
    "No difference, a panel before and after, with period shocks": period_shocks,
    "No difference, 21 and 14 rows": lambda rng: two(items(rng, 21), items(rng, 14)),
    "One scale's loadings are 0.75": lambda rng: two(items(rng, 250), items(rng, 250, loading=0.75)),
    "Two factors correlate 0.6": lambda rng: two(items(rng, 250), items(rng, 250, between=0.6)),
    "One correlation is 0.35 higher": lambda rng: two(items(rng, 250), items(rng, 250, extra=0.35)),
    "One partial correlation is 0.3 higher": lambda rng: two(items(rng, 250), items(rng, 250, link=0.3)),
}


def rejected(models):
    """For each kind of test, the share of p-values at or below 5%, and in brackets any share that has none."""
    found = np.array([[model.test(199, seed=i, of=kind).pvalue for kind in KINDS] for i, model in enumerate(models)])
    shares = zip((found <= 0.05).mean(axis=0), np.isnan(found).mean(axis=0), strict=True)
    return [f"{share:.1%}" + f" ({untold:.0%} untold)" * bool(untold) for share, untold in shares]


def rejections(options):
    heading(f"Rejections at 5%, over {options.draws} draws of 199 permutations", "Design", *KINDS)
    for name, design in DESIGNS.items():
        if options.designs in name:
            row(name, *rejected(design(np.random.default_rng(i)) for i in range(options.draws)))


def random_years(options):
    heading(f"Rejections at 5%, over {options.draws} splits into random years", "Panel", "Volatility", *KINDS)
    for file, volatility in product(options.returns, [None, "garch"]):
        returns, rng = pd.read_csv(file, index_col=0, parse_dates=True), np.random.default_rng(0)
        year = returns.index.year.factorize()[0]
        splits = (rng.permutation(year.max() + 1)[year] % 2 for _ in range(options.draws))
        row(
            file.name, str(volatility), *rejected(cggm.GroupedCGGM(returns, by, volatility=volatility) for by in splits)
        )


def peer(data, n_perm):
    """The p-values of NetworkComparisonTest's largest difference and of its strength, and its seconds."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder, "rows.csv"), index=False)
        said = subprocess.check_output(["Rscript", "-e", NCT, file, str(n_perm)], stderr=subprocess.DEVNULL)
    return [float(word) for word in said.split()[-3:]]


def power(options):
    heading(f"Over {options.draws} draws of 99 permutations", "Design", "cggm", "NCT", "Its strength", "Time over ours")
    for name, change in {"One link": {"link": 0.3}, "One scale": {"loading": 0.75}}.items():
        found = []
        for seed in range(options.draws):
            rng = np.random.default_rng(seed)
            data = pd.DataFrame(np.c_[np.arange(500) // 250, np.r_[items(rng, 250), items(rng, 250, **change)]])
            seconds, test = timed(lambda data=data: cggm.GroupedCGGM(data, 0).test(99, of=KINDS[1]), budget=0.1)
            *pvalues, theirs = peer(data, 99)
            found.append([test.pvalue <= 0.05, *(np.array(pvalues) <= 0.05), theirs / seconds])
        *shares, ratio = np.mean(found, axis=0)
        row(name, *(f"{share:.0%}" for share in shares), f"{ratio:.0f}")


def speed(options):
    data = pd.read_csv(min(options.folder.glob("*_gender.csv.gz")))
    ours = timed(lambda: cggm.GroupedCGGM(data, "gender", standardize=True).test(999, of=KINDS[1]))[0]
    theirs = peer(data, 999)[-1]
    heading(f"999 permutations of {len(data):,} rows", "cggm", "NetworkComparisonTest", "Ratio")
    row(f"{ours:.2f} s", f"{theirs:.0f} s", f"{theirs / ours:.0f}")


def mean_loss(precisions, tests):
    pairs = zip(map(np.asarray, precisions), tests, strict=True)
    return np.mean([np.vdot(test.T @ test / len(test), P) - np.linalg.slogdet(P)[1] for P, test in pairs])


def best_gglasso(trains, tests):
    """The least test loss over 25 pairs of penalties, fused or grouped. That flatters it."""
    from gglasso.solver.admm_solver import ADMM_MGL

    S, losses = np.array([np.cov(train.T) for train in trains]), []
    for kind, first, second in product(["FGL", "GGL"], np.geomspace(0.005, 0.2, 5), np.geomspace(0.005, 0.3, 5)):
        with contextlib.redirect_stdout(io.StringIO()):
            solution = ADMM_MGL(S, first, second, kind, np.array([np.eye(S.shape[1])] * len(S)), tol=1e-5, rtol=1e-4)[0]
        losses.append(mean_loss(solution["Omega"], tests))
    return min(losses)


def one_split(groups, n, rng):
    orders = [rng.permutation(len(group)) for group in groups]
    trains = [group[order[:n]] for group, order in zip(groups, orders, strict=True)]
    tests = [(g[order[n:]] - t.mean(0)) / t.std(0, ddof=1) for g, order, t in zip(groups, orders, trains, strict=True)]
    trains = [(train - train.mean(0)) / train.std(0, ddof=1) for train in trains]
    labels = np.repeat(np.arange(len(groups)), n)
    separate, apart = timed(lambda: [cggm.CGGM(train).fit_cv().best.precision for train in trains], budget=0.1)
    joint, fits = timed(lambda: cggm.GroupedCGGM(np.vstack(trains), labels).fit_cv(), budget=0.1)
    pooled = [cggm.CGGM(np.vstack(trains)).fit_cv().best.precision] * len(groups)
    losses = [mean_loss(each, tests) for each in (apart, pooled, [fit.precision for fit in fits.values()])]
    return [*losses, best_gglasso(trains, tests), joint / separate]


def borrowing(options):
    heading("Held-out loss, over 3 splits", "Set", "Apart", "Pooled", "fit_cv", "GGLasso", "Time over separate fits")
    sets = {"ipip50_country": ("country", 120), "iri_gender": ("gender", 200), "industries49_period": ("period", 100)}
    sets["bfi_gender"] = "gender", 200
    tables = {name: pd.read_csv(file) for name in sets if (file := options.folder / f"{name}.csv.gz").exists()}
    tables["tumours"], sets["tumours"] = load_breast_cancer(as_frame=True).frame, ("target", 100)
    for name, data in tables.items():
        by, n = sets[name]
        values = data.drop(columns=["country", "gender", "month", "period", "target"], errors="ignore").dropna()
        groups = [part.to_numpy(float) for _, part in values.groupby(data[by]) if len(part) > n + 20][:4]
        figures = np.mean([one_split(groups, n, np.random.default_rng(seed)) for seed in range(3)], axis=0)
        row(f"{name}, {len(groups)} groups of {n} rows", *(f"{figure:.2f}" for figure in figures))


def scaling(options):
    heading("Two groups of 30 columns, 999 permutations", "Rows", "Seconds", "MB")
    for n in (20_000, 200_000):
        model = cggm.GroupedCGGM(factors(np.random.default_rng(0), n, (6,) * 5)[0], np.arange(n) % 2)
        test = partial(model.test, n_jobs=1)
        row(f"{n:,}", f"{timed(test)[0]:.1f}", f"{allocated_megabytes(test):.0f}")


def main():
    parts = {part.__name__: part for part in (rejections, random_years, power, borrowing, speed, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=shipped.folder(), help="by default, what packages ship")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--returns", type=Path, nargs="*", default=[shipped.folder() / "returns.csv.gz"])
    parser.add_argument("--designs", default="", help="a part of the names of those to run")
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cggm.DataWarning)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
