"""A level of the tree, found afresh in other rows: what it costs in prediction, and how it recurs."""

from __future__ import annotations

import numpy as np

from .._runtime.parallel import Callback, blas_threads
from ..clustering.find import find_tree
from ..clustering.partition import fit_level
from ..clustering.tree import Tree
from ..data.sample import Sample
from ..estimation.shrinkage import shrunk
from .bootstrap import Repeated
from .folds import fold_shares, make_folds
from .splits import splits

FOLDS = 5


def held_out_losses(sample: Sample, n_clusters: int, like: Tree) -> tuple[float, float]:
    """The cross-validated loss with this many clusters, and that of the shrunk matrix, which ties no variables."""
    losses = []
    with blas_threads(sample.p):
        folds = make_folds(sample.gaussian(), splits(FOLDS, sample, 0), keep_rows=not like.plain)
        for fold in folds:
            tree, free = find_tree(fold.train, signed=like.signed, plain=like.plain), shrunk(fold.train, -1)
            tied = fit_level(fold.train, tree, n_clusters).loss(fold.held_out)
            losses.append([tied, fold.held_out.loss(free, np.linalg.slogdet(free)[1])])
    tied, untied = fold_shares(folds) @ np.array(losses)
    return float(tied), float(untied)


def repeat_level(n_clusters: int, sample: Sample, callback: Callback, *, signed: bool, plain: bool) -> Repeated:
    """The bootstrap's procedure: the draw's clusters at this count, and the count that it would choose."""
    matrix = fit_level(sample, find_tree(sample, signed=signed, plain=plain), n_clusters).matrix
    return Repeated(matrix, converged=True, count=find_tree(sample, signed=signed, resampled=True).best)
