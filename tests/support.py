"""Helpers for the tests, and definitions written straight from the paper to test against."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cggm

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference optima and real data are not here")
QUICK_CV = {"k": 3, "folds": 3}
AWKWARD_NAMES = [
    "a_b & c%",
    "^~\\{x}",
    "<script>alert(1)</script>",
    "=1+1",
    "$x$ #",
    "[1]*",
    "w" * 40 + "1",
    "w" * 40 + "2",
]


def chain(p=9, n=150, seed=1, n_clusters=3):
    return cggm.simulate.design("chain", p=p, n_clusters=n_clusters, n=n).sample(seed=seed)


def noise(n, p, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).standard_normal((n, p))).add_prefix("x")


def questionnaire(n=400, sizes=(4, 5, 3), seed=0):
    """Items with unequal loadings on correlated factors. Returns the answers, their scales and the scoring key."""
    rng, scales = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    factors = rng.standard_normal((n, len(sizes))) + 0.5 * rng.standard_normal((n, 1))
    names, signs = [f"q{j}" for j in range(len(scales))], np.where(np.arange(len(scales)) % 4 == 2, -1, 1)
    answers = factors[:, scales] * rng.uniform(0.8, 1.2, len(scales)) + rng.standard_normal((n, len(scales)))
    return pd.DataFrame(answers * signs, columns=names), pd.Series(scales + 1, names), pd.Series(signs, names)


def with_gaps(data, share=0.1, seed=0):
    return data.mask(np.random.default_rng(seed).random(data.shape) < share)


def real_set(name):
    """The training rows, the test rows, both standardised by the first, and each variable's group and sign."""
    folder = SHARED / "data" / "groups"
    data, n = pd.read_csv(folder / f"{name}.csv.gz"), pd.read_csv(folder / "peers.csv", index_col=0)["train"][name]
    data = (data - data[:n].mean()) / data[:n].std()
    return data[:n], data[n:], pd.read_csv(folder / "keys.csv", index_col=[0, 1]).loc[name]


def distance(estimate, truth):
    estimate, truth = np.asarray(estimate), np.asarray(truth)
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def groups(clusters):
    return {frozenset(members) for members in clusters.groupby(clusters).groups.values()}


def is_positive_definite(matrix):
    root = np.sqrt(np.diag(matrix := np.asarray(matrix)))
    return np.array_equal(matrix, matrix.T) and np.linalg.eigvalsh(matrix / np.outer(root, root))[0] > 0


def block_average(matrix, clusters):
    matrix, clusters = np.asarray(matrix), np.asarray(clusters)
    result, diagonal = np.zeros_like(matrix), np.eye(len(matrix), dtype=bool)
    for k in set(clusters):
        for m in set(clusters):
            block = np.outer(clusters == k, clusters == m)
            for part in (block & diagonal, block & ~diagonal):
                result[part] = matrix[part].mean() if part.any() else 0
    return result


def penalty_terms(theta, W, lambda_c):
    """Each weighted pair's coefficient, and the list of differences whose norm it multiplies."""
    p = len(W)
    gamma = lambda_c * p / (np.sqrt(p - 1) * np.triu(W, 1).sum())
    for j, m in zip(*np.nonzero(np.triu(W, 1)), strict=True):
        others = [theta[j, i] - theta[m, i] for i in range(p) if i not in (j, m)]
        yield gamma * W[j, m], [theta[j, j] - theta[m, m], *others]


def objective(theta, S, W, Z, lambda_c, lambda_s):
    clustering = sum(weight * np.linalg.norm(gaps) for weight, gaps in penalty_terms(theta, W, lambda_c))
    return -np.linalg.slogdet(theta)[1] + (S * theta).sum() + clustering + lambda_s * (Z * np.abs(theta)).sum()


def text(result):
    """Its summary on one line."""
    return " ".join(str(result.summary()).split())


def under_one_factor(strength, n=300, p=12):
    rng = np.random.default_rng(0)
    return strength * rng.uniform(0.7, 1.3, p) * rng.normal(size=(n, 1)) + rng.normal(size=(n, p))
