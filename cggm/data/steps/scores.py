"""Replaces each column by its normal scores, so that a rank method sees only ranks even if residuals follow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from ..._runtime.arrays import Array
from ..columns import Columns
from ..covariance.ranks import normal_scores, plotting_positions
from ..rows import Rows
from ..settings import Settings
from .absorb import ROUNDING, residuals_by_column
from .base import Step

# The scores are refined until they move by less than this share of the residuals' standard deviation, or for this many
# rounds. Beside a log-normal regressor that explains 99% of the variance, ten rounds left no false correlation.
TOL, MAX_ROUNDS = 0.02, 10
N_BINS = 512  # in which a latent variable's distribution is tabulated. A judgement.
REACH = 5  # the standard deviations of a residual that this table covers


def _deviations(rows: Rows) -> Array:
    """The root of each column's mean square."""
    weights = rows.row_weights
    return np.sqrt(weights @ np.nan_to_num(rows.values) ** 2 / (weights @ ~np.isnan(rows.values)).clip(1e-300))


def _latent_quantiles(levels: Array, means: Array, deviation: float, weights: Array) -> Array:
    """Of the mixture of Gaussian distributions that have these ``means`` and this standard deviation."""
    means, weights = means[~np.isnan(means)], weights[~np.isnan(means)]
    limits = means.min() - REACH * deviation, means.max() + REACH * deviation
    shares, edges = np.histogram(means, N_BINS, limits, weights=weights / weights.sum())
    density = scipy.ndimage.gaussian_filter1d(shares, deviation / (edges[1] - edges[0]), truncate=REACH)
    return np.asarray(np.interp(levels, np.r_[0, np.cumsum(density)], edges))


@dataclass(frozen=True, eq=False)
class NormalScores(Step):
    """Each column's sorted ``values``, and their ``scores``. The flags say which effects follow.

    The latent variable is Gaussian given the regressors and the effects, so a skewed regressor skews it too. Its
    scores are therefore the quantiles of the fitted model's distribution, and they and the model are found in turns.
    They get the column's own mean and residual variance, which change no correlation, and keep coefficients and
    residuals in the data's units. GARCH is a model of the values' own size, so beside it only the shocks are ranked.
    """

    values: Array
    scores: Array
    entity_effects: bool
    time_effects: bool

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> NormalScores | None:
        residuals_follow = settings.lags is not None or settings.has_effects or rows.exog is not None
        if not (settings.ranked and residuals_follow) or settings.volatility is not None:
            return None
        values, scores = np.sort([rows.values, normal_scores(rows).values], axis=1)
        return cls(values, scores, settings.entity_effects, settings.time_effects)

    def _residuals(self, rows: Rows) -> Rows:
        return residuals_by_column(rows, entity_effects=self.entity_effects, time_effects=self.time_effects)[0]

    def fitted(self, rows: Rows, names: pd.Index) -> NormalScores:
        levels, scores, wanted = plotting_positions(rows), normal_scores(rows), _deviations(self._residuals(rows))
        # A column of which nothing is left keeps its values, so that a later step can name it.
        varies = wanted > ROUNDING * _deviations(rows)
        for rounds_left in reversed(range(MAX_ROUNDS)):
            residuals, refined = self._residuals(scores), scores.values.copy()
            means, deviations = scores.values - residuals.values, _deviations(residuals).clip(ROUNDING)
            for j in np.flatnonzero(varies):
                refined[:, j] = _latent_quantiles(levels[:, j], means[:, j], deviations[j], rows.row_weights)
            refined = rows.with_values(refined).standardized().values
            if not rounds_left or (_deviations(rows.with_values(refined - scores.values)) < TOL * deviations).all():
                break
            scores = rows.with_values(refined)
        centres = rows.row_weights @ np.nan_to_num(rows.values) / (rows.row_weights @ ~np.isnan(rows.values))
        in_units = np.where(varies, centres + scores.values * wanted / deviations, rows.values)
        return replace(self, values=np.sort(rows.values, axis=0), scores=np.sort(in_units, axis=0))

    def apply(self, rows: Rows) -> Rows:
        """A value that the fitted rows do not have gets the mean of its two neighbours' scores."""
        scores = np.empty(rows.values.shape)
        for j, (known, column) in enumerate(zip(self.values.T, rows.values.T, strict=True)):
            places = np.array([np.searchsorted(known, column, "right") - 1, np.searchsorted(known, column)])
            scores[:, j] = self.scores[places.clip(0, np.count_nonzero(~np.isnan(known)) - 1), j].mean(axis=0)
        return replace(rows, values=np.where(np.isnan(rows.values), np.nan, scores), scored=True)

    def notes(self, names: pd.Index) -> list[str]:
        return ["Each column is replaced by its normal scores before any regression."]
