"""Format version 1: the records that a file may hold, and their fields.

The fields are listed here, and not read off the classes, so that a change to a class cannot change the format unseen.
Any change needs a new version, and a migration of the older ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix, value_count
from ..estimation.inference import Errors
from ..estimation.problem import Options, Points, Problem
from ..estimation.refitting import Recipe
from ..estimation.weights import Graph, Weighting
from ..results.cv import CVResults
from ..results.path import PathResults
from ..results.penalized import PenalizedResults
from ..results.stability import StabilityResults
from ..results.structure import StructureResults

FORMAT, VERSION = "cggm", 1
RECORDS: dict[str, tuple[type, str]] = {
    "sample": (Sample, "names covariance nobs target likelihood standardize rows n_dropped"),
    "matrix": (BlockMatrix, "labels values"),
    "graph": (Graph, "head tail weight"),
    "weighting": (Weighting, "k phi connected scale given sparsity"),
    "options": (Options, "method tol maxiter"),
    "problem": (Problem, "sample weighting graph lambda_s options"),
    "points": (Points, "lambdas labels values converged"),
    "errors": (Errors, "cov_type maxlags"),
    "recipe": (Recipe, "prune debias"),
    "penalized": (PenalizedResults, "_sample _matrix converged _problem lambda_c"),
    "structure": (StructureResults, "_sample _matrix converged _errors _recipe _source _groups"),
    "path": (PathResults, "_problem _points"),
    "cv": (CVResults, "best path _scores best_index"),
    "stability": (StabilityResults, "fit _labels _edge_shares n_failed block_length hold"),
}


def _partitions_fit(labels: np.ndarray, values: np.ndarray) -> bool:
    counts = [len(np.unique(row)) for row in labels]
    in_range = labels.dtype == np.intc and labels.min() == 0 and (labels.max(axis=1) + 1 == counts).all()
    return bool(in_range and values.shape == (value_count(np.array(counts)).sum(),) and values.dtype == np.float64)


def is_consistent(record: Any) -> bool:
    """Whether the shapes and indices that the kernels rely on agree."""
    match record:
        case Sample():
            rows_fit = record.rows is None or record.rows.shape == (record.nobs, record.p)
            return rows_fit and record.covariance.shape == (record.p, record.p)
        case BlockMatrix():
            return _partitions_fit(record.labels[None], record.values)
        case Points():
            return _partitions_fit(record.labels, record.values) and len(record.labels) == len(record.lambdas)
        case Graph():
            return len(record.weight) == len(record.head) and bool(
                ((record.head >= 0) & (record.head < record.tail)).all()
            )
        case Problem():
            return bool(record.graph.tail.max(initial=0) < record.sample.p)
        case PenalizedResults() | StructureResults():
            return len(record._matrix.labels) == record._sample.p
        case PathResults():
            return record._points.labels.shape[1] == record._problem.sample.p
    return True
