"""Replaces each column by its normal scores, so that a rank method sees only ranks even if residuals follow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ..columns import Columns
from ..covariance.ranks import normal_scores
from ..rows import Rows
from ..settings import Settings
from .base import Step


@dataclass(frozen=True, eq=False)
class NormalScores(Step):
    """Each column's sorted ``values``, and their ``scores`` with the column's own mean and standard deviation.

    Those moments change no correlation, and keep coefficients and residuals in the data's units. GARCH is a model of
    the values' own size, so beside it only the shocks are ranked.
    """

    values: Array
    scores: Array

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> NormalScores | None:
        residuals_follow = settings.lags is not None or settings.has_effects or rows.exog is not None
        if not (settings.ranked and residuals_follow) or settings.volatility is not None:
            return None
        return cls.of(rows)

    @classmethod
    def of(cls, rows: Rows) -> NormalScores:
        scores = np.nanmean(rows.values, axis=0) + np.nanstd(rows.values, axis=0) * normal_scores(rows).values
        return cls(np.sort(rows.values, axis=0), np.sort(scores, axis=0))

    def fitted(self, rows: Rows, names: pd.Index) -> NormalScores:
        return self.of(rows)

    def apply(self, rows: Rows) -> Rows:
        """A value that the fitted rows do not have gets the mean of its two neighbours' scores."""
        scores = np.empty(rows.values.shape)
        for j, (known, column) in enumerate(zip(self.values.T, rows.values.T, strict=True)):
            places = np.array([np.searchsorted(known, column, "right") - 1, np.searchsorted(known, column)])
            scores[:, j] = self.scores[places.clip(0, np.count_nonzero(~np.isnan(known)) - 1), j].mean(axis=0)
        return replace(rows, values=np.where(np.isnan(rows.values), np.nan, scores), scored=True)

    def notes(self, names: pd.Index) -> list[str]:
        return ["Each column is replaced by its normal scores before any regression."]
