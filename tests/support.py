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
