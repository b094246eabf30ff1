"""Maximum likelihood for given clusters and zeros: the calls to the refit kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.solvers.refit import Refit
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, blas_threads
from ..data.sample import Sample
from ..data.scoring import HeldOut
from ..exceptions import NoEstimateError, warn_unconverged
from .blockmatrix import BlockMatrix
from .options import NEWTON_STEPS
from .points import Points

REFIT_TOL = 1e-10  # of a refit that is reported. A judgement: tests take differences of its likelihood.
SCORE_TOL = 1e-5  # of a refit that is only scored or started from: as for a path's points
SCORE_STEPS = 50  # the most steps of a refit that is only scored. A judgement.


@dataclass(frozen=True)
class RefitOptions:
    """How a penalised fit is refitted: ``prune`` is the |t| that a link needs, or zero to keep the lasso's zeros."""

    prune: float = 0.0
    debias: bool = False


def _kernel(sample: Sample, gaussian_covariance: bool, tol: float, steps: int, callback: Callback | None) -> Refit:
    S = sample.S * sample.unit if gaussian_covariance else sample.working / sample.unit
    return Refit(S, gaussian_covariance, sample.sampling.dof, tol, steps, callback)


def refit(
    sample: Sample, structure: BlockMatrix, refit_options: RefitOptions, callback: Callback | None = None
) -> tuple[BlockMatrix, bool]:
    """Refit the clusters and zeros of ``structure``. Return the estimate and whether it converged."""
    labels, values = structure.labels, structure.values * sample.unit
    with blas_threads(sample.p):
        if sample.gaussian_covariance and not refit_options.prune:
            # The likelihood is not convex, so start from the convex problem's answer.
            values, _ = _kernel(sample, False, SCORE_TOL, NEWTON_STEPS, callback).fit(labels, values)
        kernel = _kernel(sample, sample.gaussian_covariance, REFIT_TOL, NEWTON_STEPS, callback)
        values, converged = kernel.fit(labels, values, refit_options.prune, refit_options.debias)
    if not converged and sample.singular:
        raise NoEstimateError(
            f"The likelihood has no maximum with these {len(structure.sizes)} clusters: {sample.why_singular()}. "
            "Use fewer clusters or more zeros, drop columns, or keep the penalised fit."
        )
    if not converged and len(structure.sizes) >= sample.nobs and not structure.zeros.any():
        raise NoEstimateError(f"nobs={sample.nobs} is too few for the likelihood of {len(structure.sizes)} clusters.")
    return BlockMatrix(labels, values / sample.unit), converged


def checked_refit(sample: Sample, structure: BlockMatrix, refit_options: RefitOptions) -> tuple[BlockMatrix, bool]:
    """The refit that a user asked for, with a warning if it did not converge."""
    if refit_options.debias and sample.target != "precision":
        raise ValueError("debias applies only to target='precision'.")
    matrix, converged = refit(sample, structure, refit_options)
    if not converged:
        warn_unconverged("The refit did not converge. Look for nearly collinear columns, or use fewer clusters.")
    return matrix, converged


def _score_each(
    sample: Sample, held_out: HeldOut, points: Points, refit_options: RefitOptions | None, callback: Callback
) -> Array:
    """Rows with gaps have no matrix for the kernel to score against."""
    scores = np.full(len(points.lambdas), np.nan)
    structure = None
    for i in np.flatnonzero(points.converged).tolist():
        callback(0)
        matrix = points.matrix(i)
        converged = True
        if refit_options is not None:
            # A path is nested, so its count of clusters tells the partition. Pruning ignores the lasso's zeros.
            previous = structure
            structure = (len(matrix.sizes), refit_options.prune or (matrix.values == 0).tobytes())
            if structure == previous and points.converged[i - 1]:
                scores[i] = scores[i - 1]
                continue
            try:
                matrix, converged = refit(sample, matrix, refit_options, callback)
            except NoEstimateError:
                continue
        scores[i] = held_out_loss(sample, matrix, held_out) if converged else np.nan
    return scores


def held_out_loss(sample: Sample, matrix: BlockMatrix, held_out: HeldOut) -> float:
    """The score of an estimate of the sample's target matrix."""
    matrix = matrix.inverse() if sample.gaussian_covariance else matrix
    return held_out.loss(sample.oriented(matrix.full()), matrix.logdet())


def score_points(
    sample: Sample, held_out: HeldOut, points: Points, refit_options: RefitOptions | None, callback: Callback
) -> Array:
    """The held-out score of each point, raw or refitted. NaN where there is no converged estimate."""
    if not isinstance(held_out.rows, np.ndarray):
        return _score_each(sample, held_out, points, refit_options, callback)
    unit = sample.unit if sample.gaussian_covariance else 1 / sample.unit
    kernel = _kernel(sample, sample.gaussian_covariance, SCORE_TOL, SCORE_STEPS, callback)
    settings = (False, 0.0, False) if refit_options is None else (True, refit_options.prune, refit_options.debias)
    scores = kernel.score(sample.oriented(held_out.rows) * unit, points.labels, points.values * sample.unit, *settings)
    return np.where(points.converged & np.isfinite(scores), scores - sample.p * np.log(unit), np.nan)
