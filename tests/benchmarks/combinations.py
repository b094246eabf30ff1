"""The size of the tests and the coverage of the intervals under every pair of row options. Prints Markdown tables."""

import argparse
import re
import sys
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

sys.path.insert(0, str(Path(__file__).parent.parent))
from series import garch

import cggm

TRUTH, ZEROS = cggm.simulate.design("chain", p=6), [(1, 3)]
N_ENTITIES, N_PERIODS, BURN_IN = 60, 8, 10
# What each kind of data is told to the model, in the order in which it is done to the rows.
OPTIONS = {
    "heavy tails": {},
    "GARCH": {"volatility": "garch"},
    "autocorrelation": {},
    "lags": {"lags": 1},
    "entity levels": {},
    "entity effects": {"entity_effects": True},
    "time effects": {"time_effects": True},
    "regressors": {},
    "Spearman": {"correlation": "spearman"},
    "ratings": {"correlation": "polychoric"},
    "weights": {},
    "gaps": {"missing": "em"},
}
OF_PANELS = {"entity levels", "entity effects", "time effects"}
RESIDUALS = {"GARCH", "lags", "entity effects", "time effects", "regressors"}
# These describe no data: an option with its own remedy, two kinds of correlation, or residuals of ratings.
EXCLUDED = [{"autocorrelation", "lags"}, {"entity levels", "entity effects"}, {"Spearman", "ratings"}]
EXCLUDED += [{"ratings", option} for option in RESIDUALS]
# Levels that no option takes out are no part of the model of a GARCH or an autoregression.
EXCLUDED += [{"entity levels", "GARCH"}, {"entity levels", "lags"}]
MEASURES = ["Link size", "Link coverage", "Block coverage", "lr_test size", "Group size", "Warned"]


def table_for(pair, rng):
    """A panel if an option needs one, and else one series of as many rows. Returns it with the model's options."""
    n_entities = N_ENTITIES if OF_PANELS & set(pair) else 1
    n, p = N_ENTITIES * N_PERIODS, len(TRUTH.covariance)
    length, root = n // n_entities + BURN_IN, np.linalg.cholesky(TRUTH.covariance)
    values, options = rng.normal(size=(n_entities, length, p)) @ root.T, OPTIONS[pair[0]] | OPTIONS[pair[1]]
    if "heavy tails" in pair:
        values *= np.sqrt(6 / rng.chisquare(8, (n_entities, length, 1)))
    if "GARCH" in pair:
        values = garch(values.reshape(-1, p) / np.sqrt(np.diag(root @ root.T)))[0].reshape(values.shape)
    if "regressors" in pair:
        regressors = rng.normal(size=(n_entities, length, 20))
        options["exog"], explained = regressors[:, BURN_IN:].reshape(n, 20), regressors @ rng.normal(0, 0.2, (20, p))
        values += explained * ("lags" in pair)  # in an autoregression, what they explain carries over too
    if {"autocorrelation", "lags"} & set(pair):
        values = lfilter([1], [1, -0.5], values, axis=1)
    if "regressors" in pair and "lags" not in pair:
        values += explained
    values = values[:, BURN_IN:]
    if {"entity levels", "entity effects"} & set(pair):
        values += rng.normal(size=(n_entities, 1, p)) @ root.T
    if "time effects" in pair:
        values += rng.normal(size=(1, N_PERIODS, p))
    values = values.reshape(n, p)
    if "Spearman" in pair and "GARCH" not in pair:
        values = np.exp(values)
    if "ratings" in pair:
        values = np.digitize(values / values.std(axis=0), [-0.8, 0.1, 0.9]).astype(float)
    if "weights" in pair:
        options["obs_weights"] = rng.lognormal(0, 0.5, n)
    if "gaps" in pair:
        values[rng.random(values.shape) < 0.15] = np.nan
    entity, time = np.divmod(np.arange(n), n // n_entities)
    keys = {"time": time} | ({"entity": entity} if n_entities > 1 else {})
    return pd.DataFrame(values, columns=TRUTH.covariance.columns), options | keys | {"standardize": True}


def one_draw(pair, rng, exact):
    table, options = table_for(pair, rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cggm.CGGM(table, **options)
        tested = model.test_links(adjust="none")
        links, fit = tested.table, model.fit_structure(TRUTH.clusters, ZEROS, tested.cov_type)
        band = fit.partial_correlation_conf_int()
        differ = cggm.GroupedCGGM(table, np.arange(len(table)) < len(table) / 3, **options).test(99, rng).pvalue <= 0.05
    with warnings.catch_warnings(action="ignore"):  # it has warnings of its own, which say nothing about the others
        rejected = fit.lr_test().pvalue < 0.05
    partial = exact.partial_correlation.to_numpy()[np.triu_indices(table.shape[1], 1)]
    covered = exact.partial_correlation_conf_int()["estimate"].between(band["lower"], band["upper"]).mean()
    of_links = (
        links["significant"][partial == 0].mean(),
        ((links["lower"] <= partial) & (partial <= links["upper"])).mean(),
    )
    return [*of_links, covered, rejected, differ, bool(caught)]


def study(pair, draws, seed):
    exact, rng = (
        cggm.CGGM.from_cov(TRUTH.covariance, 100).fit_structure(TRUTH.clusters, ZEROS),
        np.random.default_rng(seed),
    )
    return np.mean([one_draw(pair, rng, exact) for _ in range(draws)], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="a pattern in the names of the pairs to run")
    options = parser.parse_args()
    pairs = [pair for pair in combinations(OPTIONS, 2) if set(pair) not in EXCLUDED]
    seeds = {pair: [options.seed, i] for i, pair in enumerate(pairs) if re.search(options.only, " and ".join(pair))}
    tasks = (delayed(study)(pair, options.draws, seed) for pair, seed in seeds.items())
    print("Per cent.\n\n| Options | " + " | ".join(MEASURES) + " |\n" + "|---" * (len(MEASURES) + 1) + "|")
    results = {}
    for pair, shares in zip(seeds, Parallel(options.n_jobs, return_as="generator")(tasks), strict=True):
        results[pair] = shares
        print(f"| {' and '.join(pair)} | " + " | ".join(f"{100 * share:.1f}" for share in shares) + " |", flush=True)
    print("\nThe means over the pairs that have each option, and mostly get no warning:\n")
    for option in OPTIONS:
        if own := [shares for pair, shares in results.items() if option in pair and shares[-1] < 0.5]:
            print(f"| {option} | " + " | ".join(f"{100 * share:.1f}" for share in np.mean(own, axis=0)) + " |")


if __name__ == "__main__":
    main()
