"""How a model's rows were sampled. Every standard error, test, criterion, fold and draw reads this one record."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._runtime.arrays import Array
from ..covariance.moments import has_dummies_for
from ..rows import Rows
from ..settings import Settings
from ..steps.absorb import level_codes

# The entities, or periods, from which folds and clustered errors can keep each one whole: two for each of five folds.
LEAST_CLUSTERS = 10
# The entities from which clustered errors are accurate, and are used whatever the tests find: the usual rule of thumb.
MANY_CLUSTERS = 30


@dataclass(frozen=True)
class Dependence:
    """What the tests found. They run once for a model, and its folds, draws and holdouts inherit the result.

    Attributes
    ----------
    serial_correlation, within_entity_correlation, within_period_correlation : bool
        Whether the columns are correlated in that way, or their residuals on each other are.
    heavy_tails : bool
        Whether large values come together in a row.
    design_effect : float
        How many rows tell as much about a correlation as one independent Gaussian row.
    resampling_unit : {"rows", "runs", "entities"}
        What folds and draws keep whole: single rows, blocks of periods, or entities.
    autocorrelation_time : float
        In periods.
    between_share : float or None
        The share of the variance that lies between a panel's entities.
    tail_effect : float
        The factor of the design effect that is due to heavy tails.
    excess_kurtosis : bool
        Whether single columns, or their residuals on each other, have heavy tails.
    varies_by_entity, varies_by_period : bool
        Whether the correlations themselves differ between entities, or between periods.
    drift_lag : float
        As ``mean_lag``, for the products of the columns. It is zero unless those are serially correlated.
    trend_or_sorted : bool
        Whether undated rows follow a smooth trend, which sorting them would give too. They then count as independent.
    """

    serial_correlation: bool = False
    within_entity_correlation: bool = False
    within_period_correlation: bool = False
    heavy_tails: bool = False
    design_effect: float = 1.0
    resampling_unit: str = "rows"
    autocorrelation_time: float = 1.0
    between_share: float | None = None
    tail_effect: float = 1.0
    excess_kurtosis: bool = False
    varies_by_entity: bool = False
    varies_by_period: bool = False
    drift_lag: float = 0.0
    trend_or_sorted: bool = False

    @property
    def mean_lag(self) -> float:
        """The mean distance of two rows, weighted by their autocorrelation, if that decays geometrically."""
        return (self.autocorrelation_time - 1 / self.autocorrelation_time) / 2

    @property
    def drifts(self) -> bool:
        """Whether the correlations move with time, for clearly longer than the columns' own persistence explains."""
        return self.drift_lag > 2 * self.mean_lag + self.serial_correlation

    @property
    def by_entity(self) -> bool:
        """Whether the rows of an entity are dependent at any distance in time."""
        return self.within_entity_correlation or self.varies_by_entity

    @property
    def by_period(self) -> bool:
        """Whether the rows of a period are dependent."""
        return self.within_period_correlation or self.varies_by_period


@dataclass(frozen=True, eq=False)
class Sampling:
    """The rows' keys and weights, the degrees of freedom that fitting took, and the dependence among the rows.

    Attributes
    ----------
    rows : Rows or None
        None if only a matrix was given.
    settings, dependence
        The user's choices, and what the tests found.
    dated : bool
        Whether the rows have times. Otherwise their periods are only their order in the table.
    nobs : float
        The number of rows, the sum of frequency weights, or Kish's effective number under survey weights.
    dof : float
        That less one for the mean and for each regressor, lag and effect.
    free_nobs : float
        That less only what the effects take: the n of the likelihood.
    n_regressors : int
        The independent columns of ``exog``.
    information : array
        The share of a complete Gaussian column's information that each column has, after missing values and ranks.
    """

    rows: Rows | None
    settings: Settings
    dependence: Dependence
    dated: bool
    nobs: float
    dof: float
    free_nobs: float
    information: Array
    n_regressors: int = 0

    @property
    def pair_dof(self) -> Array:
        """For each pair, the degrees of freedom of complete Gaussian rows whose correlation would be as precise."""
        return (self.dof * np.outer(self.information, self.information)).clip(1)

    @cached_property
    def informative_dof(self) -> float:
        """The harmonic mean of ``pair_dof``. It takes the rows to be independent."""
        return max(self.dof, 1) if self.information.min() == 1 else float(1 / np.mean(1 / self.pair_dof))

    @property
    def effective_dof(self) -> float:
        """The degrees of freedom of complete, independent Gaussian rows that are as informative as these."""
        return max(self.informative_dof / self.dependence.design_effect, min(self.informative_dof, 2))

    @property
    def independent_nobs(self) -> float:
        """The complete, independent Gaussian rows that are as informative as these. All tuning counts by them."""
        return max(self.free_nobs * self.effective_dof / max(self.dof, 1), math.e)  # so that its log is at least 1

    @cached_property
    def n_entities(self) -> int:
        return 1 if self.rows is None else len(np.unique(self.rows.entities))

    @cached_property
    def n_periods(self) -> int:
        return 1 if self.rows is None else len(np.unique(self.rows.periods))

    @property
    def span(self) -> int:
        """The periods from the first to the last, with those that have no row."""
        return 1 if self.rows is None else int(np.ptp(self.rows.periods)) + 1

    @property
    def is_panel(self) -> bool:
        """Whether there are several entities, and some have more than one row."""
        return self.rows is not None and 1 < self.n_entities < self.rows.copies.sum()

    @cached_property
    def entity_effects(self) -> bool:
        """Whether each entity's level has been taken out, by that option or by dummies among the regressors."""
        return self.settings.entity_effects or (
            self.rows is not None and has_dummies_for(self.rows, self.rows.entities)
        )

    @cached_property
    def time_effects(self) -> bool:
        """The same for each period."""
        return self.settings.time_effects or (self.rows is not None and has_dummies_for(self.rows, self.rows.periods))

    @property
    def n_dummies(self) -> int:
        """The regressors that stand for entity or time effects."""
        of_entities = (self.n_entities - 1) * (self.entity_effects != self.settings.entity_effects)
        return of_entities + (self.n_periods - 1) * (self.time_effects != self.settings.time_effects)

    @cached_property
    def _levels_share(self) -> dict[str, float]:
        """For each resampling unit, the share of the rows that the effects which lie within such units take."""
        assert self.rows is not None
        n_levels = len(np.unique(level_codes(self.rows, entity_effects=self.entity_effects)))
        n = self.rows.copies.sum()
        return {"rows": 1 / n, "entities": n_levels / n, "runs": max(self.n_periods * self.time_effects, 1) / n}

    @property
    def within_share(self) -> float:
        """The share of the rows that is left once the levels of the entities and seasons are taken out."""
        return 1 - self._levels_share["entities"]

    def correction(self, unit: str) -> float:
        """The factor by which a variance from the sums of residual terms over such units is too small.

        Each coefficient that was fitted costs a degree of freedom. Effects that lie within a unit are the exception,
        since the unit's sum shows their cost by itself (Cameron and Miller 2015).
        """
        nested = self._levels_share[unit] - self._levels_share["rows"]
        return max((self.nobs * (1 - nested) - 1) / self.dof, 1.0)
