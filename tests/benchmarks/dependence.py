"""What the searches find in unrelated columns whose rows depend on each other, and what they still find in clusters."""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shipped
from measure import allocated_megabytes, timed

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


def new_entities(file, draws):
    """The loss that cross-validation reports on two thirds of a panel's entities, less that on the others."""
    panel, gaps = cggm.read_table(file), {"auto": [], "none": []}
    entities = panel.index.get_level_values(0)
    for seed in range(draws):
        chosen = entities.isin(entities.unique().to_series().sample(frac=2 / 3, random_state=seed))
        for dependence, found in gaps.items():
            cv = cggm.CGGM(panel[chosen], standardize=True, missing="em", dependence=dependence).fit_cv(seed=seed)
            found.append(cv.best_score - cv.best.score(panel[~chosen]))
    return pd.DataFrame(gaps).agg(["mean", "sem"]).round(2)


def growth():
    for n_entities in (10_000, 100_000):
        rng = np.random.default_rng(0)
        panel = panel_of(
            factors(rng, 10 * n_entities, (5, 5))[0].reshape(-1, 10, 10) + rng.normal(size=(n_entities, 1, 10))
        )
        options = {"entity_effects": True, "time_effects": True, "lags": 1}
        work = partial(lambda data, options: cggm.CGGM(data, **options).fit_clusters(), panel.sample(frac=0.9), options)
        print(f"{n_entities:,} entities: {timed(work)[0]:.1f} s, {allocated_megabytes(work):.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", nargs="?", default=shipped.folder() / "panel.csv.gz", help="a file with a real panel")
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(in_noise(options.draws, options.draws // 10).to_string())
    print("Per cent of draws with the true clusters, in 500 rows of AR(0.6):", power(options.draws // 2))
    print("Coverage of 95% intervals:", coverage(2 * options.draws))
    print(new_entities(options.panel, options.draws // 20))
    growth()
