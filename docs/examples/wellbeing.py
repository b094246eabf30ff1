"""The hierarchies of eleven OECD well-being indicators, in the two groups of countries of Cavicchia et al.

The data are in the paper's repository, https://github.com/djwtouw/CGGM-paper.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import cggm

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a CSV file with the columns country, group and the indicators")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the picture")
    options = parser.parse_args()
    countries = pd.read_csv(options.data, index_col="country")

    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for ax, (group, scores) in zip(axes, countries.groupby("group"), strict=True):
        path = cggm.CGGM(scores.drop(columns="group"), standardize=True).fit_path(k=3, phi=0.5)
        path.plot_dendrogram(ax=ax).set_title(f"Group {group}: {len(scores)} countries")
        print(path.summary().tables[1])
    figure.savefig(options.out / "wellbeing.png", dpi=100)
    print(cggm.GroupedCGGM(countries, by="group", standardize=True).test(9999).summary())
