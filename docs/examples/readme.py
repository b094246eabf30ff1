"""Makes the README's picture and summary, from twelve simulated stocks in three industries."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import cggm

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the picture")
    options = parser.parse_args()
    names = [f"{industry}{i}" for industry in ("bank", "oil", "tech") for i in range(1, 5)]
    truth = cggm.simulate.design("covariance_chain", p=12)
    returns = truth.sample(250, seed=1).set_axis(names, axis=1)

    cv = cggm.CGGM(returns, target="covariance").fit_cv()
    print(*cv.summary().tables[1:4], sep="\n\n")
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    cv.path.plot_dendrogram(cv.best.n_clusters, ax=axes[0])
    cv.best.plot_graph(ax=axes[1])
    figure.savefig(options.out / "readme.png", dpi=100)
