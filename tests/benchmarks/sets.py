"""The real data sets whose groups are known.

Each folder holds NAME.csv.gz for each set, keys.csv (set, variable, group, sign), and peers.csv with each set's number
of training rows (train) and the peers' adjusted Rand indices (ari_*).
"""

import numpy as np
import pandas as pd


def peers(folders):
    return pd.concat(pd.read_csv(folder / "peers.csv", index_col=0).assign(folder=folder) for folder in folders)


def stocks(folders, name):
    """That set of stocks or, if no folder has it, the one that is shipped."""
    return name if name in peers(folders).index else "stocks20"


def load(folders, name, seed=None):
    """Training and test rows, standardised by the first, and the keys. A seed picks other training rows."""
    folder, n = peers(folders).loc[name, ["folder", "train"]]
    data = pd.read_csv(folder / f"{name}.csv.gz")
    data = (data if seed is None else data.sample(frac=1, random_state=seed)).sample(frac=1, axis=1, random_state=0)
    data = (data - data[:n].mean()) / data[:n].std()
    return data[:n], data[n:], pd.read_csv(folder / "keys.csv", index_col=[0, 1]).loc[name].loc[data.columns]


def loss(precision, test):
    """Around the training rows' mean."""
    return np.vdot(test.T @ test / len(test), precision) - np.linalg.slogdet(precision)[1]
