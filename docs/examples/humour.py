"""Clusters among the 32 items of the Humor Styles Questionnaire, beside the four styles that it was made to measure.

The answers are at https://openpsychometrics.org/_rawdata/ and in https://github.com/djwtouw/CGGM-paper.
"""

import argparse
from pathlib import Path

import pandas as pd

import cggm

STYLES = ["self-defeating", "affiliative", "self-enhancing", "aggressive"]  # by item number modulo 4
REVERSED = [f"Q{i}" for i in (1, 7, 9, 15, 16, 17, 22, 23, 25, 29, 31)]


def answers(file):
    items = pd.read_csv(file).query("accuracy == 100").filter(regex=r"^Q\d+$")
    items = items[(items != -1).all(axis=1)]
    return items.assign(**{item: 6 - items[item] for item in REVERSED})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a CSV file with the columns Q1 to Q32 and accuracy")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the picture")
    options = parser.parse_args()
    data = answers(options.data)
    styles = pd.Series({item: STYLES[int(item[1:]) % 4] for item in data}, name="style")

    for likelihood in ("inverse", "gaussian"):
        model = cggm.CGGM(data, target="covariance", likelihood=likelihood)
        grid = {"k": (1, 3, 5), "phi": (1, 2, 3), "refit": True, "n_jobs": -1}
        print(f"\nlikelihood={likelihood!r}")
        print(model.fit_cv(**grid).summary())
        counts = [model.fit_cv(1, 3, lambda_s=0, refit=True, seed=seed).best.n_clusters for seed in range(10)]
        print("Clusters chosen at k = 1, phi = 3 and lambda_s = 0, for ten seeds:", counts)

    fit = model.fit_path(k=1, phi=3).at(n_clusters=4)
    print(pd.crosstab(styles, fit.clusters))
    print(fit.refit().summary())
    print(model.fit_path(k=1, phi=3, lambda_s=0.1).at(n_clusters=4).edges)
    stability = fit.stability(500, n_jobs=-1)
    print(stability.summary())
    stability.plot().figure.savefig(options.out / "humour.png", dpi=100)
