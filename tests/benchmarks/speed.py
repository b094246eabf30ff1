"""Speed, accuracy and memory, beside clusterGGM and scikit-learn. Prints Markdown tables.

Everything runs on one thread, and times are processor seconds, except in the part on parallel jobs.
"""

import argparse
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import peer
from measure import allocated_megabytes, heading, in_own_process, inversion_seconds, peak_megabytes, row, timed
from sklearn.covariance import graphical_lasso

import cggm

CHECKED_POINTS = 20
MAX_CYCLIC = 60  # variables; beyond this, one cyclic path takes minutes


def chain(p, n, n_clusters=3):
    return cggm.simulate.design("chain", p=p, n_clusters=n_clusters, n=n).sample(seed=1)


def problem_of(data, lambda_s=0.0):
    S = data.cov().to_numpy()
    W, Z = cggm.clustering_weights(S).to_numpy(), cggm.sparsity_weights(S).to_numpy()
    return {"S": S, "nobs": len(data), "W": W, "Z": Z, "lambda_s": lambda_s}


def model_and_settings(problem):
    settings = {"lambda_s": float(problem["lambda_s"]), "weights": problem["W"], "sparsity_weights": problem["Z"]}
    return cggm.CGGM.from_cov(problem["S"], int(problem["nobs"])), settings


def worst_distance(problem, lambdas, matrix_at):
    """The largest relative distance from a fit solved from scratch to 1e-8, over evenly spaced points."""
    model, settings = model_and_settings(problem)
    distances = []
    for i in np.unique(np.linspace(0, len(lambdas) - 1, CHECKED_POINTS).astype(int)):
        optimum = model.fit(float(lambdas[i]), **settings).precision.to_numpy()
        distances.append(np.linalg.norm(matrix_at(i) - optimum) / np.linalg.norm(optimum))
    return max(distances)


def _our_path(problem, method, check):
    model, settings = model_and_settings(problem)
    seconds, path = timed(lambda: model.fit_path(method=method, progress=False, **settings))
    megabytes = peak_megabytes()
    distance = worst_distance(problem, path.lambdas, lambda i: path[i].precision.to_numpy()) if check else None
    return seconds, len(path), distance, megabytes


def our_path(problem, method="newton", check=False):
    """Seconds, points, worst distance and peak megabytes, in a process of its own."""
    return in_own_process(_our_path, problem, method, check)


def peer_path(problem):
    output = peer.run("path", **{name: problem[name] for name in ["S", "W", "Z", "lambda_s"]})
    thetas = output["thetas"].reshape(-1, *problem["S"].shape)
    return output["seconds"][0], len(thetas), worst_distance(problem, output["lambdas"], thetas.__getitem__)


def described(seconds, points, distance, *_):
    return f"{seconds:.3g} s, {points}, {distance:.0e}"


def paths(options):
    if options.cases:
        problems = {file.stem: dict(np.load(file)) for file in sorted(options.cases.glob("*.npz"))}
    else:
        print("\nNo --cases folder was given, so the real data are left out and the chain problems are simulated.")
        sizes = [(p, lambda_s) for p in (15, 30, 60, 120) for lambda_s in (0, 0.02)]
        problems = {f"chain{p}{'-sparse' * (s > 0)}": problem_of(chain(p, 8 * p), s) for p, s in sizes}
    heading("Paths: time, points, worst distance", "Case", "p", "cggm", "Peak MB", "clusterGGM", "Speed-up", "Cyclic")
    ratios = []
    for name, problem in sorted(problems.items(), key=lambda item: len(item[1]["S"])):
        p, ours, theirs = len(problem["S"]), our_path(problem, check=True), ["", ""]
        if peer.installed():
            result = peer_path(problem)
            ratios.append(result[0] / ours[0])
            theirs = [described(*result), f"{ratios[-1]:.0f}×"]
        cyclic = described(*our_path(problem, "cyclic", True)) if p <= MAX_CYCLIC else ""
        row(name, p, described(*ours), f"{ours[3]:.0f}", *theirs, cyclic)
    if ratios:
        row("Geometric mean", "", "", "", "", f"{np.exp(np.log(ratios).mean()):.0f}×", "")


def cv(options):
    data = chain(15, 120)
    seconds, result = timed(lambda: cggm.CGGM(data).fit_cv(phi=1, folds=3, progress=False), budget=6)
    heading("Cross-validation: p = 15, three k, ten lambda_s, 3 folds, raw and refit", "cggm", "clusterGGM", "Speed-up")
    theirs = ["", ""]
    if peer.installed():
        their_seconds = peer.run("cv", X=data, lambda_s=result.scores["lambda_s"].unique())["seconds"][0]
        theirs = [f"{their_seconds:.0f} s", f"{their_seconds / seconds:.0f}×"]
    row(f"{seconds:.2f} s", *theirs)


