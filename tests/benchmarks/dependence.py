"""What the searches find in unrelated columns whose rows depend on each other, and what they still find in clusters."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))
from series import UNRELATED, autoregression, factors, panel_of

import cggm


def linked_share(fit):
    partial = fit.partial_correlation.to_numpy()
    return np.mean(np.abs(partial[np.triu_indices(len(partial), 1)]) > 0.05)


def in_noise(draws, tuned_draws):
    rows = {}
    for name, make in UNRELATED.items():
        models = [cggm.CGGM(make(np.random.default_rng(seed)), standardize=True) for seed in range(draws)]
        rows[name] = {
            "flagged": np.mean([model.design_effect > 1 for model in models]),
            "clusters": np.mean([model.fit_clusters().n_clusters > 1 for model in models]),
            "links, fit_cv": np.mean([linked_share(model.fit_cv().best) for model in models[:tuned_draws]]),
            "links, fit_ic": np.mean([linked_share(model.fit_ic().best) for model in models[:tuned_draws]]),
        }
    return (100 * pd.DataFrame(rows).T).round(1)


def power(draws):
    found = {None: 0, 1: 0}
    for seed in range(draws):
        shocks, truth = factors(np.random.default_rng(seed), 600, (6,) * 5)
        for lags in found:
            clusters = cggm.CGGM(autoregression(shocks, 0.6)[100:], standardize=True, lags=lags).fit_clusters().clusters
            found[lags] += np.array_equal(clusters, truth)
    return {f"lags={lags}": 100 * count / draws for lags, count in found.items()}


def coverage(draws):
    """Of the correlation between two clusters, with 50 entities of 10 rows that repeat and persist."""
    covered = {"cluster": 0, "nonrobust": 0}
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        shocks, truth = factors(rng, 50 * 30, (3, 3))
        series = autoregression(shocks, 0.5).reshape(50, 30, 6)[:, 20:] + factors(rng, 50, (3, 3))[0][:, None]
        fit = cggm.CGGM(panel_of(series), "covariance", standardize=True).fit_structure(truth)
        for kind in covered:
            low, high = fit.get_robustcov_results(kind).conf_int().loc["between[1,2]"]
            covered[kind] += low < 0.36 * 0.2 < high
    return {kind: 100 * count / draws for kind, count in covered.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(in_noise(options.draws, options.draws // 10).to_string())
    print("Per cent of draws with the true clusters, in 500 rows of AR(0.6):", power(options.draws // 2))
    print("Coverage of 95% intervals:", coverage(2 * options.draws))
