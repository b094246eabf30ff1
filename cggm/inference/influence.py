"""Each row's influence on linear functions of a sample's matrix, whichever way that was estimated.

To first order, such a function errs by the weighted mean of its rows' influences. So they give any of its variances.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._runtime import memory
from .._runtime.arrays import Array, to_correlation
from ..data.rows import Rows
from ..data.sample import Sample
from .em_influence import CELLS, em_influence
from .rank_influence import latent_influence


@dataclass(frozen=True, eq=False)
class Influence:
    """``values`` has a row for each row. ``gaussian`` is their covariance in Gaussian rows, if that is known."""

    values: Array
    gaussian: Array | None = None


def scaled_residuals(sample: Sample) -> Array:
    """In the units and the orientation of ``S``, and scaled up for what was fitted, so that S is their mean product."""
    rows = sample.require_rows("A robust covariance")
    residuals = np.where(rows.row_weights[:, None] > 0, sample.residuals(rows), 0)  # an old file may have such rows
    return residuals * sample.orientation * np.sqrt(sample.sampling.nobs / sample.sampling.dof)


def latent_influences(sample: Sample, rows: Rows) -> Iterator[Array]:
    """For each of a ranked sample's rows that has a weight, its influence on the correlations as the user has them."""
    ranked, R = sample.ranked_rows(rows.counted()), to_correlation(sample.covariance)
    return latent_influence(ranked, sample.settings.correlation, sample.columns.ordinal, R)


def _of_latent(sample: Sample, rows: Rows, gradients: Array) -> Influence:
    influences, parts = latent_influences(sample, rows), []
    while batch := list(islice(influences, CELLS // sample.p**2 + 1)):
        parts.append(np.tensordot(batch, gradients, ([1, 2], [1, 2])))
    values = np.zeros((len(rows), len(gradients)))
    values[rows.row_weights > 0] = np.vstack(parts)
    return Influence(values)


def _under_gaps(sample: Sample, rows: Rows, gradients: Array) -> Influence:
    assert sample.details is not None
    deviations, details = np.sqrt(np.diag(sample.S)), sample.details
    residuals = sample.residuals(rows) / deviations * np.sqrt(details.unbiasing)
    shrinkage, R = details.prior / (details.prior + details.effective), to_correlation(sample.covariance)
    values, gaussian = em_influence(
        residuals, rows.row_weights, R, shrinkage, gradients * np.outer(deviations, deviations)
    )
    return Influence(values, gaussian)


def influence_on(sample: Sample, gradients: Array) -> Influence:
    """On tr(G S), for each symmetric G of the ``gradients``.

    The scales of Pearson's correlations are taken as known. If they are not, the gradients must say so.
    """
    memory.require(8 * 6 * gradients.size, f"Inference on {len(gradients):,} values", "Use fewer clusters.")
    rows, gradients = sample.require_rows("A robust covariance"), sample.oriented(gradients)
    if sample.ranked:
        return _of_latent(sample, rows, gradients)
    if sample.has_gaps:
        return _under_gaps(sample, rows, gradients)
    residuals = scaled_residuals(sample) * sample.orientation
    return Influence(np.column_stack([np.einsum("tj,tj->t", residuals @ G, residuals) for G in gradients]))


def with_estimated_scales(gradients: Array, R: Array) -> Array:
    """From the gradients in a correlation matrix to those in the covariance matrix of the standardised columns."""
    return gradients - (gradients * R).sum(axis=2)[:, :, None] * np.eye(len(R))
