"""The fit of one cut of a tree."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._runtime.arrays import Array, first_appearance
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate, majority_signs
from ..estimation.refitting import RefitOptions, refit
from ..estimation.shrinkage import shrunk
from ..exceptions import NoEstimateError
from .tree import Tree


def _aligned(sample: Sample, labels: Array, signs: Array, unrelated: Array | None) -> Sample:
    """With most of each cluster as it was given. A variable that belongs with nothing is never reversed."""
    if unrelated is None:
        return sample.with_signs(majority_signs(signs, labels))
    return sample.with_signs(np.where(unrelated, 1.0, majority_signs(signs, first_appearance(2 * labels + unrelated))))


def _refit(aligned: Sample, labels: Array, refit_options: RefitOptions) -> Estimate | None:
    count = labels.max() + 1
    free = BlockMatrix.from_parts(labels, np.zeros(count), np.full((count, count), 1 / aligned.unit))
    with suppress(NoEstimateError):
        matrix, converged = refit(aligned, free, refit_options)
        return Estimate(aligned, matrix, True, refit_options=refit_options) if converged else None
    return None


def refit_partition(sample: Sample, labels: Array, signs: Array, refit_options: RefitOptions) -> Estimate | None:
    """Maximum likelihood for a signed partition, or None if that does not exist."""
    return _refit(_aligned(sample, labels, signs, None), labels, refit_options)


def fit_partition(
    sample: Sample, labels: Array, signs: Array, unrelated: Array | None, refit_options: RefitOptions | None = None
) -> Estimate:
    """The fit of a signed partition. Where the likelihood has no maximum, the shrunk matrix's blocks stand in."""
    aligned, refit_options = _aligned(sample, labels, signs, unrelated), refit_options or RefitOptions()
    if fit := _refit(aligned, labels, refit_options):
        return fit
    blocks = BlockMatrix.average(aligned.oriented(shrunk(sample)), labels)
    matrix = blocks.inverse() if sample.target == "precision" else blocks
    return Estimate(aligned, matrix, True, refit_options=refit_options, shrunk=True)


def fit_cut(sample: Sample, tree: Tree, n_clusters: int, refit_options: RefitOptions | None = None) -> Estimate:
    """The fit of a cut of the tree."""
    return fit_partition(sample, tree.cut(n_clusters), tree.signs, tree.unrelated, refit_options)
