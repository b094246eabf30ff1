"""Scores the refits of the tree's partitions in the fast search."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Array, is_singular
from .._runtime.parallel import Callback, Workers
from ..clustering import likelihood_tree
from ..clustering.agreement import adjusted_rand_index
from ..clustering.find import plain_tree
from ..clustering.partition import refit_partition
from ..data.sample import Sample
from ..estimation.options import Options
from ..estimation.refitting import RefitOptions
from ..estimation.shrinkage import shrunk
from . import tree_path
from .candidates import Candidate
from .folds import Fold, fold_shares
from .selection import margin

FAR = 2.5  # standard errors by which blocks must trail the best penalised fit to be passed over; a judgement


def _loss(fold: Fold, labels: Array, signs: Array, refit_options: RefitOptions) -> float:
    fit = refit_partition(fold.train, labels, signs, refit_options)
    return np.nan if fit is None else fit.loss(fold.held_out)


def _slack(sample: Sample) -> float:
    return margin(sample, sample.p * (sample.p + 1) // 2)


def far_behind(sample: Sample, folds: Sequence[Fold], bar: float) -> bool:
    """Whether blocks plainly predict worse than ``bar``, as they do in most real data. It spares building the tree."""
    if sample.target == "covariance" and not sample.gaussian_covariance:
        return False
    labels, signs = likelihood_tree.greedy_partition(
        shrunk(sample), shrunk(sample, -1), sample.sampling.independent_nobs
    )
    losses = []
    for fold in folds:
        covariance = likelihood_tree.averaged(fold.train.S, labels, signs)
        means, contrasts = covariance.spectral()
        if contrasts.min() <= 0 or is_singular(means):
            return False
        precision = covariance.inverse()
        losses.append(fold.held_out.loss(precision.full() * np.outer(signs, signs), precision.logdet()))
    return bool(fold_shares(folds) @ losses > bar + FAR * _slack(sample))


def could_win(sample: Sample, folds: Sequence[Fold], refit_options: RefitOptions, bar: float) -> bool:
    """The partitions of all rows have seen the test rows, so their scores flatter those that the folds would find."""
    tree, slack = plain_tree(sample), _slack(sample)
    for count in tree_path.counts_to_try(sample):
        labels = tree.cut(count)
        if fold_shares(folds) @ [_loss(fold, labels, tree.signs, refit_options) for fold in folds] < bar + slack:
            return True
    return False


def _in_fold(item: tuple[Fold, list[int], list[RefitOptions]], callback: Callback) -> tuple[Array, list[Array]]:
    """The losses, counts by refit variants, and the fold's own partition at each count."""
    fold, counts, refit_variants = item
    tree = plain_tree(fold.train)
    cuts = [tree.cut(count) for count in counts]
    losses = [[_loss(fold, labels, tree.signs, variant) for variant in refit_variants] for labels in cuts]
    return np.array(losses), cuts


def candidates(
    sample: Sample, folds: Sequence[Fold], refit_variants: list[RefitOptions], options: Options, pool: Workers
) -> list[Candidate]:
    """One for each refit variant at each of the tree's three recommended cuts."""
    tree = plain_tree(sample)
    counts = tree_path.counts_to_try(sample)
    found = []
    losses, cuts = zip(*pool.map(_in_fold, [(fold, counts, refit_variants) for fold in folds]), strict=True)
    for i, count in enumerate(counts):
        source = tree_path.on_tree_path(sample, count, options)
        agreement = float(np.mean([adjusted_rand_index(tree.cut(count), labels[i]) for labels in cuts]))
        for j, refit_options in enumerate(refit_variants):
            candidate = Candidate(
                weighting=tree_path.TREE_WEIGHTS,
                lambda_c=source.lambda_c or 0.0,
                lambda_s=0.0,
                n_clusters=count,
                losses=np.array([in_fold[i, j] for in_fold in losses]),
                refit_options=refit_options,
                agreement=agreement,
                source=source,
            )
            found.append(candidate)
    return found
