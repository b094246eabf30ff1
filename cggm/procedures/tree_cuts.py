"""A cut of the tree, found afresh in other rows: what it costs in prediction, and how it recurs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.parallel import Callback, blas_threads
from ..clustering.find import find_tree
from ..clustering.partition import fit_cut
from ..clustering.tree import Tree
from ..data.sample import Sample
from ..estimation.shrinkage import shrunk
from ..tuning.folds import Folds, fold_shares
from ..tuning.splits import make_splits
from .bootstrap import Repeated


@dataclass(frozen=True)
class Losses:
    """On new rows, a shrunk matrix beats unrelated variables by ``gain``, and the clusters by ``cost``."""

    cost: float
    gain: float


def held_out_losses(sample: Sample, n_clusters: int, like: Tree) -> Losses:
    """Each fold finds clusters of its own, by the kind of search that found ``like``."""
    losses = []
    with blas_threads(sample.p):
        folds = Folds(sample.gaussian(), make_splits(None, sample, 0), keep_rows=not like.plain).all()
        for fold in folds:
            tree, free = find_tree(fold.train, signed=like.signed, plain=like.plain), shrunk(fold.train, -1)
            tied = fit_cut(fold.train, tree, n_clusters).loss(fold.held_out)
            untied = [free, np.diag(1 / np.diag(fold.train.S))]
            losses.append([tied, *(fold.held_out.loss(matrix, np.linalg.slogdet(matrix)[1]) for matrix in untied)])
    of_clusters, of_shrunk, of_unrelated = (fold_shares(folds) @ np.array(losses)).tolist()
    return Losses(cost=of_clusters - of_shrunk, gain=of_unrelated - of_shrunk)


def repeat_cut(n_clusters: int, sample: Sample, callback: Callback, *, signed: bool, plain: bool) -> Repeated:
    """The bootstrap's procedure: the draw's clusters at this count, and the count that it would choose."""
    matrix = fit_cut(sample, find_tree(sample, signed=signed, plain=plain), n_clusters).matrix
    return Repeated(matrix, converged=True, count=find_tree(sample, signed=signed, resampled=True).best)
