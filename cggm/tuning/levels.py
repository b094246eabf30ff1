"""A level of the tree, found afresh in other rows: what it costs in prediction, and how it recurs."""

from __future__ import annotations

import numpy as np

from .._runtime.parallel import Callback, blas_threads
from ..clustering.find import find_tree
from ..clustering.partition import fit_level
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.shrinkage import shrunk
from .folds import fold_shares, make_folds
from .splits import splits

FOLDS = 5


def held_out_losses(sample: Sample, n_clusters: int, signed: bool) -> tuple[float, float]:
    """The cross-validated loss with this many clusters, and that of the shrunk matrix, which ties no variables."""
    losses = []
    with blas_threads(sample.p):
        folds = make_folds(sample.gaussian(), splits(FOLDS, sample, 0))
        for fold in folds:
            blocks, free = (
                fit_level(fold.train, find_tree(fold.train, signed=signed), n_clusters),
                shrunk(fold.train, -1),
            )
            losses.append([blocks.loss(fold.held_out), fold.held_out.loss(free, np.linalg.slogdet(free)[1])])
    tied, untied = fold_shares(folds) @ np.array(losses)
    return float(tied), float(untied)


def repeat_level(n_clusters: int, signed: bool, sample: Sample, callback: Callback) -> tuple[BlockMatrix, bool]:
    """The bootstrap's procedure."""
    return fit_level(sample, find_tree(sample, signed=signed), n_clusters).matrix, True
