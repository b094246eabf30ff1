"""The fit of one level of a tree."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._runtime.arrays import Array
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate, majority_signs
from ..estimation.refitting import Recipe, refit
from ..estimation.shrinkage import shrunk
from ..exceptions import NoEstimateError
from .tree import Tree


def refit_level(sample: Sample, labels: Array, signs: Array, recipe: Recipe) -> Estimate | None:
    """Maximum likelihood for a signed partition, or None if that does not exist."""
    aligned, count = sample.with_signs(majority_signs(signs, labels)), labels.max() + 1
    free = BlockMatrix.from_parts(labels, np.zeros(count), np.full((count, count), 1 / aligned.unit))
    with suppress(NoEstimateError):
        matrix, converged = refit(aligned, free, recipe)
        return Estimate(aligned, matrix, True, recipe=recipe) if converged else None
    return None


def fit_level(sample: Sample, tree: Tree, n_clusters: int, recipe: Recipe | None = None) -> Estimate:
    """The fit of a cut of the tree. Where the likelihood has no maximum, the shrunk matrix's blocks stand in."""
    labels, recipe = tree.cut(n_clusters), recipe or Recipe()
    if fit := refit_level(sample, labels, tree.signs, recipe):
        return fit
    aligned = sample.with_signs(majority_signs(tree.signs, labels))
    blocks = BlockMatrix.average(aligned.oriented(shrunk(sample)), labels)
    return Estimate(
        aligned, blocks.inverse() if sample.target == "precision" else blocks, True, recipe=recipe, shrunk=True
    )
