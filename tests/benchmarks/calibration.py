"""How often 95% intervals cover the truth, and how often a test at 5% rejects it. Prints Markdown tables."""

import argparse
import re
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import cggm

DESIGNS, ZEROS = {"precision": "chain", "covariance": "covariance_chain"}, [(1, 3)]


def gaussian(rows, rng):
    return rows, {}


def heavy_tails(rows, rng):
    """Student's t with eight degrees of freedom."""
    return rows * np.sqrt(6 / rng.chisquare(8, (len(rows), 1))), {}


def autocorrelated(rows, rng, rho=0.5):
    return pd.DataFrame(lfilter([np.sqrt(1 - rho**2)], [1, -rho], rows, axis=0), columns=rows.columns), {}


def weighted(rows, rng):
    return rows, {"obs_weights": rng.lognormal(0, 0.5, len(rows))}


def regressors(rows, rng):
    exog = rng.normal(size=(len(rows), 10))
    return rows + exog @ rng.normal(size=(10, rows.shape[1])), {"exog": exog}


def gaps(rows, rng):
    return rows.mask(rng.random(rows.shape) < 0.25), {"missing": "em"}


def selective_gaps(rows, rng):
    """Half of the columns are missing wherever the first is high."""
    high = (rows.iloc[:, 0] > 0).to_numpy()
    return rows.mask(np.outer(high, np.arange(rows.shape[1]) % 2 == 1)), {"missing": "em"}


def gaps_and_heavy_tails(rows, rng):
    return gaps(heavy_tails(rows, rng)[0], rng)


def gaps_and_autocorrelation(rows, rng):
    return gaps(autocorrelated(rows, rng)[0], rng)


def ratings(rows, rng):
    return (rows / rows.std()).apply(np.digitize, bins=[-0.8, 0.1, 0.9]), {"correlation": "polychoric"}


def ratings_with_gaps(rows, rng):
    return gaps(ratings(rows, rng)[0], rng)[0], {"correlation": "polychoric", "missing": "em"}


def spearman(rows, rng):
    return np.exp(rows), {"correlation": "spearman"}


def kendall(rows, rng):
    return heavy_tails(rows, rng)[0], {"correlation": "kendall"}


RANKED = (ratings, ratings_with_gaps, spearman, kendall)
CASES = [(gaussian, "nonrobust"), (gaussian, "robust"), (heavy_tails, "nonrobust"), (heavy_tails, "robust")]
CASES += [(autocorrelated, "HAC"), (weighted, "nonrobust"), (weighted, "robust"), (regressors, "nonrobust")]
CASES += [(gaps, "nonrobust"), (selective_gaps, "nonrobust"), (gaps_and_heavy_tails, "robust")]
CASES += [(gaps_and_autocorrelation, "HAC"), *((kind, "nonrobust") for kind in RANKED)]


def outcomes(fit, exact):
    """The shares of block values and of partial correlations that are covered, and whether the test rejects."""
    limits, band = fit.conf_int()[fit.bse > 0], fit.partial_correlation_conf_int()
    partial = exact.partial_correlation_conf_int()["estimate"].between(band["lower"], band["upper"])
    return exact.params[limits.index].between(limits[0], limits[1]).mean(), partial.mean(), fit.lr_test().pvalue < 0.05


def given_clusters(target, standardize, kind, cov_type, n, draws, maxlags=None, seed=2026):
    truth, rng, found = cggm.simulate.design(DESIGNS[target], p=9), np.random.default_rng(seed), []
    standardize = standardize or kind in RANKED
    exact = cggm.CGGM.from_cov(truth.covariance, n, target, standardize).fit_structure(truth.clusters, ZEROS)
    for _ in range(draws):
        data, options = kind(truth.sample(n, rng), rng)
        with warnings.catch_warnings(action="ignore", category=cggm.DataWarning):
            model = cggm.CGGM(data, target, standardize, **options)
            fit = model.fit_structure(truth.clusters, ZEROS, cov_type, maxlags=maxlags)
            found.append(outcomes(fit, exact))
    return np.mean(found, axis=0)


def chosen_clusters(target, standardize, holdout, n, draws):
    """All pairs correlate equally, so every partition is true, and a search for three clusters can only fit noise."""
    covariance, rng, found = 0.3 + 0.7 * np.eye(9), np.random.default_rng(2026), []
    population = cggm.CGGM.from_cov(covariance, n, target, standardize)
    for _ in range(draws):
        model = cggm.CGGM(rng.multivariate_normal(np.zeros(9), covariance, n), target, standardize)
        fit = model.fit_clusters(3, holdout=holdout)
        found.append(outcomes(fit, population.fit_structure(fit.clusters, signs=fit.signs)))
    return np.mean(found, axis=0)


def links_of_chosen_clusters(between, holdout, n, draws):
    """The coverage of cluster_links. Three clusters correlate by 0.4 within and by ``between`` among them."""
    covariance = between + (0.4 - between) * np.kron(np.eye(3), np.ones((3, 3))) + 0.6 * np.eye(9)
    population, rng, found = cggm.CGGM.from_cov(covariance, n, standardize=True), np.random.default_rng(2026), []
    for _ in range(draws):
        model = cggm.CGGM(rng.multivariate_normal(np.zeros(9), covariance, n), standardize=True)
        fit = model.fit_clusters(3, holdout=holdout)
        links, exact = fit.cluster_links, population.fit_structure(fit.clusters, signs=fit.signs).cluster_links
        found.append(exact["partial_correlation"].between(links["lower"], links["upper"]).mean())
    return np.mean(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--rows", type=int, default=400)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="a pattern in the names of the rows to run")
    options = parser.parse_args()
    columns = list(product(DESIGNS, [False, True]))
    lines = {f"{kind.__name__.replace('_', ' ')}, {errors}": (given_clusters, kind, errors) for kind, errors in CASES}
    lines |= {f"chosen clusters, holdout={share}": (chosen_clusters, share) for share in (None, 0.5)}
    print("Per cent: coverage of block values / of partial correlations / size of lr_test.\n")
    print("| Rows | " + " | ".join(target + ", standardised" * scaled for target, scaled in columns) + " |")
    print("|---" * 5 + "|")
    for name, (study, *settings) in lines.items():
        if not re.search(options.only, name):
            continue
        own = [column for column in columns if column[1] or settings[0] not in RANKED]  # ranks have no scale
        tasks = (delayed(study)(*column, *settings, options.rows, options.draws) for column in own)
        results = dict(zip(own, Parallel(options.n_jobs)(tasks), strict=True))
        cells = (" / ".join(f"{100 * share:.1f}" for share in results.get(column, [])) for column in columns)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
    if re.search(options.only, "cluster links"):
        print("\n| Correlation between clusters | Coverage of cluster_links | With holdout=0.5 |\n|---|---|---|")
        for between in (0.1, 0.3, 0.4):
            found = (links_of_chosen_clusters(between, share, options.rows, options.draws) for share in (None, 0.5))
            print(f"| {between} | " + " | ".join(f"{100 * share:.1f}" for share in found) + " |", flush=True)


if __name__ == "__main__":
    main()
