"""The standard error of the gap between two fits' held-out losses, from the rows that were held out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._runtime.arrays import Array, invert
from ..data import steps
from ..data.covariance.em import Patterns
from ..data.covariance.moments import ranked_values
from ..data.rows import Rows
from ..data.sample import Sample
from ..data.scoring import held_out
from ..data.settings import Settings
from ..inference.covariance_type import CovarianceType
from ..inference.rank_influence import latent_influence
from ..inference.sandwich import Sandwich


def _losses_by_row(residuals: Array, precision: Array) -> Array:
    """Of each row's observed cells."""
    slopes = np.nan_to_num(residuals) @ precision
    losses = np.nansum(slopes * residuals, axis=1) - np.linalg.slogdet(precision)[1]
    for t in np.flatnonzero(np.isnan(residuals).any(axis=1)).tolist():
        gaps = np.flatnonzero(np.isnan(residuals[t]))
        block = precision[gaps[:, None], gaps]
        losses[t] += np.linalg.slogdet(block)[1] - slopes[t, gaps] @ np.linalg.solve(block, slopes[t, gaps])
    return losses


def gaps_by_row(train: Sample, test: Rows, first: Array, second: Array) -> Array:
    """Terms whose weighted mean is the first matrix's loss less the second's. NaN for a row that is not scored.

    The matrices are those that are scored, in the user's orientation.
    """
    scored, rows = held_out(train, test), steps.applied(train.steps, test)
    used = (rows.row_weights > 0) & ~np.isnan(rows.values).all(axis=1)
    rows = rows.take(used)
    residuals = train.centred(rows) / train.scales
    residuals -= rows.row_weights @ np.nan_to_num(residuals) / (rows.row_weights @ ~np.isnan(residuals)).clip(1e-300)
    if isinstance(scored.rows, Patterns):
        terms = _losses_by_row(residuals, first) - _losses_by_row(residuals, second)
    else:
        S, gradient = scored.rows, first - second
        if train.target == "covariance" and not train.gaussian_covariance:  # the inverse of S is scored
            S, gradient = invert(S), -S @ gradient @ S
        if train.ranked:
            assert train.details is not None
            ranked = ranked_values(rows, train.details.coefficients)
            influences = latent_influence(ranked, train.settings.correlation, train.columns.ordinal, S)
            terms = np.array([np.vdot(influence, gradient) for influence in influences])
        else:
            terms = np.nansum(np.nan_to_num(residuals) @ gradient * residuals, axis=1)
    losses = [scored.loss(matrix, np.linalg.slogdet(matrix)[1]) for matrix in (first, second)]
    gaps = np.full(len(test), np.nan)
    gaps[used] = terms - np.average(terms, weights=rows.row_weights) + losses[0] - losses[1]
    return gaps


def gap_error(sample: Sample, tests: Sequence[Array], gaps: Sequence[Array]) -> float:
    """The standard error of the mean gap. ``tests`` has each fold's rows, and ``gaps`` their terms.

    It is of the model's kind. But losses move with the volatility, which a test of the correlations does not see. So
    rows in time also get Driscoll and Kraay's (1998) error, over the root of their periods, and the larger one counts.
    """
    selection, terms = np.concatenate(tests), np.concatenate(gaps)
    selection, terms = selection[~np.isnan(terms)], terms[~np.isnan(terms)]
    if selection.ndim == 1:  # a row that several folds test counts once, by its mean
        selection, places = np.unique(selection, return_inverse=True)
        terms = np.bincount(places, terms) / np.bincount(places)
    rows = sample.require_rows("Cross-validation").select(selection)
    tested = replace(sample.sampling, rows=rows, dof=sample.sampling.nobs)  # nothing was fitted to a held-out row
    sandwiches = [Sandwich(tested, CovarianceType.of_model(sample))]
    if sample.settings.dependence == "auto" and (tested.dated or sample.dependence.serial_correlation):
        by_period = replace(tested, rows=replace(rows, entity=None), settings=Settings(), dated=True)
        sandwiches.append(Sandwich(by_period, CovarianceType("HAC", int(np.sqrt(tested.n_periods)) - 1)))
    return float(np.sqrt(max(sandwich.variances(terms[:, None])[0] for sandwich in sandwiches)))
