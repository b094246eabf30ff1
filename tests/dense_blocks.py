"""Small block matrices, samples and problems, with dense versions to test them against."""

import numpy as np
import pandas as pd

import cggm
from cggm.estimation.blockmatrix import BlockMatrix
from cggm.estimation.options import Options
from cggm.estimation.points import Points
from cggm.estimation.problem import Problem
from cggm.estimation.weights import Weighting
from cggm.inference.refit import Refit

LABELS = np.array([0, 1, 0, 2, 1, 0], dtype=np.intc)
FULL = np.array(
    [
        [2.0, -0.3, 0.5, 0.0, -0.3, 0.5],
        [-0.3, 3.0, -0.3, 0.6, 0.8, -0.3],
        [0.5, -0.3, 2.0, 0.0, -0.3, 0.5],
        [0.0, 0.6, 0.0, 1.5, 0.6, 0.0],
        [-0.3, 0.8, -0.3, 0.6, 3.0, -0.3],
        [0.5, -0.3, 0.5, 0.0, -0.3, 2.0],
    ]
)
BLOCKS = BlockMatrix(LABELS, np.array([2.0, 3.0, 1.5, 0.5, -0.3, 0.0, 0.8, 0.6, 0.0]))
FREE_VALUES = [2.0, 3.0, 1.5, 0.5, 0.8, -0.3, 0.6]  # diagonal, within, between
BASIS = np.array([np.equal(FULL, value) for value in FREE_VALUES], dtype=float)


def rows_from(covariance, n=80, seed=0):
    rows = np.random.default_rng(seed).standard_normal((n, len(covariance))) @ np.linalg.cholesky(covariance).T
    return pd.DataFrame(rows).add_prefix("x")


def sample_of(data, **options):
    return cggm.CGGM(data, **options)._sample


def matrix_sample(S, nobs=80, **options):
    return cggm.CGGM.from_cov(S, nobs, **options)._sample


def estimate_of(matrix=BLOCKS, sample=None, **fields):
    return Refit(sample or sample_of(rows_from(FULL)), matrix, True, **fields)


def partition(labels):
    """A matrix with these clusters and no zeros."""
    p = len(labels)
    return BlockMatrix.average(np.eye(p) + 0.1, np.array(labels, dtype=np.intc))


def problem_of(sample, lambda_s=0.0, k=2, phi=1.0, options=None, **weighting):
    return Problem.build(sample, Weighting(k, phi, **weighting), lambda_s, options or Options())


def points_of(matrices, lambdas=None, converged=None):
    return Points(
        np.arange(len(matrices), dtype=float) if lambdas is None else np.array(lambdas, dtype=float),
        np.array([matrix.labels for matrix in matrices]),
        np.concatenate([matrix.values for matrix in matrices]),
        np.array(converged or [True] * len(matrices)),
    )


def correlation(matrix):
    root = np.sqrt(np.diag(matrix))
    return matrix / root / root[:, None]


def spy(monkeypatch, owner, name):
    """Record the positional and keyword arguments of each call."""
    calls, original = [], getattr(owner, name)

    def recording(*args, **kwargs):
        calls.append((args, kwargs))
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, recording)
    return calls
