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

FORMAT, VERSION = "cggm", 1
FIELDS = {
    "sample": "names covariance nobs target likelihood standardize rows n_dropped",
    "matrix": "labels values",
    "graph": "head tail weight",
    "weighting": "k phi connected scale given sparsity",
    "options": "method tol maxiter",
    "problem": "sample weighting graph lambda_s options",
    "points": "lambdas labels values converged",
    "errors": "cov_type maxlags",
    "recipe": "prune debias",
    "penalized": "sample matrix converged problem lambda_c",
    "structure": "sample matrix converged errors recipe source groups",
    "path": "problem points",
    "cv": "best path scores best_index",
    "stability": "fit labels edge_shares n_failed block_length hold",
}
# The other kinds are results, whose classes the caller brings.
RECORDS: dict[str, type] = {
    "sample": Sample,
    "matrix": BlockMatrix,
    "graph": Graph,
    "weighting": Weighting,
    "options": Options,
    "problem": Problem,
    "points": Points,
    "errors": Errors,
    "recipe": Recipe,
}


def _partitions_fit(labels: np.ndarray, values: np.ndarray) -> bool:
    counts = [len(np.unique(row)) for row in labels]
    in_range = labels.dtype == np.intc and labels.min() == 0 and (labels.max(axis=1) + 1 == counts).all()
    return bool(in_range and values.shape == (value_count(np.array(counts)).sum(),) and values.dtype == np.float64)


def is_consistent(kind: str, record: Any) -> bool:
    """Whether the shapes and indices that the kernels rely on agree."""
    match kind:
        case "sample":
            p = len(record.names)
            rows_fit = record.rows is None or record.rows.shape == (record.nobs, p)
            return rows_fit and record.covariance.shape == (p, p)
        case "matrix":
            return _partitions_fit(record.labels[None], record.values)
        case "points":
            return _partitions_fit(record.labels, record.values) and len(record.labels) == len(record.lambdas)
        case "graph":
            return len(record.weight) == len(record.head) and bool(
                ((record.head >= 0) & (record.head < record.tail)).all()
            )
        case "problem":
            return bool(record.graph.tail.max(initial=0) < record.sample.p)
        case "penalized" | "structure":
            return len(record.matrix.labels) == record.sample.p
        case "path":
            return record.points.labels.shape[1] == record.problem.sample.p
    return True