def jobs(options):
    heading("Parallel cross-validation, by the clock", "Search", "p", "One job", "Two jobs", "Speed-up", "Identical")
    for search, p in [("grid", 15), ("grid", 30), ("fast", 30), ("fast", 120)]:
        tune = partial(cggm.CGGM(chain(p, 8 * p)).fit_cv, search=search, progress=False)
        (one, first), (two, second) = (timed(partial(tune, n_jobs=n), time.perf_counter, 6) for n in (1, 2))
        row(search, p, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×", first.scores.equals(second.scores))


def growth(options):
    columns = ["p", "Seconds", "Points", "Peak MB", "Cholesky inversions a point"]
    heading("Growth: chain, K = 6, n = 4p", *columns)
    for p in (102, 300, 1002):
        problem = problem_of(chain(p, 4 * p, 6))
        seconds, points, _, megabytes = our_path(problem)
        inversion = inversion_seconds(problem["S"])
        row(p, f"{seconds:.3g}", points, f"{megabytes:.0f}", f"{seconds / points / inversion:.0f}")


def wide(options):
    heading("Lasso paths with 200 columns", "lambda_s", "800 rows", "60 rows", "Ratio")
    for lambda_s in (0.3, 0.1):
        tall, short = (our_path(problem_of(chain(200, n, 5), lambda_s)) for n in (800, 60))
        row(lambda_s, *(f"{s:.1f} s, {points} points" for s, points, *_ in (tall, short)), f"{short[0] / tall[0]:.1f}")


def glasso(options):
    heading("Graphical lasso, p = 200: time, distance", "lambda_s", "cggm", "scikit-learn", "Speed-up")
    S = chain(200, 800, 5).corr().to_numpy()
    model = cggm.CGGM.from_cov(S, 800)
    for lambda_s in (0.1, 0.05, 0.02):
        solvers = [
            lambda effort, s=lambda_s: model.fit(0, s, sparsity_weights="unit", tol=0.1**effort).precision.to_numpy(),
            lambda effort, s=lambda_s: graphical_lasso(S, s, tol=1e-12, enet_tol=1e-7, max_iter=effort)[1],
        ]
        optimum, results = solvers[0](11), []
        # Each side gets the least effort that brings it within 1e-5. For scikit-learn that is a count of sweeps,
        # since its own stopping rule can run on long after it is that close.
        for solve in solvers:
            for effort in range(2, 30):
                if (distance := np.linalg.norm(solve(effort) - optimum) / np.linalg.norm(optimum)) < 1e-5:
                    break
            results.append((timed(lambda solve=solve, effort=effort: solve(effort))[0], distance))
        row(lambda_s, *(f"{s:.3f} s, {d:.0e}" for s, d in results), f"{results[1][0] / results[0][0]:.1f}×")


def rows(options):
    heading("A model of 30 columns", "Option", "10,000 rows", "100,000 rows", "Ratio of times", "Ratio of memory")
    data = chain(30, 100_000)
    cases = {
        "em": (data.mask(np.random.default_rng(0).random(data.shape) < 0.1), {"missing": "em"}),
        "spearman": (data, {"correlation": "spearman"}),
        "kendall": (data, {"correlation": "kendall"}),
        "polychoric": (data.round().clip(-2, 2), {"correlation": "polychoric"}),
        "obs_weights": (data.assign(w=data["V1"].abs()), {"obs_weights": "w"}),
        "exog": (data, {"exog": ["V1", "V2"]}),
    }
    for name, (table, settings) in cases.items():
        works = [partial(cggm.CGGM, table[:n], **settings) for n in (10_000, 100_000)]
        (few, many), (less, more) = [timed(work)[0] for work in works], map(allocated_megabytes, works)
        row(name, f"{few:.3f} s", f"{many:.3f} s", f"{many / few:.1f}", f"{more / less:.1f}")


def _read(reader, file):
    before = peak_megabytes()
    return timed(partial(reader, file))[0], peak_megabytes() - before


def reading(options):
    heading("Reading 100,000 rows of 50 columns", "File", "MB", "cggm", "pandas.read_csv")
    numbers = chain(50, 100_000).round(6)
    dated = numbers.set_axis(pd.date_range("2000-01-01", periods=len(numbers), freq="h", name="time")).reset_index()
    whole = numbers.round().astype(int)
    tables = {"Numbers": numbers, "With dates": dated, "Signed integers": whole, "Ratings": whole.clip(-2, 2) + 3}
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(file := Path(folder, "data.csv"), index=False)
            costs = (in_own_process(_read, reader, file) for reader in (cggm.read_table, pd.read_csv))
            row(name, f"{file.stat().st_size / 1e6:.0f}", *(f"{s:.2f} s, {mb:.0f} MB" for s, mb in costs))


def main():
    parts = {part.__name__: part for part in (paths, cv, jobs, wide, glasso, rows, reading, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--cases", type=Path, help="a folder of .npz problems with S, nobs, W, Z and lambda_s")
    options = parser.parse_args()
    if not peer.installed():
        print("clusterGGM is not installed in R, so its side is left out.")
    warnings.filterwarnings("ignore", module="sklearn")
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
