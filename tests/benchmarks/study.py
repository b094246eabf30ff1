"""The paper's simulation study. Each draw is appended to a file, so a stopped run resumes where it was."""

import argparse
import json
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.covariance import GraphicalLassoCV
from study_report import draw_figure, print_tables
from tqdm import tqdm

import cggm
from cggm._runtime.parallel import blas_threads
from cggm.estimation.options import Options
from cggm.estimation.refitting import RefitOptions
from cggm.estimation.weights import Pilot, Weighting
from cggm.results.tuned import chosen
from cggm.tuning.folds import Folds
from cggm.tuning.grid import GridSearch, automatic_lambda_s
from cggm.tuning.selection import select
from cggm.tuning.splits import make_splits
from cggm.tuning.tree_path import refit_variants_for

DESIGNS = [(name, 15, 3) for name in cggm.simulate.DESIGNS]
DESIGNS += [("chain", 30, K) for K in (3, 5, 6, 10)] + [("chain", p, 3) for p in (60, 120)]
FOLDS, NEIGHBOURS = 3, (1, 3, 5)


def tuned_fits(model, phis, seed):
    """What the grid gives with ``refit`` False, True and "best", from one set of paths in place of three.

    ``phis`` are on the paper's scale, where the automatic phi is 1. ``refit="best"`` has that one only.
    """
    sample = model._sample
    automatic = [Weighting(k, 0).with_automatic_phi(Pilot.of(sample)) for k in NEIGHBOURS]
    weightings = [replace(weighting, phi=phi * weighting.phi) for weighting in automatic for phi in phis]
    folds, best = Folds(sample, make_splits(FOLDS, sample, seed)).all(), refit_variants_for(sample, "best")
    search = GridSearch(sample, folds, weightings, automatic_lambda_s(sample, weightings[0]), None, best, Options())
    scores = replace(search, refit_variants=list(dict.fromkeys([*best, RefitOptions()]))).run(1, False)
    plain = scores["refit"] & ~scores["debias"] & (scores["prune"] == 0)
    is_automatic = scores["phi"] == scores["k"].map({weighting.k: weighting.phi for weighting in automatic})
    rows = {"grid": is_automatic & (~plain | (RefitOptions() in best)), "raw": ~scores["refit"], "refit": plain}
    choices = {method: select(search, scores[kept], "stable", lambda_s_given=False) for method, kept in rows.items()}
    return {method: chosen(choice, scores)["best"] for method, choice in choices.items()}


def one_draw(name, p, K, draw, seed, quick):
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), p, K, draw])
    truth = cggm.simulate.design(name, p, K, seed=rng)
    data = truth.sample(seed=rng)
    with blas_threads(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cggm.CGGM(data, target=truth.target)
        fits = {"default": model.fit_cv(folds=FOLDS, seed=draw).best}
        n_warnings = len(caught)
        if not quick:
            fits |= tuned_fits(model, (1.0, 2.0, 3.0) if truth.target == "covariance" else (1.0,), draw)
            fits["glasso"] = getattr(GraphicalLassoCV(cv=FOLDS).fit(data), f"{truth.target}_")
        fits["sample"] = model.fit(0)
        fits["clusters"] = model.fit_structure(truth.clusters)
        # The block-diagonal designs have links between single variables, which no clustering can hold.
        fits["zeros"] = model.fit_structure(range(p) if "blockdiagonal" in name else truth.clusters, truth.zeros)
    key = {"design": name, "p": p, "K": K, "draw": draw, "seed": seed, "warnings": n_warnings}
    return [key | {"method": method} | truth.metrics(fit).to_dict() for method, fit in fits.items()]


def finished(file):
    """The draws so far. A line that an interrupt cut short is passed over."""
    lines = file.read_text().splitlines() if file.exists() else []
    return [row for line in lines if line.endswith("]") for row in json.loads(line)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="where the draws are kept")
    parser.add_argument("--draws", type=int, nargs=2, default=[100, 20], help="at p = 15, and above")
    parser.add_argument("--quick", action="store_true", help="leave out the grid and the graphical lasso")
    parser.add_argument("--max-p", type=int, default=120)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--published", type=Path, help="a CSV file of the authors' means, to set beside ours")
    parser.add_argument("--figure", type=Path, help="draw the comparison into this file")
    options = parser.parse_args()
    done = {(row["design"], row["p"], row["K"], row["draw"], row["seed"]) for row in finished(options.file)}
    wanted = [(*d, i, options.seed) for d in DESIGNS if d[1] <= options.max_p for i in range(options.draws[d[1] > 15])]
    tasks = sorted(set(wanted) - done, key=lambda task: (task[1] > 60, task[3] / options.draws[task[1] > 15], task))
    with options.file.open("a") as output:
        results = Parallel(options.n_jobs, return_as="generator_unordered", batch_size=1)(
            delayed(one_draw)(*t, options.quick) for t in tasks
        )
        for rows in tqdm(results, total=len(tasks), disable=None):
            print("\n" + json.dumps(rows), end="", file=output, flush=True)
    draws = pd.DataFrame(finished(options.file)).query(f"seed == {options.seed}")
    published = options.published and pd.read_csv(options.published)
    print_tables(draws, published, DESIGNS)
    if options.figure:
        draw_figure(draws, published, DESIGNS, options.figure)


if __name__ == "__main__":
    main()
