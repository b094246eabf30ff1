"""Makes the README's picture, from the Big Five answers of docs/questionnaire.md."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import cggm

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="psychTools' bfi, as a CSV file")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the picture")
    options = parser.parse_args()
    model = cggm.CGGM(cggm.read_table(options.data, columns=["[ACENO][1-5]"]), standardize=True, missing="em")
    scales = model.fit_clusters()

    figure, axes = plt.subplots(1, 2, figsize=(11.5, 5.6), width_ratios=(1, 2), layout="constrained")
    scales.plot_dendrogram(ax=axes[0])
    model.test_links().plot_graph(axes[1], groups=scales)
    figure.savefig(options.out / "readme.png", dpi=100)
