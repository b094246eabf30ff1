"""The fit of one level of a tree."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._runtime.arrays import Array, first_appearance
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate, majority_signs
from ..estimation.refitting import Recipe, refit
from ..estimation.shrinkage import shrunk
from ..exceptions import NoEstimateError
from .tree import Tree


def _aligned(sample: Sample, labels: Array, signs: Array, unrelated: Array | None) -> Sample:
    """With most of each cluster as it was given. A variable that belongs with nothing is never reversed."""
    if unrelated is None:
        return sample.with_signs(majority_signs(signs, labels))
    return sample.with_signs(np.where(unrelated, 1.0, majority_signs(signs, first_appearance(2 * labels + unrelated))))


def _refit(aligned: Sample, labels: Array, recipe: Recipe) -> Estimate | None:
    count = labels.max() + 1
    free = BlockMatrix.from_parts(labels, np.zeros(count), np.full((count, count), 1 / aligned.unit))
    with suppress(NoEstimateError):
        matrix, converged = refit(aligned, free, recipe)
        return Estimate(aligned, matrix, True, recipe=recipe) if converged else None
    return None


def refit_level(sample: Sample, labels: Array, signs: Array, recipe: Recipe) -> Estimate | None:
    """Maximum likelihood for a signed partition, or None if that does not exist."""
    return _refit(_aligned(sample, labels, signs, None), labels, recipe)


def fit_partition(
    sample: Sample, labels: Array, signs: Array, unrelated: Array | None, recipe: Recipe | None = None
) -> Estimate:
    """The fit of a signed partition. Where the likelihood has no maximum, the shrunk matrix's blocks stand in."""
    aligned, recipe = _aligned(sample, labels, signs, unrelated), recipe or Recipe()
    if fit := _refit(aligned, labels, recipe):
        return fit
    blocks = BlockMatrix.average(aligned.oriented(shrunk(sample)), labels)
    matrix = blocks.inverse() if sample.target == "precision" else blocks
    return Estimate(aligned, matrix, True, recipe=recipe, shrunk=True)


def fit_level(sample: Sample, tree: Tree, n_clusters: int, recipe: Recipe | None = None) -> Estimate:
    """The fit of a cut of the tree."""
    return fit_partition(sample, tree.cut(n_clusters), tree.signs, tree.unrelated, recipe)
